"""Which row is the header, and the fuller names that its neighbours give to columns."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, zip_longest
from typing import Any

from .cells import MOST_TITLE_ROWS, Row, is_blank, one_line
from .columns import names_matched
from .headings import parse_heading, without_its_number
from .numbers import looks_numeric


def is_text(cell: Any) -> bool:
    return not (is_blank(cell) or looks_numeric(cell))


def header_place(rows: Sequence[Row], choices: Mapping[str, str]) -> int:
    """Of the rows above the numbers, the one with the most names that we know, or else the most."""
    scores: list[tuple[int, int, int]] = []
    for row in rows[:MOST_TITLE_ROWS]:
        known = names_matched([one_line(cell) for cell in row.cells], choices)
        if scores and max(known) < 4 and sum(map(looks_numeric, row.cells)) >= 4:
            break
        scores.append((*known, sum(map(is_text, row.cells))))
    return scores.index(max(scores))


def names_at(rows: Sequence[Row], place: int) -> tuple[list[str], list[str]]:
    """As they stand, and with a bare "SD" or "Control" completed from above or from its left."""
    has_row_above = place > 0 and rows[place - 1].line == rows[place].line - 1
    pairs = zip_longest(rows[place].cells, rows[place - 1].cells if has_row_above else ())
    below, above = zip(*((one_line(low), one_line(high)) for low, high in pairs), strict=True)
    names = [low or high for low, high in zip(below, above, strict=True)][: len(rows[place].cells)]
    spans: list[str] = list(accumulate(above, lambda left, cell: cell or left))

    twins = [without_its_number(x) if without_its_number(x) in names else x for x in names]
    fuller, headings = list(names), [parse_heading(name) for name in twins]
    for at, (name, heading) in enumerate(zip(twins, headings, strict=True)):
        if heading.topic or bool(heading.quantity) == bool(heading.arm) or twins.count(name) < 2:
            continue
        on_the_left = [each.arm_word for each in headings[max(0, at - 2) : at] if each.arm]
        if spans[at] and (at or above[0] != spans[-1]):
            fuller[at] = f"{spans[at]} {name}"
        elif heading.quantity and on_the_left:
            fuller[at] = f"{on_the_left[-1]} {name}"
    # Two that would get the same name are not the two arms.
    return names, [
        x if fuller.count(x) == 1 else name for x, name in zip(fuller, names, strict=True)
    ]
