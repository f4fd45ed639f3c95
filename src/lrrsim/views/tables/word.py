"""A table as a Word document, ruled as journals ask."""

import io
from typing import Any

import pandas as pd

from .layout import Block, blocks_of


def as_docx(table: pd.DataFrame) -> bytes:
    """Return a document with the table and its note."""
    import docx  # slow to import
    from docx.shared import Pt

    document, blocks = docx.Document(), blocks_of(table)
    document.core_properties.author = document.core_properties.comments = ""
    style: Any = document.styles["Normal"]
    style.font.name, style.font.size = "Times New Roman", Pt(blocks[0].size.points)
    style.paragraph_format.space_after = style.paragraph_format.space_before = Pt(1)
    for number, block in enumerate(blocks):
        if number:
            document.add_paragraph()  # or Word would join the two
        _add_table(document, block)
    document.add_paragraph(_without_control_codes(table.attrs["note"]))
    file = io.BytesIO()
    document.save(file)
    return file.getvalue()


def _add_table(document: Any, block: Block) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Pt

    widths = block.column_widths()
    table = document.add_table(rows=0, cols=len(widths))
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Pt(13 + width)  # Word's margins within a cell take 11 points
    for number, entries in enumerate([*block.headings, *(row.cells for row in block.rows)]):
        row, body_row = table.add_row(), number - len(block.headings)
        cells, column = row.cells, 0
        if body_row < 0:  # it is repeated on each page
            row._tr.get_or_add_trPr().append(_word_element("tblHeader"))
        for text, span in entries:
            cell = cells[column].merge(cells[column + span - 1]) if span > 1 else cells[column]
            cell.text = "\n".join(map(_without_control_codes, text.split("\n")))
            paragraph = cell.paragraphs[0]
            if column >= block.key_count:
                is_upper = body_row < -1
                paragraph.alignment = (
                    WD_ALIGN_PARAGRAPH.CENTER if is_upper else WD_ALIGN_PARAGRAPH.RIGHT
                )
            if body_row >= 0 and block.rows[body_row].starts_a_group:
                paragraph.paragraph_format.space_before = Pt(6)
            sides = ["top"] if number == 0 else []
            if body_row in (-1, len(block.rows) - 1) or (body_row < 0 and text):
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
