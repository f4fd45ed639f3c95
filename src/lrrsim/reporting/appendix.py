"""A set of figures as PDF files, and as one appendix with captions and bookmarks."""

import io
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from pypdf import PageObject, PdfReader, PdfWriter
from pypdf.generic import ContentStream, DictionaryObject, NameObject, RectangleObject

from .dimensions import phrase
from .figure import WIDTH, Sheet, frame_of
from .layout import Page
from .results import Results
from .style import FIGURE_DEFAULTS
from .wording import caption, conditions

_PAGE_WIDTH, _PAGE_HEIGHT, _MARGIN = 595, 842, 40  # A4, in points
_CAPTION_HEIGHT, _CAPTION_CHARACTERS = 2.0, 112


def draw_set(results: Results, letter: str, pages: list[Page]) -> Iterator[tuple[str, bytes]]:
    """Each file's name within the results folder, and its content."""
    figures, captions = _draw(results, pages)
    for page, figure in zip(pages, figures, strict=True):
        writer = _writer(f"Figure {page.number}")
        writer.add_page(figure)
        yield f"figures/{page.name}.pdf", _content(writer)
    yield f"appendix_{letter}.pdf", _content(_bind(results, letter, pages, figures, captions))


def _draw(results: Results, pages: list[Page]) -> tuple[list[PageObject], list[PageObject]]:
    """Into one document, to be split: embedding the fonts costs as much as drawing a figure."""
    sheets: dict[object, Sheet] = {}
    file = io.BytesIO()
    with matplotlib.rc_context(), PdfPages(file) as document:
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(FIGURE_DEFAULTS)
        for page in pages:
            if frame_of(page) not in sheets:
                sheets[frame_of(page)] = Sheet(results, page)
            sheet = sheets[frame_of(page)]
            sheet.fill(page)
            with sheet.only(what_changes=True) as layer:
                document.savefig(layer)
            document.savefig(_caption_figure(caption(page, results, sheet.most_failures)))
        for sheet in sheets.values():
            with sheet.only(what_changes=False) as layer:
                document.savefig(layer)
    drawn = list(PdfReader(file).pages)
    frames = dict(zip(sheets, map(_commands, drawn[2 * len(pages) :]), strict=True))
    figures, captions = drawn[: 2 * len(pages) : 2], drawn[1 : 2 * len(pages) : 2]
    for page, figure in zip(pages, figures, strict=True):
        layers = b"q\n%b\nQ\n%b" % (_commands(figure), frames[frame_of(page)])
        figure[NameObject("/Contents")] = _stream(layers).flate_encode()
    return list(map(_with_its_own_markers, figures)), captions


def _stream(commands: bytes) -> ContentStream:
    stream = ContentStream(None, None)
    stream.set_data(commands)
    return stream


def _commands(page: PageObject) -> bytes:
    return ContentStream(page["/Contents"], None).get_data()


def _with_its_own_markers(page: PageObject) -> PageObject:
    """Matplotlib lists the markers of the whole document on every page."""
    shared: Any = page["/Resources"]
    used = (NameObject(name.decode()) for name in re.findall(rb"(/\w+)\s+Do\b", _commands(page)))
    markers = DictionaryObject({name: shared["/XObject"].raw_get(name) for name in used})
    page[NameObject("/Resources")] = DictionaryObject({**shared, NameObject("/XObject"): markers})
    return page


def _writer(title: str) -> PdfWriter:
    writer = PdfWriter()
    writer.pdf_header = "%PDF-1.4"
    # Undated, so that equal results are equal files.
    writer.add_metadata({"/Title": title, "/Creator": "lrrsim"})
    return writer


def _content(writer: PdfWriter) -> bytes:
    file = io.BytesIO()
    writer.write(file)
    return file.getvalue()


def _caption_figure(text: str) -> Figure:
    figure = Figure(figsize=(WIDTH, _CAPTION_HEIGHT), frameon=False)
    unbroken = text.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
    figure.text(0.03, 0.95, textwrap.fill(unbroken, _CAPTION_CHARACTERS), va="top", linespacing=1.4)
    return figure


def _one_above_the_other(figure: PageObject, its_caption: PageObject) -> ContentStream:
    """The two share their fonts, so their drawing commands can simply be joined."""
    upper, lower = _commands(figure), _commands(its_caption)
    return _stream(b"q\n%b\nQ 1 0 0 1 0 %d cm\n%b" % (upper, -72 * _CAPTION_HEIGHT, lower))


def _bind(
    results: Results,
    letter: str,
    pages: list[Page],
    figures: list[PageObject],
    captions: list[PageObject],
) -> PdfWriter:
    """Each figure's own page grows to A4 and takes its caption, so nothing is drawn twice."""
    writer, settings, sections = _writer(f"Appendix {letter}"), results.settings, {}
    for number, (page, figure, its_caption) in enumerate(
        zip(pages, figures, captions, strict=True)
    ):
        sheet = writer.add_page(figure)
        left, top = (72 * WIDTH - _PAGE_WIDTH) / 2, float(sheet.mediabox.top) + _MARGIN
        bottom = min(top - _PAGE_HEIGHT, -50 * _CAPTION_HEIGHT)
        sheet.mediabox = RectangleObject((left, bottom, left + _PAGE_WIDTH, top))
        sheet.replace_contents(_one_above_the_other(figure, its_caption))
        sheet.compress_content_streams()

        section = (page.target, page.measure, page.study_estimator, page.columns)
        if section not in sections:
            heading = results.subject(page.target, page.measure)
            heading += f": {page.study_estimator}, {phrase(page.columns[0], *page.columns[1])}"
            sections[section] = writer.add_outline_item(title=heading, page_number=number)
        title = f"{page.number}: {conditions(page, settings)}"
        writer.add_outline_item(title=title, page_number=number, parent=sections[section])
    writer.page_mode = "/UseOutlines"
    return writer
