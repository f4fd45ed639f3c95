"""These functions read and write what R's `serialize(x, NULL, xdr = FALSE, version = 2)` gives.

They know vectors and lists, with any attributes. "R Internals", section 1.8, has the format.
"""

import struct
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

NA_INTEGER = -(2**31)  # also that of a logical vector

_INT = struct.Struct("=i")
_HEADER = b"B\n" + struct.pack("=3i", 2, 0x040000, 0x020300)  # the format, and two versions of R
_SYMBOL, _PAIRLIST, _STRING, _POINTER, _NULL, _REFERENCE = 1, 2, 9, 22, 254, 255
_CODES = {
    "logical": 10,
    "integer": 13,
    "double": 14,
    "complex": 15,
    "character": 16,
    "list": 19,
    "raw": 24,
}
_TYPES = {code: name for name, code in _CODES.items()}
_DTYPES = {"logical": "=i4", "integer": "=i4", "double": "=f8", "complex": "=c16"}
_OTHER_TYPES = {3: "a function", 7: "a function", 8: "a function", 25: "an S4 object"}
_OTHER_TYPES |= {6: "a formula or a call", 4: "an environment", 253: "an environment"}
# These are bits of an item's first number, whose lowest byte is its type.
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN_1, _IS_UTF_8 = 2**8, 2**9, 2**10, 2**14, 2**15


class UnsupportedError(Exception):
    """An object has a part that the other language cannot take. The text says what that is."""


class RVector(NamedTuple):
    """This is a vector or a list of R's. NULL is None."""

    type: str  # as `typeof` gives it
    values: Any  # an array of numbers; bytes; a list of texts, with None for NA; or of RVectors
    attributes: Mapping[str, "RVector | None"] = MappingProxyType({})

    def attribute(self, name: str) -> Any:
        """Return the values of an attribute, or None if there is no such attribute."""
        vector = self.attributes.get(name)
        return vector.values if vector else None


def character(texts: Any) -> RVector:
    """Return a vector of those texts."""
    return RVector("character", list(texts))


def named_list(elements: Mapping[str, RVector | None]) -> RVector:
    """Return a list of those elements, with their names."""
    return RVector("list", list(elements.values()), {"names": character(elements)})


def serialize(vector: RVector | None) -> bytes:
    """Return the bytes from which R's `unserialize` or `readRDS` makes that object."""
    parts = [_HEADER]
    _write(vector, parts)
    return b"".join(parts)


def _write(vector: RVector | None, parts: list[bytes]) -> None:
    """Append a vector and its attributes to `parts`, in R's serialization format."""
    if vector is None:
        parts.append(_INT.pack(_NULL))
        return
    flags = _CODES[vector.type]
    if vector.attributes:
        flags |= _HAS_ATTRIBUTES
    if "class" in vector.attributes:
        flags |= _IS_OBJECT
    parts.append(struct.pack("=2i", flags, len(vector.values)))

    if vector.type == "list":
        for element in vector.values:
            _write(element, parts)
    elif vector.type == "character":
        parts += map(_string_bytes, vector.values)
    elif vector.type == "raw":
        parts.append(vector.values)
    else:
        parts.append(np.asarray(vector.values, _DTYPES[vector.type]).tobytes())

    for name, value in vector.attributes.items():
        parts.append(struct.pack("=2i", _PAIRLIST | _HAS_TAG, _SYMBOL) + _string_bytes(name))
        _write(value, parts)
    if vector.attributes:
        parts.append(_INT.pack(_NULL))


def _string_bytes(text: str | None) -> bytes:
    if text is None:
        return struct.pack("=2i", _STRING, -1)
    content = text.replace("\0", "").encode(errors="replace")  # R cannot hold a zero byte
    return struct.pack("=2i", _STRING | _IS_UTF_8, len(content)) + content


def unserialize(content: bytes) -> RVector | None:
    """Return the object in those bytes, or raise UnsupportedError."""
    return _Reader(content).item()


class _Reader:
    """A reader goes through the bytes of one object."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._offset = len(_HEADER)
        self._references: list[str | None] = []  # a symbol is written out only the first time

    def item(self) -> Any:
        """Read the next item: an RVector, None, or the text of a string or a symbol."""
        flags = self._integer()
        code = flags & 0xFF
        if code == _NULL:
            return None
        if code == _STRING:
            size = self._integer()
            encoding = "latin-1" if flags & _IS_LATIN_1 else "utf-8"
            return None if size < 0 else self._bytes(size).decode(encoding, errors="replace")
        if code == _SYMBOL:
            self._references.append(self.item())
            return self._references[-1]
        if code == _REFERENCE:
            return self._references[(flags >> 8 or self._integer()) - 1]
        if code == _POINTER:  # every data.table has one, which means nothing in another process
            self._references.append(None)
            self.item()
            self.item()
            self._attributes(flags)
            return None
        if code not in _TYPES:
            raise UnsupportedError(_OTHER_TYPES.get(code, "a part that is no vector or list"))
        return RVector(_TYPES[code], self._values(_TYPES[code]), self._attributes(flags))

    def _values(self, r_type: str) -> Any:
        length = self._integer()
        if r_type in ("list", "character"):
            return [self.item() for _ in range(length)]
        if r_type == "raw":
            return self._bytes(length)
        values = np.frombuffer(self._content, _DTYPES[r_type], length, self._offset)
        self._offset += values.nbytes
        return values

    def _attributes(self, flags: int) -> dict[str, RVector | None]:
        attributes = {}
        while flags & _HAS_ATTRIBUTES and self._integer() != _NULL:
            name = self.item()
            attributes[name] = self.item()
        return attributes

    def _integer(self) -> int:
        (number,) = _INT.unpack_from(self._content, self._offset)
        self._offset += _INT.size
        return int(number)

    def _bytes(self, size: int) -> bytes:
        self._offset += size
        return self._content[self._offset - size : self._offset]
