"""Which figures a grid gets, and what each shows. Quick to import: the Snakefile needs it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from statistics import mean
from typing import Any, NamedTuple

from ..campaign.settings.grid import AnyGrid, Grid
from ..campaign.settings.keys import Settings
from ..methods.catalogue import FAMILIES
from ..simulation.design import digest
from .dimensions import PAPER_GRID, label, scenario_dimensions, size_dimension, varying

MOST_ROWS, MOST_COLUMNS = 4, 3
_LARGE_STUDY = 100  # from here on, a size belongs to sets C and D
_SETS = {"A": ("tau2", False), "B": ("lrr", False), "C": ("tau2", True), "D": ("lrr", True)}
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
    x = next((d for d in preferred if d in varying(grid)), "tau2")
    others = [d for d in preferred if d not in (x, "tau2")] + ["tau2"] * (x != "tau2")
    rows, columns, *_ = sorted(others, key=lambda d: d not in varying(grid))
    # One dimension of panels reads best across the page.
    return (x, rows, columns) if columns in varying(grid) else (x, columns, rows)


def plan_figures(settings: Settings) -> dict[str, list[Page]]:
    """The pages of each appendix that has any."""
    sets = {}
    for letter, (target, is_large) in _SETS.items():
        pages = list(_pages(settings, target, is_large))
        if settings.grid == PAPER_GRID:
            pages = sorted((_as_in_paper(letter, page) for page in pages), key=lambda p: p.name)
        else:
            pages = [replace(p, number=f"{letter}{i}") for i, p in enumerate(pages, start=1)]
        if pages:
            sets[letter] = pages
    return sets


def _pages(settings: Settings, target: str, is_large: bool) -> Iterator[Page]:
    grid = settings.grid
    x, rows, columns = arrange_dimensions(grid)
    axes, in_names = grid.axes, varying(grid)
    if isinstance(grid, Grid):
        axes["n"] = _sizes(grid, is_large, along_x=x == "n")
    others = [dimension for dimension in axes if dimension not in (x, rows, columns)]
    if not all(axes.values()) or (is_large and not isinstance(grid, Grid)):
        return
    has_intervals = any(FAMILIES[name].names(f"{target}_interval") for name in settings.methods)
    for estimator, measure, column_axis, row_axis, *fixed in product(
        settings.study_estimators,
        _MEASURES[: 1 + has_intervals],
        split_axis(columns, axes[columns], MOST_COLUMNS),
        split_axis(rows, axes[rows], MOST_ROWS),
        *(axes[dimension] for dimension in others),
    ):
        values = dict(zip(others, fixed, strict=True))
        shown = [*(Axis(d, (value,)) for d, value in values.items()), row_axis, column_axis]
        parts = [_file_part(axis) for axis in shown if axis.dimension in in_names]
        name = "_".join([target, measure, estimator, *parts])
        if len(name.encode()) > _LONGEST_NAME:
            name = f"{name[:50]}_{digest(name)}"
        yield Page(
            name, "", target, measure, estimator, Axis(x, axes[x]), row_axis, column_axis, values
        )


def _sizes(grid: Grid, is_large: bool, *, along_x: bool) -> tuple[tuple[int, ...], ...]:
    """The small or the large ones. Sizes that fit into one figure stay with the smallest."""

    def belongs(n: tuple[int, ...]) -> bool:
        return is_large == (mean(n) >= _LARGE_STUDY)

    if along_x or len(grid.n) <= MOST_ROWS:
        return grid.n if belongs(grid.n[0]) else ()
    return tuple(filter(belongs, grid.n))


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
