"""These functions write a table from `tabulate` for LaTeX, for Word and as CSV."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

from ..spreadsheets.writing import as_plain_text
from .lettering import latex_text

# A table should fit the 345 points of LaTeX's article class, in small type.
_TEXT_WIDTH, _POINTS_A_CHARACTER, _POINTS_BETWEEN_COLUMNS = 345, 4.5, 8
_MOST_ROWS_ON_A_PAGE = 42
# A float cannot break, so LaTeX would run a long table off the page with only a warning.
_ERROR_IN_A_FLOAT = (
    r"\ifinner\errmessage{This table is longer than a page. Input it outside a float, or choose "
    r"fewer rows}\fi"
)
_NEGATIVE = re.compile(r"^-(?=\d)")


class Heading(NamedTuple):
    """A heading stands above one or more columns."""

    text: str
    span: int = 1


class Block(NamedTuple):
    """A block is as much of a table as fits across a page."""

    headings: list[list[Heading]]  # one row of them, or two
    rows: list[list[str]]  # a key's value is left out where it repeats that above it
    key_count: int  # of columns on the left

    def starts_a_group(self, row: int) -> bool:
        """Return whether a gap should come before that row."""
        return row > 0 and self.key_count > 1 and bool(self.rows[row][0])


def blocks_of(table: pd.DataFrame, most_rows: int | None = None) -> Iterator[Block]:
    """Yield a table in parts that fit a page. If it is too wide, its methods become rows."""
    if _width(table) > _TEXT_WIDTH and table.columns.nlevels == 2:
        table = _with_methods_as_rows(table)
    start = 0
    while start < table.shape[1]:
        stop = start + 1
        while stop < table.shape[1] and _width(table.iloc[:, start : stop + 1]) <= _TEXT_WIDTH:
            stop += 1
        part = table.iloc[:, start:stop]
        part = part[(part != "").any(axis=1)]  # as where the type I error stands without the power
        step = most_rows or len(part)
        for first in range(0, len(part), step):
            yield _block(part.iloc[first : first + step])
        start = stop


def _tuples(index: pd.Index) -> list[tuple[str, ...]]:
    return [each if isinstance(each, tuple) else (each,) for each in index]


def _width(table: pd.DataFrame) -> float:
    keys = zip(table.index.names, *_tuples(table.index), strict=True)
    values = ([heading[-1], *table.iloc[:, i]] for i, heading in enumerate(_tuples(table.columns)))
    characters = [max(len(str(cell)) for cell in column) for column in (*keys, *values)]
    return _POINTS_A_CHARACTER * sum(characters) + _POINTS_BETWEEN_COLUMNS * len(characters)


def _with_methods_as_rows(table: pd.DataFrame) -> pd.DataFrame:
    columns = _tuples(table.columns)
    measures = list(dict.fromkeys(measure for measure, _ in columns))
    rows = []
    for keys, cells in zip(_tuples(table.index), table.to_numpy(), strict=True):
        by_column = dict(zip(columns, cells, strict=True))
        for method in dict.fromkeys(method for _, method in columns):
            texts = [by_column.get((measure, method), "") for measure in measures]
            if any(texts):
                rows.append(((*keys, method), texts))
    index = pd.MultiIndex.from_tuples(
        [keys for keys, _ in rows], names=[*table.index.names, "Method"]
    )
    return pd.DataFrame([texts for _, texts in rows], index, measures)


def _block(table: pd.DataFrame) -> Block:
    key_count, columns = table.index.nlevels, _tuples(table.columns)
    headings = [[Heading(str(x)) for x in (*table.index.names, *(each[-1] for each in columns))]]
    if table.columns.nlevels == 2:
        groups = groupby(measure for measure, _ in columns)
        spanning = [Heading(measure, len(list(group))) for measure, group in groups]
        headings.insert(0, [*(Heading("") for _ in range(key_count)), *spanning])
    rows = []
    above: tuple[str, ...] = ()
    for keys, cells in zip(_tuples(table.index), table.to_numpy(), strict=True):
        shown = ["" if keys[: i + 1] == above[: i + 1] else key for i, key in enumerate(keys)]
        rows.append([_NEGATIVE.sub("\N{MINUS SIGN}", text) for text in (*shown, *cells)])
        above = keys
    return Block(headings, rows, key_count)


def as_csv(table: pd.DataFrame) -> bytes:
    """Return the table with one row of headings, and with a mark from which Excel knows UTF-8."""
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    headings = [*table.index.names, *map(": ".join, _tuples(table.columns))]
    writer.writerow([as_plain_text(str(heading)) for heading in headings])
    for keys, cells in zip(_tuples(table.index), table.to_numpy(), strict=True):
        writer.writerow([*map(as_plain_text, keys), *cells])
    return file.getvalue().encode("utf-8-sig")


def as_latex(table: pd.DataFrame) -> str:
    """Return what `\\input` can take into any document that has the package booktabs."""
    lines = ["% This needs \\usepackage{booktabs}.", "{\\small\\setlength{\\tabcolsep}{4pt}"]
    blocks = list(blocks_of(table, _MOST_ROWS_ON_A_PAGE))
    if sum(len(block.rows) for block in blocks) > _MOST_ROWS_ON_A_PAGE:
        lines.insert(1, _ERROR_IN_A_FLOAT)
    for block in blocks:
        alignment = "l" * block.key_count + "r" * (len(block.rows[0]) - block.key_count)
        lines += [f"\\noindent\\begin{{tabular}}{{@{{}}{alignment}@{{}}}}", "\\toprule"]
        for headings in block.headings:
            lines += _latex_headings(headings, is_upper=headings is not block.headings[-1])
        lines.append("\\midrule")
        for number, row in enumerate(block.rows):
            if block.starts_a_group(number):
                lines.append("\\addlinespace")
            lines.append(" & ".join(map(latex_text, row)) + " \\\\")
        lines += ["\\bottomrule", "\\end{tabular}\\par\\smallskip"]
    lines.append(f"\\noindent{{\\footnotesize {latex_text(table.attrs['note'])}\\par}}}}")
    return "\n".join(lines) + "\n"


def _latex_headings(headings: list[Heading], *, is_upper: bool) -> Iterator[str]:
    cells, rules, column = [], [], 1
    for text, span in headings:
        if is_upper and text:
            cells.append(f"\\multicolumn{{{span}}}{{c}}{{{latex_text(text)}}}")
            rules.append(f"\\cmidrule(l){{{column}-{column + span - 1}}}")
        else:
            cells.append(latex_text(text))
        column += span
    yield " & ".join(cells) + " \\\\"
    if rules:
        yield " ".join(rules)


def as_docx(table: pd.DataFrame) -> bytes:
    """Return a Word document with the table, ruled as journals ask, and its note."""
    import docx
    from docx.shared import Pt

    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    style: Any = document.styles["Normal"]
    style.font.name, style.font.size = "Times New Roman", Pt(9)
    style.paragraph_format.space_after = style.paragraph_format.space_before = Pt(1)
    for number, block in enumerate(blocks_of(table)):
        if number:
            document.add_paragraph()  # or Word would join the two
        _add_word_table(document, block)
    document.add_paragraph(_without_control_codes(table.attrs["note"]))
    file = io.BytesIO()
    document.save(file)
    return file.getvalue()


def _add_word_table(document: Any, block: Block) -> None:
    """Append a block to a Word document, as a table with horizontal rules only."""
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Pt

    last_headings = [heading.text for heading in block.headings[-1]]
    table = document.add_table(rows=0, cols=len(last_headings))
    table.autofit = False
    for column, texts in zip(
        table.columns, zip(last_headings, *block.rows, strict=True), strict=True
    ):
        column.width = Pt(16 + 5.4 * max(map(len, texts)))

    body = [[Heading(text) for text in row] for row in block.rows]
    for number, entries in enumerate([*block.headings, *body]):
        row, body_row = table.add_row(), number - len(block.headings)
        cells, column = row.cells, 0
        if body_row < 0:  # it is repeated on each page
            row._tr.get_or_add_trPr().append(_word_element("tblHeader"))
        for text, span in entries:
            cell = cells[column].merge(cells[column + span - 1]) if span > 1 else cells[column]
            cell.text = _without_control_codes(text)
            paragraph = cell.paragraphs[0]
            if column >= block.key_count:
                is_upper = body_row < -1
                paragraph.alignment = (
                    WD_ALIGN_PARAGRAPH.CENTER if is_upper else WD_ALIGN_PARAGRAPH.RIGHT
                )
            if block.starts_a_group(body_row):
                paragraph.paragraph_format.space_before = Pt(6)
            sides = ["top"] if number == 0 else []
            if body_row in (-1, len(body) - 1) or (body_row < 0 and text):
                sides.append("bottom")
            _add_rules(cell, sides)
            column += span


def _add_rules(cell: Any, sides: list[str]) -> None:
    """Draw lines along a cell, for which python-docx has no function."""
    if sides:
        borders = _word_element("tcBorders")
        borders.extend(_word_element(side, val="single", sz="6", color="000000") for side in sides)
        cell._tc.get_or_add_tcPr().append(borders)


def _word_element(name: str, **attributes: str) -> Any:
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    return OxmlElement(f"w:{name}", {qn(f"w:{key}"): value for key, value in attributes.items()})


def _without_control_codes(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
