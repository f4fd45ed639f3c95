"""This module makes a PDF of each figure in a set, and an appendix with captions and bookmarks."""

import io
import textwrap
from collections.abc import Iterator
from typing import NamedTuple

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from pypdf import PageObject, PdfReader, PdfWriter
from pypdf.generic import ContentStream, NameObject, RectangleObject

from ...views.arrays import Results
from ...views.pdfs import drawing_commands, drop_unused_markers, new_document, to_bytes
from ...views.saving import figure_style
from ...views.style import FIGURE_WIDTH
from .captions import caption, conditions
from .figure import FigureTemplate, template_key
from .pages import Page, appendix_file

_POINTS_PER_INCH = 72
_A4_WIDTH = 595  # points
_A4_HEIGHT = 842
_TOP_MARGIN = 40
_CAPTION_HEIGHT = 2.0  # inches
_CAPTION_CHARACTERS = 112


class _DrawnPage(NamedTuple):
    """A planned page is drawn as two PDF pages: its figure and its caption."""

    page: Page
    figure: PageObject
    caption: PageObject


def draw_set(results: Results, letter: str, pages: list[Page]) -> Iterator[tuple[str, bytes]]:
    """Yield each file's name within the results folder, and its content."""
    drawn_pages = _draw_pages(results, pages)
    for drawn in drawn_pages:
        writer = new_document(f"Figure {drawn.page.number}")
        writer.add_page(drawn.figure)
        yield drawn.page.file, to_bytes(writer)
    yield appendix_file(letter), to_bytes(_build_appendix(results, letter, drawn_pages))


def _draw_pages(results: Results, pages: list[Page]) -> list[_DrawnPage]:
    """Draw the pages into one document, and split it.

    Embedding the fonts in a document costs as much as drawing a figure. The document has the data
    layer and the caption of each page in turn, and then the shared layer of each template.
    """
    templates: dict[object, FigureTemplate] = {}
    file = io.BytesIO()
    with figure_style(), PdfPages(file) as document:
        for page in pages:
            key = template_key(page)
            if key not in templates:
                templates[key] = FigureTemplate(results, page)
            template = templates[key]
            template.fill(page)
            with template.data_layer() as layer:
                document.savefig(layer)
            document.savefig(_draw_caption(caption(page, results, template.selection)))
        for template in templates.values():
            with template.shared_layer() as layer:
                document.savefig(layer)

    pdf_pages = iter(PdfReader(file).pages)
    drawn_pages = [
        _DrawnPage(page, figure=next(pdf_pages), caption=next(pdf_pages)) for page in pages
    ]
    shared_layers = {key: drawing_commands(next(pdf_pages)) for key in templates}
    for drawn in drawn_pages:
        _add_layer(drawn.figure, shared_layers[template_key(drawn.page)])
        drop_unused_markers(drawn.figure)
    return drawn_pages


def _draw_caption(text: str) -> Figure:
    figure = Figure(figsize=(FIGURE_WIDTH, _CAPTION_HEIGHT), frameon=False)
    unbroken = text.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
    figure.text(0.03, 0.95, textwrap.fill(unbroken, _CAPTION_CHARACTERS), va="top", linespacing=1.4)
    return figure


def _content_stream(commands: bytes) -> ContentStream:
    stream = ContentStream(None, None)
    stream.set_data(commands)
    return stream


def _add_layer(pdf_page: PageObject, commands: bytes) -> None:
    """Draw more on top of a page. In PDF, q saves the graphics state and Q restores it."""
    combined = b"q\n%b\nQ\n%b" % (drawing_commands(pdf_page), commands)
    pdf_page[NameObject("/Contents")] = _content_stream(combined).flate_encode()


def _build_appendix(results: Results, letter: str, drawn_pages: list[_DrawnPage]) -> PdfWriter:
    """Return a document of the captioned figures, with bookmarks that are grouped in sections."""
    writer = new_document(f"Appendix {letter}")
    sections = {}
    for number, drawn in enumerate(drawn_pages):
        _add_captioned_page(writer, drawn)
        page = drawn.page
        section = (page.target, page.shown_as, page.study_estimator, page.columns)
        if section not in sections:
            subject = results.names.subject(page.target, page.shown_as)
            columns = results.names.phrase(page.columns.dimension, *page.columns.values)
            heading = f"{subject}: {page.study_estimator}, {columns}"
            sections[section] = writer.add_outline_item(title=heading, page_number=number)
        title = f"{page.number}: {conditions(page, results.campaign)}"
        writer.add_outline_item(title=title, page_number=number, parent=sections[section])
    writer.page_mode = "/UseOutlines"
    return writer


def _add_captioned_page(writer: PdfWriter, drawn: _DrawnPage) -> None:
    """Add the figure's own page, enlarged to A4 to take its caption, so nothing is drawn twice."""
    pdf_page = writer.add_page(drawn.figure)
    left = (_POINTS_PER_INCH * FIGURE_WIDTH - _A4_WIDTH) / 2
    top = float(pdf_page.mediabox.top) + _TOP_MARGIN
    bottom = min(top - _A4_HEIGHT, -50 * _CAPTION_HEIGHT)
    pdf_page.mediabox = RectangleObject((left, bottom, left + _A4_WIDTH, top))

    # The two share their fonts, so their commands can simply be joined. `cm` moves the origin.
    commands = b"q\n%b\nQ 1 0 0 1 0 %d cm\n%b" % (
        drawing_commands(drawn.figure),
        -_POINTS_PER_INCH * _CAPTION_HEIGHT,
        drawing_commands(drawn.caption),
    )
    pdf_page.replace_contents(_content_stream(commands))
    pdf_page.compress_content_streams()
