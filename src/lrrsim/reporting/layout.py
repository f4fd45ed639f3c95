"""These functions plan which figures a campaign gets, and what each of them shows.

The Snakefile needs this module, so it must be quick to import.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise, product
from statistics import mean
from typing import Any, NamedTuple

from ..campaign.contents import is_the_null, null_values
from ..campaign.definition import Campaign
from ..campaign.settings.conditions import AnyGrid, is_in_own_terms
from ..campaign.settings.grid import Axes
from ..simulation.design import digest
from .dimensions import (
    PAPER_GRID,
    by_importance,
    free_axes,
    scenario_dimensions,
    varying,
)
from .names import short_text
from .topics import DIFFERENCE_SUFFIX, PAPERS_TOPICS, POWER, REJECTION, TYPE_I_ERROR, Topic, topics

OVERVIEWS_FOLDER = "figures/overviews"  # nested-loop and zip plots
MOST_ROWS = 4
MOST_COLUMNS = 3
_MOST_PANELS_OF_A_CONDITION = 5
_LARGE_STUDY = 100  # from here on, a size belongs to appendices C and D
_LONGEST_NAME = 200  # bytes; file systems stop at 255


class _PaperAppendix(NamedTuple):
    letter: str
    target: str
    has_large_studies: bool


_PAPER_APPENDICES = (
    _PaperAppendix("A", "tau2", has_large_studies=False),
    _PaperAppendix("B", "lrr", has_large_studies=False),
    _PaperAppendix("C", "tau2", has_large_studies=True),
    _PaperAppendix("D", "lrr", has_large_studies=True),
)
_EXTRA_APPENDIX = "E"  # for further targets and measures
_PAPER_MEASURES = ("bias", "coverage")
# The first part of a figure's number: with few studies, and with many. The paper has 1 to 4.
_SECTION_NUMBERS = {
    "usual": (1, 3),
    "corrected": (2, 4),
    "lajeunesse": (5, 6),
    "typical_cv": (7, 8),
    "all_cases": (9, 10),
    "missing_cases": (11, 12),
}


class Axis(NamedTuple):
    """An axis holds the values of one dimension that a figure shows."""

    dimension: str
    values: tuple[Any, ...]


@dataclass(frozen=True)
class Page:
    """A page is one figure: a line for each method along `x`, in panels by `rows` and `columns`."""

    name: str
    number: str
    target: str
    measure: str
    study_estimator: str
    x: Axis
    rows: Axis
    columns: Axis
    fixed: dict[str, Any]  # the value of every other dimension
    shown_as: str = ""  # the measure, but for a rejection rate that is all of one kind

    @property
    def file(self) -> str:
        """Return the name of its file within the results folder."""
        return f"figures/{self.name}.pdf"

    @property
    def axes(self) -> Axes:
        """Return the values shown of each dimension: rows, columns, x, and then the fixed ones."""
        drawn = {axis.dimension: axis.values for axis in (self.rows, self.columns, self.x)}
        return drawn | {dimension: (value,) for dimension, value in self.fixed.items()}


class Arrangement(NamedTuple):
    """An arrangement names the dimensions along a figure's x axis, its rows and its columns."""

    x: str
    rows: str | None  # only a study with `conditions` may lack these
    columns: str | None


def arrange_dimensions(grid: AnyGrid) -> Arrangement:
    """Choose τ², n and K for x, rows and columns where they vary, and otherwise what does."""
    if is_in_own_terms(grid):
        return _arrange_conditions(grid)
    main = ["tau2", "n", "k", "lrr"]
    preferred = list(dict.fromkeys([*main, *reversed(scenario_dimensions(grid))]))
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


def _arrange_conditions(grid: AnyGrid) -> Arrangement:
    x, *others = by_importance(grid) or list(grid.axes)[:1]
    few_enough = [name for name in others if len(grid.axes[name]) <= _MOST_PANELS_OF_A_CONDITION]
    columns, rows = [*few_enough, None, None][:2]
    return Arrangement(x, rows, columns)


def is_paper_campaign(campaign: Campaign) -> bool:
    """Return whether the campaign has the paper's grid, and no code or measures of the user's."""
    settings = campaign.settings
    if campaign.functions or settings.measures or settings.uses_estimates:
        return False
    return settings.grid == PAPER_GRID


def plan_figures(campaign: Campaign) -> dict[str, list[Page]]:
    """Return the pages of each appendix that has any, by the appendix's letter."""
    if campaign.settings.conditions or campaign.settings.figures:
        return {}  # see requests.py
    grid = campaign.settings.grid
    drawn = topics(campaign)
    appendices = {
        appendix.letter: _paper_appendix_pages(campaign, appendix, drawn)
        for appendix in _PAPER_APPENDICES
    }
    further_topics = [topic for topic in drawn if topic not in PAPERS_TOPICS]
    appendices[_EXTRA_APPENDIX] = _pages(campaign, further_topics, grid.axes)
    return {
        letter: _number_pages(letter, pages, grid) for letter, pages in appendices.items() if pages
    }


def appendix_file(letter: str) -> str:
    """Return the name of an appendix's file within the results folder."""
    return f"appendix_{letter}.pdf"


def _paper_appendix_pages(
    campaign: Campaign, appendix: _PaperAppendix, drawn: list[Topic]
) -> list[Page]:
    grid = campaign.settings.grid
    sizes = _study_sizes(grid, appendix.has_large_studies)
    if not sizes:
        return []
    axes = grid.axes | {"n": sizes}
    wanted = [Topic(appendix.target, measure) for measure in _PAPER_MEASURES]
    return _pages(campaign, [topic for topic in wanted if topic in drawn], axes)


def _study_sizes(grid: AnyGrid, large: bool) -> tuple[tuple[int, ...], ...]:
    """Return the large sizes or the small. Sizes that fit in one figure stay with the smallest."""

    def belongs(pattern: tuple[int, ...]) -> bool:
        is_large = mean(pattern) >= _LARGE_STUDY
        return is_large == large

    sizes = grid.axes["n"]
    if arrange_dimensions(grid).x == "n" or len(sizes) <= MOST_ROWS or "n" in grid.leaders:
        return sizes if belongs(sizes[0]) else ()
    return tuple(filter(belongs, sizes))


def _pages(campaign: Campaign, drawn: list[Topic], axes: Axes) -> list[Page]:
    """Return pages, not yet numbered, that show these topics at all the values in `axes`."""
    grid = campaign.settings.grid
    x_dimension = arrange_dimensions(grid).x
    x = Axis(x_dimension, axes[x_dimension])
    slices = _slice_grid(grid, axes)
    named_dimensions = varying(grid)
    pages = []
    for estimator, topic in product(campaign.settings.study_estimators, drawn):
        for rows, columns, fixed in slices:
            shown = [Axis(dimension, (value,)) for dimension, value in fixed.items()]
            shown += [rows, columns]
            named = [axis for axis in shown if axis.dimension in named_dimensions]
            page = Page(
                name=file_name([*topic, estimator], named),
                number="",
                target=topic.target,
                measure=topic.measure,
                study_estimator=estimator,
                x=x,
                rows=rows,
                columns=columns,
                fixed=fixed,
            )
            pages.append(replace(page, shown_as=_shown_as(page, campaign)))
    return pages


def _shown_as(page: Page, campaign: Campaign) -> str:
    """Return a page's measure, or the type I error or the power if it shows only that."""
    truths = page.axes.get(page.target)
    is_rejection = page.measure.removesuffix(DIFFERENCE_SUFFIX) == REJECTION
    null_value = null_values(campaign).get(page.target) if is_rejection else None
    if null_value is None or not truths:
        return page.measure
    if not any(is_the_null(truth, null_value) for truth in truths):
        return page.measure.replace(REJECTION, POWER)
    return page.measure.replace(REJECTION, TYPE_I_ERROR) if len(truths) == 1 else page.measure


def _slice_grid(grid: AnyGrid, axes: Axes) -> list[tuple[Axis, Axis, dict[str, Any]]]:
    """Cut `axes` into parts that fit on a page, and return their rows, columns and fixed values."""
    arrangement = arrange_dimensions(grid)
    assert arrangement.rows
    assert arrangement.columns
    others = [dimension for dimension in free_axes(grid) if dimension not in arrangement]
    slices = []
    for columns in split_axis(arrangement.columns, axes[arrangement.columns], MOST_COLUMNS):
        for rows in split_axis(arrangement.rows, axes[arrangement.rows], MOST_ROWS):
            within = axes | {rows.dimension: rows.values, columns.dimension: columns.values}
            for fixed in value_combinations(grid, others, within):
                slices.append((rows, columns, fixed))
    return slices


def value_combinations(grid: AnyGrid, dimensions: list[str], within: Axes) -> list[dict[str, Any]]:
    """Return the combinations of these dimensions' values among the configurations `within`."""
    axes = grid.axes
    # Values are collected by their index on the axis, so that they sort in the grid's order.
    found: set[tuple[int, ...]] = set()
    for member in grid.members:
        indices = {}
        for name, values in member.axes.items():
            indices[name] = [axes[name].index(value) for value in values if value in within[name]]
        if all(indices.values()):
            found.update(product(*(indices[name] for name in dimensions)))
    return [
        {name: axes[name][index] for name, index in zip(dimensions, combination, strict=True)}
        for combination in sorted(found)
    ]


def split_axis(dimension: str, values: tuple[Any, ...], most: int) -> list[Axis]:
    """Split values into the fewest groups of up to `most`, with sizes as equal as they can be."""
    group_count = math.ceil(len(values) / most)
    edges = [math.ceil(len(values) * group / group_count) for group in range(group_count + 1)]
    return [Axis(dimension, values[start:stop]) for start, stop in pairwise(edges)]


def file_name(words: list[str], axes: list[Axis]) -> str:
    """Return a name without a suffix, such as "lrr_bias_usual_lrr=0_n=4..40"."""
    name = "_".join([*words, *map(_file_name_part, axes)]).replace(" ", "-")
    if len(name.encode()) > _LONGEST_NAME:
        return f"{name[:50]}_{digest(name)}"
    return name


def _file_name_part(axis: Axis) -> str:
    values = sorted(axis.values) if isinstance(axis.values[0], str) else axis.values
    first, last = short_text(values[0]), short_text(values[-1])
    span = first if first == last else f"{first}..{last}"
    return f"{axis.dimension}={span}".replace("/…", "").replace("/", "+")


def _number_pages(letter: str, pages: list[Page], grid: AnyGrid) -> list[Page]:
    """Give the pages the paper's numbers if the grid is the paper's, and otherwise count them."""
    if grid == PAPER_GRID and letter != _EXTRA_APPENDIX:
        numbered = [_number_as_in_paper(letter, page) for page in pages]
        return sorted(numbered, key=lambda page: page.name)
    return [replace(page, number=f"{letter}{i}") for i, page in enumerate(pages, start=1)]


def _number_as_in_paper(letter: str, page: Page) -> Page:
    with_few_studies, with_many_studies = _SECTION_NUMBERS[page.study_estimator]
    section = with_few_studies if page.columns.values[0] == PAPER_GRID.k[0] else with_many_studies
    measure = _PAPER_MEASURES.index(page.measure) + 1
    lrr = PAPER_GRID.lrr.index(page.fixed["lrr"]) + 1
    number = f"{letter}{section}.{measure}.{lrr}"
    return replace(page, name=number, number=number)
