"""Which figures a grid gets, and what each shows. Quick to import: the Snakefile needs it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from statistics import mean
from typing import Any, NamedTuple

from ..campaign.settings.grid import AnyGrid, is_built_in
from ..campaign.settings.record import Campaign
from ..simulation.design import digest
from .dimensions import PAPER_GRID, free_axes, label, scenario_dimensions, size_dimension, varying
from .topics import PAPERS_TOPICS, Topic, topics

OVERVIEWS_FOLDER = "figures/overviews"  # nested-loop and zip plots
MOST_ROWS, MOST_COLUMNS = 4, 3
_LARGE_STUDY = 100  # from here on, a size belongs to sets C and D
_SETS = {"A": ("tau2", False), "B": ("lrr", False), "C": ("tau2", True), "D": ("lrr", True)}
_OTHERS = "E"  # the set of further targets and measures
_LONGEST_NAME = 200  # bytes; file systems stop at 255
_MEASURES = ("bias", "coverage")
# The paper has variants 1 to 4: for few studies, then for many.
_VARIANTS = {"usual": (1, 3), "corrected": (2, 4), "lajeunesse": (5, 6)}
_VARIANTS |= {"typical_cv": (7, 8), "all_cases": (9, 10), "missing_cases": (11, 12)}


class Axis(NamedTuple):
    dimension: str
    values: tuple[Any, ...]


@dataclass(frozen=True)
class Page:
    """One figure: a trace a method along `x`, in panels by `rows` and `columns`."""

    name: str
    number: str
    target: str
    measure: str
    study_estimator: str
    x: Axis
    rows: Axis
    columns: Axis
    fixed: dict[str, Any]  # every other dimension


def arrange_dimensions(grid: AnyGrid) -> tuple[str, str, str]:
    """For x, rows and columns: τ², n and K where they vary, and otherwise what does."""
    first = ["tau2", size_dimension(grid), "k", "lrr"]
    preferred = list(dict.fromkeys([*first, *reversed(scenario_dimensions(grid))]))
    moving = [d for d in varying(grid) if d not in grid.leaders]
    x = next((d for d in preferred if d in moving), "tau2")
    others = [d for d in preferred if d not in (x, "tau2")] + ["tau2"] * (x != "tau2")
    rows, columns, *_ = sorted(others, key=lambda d: (d not in moving, d in grid.leaders))
    # One dimension of panels reads best across the page.
    return (x, rows, columns) if columns in moving else (x, columns, rows)


def is_the_papers(campaign: Campaign) -> bool:
    settings = campaign.settings
    is_plain = not (campaign.functions or settings.measures or settings.uses_estimates)
    return is_plain and settings.grid == PAPER_GRID


def plan_figures(campaign: Campaign) -> dict[str, list[Page]]:
    """The pages of each appendix that has any."""
    sets, grid, drawn = {}, campaign.settings.grid, topics(campaign)
    for letter, (target, is_large) in _SETS.items():
        its_topics = [Topic(target, x) for x in _MEASURES if (target, x) in drawn]
        axes = free_axes(grid) | ({"n": _sizes(grid, is_large)} if is_built_in(grid) else {})
        if all(axes.values()) and (is_built_in(grid) or not is_large):
            sets[letter] = list(_pages(campaign, its_topics, axes))
    sets[_OTHERS] = list(_pages(campaign, [x for x in drawn if x not in PAPERS_TOPICS], grid.axes))
    return {letter: _numbered(letter, pages, grid) for letter, pages in sets.items() if pages}


def _numbered(letter: str, pages: list[Page], grid: AnyGrid) -> list[Page]:
    if grid == PAPER_GRID and letter != _OTHERS:
        return sorted((_as_in_paper(letter, page) for page in pages), key=lambda page: page.name)
    return [replace(page, number=f"{letter}{i}") for i, page in enumerate(pages, start=1)]


def _pages(
    campaign: Campaign, drawn: list[Topic], axes: dict[str, tuple[Any, ...]]
) -> Iterator[Page]:
    grid = campaign.settings.grid
    x, rows, columns = arrange_dimensions(grid)
    axes, in_names = grid.axes | axes, varying(grid)
    others = [dimension for dimension in free_axes(grid) if dimension not in (x, rows, columns)]
    frames = [
        (row_axis, column_axis, values)
        for column_axis in split_axis(columns, axes[columns], MOST_COLUMNS)
        for row_axis in split_axis(rows, axes[rows], MOST_ROWS)
        for values in combinations(grid, others, axes | dict([row_axis, column_axis]))
    ]
    for estimator, (target, measure), (row_axis, column_axis, values) in product(
        campaign.settings.study_estimators, drawn, frames
    ):
        shown = [*(Axis(d, (value,)) for d, value in values.items()), row_axis, column_axis]
        parts = [_file_part(axis) for axis in shown if axis.dimension in in_names]
        name = "_".join([target, measure, estimator, *parts]).replace(" ", "-")
        if len(name.encode()) > _LONGEST_NAME:
            name = f"{name[:50]}_{digest(name)}"
        yield Page(
            name, "", target, measure, estimator, Axis(x, axes[x]), row_axis, column_axis, values
        )


def combinations(
    grid: AnyGrid, names: list[str], within: dict[str, tuple[Any, ...]]
) -> list[dict[str, Any]]:
    """Of those dimensions' values, among the configurations that lie `within` those axes."""
    axes, found = grid.axes, set[tuple[Any, ...]]()
    for member in grid.members:
        kept = {name: [x for x in axis if x in within[name]] for name, axis in member.axes.items()}
        if all(kept.values()):
            found.update(product(*([axes[name].index(x) for x in kept[name]] for name in names)))
    return [
        {name: axes[name][i] for name, i in zip(names, each, strict=True)} for each in sorted(found)
    ]


def _sizes(grid: AnyGrid, is_large: bool) -> tuple[tuple[int, ...], ...]:
    """The small or the large ones. Sizes that fit into one figure stay with the smallest."""

    def belongs(n: tuple[int, ...]) -> bool:
        return is_large == (mean(n) >= _LARGE_STUDY)

    sizes = grid.axes["n"]
    if arrange_dimensions(grid)[0] == "n" or len(sizes) <= MOST_ROWS or "n" in grid.leaders:
        return sizes if belongs(sizes[0]) else ()
    return tuple(filter(belongs, sizes))


def split_axis(dimension: str, values: tuple[Any, ...], most: int) -> list[Axis]:
    """As few groups as will do, of sizes as equal as can be."""
    groups = -(-len(values) // most)
    edges = [-(-len(values) * group // groups) for group in range(groups + 1)]
    return [Axis(dimension, values[edges[i] : edges[i + 1]]) for i in range(groups)]


def _file_part(axis: Axis) -> str:
    ends = dict.fromkeys(map(label, (axis.values[0], axis.values[-1])))
    return (
        f"{axis.dimension}={'..'.join(ends)}".replace("/…", "").replace("/", "+").replace(" ", "-")
    )


def _as_in_paper(letter: str, page: Page) -> Page:
    variant = _VARIANTS[page.study_estimator][page.columns.values[0] != PAPER_GRID.k[0]]
    measure, lrr = _MEASURES.index(page.measure) + 1, PAPER_GRID.lrr.index(page.fixed["lrr"]) + 1
    number = f"{letter}{variant}.{measure}.{lrr}"
    return replace(page, name=number, number=number)
