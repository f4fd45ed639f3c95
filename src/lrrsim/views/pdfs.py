"""Embedding the fonts in a PDF costs as much as drawing a figure, so many figures share that work.

They are drawn as the pages of one document, which these functions take apart.
"""

import io
import re
from typing import Any

from pypdf import PageObject, PdfReader, PdfWriter
from pypdf.generic import ContentStream, DictionaryObject, NameObject


def split_into_files(document: io.BytesIO, titles: list[str]) -> list[bytes]:
    """Return a file for each page of a document that Matplotlib has written."""
    files = []
    for pdf_page, title in zip(PdfReader(document).pages, titles, strict=True):
        drop_unused_markers(pdf_page)
        writer = new_document(title)
        writer.add_page(pdf_page)
        files.append(to_bytes(writer))
    return files


def drawing_commands(pdf_page: PageObject) -> bytes:
    """Return the content of a page, uncompressed."""
    return ContentStream(pdf_page["/Contents"], None).get_data()


def drop_unused_markers(pdf_page: PageObject) -> None:
    """Keep only the markers that a page uses. Matplotlib lists the whole document's on each."""
    resources: Any = pdf_page["/Resources"]
    markers = DictionaryObject()
    for used in re.findall(rb"(/\w+)\s+Do\b", drawing_commands(pdf_page)):
        name = NameObject(used.decode())
        markers[name] = resources["/XObject"].raw_get(name)
    own_resources = DictionaryObject({**resources, NameObject("/XObject"): markers})
    pdf_page[NameObject("/Resources")] = own_resources


def new_document(title: str) -> PdfWriter:
    """Return an empty document with that title."""
    writer = PdfWriter()
    writer.pdf_header = "%PDF-1.4"
    # Undated, so that equal results are equal files.
    writer.add_metadata({"/Title": title, "/Creator": "lrrsim"})
    return writer


def to_bytes(writer: PdfWriter) -> bytes:
    """Return the content of a document's file."""
    file = io.BytesIO()
    writer.write(file)
    return file.getvalue()
