"""A set of figures as PDF files, and as one appendix with captions and bookmarks."""

import io
import textwrap
from collections.abc import Iterator

import matplotlib
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from pypdf import PdfReader, PdfWriter
from pypdf.generic import RectangleObject

from .dimensions import phrase
from .figure import WIDTH, Sheet, frame_of
from .layout import Page
from .results import Results
from .style import FIGURE_DEFAULTS
from .wording import caption, conditions, subject

_METADATA = {"Creator": "lrrsim", "CreationDate": None}  # undated, so equal results are equal files
_PAGE_WIDTH, _PAGE_HEIGHT, _MARGIN = 595, 842, 40  # A4, in points
_CAPTION_HEIGHT, _CAPTION_CHARACTERS = 2.0, 112


def draw_set(results: Results, letter: str, pages: list[Page]) -> Iterator[tuple[str, bytes]]:
    """Each file's name within the results folder, and its content."""
    sheets: dict[object, Sheet] = {}
    figures, captions = [], io.BytesIO()
    with matplotlib.rc_context(), PdfPages(captions, metadata=_METADATA) as caption_pages:
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(FIGURE_DEFAULTS)
        for page in pages:
            if frame_of(page) not in sheets:
                sheets[frame_of(page)] = Sheet(results, page)
            sheet, file = sheets[frame_of(page)], io.BytesIO()
            sheet.fill(page).savefig(file, format="pdf", metadata=_METADATA)
            figures.append(file)
            caption_pages.savefig(_caption_figure(caption(page, results.settings, sheet.methods)))
            yield f"figures/{page.name}.pdf", file.getvalue()
    yield f"appendix_{letter}.pdf", _bind(results, letter, pages, figures, captions)


def _caption_figure(text: str) -> Figure:
    figure = Figure(figsize=(WIDTH, _CAPTION_HEIGHT), frameon=False)
    unbroken = text.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
    figure.text(0.03, 0.95, textwrap.fill(unbroken, _CAPTION_CHARACTERS), va="top", linespacing=1.4)
    return figure


def _bind(
    results: Results,
    letter: str,
    pages: list[Page],
    figures: list[io.BytesIO],
    captions: io.BytesIO,
) -> bytes:
    """Each figure's own page grows to A4 and takes its caption, so nothing is drawn twice."""
    writer, settings = PdfWriter(), results.settings
    writer.add_metadata({"/Title": f"Appendix {letter}", "/Creator": "lrrsim"})
    sections = {}
    for number, (page, figure, its_caption) in enumerate(
        zip(pages, figures, PdfReader(captions).pages, strict=True)
    ):
        sheet = writer.add_page(PdfReader(figure).pages[0])
        left, top = (72 * WIDTH - _PAGE_WIDTH) / 2, float(sheet.mediabox.top) + _MARGIN
        bottom = min(top - _PAGE_HEIGHT, -50 * _CAPTION_HEIGHT)
        sheet.mediabox = RectangleObject((left, bottom, left + _PAGE_WIDTH, top))
        sheet.merge_translated_page(its_caption, 0, -72 * _CAPTION_HEIGHT)
        sheet.compress_content_streams()

        section = (page.measure, page.study_estimator, page.columns)
        if section not in sections:
            heading = subject(page.target, page.measure, settings.level)
            heading += f": {page.study_estimator}, {phrase(page.columns[0], *page.columns[1])}"
            sections[section] = writer.add_outline_item(title=heading, page_number=number)
        title = f"{page.number}: {conditions(page, settings)}"
        writer.add_outline_item(title=title, page_number=number, parent=sections[section])
    writer.page_mode = "/UseOutlines"
    file = io.BytesIO()
    writer.write(file)
    return file.getvalue()
