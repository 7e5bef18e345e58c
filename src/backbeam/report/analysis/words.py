"""What summaries, reports and maps all say of a comparison of radios, or of a failure."""

from backbeam.analysis.comparison import Comparison
from backbeam.report.networks.words import network_size


def comparison_setting(comparison: Comparison) -> str:
    plans = comparison.plans
    # Radios that differ in their features are named in full in the table.
    features = {str(plan.radio).removeprefix(name).lstrip(", ") for name, plan in plans.items()}
    if len(features) > 1:
        features = {str(plan.radio) for name, plan in plans.items() if str(plan.radio) != name}
    objective = next(iter(plans.values())).objective
    return "; ".join(filter(None, [network_size(comparison.network), *sorted(features), str(objective)]))
