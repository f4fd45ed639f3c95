"""Where each key of a figure goes: along the axis, into the colours, or into the panels."""

from typing import NamedTuple

from ...errors import InputError
from ...study.settings.columns import MEASURE, METHOD, TARGET
from ...study.settings.presentation import FigureSpec
from ...study.settings.values import as_list
from ..selection import Selection

MOST_PANELS, MOST_COLOURS = 100, 60


class Places(NamedTuple):
    """The keys of a figure. Each key that varies is named in a title, legend, axis or note."""

    x: str
    color: str | None
    rows: list[str]
    columns: list[str]
    over: list[str]
    # Each of these has the keys of that place, and then any that always vary together with them.
    in_titles: list[str]
    in_the_legend: list[str]
    on_the_axis: list[str]


def place_keys(selection: Selection, spec: FigureSpec) -> Places:
    """Return the places that a specification gives or implies, or raise InputError."""
    rows, columns, over = as_list(spec.rows), as_list(spec.columns), as_list(spec.over)
    color = spec.color
    if color is None and METHOD not in (*rows, *columns, *over):
        color = METHOD
    if MEASURE not in spec.placed_keys and len(spec.measure_names) > 1:
        rows.insert(0, MEASURE)
    panels = [*rows, *columns]
    x = spec.x or _key_that_is_left(selection, [*panels, *as_list(color), *over]) or color or METHOD
    placed = [*panels, *as_list(color), x]
    summarised = selection.summarised_keys(placed)
    if summarised and MEASURE not in placed and _would_mix_measures(selection, placed):
        rows.insert(0, MEASURE)  # the type I error and the power
        panels.insert(0, MEASURE)

    unnamed = [key for key in selection.varying if key not in (*placed, *summarised)]
    with_panels = selection.following(panels, unnamed)
    unnamed = [key for key in unnamed if key not in with_panels]
    has_a_legend = color not in (None, x, *panels)
    with_colours = selection.following(as_list(color), unnamed) if has_a_legend else []
    unnamed = [key for key in unnamed if key not in with_colours]
    with_x = selection.following([*panels, x], unnamed)
    selection.refuse_to_average([key for key in unnamed if key not in with_x])

    places = Places(
        *(x, color, rows, columns, summarised),
        in_titles=[key for key in (*panels, *with_panels) if key != MEASURE],
        in_the_legend=[color, *with_colours] if color and has_a_legend else [],
        on_the_axis=[x, *with_x],
    )
    _check_limits(selection, spec, places)
    return places


def _key_that_is_left(selection: Selection, placed: list[str]) -> str | None:
    """Return a key that varies and has no place, if possible one from which the others follow."""
    left = [key for key in selection.varying if key not in placed]
    left = [key for key in left if key not in selection.following(placed, left)]
    for key in left:
        if len(selection.following([*placed, key], left)) == len(left) - 1:
            return key
    selection.refuse_to_average(left)
    return None


def _would_mix_measures(selection: Selection, placed: list[str]) -> bool:
    return not selection.following(placed, [MEASURE])


def _check_limits(selection: Selection, spec: FigureSpec, places: Places) -> None:
    if spec.kind == "box" and not spec.over:
        example = next((key for key in selection.varying if key not in (METHOD, places.x)), TARGET)
        raise InputError(
            f"A box needs several values. Name the keys that give them, as in over: [{example}]."
        )
    keys = [*places.rows, *places.columns]
    panels = len(selection.rows[keys].drop_duplicates()) if keys else 1
    colours = len(selection.values_of(places.color)) if places.color else 1
    for count, most, what in ((panels, MOST_PANELS, "panels"), (colours, MOST_COLOURS, "colours")):
        if count > most:
            raise InputError(
                f"The figure would have {count:,} {what}, and the limit is {most}. Narrow it with "
                "`where`, or move a key to `x` or `over`."
            )
