"""These functions plan which figures a campaign gets, and what each of them shows.

The Snakefile needs this module, so it must be quick to import.
"""

from dataclasses import dataclass, replace
from itertools import product
from statistics import mean
from typing import Any, NamedTuple

from ...simulation.design import value_text
from ...study.campaign import Campaign
from ...study.settings.columns import STUDY_ESTIMATOR
from ...study.settings.conditions import AnyGrid
from ...study.settings.grid import Axes
from ...study.settings.presentation import FigureSpec
from ...views.arranging import Axis, file_name, free_axes, split_axis, value_combinations, varying
from ...views.automatic import parts_of
from ...views.topics import Topic, target_groups, topics
from ..design import PAPER_GRID, arrange_as_the_paper, has_the_design

MOST_ROWS = 4
MOST_COLUMNS = 3
_LARGE_STUDY = 100  # from here on, a size belongs to appendices C and D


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
    def spec(self) -> FigureSpec:
        """Return the same figure as `plot` would be asked for it."""
        where = {key: list(map(value_text, values)) for key, values in self.axes.items()}
        return FigureSpec(
            measure=[self.measure],
            target=[self.target],
            x=self.x.dimension,
            rows=[self.rows.dimension],
            columns=[self.columns.dimension],
            where=where | {STUDY_ESTIMATOR: [self.study_estimator]},
        )

    @property
    def axes(self) -> Axes:
        """Return the values shown of each dimension: rows, columns, x, and then the fixed ones."""
        drawn = {axis.dimension: axis.values for axis in (self.rows, self.columns, self.x)}
        return drawn | {dimension: (value,) for dimension, value in self.fixed.items()}


def has_appendices(campaign: Campaign) -> bool:
    """Return whether the campaign's figures are the paper's, or like them."""
    has_few_targets = all(len(group) == 1 for group in target_groups(campaign).values())
    return has_the_design(campaign) and has_few_targets and not campaign.settings.figures


def plan_figures(campaign: Campaign) -> dict[str, list[Page]]:
    """Return the pages of each appendix that has any, by the appendix's letter."""
    if not has_appendices(campaign):
        return {}
    grid = campaign.settings.grid
    drawn = topics(campaign)
    appendices = {
        appendix.letter: _paper_appendix_pages(campaign, appendix, drawn)
        for appendix in _PAPER_APPENDICES
    }
    further_topics = [
        x
        for x in drawn
        if x.target not in grid.terms.main_targets or x.measure not in _PAPER_MEASURES
    ]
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
    if arrange_as_the_paper(grid).x == "n" or len(sizes) <= MOST_ROWS or "n" in grid.leaders:
        return sizes if belongs(sizes[0]) else ()
    return tuple(filter(belongs, sizes))


def _pages(campaign: Campaign, drawn: list[Topic], axes: Axes) -> list[Page]:
    """Return pages, not yet numbered, that show these topics at all the values in `axes`."""
    grid = campaign.settings.grid
    x_dimension = arrange_as_the_paper(grid).x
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
    truth = campaign.truths.get(page.target)
    key = truth.condition if truth else ""
    names = {
        name
        for fixed in ([{key: value} for value in page.axes[key]] if key in page.axes else [{}])
        for name in parts_of(campaign, [page.target], page.measure, fixed)
    }
    return names.pop() if len(names) == 1 else page.measure


def _slice_grid(grid: AnyGrid, axes: Axes) -> list[tuple[Axis, Axis, dict[str, Any]]]:
    """Cut `axes` into parts that fit on a page, and return their rows, columns and fixed values."""
    arrangement = arrange_as_the_paper(grid)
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
