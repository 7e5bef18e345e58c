import numpy as np
import pytest

import backbeam
from tests.support import case, case_document


@pytest.fixture(scope="module")
def plan():
    return backbeam.capacity(case("line"))


def test_a_result_shows_as_a_table_in_which_names_stay_text():
    document = case_document("line")
    document["flows"] = [{"id": "<script>x", "sources": ["D"], "destinations": ["U"]}]
    shown = backbeam.capacity(backbeam.Network.from_dict(document))._repr_html_()
    assert "<td>&lt;script&gt;x</td>" in shown
    assert "<script" not in shown


def test_the_reports_figures_hold_the_plans_rates(plan):
    import plotly.graph_objects as go

    figures = backbeam.figures(plan)
    assert all(isinstance(figure, go.Figure) for figure in figures.values())
    (rates,) = (trace for trace in figures["Rates per flow"].data if trace.type == "bar")
    assert sorted(rates.x) == pytest.approx(sorted(rate_bps / 1e6 for rate_bps in plan.rates_bps.values()))


def test_a_report_is_not_named_as_another_format(plan, tmp_path):
    with pytest.raises(backbeam.InputError, match=r"Name it \.html"):
        backbeam.write_report(plan, tmp_path / "plan.PDF")
    assert not list(tmp_path.iterdir())


def test_numpys_numbers_make_a_radio():
    radio = backbeam.Radio(rf_chains=np.int64(2), full_duplex=np.True_)
    assert repr(radio) == repr(backbeam.Radio(rf_chains=2, full_duplex=True))


def test_other_results_show_as_tables_with_a_title(plan):
    for result in (plan.bottlenecks, backbeam.compare(plan.network, "mu-mimo"), backbeam.survive(plan.network)):
        assert f"<b>{type(result).__name__}" in result._repr_html_() and "<td>" in result._repr_html_()
