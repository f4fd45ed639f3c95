"""How a campaign relates to the paper's design, and how the paper arranges that.

The Snakefile needs this module, so it must be quick to import.
"""

from ..study.campaign import Campaign
from ..study.settings.conditions import AnyGrid
from ..study.settings.grid import Grid
from ..views.arranging import Arrangement, free_axes, varying

PAPER_GRID = Grid()


def has_the_design(campaign: Campaign) -> bool:
    """Return whether the campaign's data are drawn as the paper's are, at whatever values."""
    return campaign.generator is None


def is_the_papers(campaign: Campaign) -> bool:
    """Return whether the campaign has the paper's grid, and no code or measures of the user's."""
    if campaign.functions or campaign.measures or campaign.uses_estimates:
        return False
    return campaign.settings.grid == PAPER_GRID


def scenario_keys(grid: AnyGrid) -> list[str]:
    """Return the keys that the paper holds fixed, but for any that follow from another."""
    return [name for name in free_axes(grid) if name not in grid.terms.main_keys]


def arrange_as_the_paper(grid: AnyGrid) -> Arrangement:
    """Choose τ², n and K for x, rows and columns where they vary, and otherwise what does."""
    main = ["tau2", "n", "k", "lrr"]
    preferred = list(dict.fromkeys([*main, *reversed(scenario_keys(grid))]))
    independent = [name for name in varying(grid) if name not in grid.leaders]
    x = next((name for name in preferred if name in independent), "tau2")

    candidates = [name for name in preferred if name not in (x, "tau2")]
    if x != "tau2":
        candidates.append("tau2")
    # Those that vary on their own come first, and those that follow another come last.
    candidates.sort(key=lambda name: (name not in independent, name in grid.leaders))
    first, second = candidates[:2]
    if second in independent:
        return Arrangement(x, rows=first, columns=second)
    # One dimension of panels reads best across the page.
    return Arrangement(x, rows=second, columns=first)
