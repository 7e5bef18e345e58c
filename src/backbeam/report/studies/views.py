"""The views of a campaign and of the paper's study."""

from typing import TYPE_CHECKING

from backbeam.report.base import View
from backbeam.studies.paper.result import PaperResult
from backbeam.studies.results.campaign_result import CampaignResult

if TYPE_CHECKING:
    from backbeam.report.page.page import Page


class CampaignView(View[CampaignResult], of=CampaignResult):
    """The view of a campaign."""

    def page(self) -> "Page":
        from backbeam.report.studies.campaign import campaign_page

        return campaign_page(self.result)


class PaperView(View[PaperResult], of=PaperResult):
    """The view of the paper's study."""

    def page(self) -> "Page":
        from backbeam.report.studies.paper import paper_page

        return paper_page(self.result)
