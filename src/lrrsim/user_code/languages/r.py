"""An R function, called on each replicate with a seed of its own. serve.R is the other end.

A request or an answer is a count of numbers, those numbers as doubles, and then texts.
"""

import codecs
import functools
import os
import shutil
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Parameter, check_generator_in_r
from ..factors import Factor, factor_of
from ..returns import Fit, MisuseError
from ..studies import Tables
from .function import Answer, Hosted, Signature, Values
from .process import SIZE, Process

_SEEDS, _STRIDE = 2**31 - 1, 1_327_217_885  # a prime, so a stream's replicates never share a seed
_TYPES = {("fit", "column", "study"): "integer", ("measure", "column", "covered"): "logical"}
_NA = "\x01"  # stands for a missing text
_LEVELS = "\x02"  # starts the name of a column of a factor's levels, and ends each level


def r_seeds(stream: int, replicates: Any) -> Any:
    """What set.seed gets before each of these replicates, which count from 0."""
    return (stream % _SEEDS + _STRIDE * replicates) % _SEEDS


class RFunction(Hosted):
    in_r = True
    _outputs: tuple[str, ...] = ()  # of the last fit that named them

    def _start(self) -> Process:
        if not (rscript := shutil.which("Rscript")):
            raise MisuseError(
                "there is no Rscript on the PATH. Install R, or load its module before snakemake."
            )
        # Not as arguments, which a user's file may look at.
        told = {"FILE": self._file, "FUNCTION": self.name, "ENCODING": _encoding(self._code)}
        environment = {f"LRRSIM_{name}": text for name, text in told.items()}
        self._own_files.note(map(os.path.abspath, (".Rprofile", ".Renviron")))
        server = str(Path(__file__).with_name("serve.R"))
        return Process("R", [rscript, server], environment, echo=False)

    def _decode(self, frame: bytes) -> Answer:
        count = int(SIZE.unpack_from(frame)[0])
        numbers, text = struct.unpack_from(f"={count}d", frame, 8), frame[8 * (count + 1) :]
        if not text:  # the usual case: a fit like the one before
            return Answer(Fit(self._outputs, numbers))
        words = text.decode(errors="replace").split("\0")[:-1]
        pairs = list(zip(words[::2], words[1::2], strict=True))

        def said(*kinds: str) -> list[str]:
            return [text for kind, text in pairs if kind in kinds]

        value: Any = numbers
        if said("is") == ["signature"]:
            parameters = map(Parameter, said("parameter"), map(bool, numbers[::2]), numbers[1::2])
            value = Signature(self._file, [*parameters], True, *said("code"))
        elif said("is") == ["fit"]:
            self._outputs = tuple(said("output"))
            value = Fit(self._outputs, numbers, [x for x in pairs if x[0] in ("error", "warning")])
        elif said("is") == ["table"]:
            value = _columns(said("column"), said("type"), np.array(numbers), said("word"))
            value |= dict.fromkeys(said("no column"), np.empty((0, 0)))
        return Answer(value, "".join(said("refusal")), said("file"), "".join(said("software")))

    def fit_each(self, tables: Tables, arguments: Values, seconds: float) -> Iterator[list[Fit]]:
        groups = {"argument": arguments, "column": tables.columns, "levels": _levels(tables)}
        seeds = r_seeds(tables.stream, tables.replicates)
        request = _request("fit", groups | {"about": {"seeds": seeds, "lengths": tables.lengths}})
        return self._ask_for_many(request, len(seeds), seconds)

    def draw(self, stream: int, replicates: range, values: Values) -> dict[str, Any]:
        check_generator_in_r(self.signature.parameters, values)
        about = {"seeds": r_seeds(stream, np.array(replicates)), "first": replicates.start}
        return self._ask(_request("draw", {"argument": values, "about": about}))

    def measure(
        self, columns: Values, sections: Sequence[range], arguments: Values
    ) -> Sequence[float]:
        about = {"starts": [x.start for x in sections], "lengths": [*map(len, sections)]}
        return self._ask(
            _request("measure", {"argument": arguments, "column": columns, "about": about})
        )


def _columns(names: list[str], types: list[str], numbers: Any, words: list[str]) -> dict[str, Any]:
    """A text comes as its place among the `words`, from 1."""
    with np.errstate(invalid="ignore"):
        numbers = numbers * 1.0  # R's NA is a signalling NaN, of which NumPy would warn later
    columns = dict(zip(names, numbers.reshape(len(names), -1), strict=True))
    for name, kind in zip(names, types, strict=True):
        if kind == "character":
            columns[name] = np.array([None, *words])[np.nan_to_num(columns[name]).astype(int)]
        elif kind == "logical" and not np.isnan(columns[name]).any():
            columns[name] = columns[name].astype(bool)
    for name in (x[1:] for x in names if x.startswith(_LEVELS)):
        cells = zip(columns[name], columns.pop(_LEVELS + name), strict=True)
        columns[name] = np.array([_cells(x).get(text, text) for text, x in cells], dtype=object)
    return columns


@functools.lru_cache(maxsize=8)
def _cells(levels: str | None) -> dict[str, Any]:
    is_ordered, *texts, _ = (levels or _LEVELS).split(_LEVELS)
    return {cell: cell for cell in Factor(tuple(texts), is_ordered == "TRUE").cells()}


def _levels(tables: Tables) -> dict[str, Any]:
    """Of each column that is a factor, a text for each replicate."""

    def as_text(factor: Factor | None) -> str | None:
        words = [str(factor.is_ordered).upper(), *factor.levels] if factor else []
        return "".join(f"{word}{_LEVELS}" for word in words) or None

    starts = np.cumsum(tables.lengths)[:-1]
    return {
        name: np.array([as_text(factor_of(x)) for x in np.split(column, starts)], dtype=object)
        for name, column in tables.columns.items()
        if factor_of(column)
    }


def _encoding(code: bytes) -> str:
    if code.startswith(codecs.BOM_UTF8):
        return "UTF-8-BOM"
    try:
        code.decode()
    except UnicodeError:
        return "CP1252"
    return "UTF-8"


def _request(task: str, groups: dict[str, Values]) -> bytes:
    """Each vector has a group, a name, a type and a length. Numbers keep every digit."""
    headers: list[str] = []
    words: list[str] = []
    numbers: list[ArrayLike] = []
    for group, vectors in groups.items():
        for name, value in vectors.items():
            vector = np.atleast_1d(value)
            kind = {"b": "logical", "U": "character", "O": "character"}.get(
                vector.dtype.kind, "double"
            )
            kind = _TYPES.get((task, group, name), kind)
            headers += [group, name, kind, str(len(vector))]
            if kind == "character":
                words += [_NA if x is None else x for x in vector.tolist()]
            else:
                numbers.append(vector)
    return _frame([task, str(len(headers)), *headers, *words], np.concatenate(numbers, dtype=float))


def _frame(texts: Sequence[str], numbers: Any) -> bytes:
    return SIZE.pack(len(numbers)) + numbers.tobytes() + "".join(f"{x}\0" for x in texts).encode()
