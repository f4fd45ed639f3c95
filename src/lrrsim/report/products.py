"""Which figures and tables a campaign makes, and which further files come with its report.

The Snakefile needs this module, so it must be quick to import.
"""

from ..paper.appendices.pages import has_appendices
from ..paper.design import is_the_papers
from ..study.campaign import Campaign
from ..views.requests import Request, automatic_requests, requests_in_the_settings

OVERVIEWS_FOLDER = "figures/overviews"  # nested-loop and zip plots
CLAIMS_FILE = "claims.csv"


def requests_of(campaign: Campaign) -> list[Request]:
    """Return the figures and tables that are not part of an appendix."""
    is_settled = campaign.settings.figures or has_appendices(campaign)
    return [
        *([] if is_settled else automatic_requests(campaign)),
        *requests_in_the_settings(campaign),
    ]


def has_overview_files(campaign: Campaign) -> bool:
    """Return whether the overviews get files: not beside the paper's figures, or the user's."""
    return not (is_the_papers(campaign) or campaign.settings.figures)
