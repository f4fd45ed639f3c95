"""A table as LaTeX, for `\\input` into any document that has the package booktabs."""

from collections.abc import Iterator

import pandas as pd

from ..lettering import latex_text
from .layout import Block, Cell, Row, blocks_of
from .numbers import FAILURE_MARK

_POINTS_ON_A_PAGE = 440  # of the article class's 550, which leaves room for a caption and the note

# A float cannot break, so a table that is within one ends it, and goes on in another.
_PAGE_BREAK = r"""\makeatletter
\def\lrrsim@goon{\ifinner\errmessage{This table is longer than a page. Input it directly within a
  table environment, or outside any}\fi}
\@for\lrrsim@name:=table,table*\do{\ifx\lrrsim@name\@currenvir
  \protected@edef\lrrsim@goon{\noexpand\end{\@currenvir}\noexpand\begin{\@currenvir}[!tbp]%
    \def\noexpand\@currentlabel{\@currentlabel}%
    \noexpand\noindent\noexpand\textit{(continued)}\noexpand\par\noexpand\smallskip}\fi}
\lrrsim@goon
\makeatother"""
# The layout fits the article class. On a narrower page, graphicx can shrink it.
_SHOW_THE_BOX = (
    r"\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi"
    "\n"
    r"\noindent\usebox0\par\smallskip}"
)


def as_latex(table: pd.DataFrame) -> str:
    """Return the table with its note. A long one goes on over further pages."""
    lines = ["% This needs \\usepackage{booktabs}."]
    points_used = 0.0
    for block in blocks_of(table):
        for part, points in _parts_of(block):
            if points_used and points_used + points > _POINTS_ON_A_PAGE:
                lines.append(_PAGE_BREAK)
                points_used = 0
            lines += _tabular(part)
            points_used += points
    lines.append(f"\\noindent{{\\footnotesize {latex_text(table.attrs['note'])}\\par}}")
    return "\n".join(lines) + "\n"


def _parts_of(block: Block) -> Iterator[tuple[Block, float]]:
    """Yield as many rows at a time as fit on a page, with their height in points."""
    line = 1.23 * block.size.points
    headings = 20 + sum(line * Row(cells).lines + 5 for cells in block.headings)
    rows: list[Row] = []
    points = headings
    for row in block.rows:
        height = line * row.lines + 5 * row.starts_a_group
        if rows and points + height > _POINTS_ON_A_PAGE:
            # A group that has begun goes whole to the next page, if it is short.
            starts = [
                i for i, x in enumerate([*rows, row]) if x.starts_a_group and 2 * i > len(rows)
            ]
            end = max(starts, default=len(rows))
            yield block._replace(rows=rows[:end]), _POINTS_ON_A_PAGE
            rows = rows[end:]
            points = headings + sum(line * each.lines + 5 * each.starts_a_group for each in rows)
        rows.append(row)
        points += height
    yield block._replace(rows=rows), points


def _tabular(block: Block) -> Iterator[str]:
    alignment = "l" * block.key_count + "r" * (len(block.column_widths()) - block.key_count)
    yield f"{{\\{block.size.name}\\setlength{{\\tabcolsep}}{{{block.size.column_gap / 2:g}pt}}"
    yield f"\\sbox0{{\\begin{{tabular}}{{@{{}}{alignment}@{{}}}}"
    yield "\\toprule"
    for cells in block.headings[:-1]:
        yield from _upper_headings(cells)
    yield _row(block.headings[-1], alignment, "b")
    yield "\\midrule"
    for number, row in enumerate(block.with_keys_at_the_top().rows):
        if row.starts_a_group and number:
            yield "\\addlinespace"
        if len(row.cells) > 1:
            yield _row(row.cells, alignment, "t")
        else:
            text = _text(row.cells[0].text, "l", "t")
            yield f"\\multicolumn{{{len(alignment)}}}{{@{{}}l@{{}}}}{{\\itshape {text}}} \\\\"
    yield "\\bottomrule"
    yield "\\end{tabular}}"
    yield _SHOW_THE_BOX


def _upper_headings(cells: list[Cell]) -> Iterator[str]:
    texts, rules, column = [], [], 1
    for text, span in cells:
        texts.append(
            f"\\multicolumn{{{span}}}{{c}}{{{_text(text, 'c', 'b')}}}" if text or span > 1 else ""
        )
        if text:
            rules.append(f"\\cmidrule(l){{{column}-{column + span - 1}}}")
        column += span
    yield " & ".join(texts) + " \\\\"
    yield " ".join(rules)


def _row(cells: list[Cell], alignment: str, anchor: str) -> str:
    pairs = zip(cells, alignment, strict=True)
    return " & ".join(_text(cell.text, side, anchor) for cell, side in pairs) + " \\\\"


def _text(text: str, side: str, anchor: str) -> str:
    lines = [latex_text(line) for line in text.split("\n")]
    if side == "r" and text.endswith(FAILURE_MARK):  # it must not push its digits out of line
        mark = latex_text(FAILURE_MARK)
        lines[-1] = f"{lines[-1].removesuffix(mark)}\\rlap{{{mark}}}"
    if len(lines) == 1:
        return lines[0]
    body = "\\\\".join(lines)
    return f"\\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{body}\\end{{tabular}}"
