"""Reads one sheet of an xlsx workbook."""

import contextlib
import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from ...errors import InputError
from .cells import MOST_BYTES, Cells, Row, filled_rows

_MOST_UNPACKED_BYTES = 10 * MOST_BYTES  # XML spends about ten bytes on each of a CSV file's
_UNCALCULATED = re.compile(rb"</f>(?:<v\s*/>|<v></v>)?</c>")
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')  # not in read-only mode


def read_workbook(content: bytes, sheet: str | None) -> Cells:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _read(content, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"This is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None


def _read(content: bytes, sheet: str | None) -> Cells:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED_BYTES:
        raise InputError("The workbook unpacks to over 1 GB, which is the limit. Save one sheet.")
    with _opened(content, saved_values=True) as workbook:
        names = [each.title for each in workbook.worksheets]
        shown = [each.title for each in workbook.worksheets if each.sheet_state == "visible"]
        name = _choose(sheet, names) if sheet else (shown or names)[0]
        rows = filled_rows(_rows(workbook[name]))
        part = workbook[name]._worksheet_path

    # A file that a program wrote may have formulas that were never calculated. Say so.
    if _UNCALCULATED.search(xml := archive.read(part)):
        with _opened(content, saved_values=False) as workbook:
            formulas, saved = filled_rows(_rows(workbook[name])), dict(rows)
        rows = [Row(line, _saved_or_formula(saved.get(line), cells)) for line, cells in formulas]
    _fill_merged_cells(rows, xml)

    others = ", ".join(repr(each) for each in names if each != name)
    hints = [f"This is the sheet {name!r}; --sheet picks another of {others}."] if others else []
    return Cells(rows, f"sheet {name!r}" + (f"; not {others}" if others else ""), hints=hints)


def _fill_merged_cells(rows: list[Row], xml: bytes) -> None:
    """A value that is merged down a column holds for each of those rows."""
    lines = [row.line for row in rows]
    for reference in _MERGED.findall(xml):
        column, top, _, bottom = range_boundaries(reference.decode())
        first, *rest = rows[bisect_left(lines, top) : bisect_right(lines, bottom)] or [Row(0, [])]
        for _, cells in rest if first.line == top and column <= len(first.cells) else ():
            cells += [None] * (column - len(cells))
            cells[column - 1] = first.cells[column - 1]


def _opened(content: bytes, *, saved_values: bool) -> contextlib.closing[Any]:
    file = io.BytesIO(content)
    return contextlib.closing(openpyxl.load_workbook(file, read_only=True, data_only=saved_values))


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record a size that leaves rows out
    for line, cells in enumerate(sheet.iter_rows(values_only=True), start=1):
        yield Row(line, list(cells))


def _saved_or_formula(saved: list[Any] | None, formulas: list[Any]) -> list[Any]:
    pairs = zip(saved or formulas, formulas, strict=True)
    return [formula if value is None else value for value, formula in pairs]


def _choose(sheet: str, names: list[str]) -> str:
    """By name, or else by number from 1."""
    for name in (*(each for each in names if each == sheet), *names):
        if name.strip().casefold() == sheet.strip().casefold():
            return name
    if sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(f"No sheet {sheet!r}. The sheets are {', '.join(map(repr, names))}.")
