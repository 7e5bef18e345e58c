"""The report of any result, as a file or as its figures."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from backbeam.common.errors import InputError, quote
from backbeam.common.files import PathLike, require_output

if TYPE_CHECKING:
    from backbeam.report.page.page import Page

# A result's class, and the module and function here that make its page. Only the one in use is imported.
_PAGES: dict[str, tuple[str, str]] = {
    "Plan": ("plans.plan", "plan_page"),
    "Bottlenecks": ("plans.plan", "plan_page"),
    "Comparison": ("plans.comparison", "comparison_page"),
    "Frame": ("plans.frame", "frame_page"),
    "Survival": ("siting.survival", "survival_page"),
    "Design": ("siting.design", "design_page"),
    "CampaignResult": ("studies.campaign", "campaign_page"),
    "PaperResult": ("studies.paper", "paper_page"),
    "Run": ("runs.run", "run_page"),
}


def write_report(result: object, path: PathLike) -> None:
    """Write a result as one HTML file that opens offline.

    Parameters
    ----------
    result
        What `capacity`, `design`, `simulate`, `campaign` or another such function returned; or a list of runs.
    path
        The file to write, whole or not at all.
    """
    require_output(path, "html")
    _page_of(result).write(path)


def figures(result: object) -> dict[str, Any]:
    """The charts of a result's report as Plotly figures, by title. It takes what `write_report` takes."""
    return _page_of(result).figures()


def _page_of(result: object) -> "Page":
    is_runs = isinstance(result, list) and result and type(result[0]).__name__ == "Run"
    kind = type(result[0] if is_runs else result)  # type: ignore[index]
    if kind.__name__ not in _PAGES or not kind.__module__.startswith("backbeam."):
        raise InputError(f"there is no report of a {quote(kind.__name__)}. Pass a result, such as that of capacity().")
    module, function = _PAGES[kind.__name__]
    return getattr(import_module(f"backbeam.report.{module}"), function)(result)
