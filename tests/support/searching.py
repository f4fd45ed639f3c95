"""A search of every byte of a folder for planted words, also within what is packed or encoded."""

import base64
import contextlib
import io
import os
import re
import zipfile
import zlib
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

_DEEPEST = 4
_BASE64 = re.compile(rb"[A-Za-z0-9+/]{40,}={0,2}")
_START_OF_DEFLATE = re.compile(rb"\x78[\x01\x5e\x9c\xda]|\x1f\x8b\x08")  # zlib, as in PDF; gzip


def words_in(folder, words, leaving_out=("logs",)):
    """Return the words that each file's name or content has, by its name within the folder.

    `leaving_out` has names of files and folders that are not searched, at any depth.
    """
    found = {}
    for path in sorted(Path(folder).rglob("*")):
        name = path.relative_to(folder)
        if set(name.parts) & set(leaving_out):
            continue
        layers = [bytes(name), os.fsencode(os.readlink(path)) if path.is_symlink() else b""]
        if path.is_file():
            layers += _layers_of(path.read_bytes(), _DEEPEST)
        # Without zeros, the UTF-16 of a PDF's text reads as ASCII.
        content = b"\n".join(layers).replace(b"\0", b"").lower()
        present = [word for word in words if word.lower().encode() in content]
        if present:
            found[str(name)] = present
    return found


def _layers_of(content, depth):
    yield content
    if depth:
        for inner in _unpacked(content):
            yield from _layers_of(inner, depth - 1)


def _unpacked(content):
    if content.startswith(b"PAR1"):
        yield from _cells_and_notes(content)
    if content.startswith(b"PK\3\4"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            yield from map(archive.read, archive.namelist())
    for found in _BASE64.finditer(content):
        with contextlib.suppress(ValueError):
            yield base64.b64decode(found[0])
    for found in _START_OF_DEFLATE.finditer(content):
        with contextlib.suppress(zlib.error):
            yield zlib.decompressobj(wbits=47).decompress(memoryview(content)[found.start() :])
    for found in re.finditer(rb"\x28\xb5\x2f\xfd", content):  # Zstandard
        with contextlib.suppress(OSError, pa.ArrowException):
            source = pa.BufferReader(content[found.start() :])
            yield pa.CompressedInputStream(source, "zstd").read()


def _cells_and_notes(content):
    file = pq.ParquetFile(pa.BufferReader(content))
    yield from (file.metadata.metadata or {}).values()
    for column in file.read().columns:
        if not (pa.types.is_floating(column.type) or pa.types.is_integer(column.type)):
            cells = column.to_pylist()
            yield from {x if isinstance(x, bytes) else str(x).encode() for x in cells}
