"""This module finds a file's header row, and completes names such as a bare "SD"."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...spreadsheets.numbers import looks_numeric
from ...spreadsheets.rows import MAX_TITLE_ROWS, Row, cell_text
from .cells import is_text
from .headings import normalize_case, parse_heading, strip_duplicate_suffix, unambiguous_role

_MIN_COLUMNS = 4  # two means and two sizes


class _HeaderScore(NamedTuple):
    """This says how much a row looks like the header. Scores compare field by field."""

    certain_names: int
    likely_names: int
    text_cells: int


def find_header_row(rows: Sequence[Row], choices: Mapping[str, str]) -> int:
    """Return the index of the header. `choices` has the names that the user gave, by role.

    Among the rows above the numbers, it has the most names that we know, or else the most text.
    """
    scores: list[_HeaderScore] = []
    for row in rows[:MAX_TITLE_ROWS]:
        score = _score_row(row, choices)
        has_names = max(score.certain_names, score.likely_names) >= _MIN_COLUMNS
        has_numbers = sum(map(looks_numeric, row.cells)) >= _MIN_COLUMNS
        if scores and has_numbers and not has_names:
            break
        scores.append(score)
    return scores.index(max(scores))


def _score_row(row: Row, choices: Mapping[str, str]) -> _HeaderScore:
    chosen_names = set(map(normalize_case, choices.values()))
    certain = likely = 0
    for name in map(cell_text, row.cells):
        if normalize_case(name) in chosen_names or unambiguous_role(name):
            certain += 1
        heading = parse_heading(name)
        if heading.quantity and heading.arm:
            likely += 1
    # A single match may be chance.
    return _HeaderScore(
        certain_names=certain if certain > 1 else 0,
        likely_names=likely if likely > 1 else 0,
        text_cells=sum(map(is_text, row.cells)),
    )


def header_names(rows: Sequence[Row], header_row: int) -> list[str]:
    """Return the names in the header. A blank one is taken from the cell above it."""
    above = _texts_above(rows, header_row)
    cells = rows[header_row].cells
    return [cell_text(cell) or above[column] for column, cell in enumerate(cells)]


def completed_header_names(rows: Sequence[Row], header_row: int) -> list[str]:
    """Return the names, with a repeated "SD" or "Control" completed from above or from its left."""
    names = header_names(rows, header_row)
    above = _texts_above(rows, header_row)
    titles = _fill_to_the_right(above)
    base_names = []
    for name in names:
        base_name = strip_duplicate_suffix(name)
        base_names.append(base_name if base_name in names else name)
    headings = [parse_heading(name) for name in base_names]

    completed = list(names)
    for column, (name, heading) in enumerate(zip(base_names, headings, strict=True)):
        is_half_a_name = not heading.topic and bool(heading.quantity) != bool(heading.arm)
        if not is_half_a_name or base_names.count(name) < 2:
            continue
        is_under_the_tables_title = column == 0 and titles[0] == titles[-1]
        arms_on_the_left = [each for each in headings[max(0, column - 2) : column] if each.arm]
        if titles[column] and not is_under_the_tables_title:
            completed[column] = f"{titles[column]} {name}"
        elif heading.quantity and arms_on_the_left:
            completed[column] = f"{arms_on_the_left[-1].arm_word} {name}"

    # Two columns that would get the same name are not the two arms.
    pairs = zip(completed, names, strict=True)
    return [new if completed.count(new) == 1 else old for new, old in pairs]


def _texts_above(rows: Sequence[Row], header_row: int) -> list[str]:
    """Return the cells on the line directly above the header, padded to the header's width."""
    header = rows[header_row]
    texts = []
    if header_row > 0 and rows[header_row - 1].line == header.line - 1:
        texts = [cell_text(cell) for cell in rows[header_row - 1].cells]
    return texts + [""] * (len(header.cells) - len(texts))


def _fill_to_the_right(texts: list[str]) -> list[str]:
    """Return the texts with each blank filled from its left, as if the cells were merged."""
    filled = []
    latest = ""
    for text in texts:
        latest = text or latest
        filled.append(latest)
    return filled
