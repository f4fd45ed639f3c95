"""The files of the figures and tables that a campaign makes."""

import contextlib
from collections.abc import Iterator, Sequence

import pandas as pd
from matplotlib.figure import Figure

from ..results.summary import NothingToShowError, Summary
from ..study.settings.presentation import FigureSpec, TableSpec
from .as_csv import figure_as_csv, table_as_csv
from .figures.drawing import Drawing, JournalFigure
from .requests import Request
from .saving import render
from .selection import select
from .tables.cells import table_of
from .tables.latex import as_latex
from .tables.word import as_docx


def files_of(request: Request, summary: Summary) -> Iterator[tuple[str, str | bytes]]:
    """Return the name within the results folder, and the content, of each file of a request."""
    contents: Sequence[str | bytes]
    if isinstance(request.spec, FigureSpec):
        figure, rows = requested_figure(request, summary)
        contents = [*render(lambda: figure, *request.formats[:-1], dpi=300), rows]
    else:
        table = requested_table(request, summary)
        contents = as_latex(table), as_docx(table), table_as_csv(table)
    return zip(request.files, contents, strict=True)


def requested_figure(request: Request, summary: Summary) -> tuple[Figure, str]:
    """Return a figure, and its rows as CSV. An automatic one that has no numbers says so."""
    assert isinstance(request.spec, FigureSpec)
    nothing = (NothingToShowError,) if request.is_automatic else ()
    with request.naming_it_in_errors(), contextlib.suppress(*nothing):
        selection = select(summary, request.spec)
        drawing = Drawing(selection, request.spec)
        return drawing.figure(), figure_as_csv(drawing.rows, selection)
    figure = JournalFigure(figsize=(3.4, 0.6))
    figure.text(0.5, 0.5, "No method has this measure here.", ha="center", va="center", size=8)
    return figure, "method,value\n"


def requested_table(request: Request, summary: Summary) -> pd.DataFrame:
    """Return a table."""
    assert isinstance(request.spec, TableSpec)
    with request.naming_it_in_errors():
        return table_of(summary, request.spec)
