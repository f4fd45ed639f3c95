"""This module calls an R function in a child process, where serve.R answers.

Each replicate gets a seed of its own. A request or an answer is a count of numbers, those numbers
as doubles, and then texts, each ended by a zero byte. An answer's first number is its own.
"""

import codecs
import functools
import os
import shutil
import struct
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Parameter, check_generator_in_r
from ..dependencies import OpenedFile
from ..inputs import Factor, ReplicateTables, factor_of
from ..returns import Fit, UserCodeError
from .function import Answer, Signature, SubprocessFunction, Values
from .process import FRAME_SIZE, Process

_SEED_COUNT = 2**31 - 1  # a prime, so that a stream's replicates never share a seed
_SEED_STRIDE = 1_327_217_885
_R_TYPES_BY_DTYPE = {"b": "logical", "U": "character", "O": "character"}  # all others are double
# By task, group and name, these vectors have another type in R than their dtype suggests.
_SPECIAL_R_TYPES = {
    ("fit", "column", "study"): "integer",
    ("measure", "column", "covered"): "logical",
}
_START_UP_FILES = (".Rprofile", ".Renviron")
_NA = "\x01"  # stands for a missing text
# A factor travels as its texts, and as a second column whose name starts with this mark. Each cell
# of that says whether the factor is ordered, and lists its levels, with the mark after each.
_LEVELS_MARK = "\x02"


def r_seeds(stream: int, replicates: Any) -> Any:
    """Return what set.seed gets before each of these replicates, which count from 0."""
    return (stream % _SEED_COUNT + _SEED_STRIDE * replicates) % _SEED_COUNT


class RFunction(SubprocessFunction):
    """This is an R function from a file."""

    is_r = True
    _last_outputs: tuple[str, ...] = ()  # of the last fit that named them

    def _start(self) -> Process:
        rscript = shutil.which("Rscript")
        if not rscript:
            raise UserCodeError(
                "there is no Rscript on the PATH. Install R, or load its module before snakemake."
            )
        # These are not passed as arguments, which a user's file may look at.
        environment = self._environment | {
            "LRRSIM_FILE": self._file,
            "LRRSIM_FUNCTION": self.name,
            "LRRSIM_ENCODING": _encoding(self._code),
        }
        self._dependencies.add(map(OpenedFile, filter(os.path.exists, _START_UP_FILES)))
        server = str(Path(__file__).with_name("serve.R"))
        return Process("R", [rscript, server], environment, echo=False)

    def _decode(self, frame: bytes) -> Answer:
        count = int(*FRAME_SIZE.unpack_from(frame))
        doubles = struct.unpack_from(f"={count}d", frame, 8)
        number, numbers = int(doubles[0]), doubles[1:]
        text = frame[8 * (count + 1) :]
        if not text:  # the usual case: a fit with the same outputs as the one before
            return Answer(Fit(self._last_outputs, numbers), number=number)

        # The texts come in pairs: the name of a field, and one of its values.
        words = text.decode(errors="replace").split("\0")[:-1]
        fields = defaultdict(list)
        for name, value in zip(words[::2], words[1::2], strict=True):
            fields[name].append(value)
        times = [float(time) if time != "NA" else None for time in fields["modified"]]
        return Answer(
            value=self._decode_value(numbers, fields),
            refusal="".join(fields["refusal"]),
            number=number,
            opened=list(map(OpenedFile, fields["opened"], times)),
            written=fields["written"],
            seeds=fields["seed"],
            packages=fields["package"],
            software="".join(fields["software"]),
        )

    def _decode_value(self, numbers: tuple[float, ...], fields: dict[str, list[str]]) -> Any:
        (kind,) = fields["is"]
        if kind == "signature":
            has_default, defaults = map(bool, numbers[::2]), numbers[1::2]
            parameters = list(map(Parameter, fields["parameter"], has_default, defaults))
            return Signature(self._file, None, parameters, one_at_a_time=True)
        if kind == "fit":
            self._last_outputs = tuple(fields["output"])
            messages = [(name, text) for name in ("error", "warning") for text in fields[name]]
            return Fit(self._last_outputs, numbers, messages)
        if kind == "table":
            table = _decode_table(fields["column"], fields["type"], numbers, fields["word"])
            return table | dict.fromkeys(fields["no column"], np.empty((0, 0)))
        return numbers

    def fit_each(
        self, tables: ReplicateTables, arguments: Values, seconds: float
    ) -> Iterator[list[Fit]]:
        groups = {
            "argument": arguments,
            "column": tables.columns,
            "levels": _encode_levels(tables),
            "about": {
                "seeds": r_seeds(tables.stream, tables.replicates),
                "lengths": tables.lengths,
            },
        }
        return self._ask_for_many(_encode_request("fit", groups), len(tables), seconds)

    def draw(self, stream: int, replicates: range, values: Values) -> dict[str, Any]:
        check_generator_in_r(self.signature.parameters, values)
        about = {"seeds": r_seeds(stream, np.array(replicates)), "first": replicates.start}
        return self._ask(_encode_request("draw", {"argument": values, "about": about}))

    def measure(
        self, columns: Values, sections: Sequence[range], arguments: Values
    ) -> Sequence[float]:
        about = {
            "starts": [section.start for section in sections],
            "lengths": [len(section) for section in sections],
        }
        groups = {"argument": arguments, "column": columns, "about": about}
        return self._ask(_encode_request("measure", groups))


def _decode_table(
    names: list[str], types: list[str], numbers: Sequence[float], words: list[str]
) -> dict[str, Any]:
    """Return a generator's columns. A text comes as its position among the `words`, from 1."""
    with np.errstate(invalid="ignore"):
        # R's NA is a signalling NaN, of which NumPy would warn later.
        quiet_numbers = np.array(numbers) * 1.0
    columns: dict[str, Any] = dict(zip(names, quiet_numbers.reshape(len(names), -1), strict=True))
    for name, r_type in zip(names, types, strict=True):
        if r_type == "character":
            columns[name] = np.array([None, *words])[np.nan_to_num(columns[name]).astype(int)]
        elif r_type == "logical" and not np.isnan(columns[name]).any():
            columns[name] = columns[name].astype(bool)
    for name in names:
        if _LEVELS_MARK + name in columns:
            rows = zip(columns[name], columns.pop(_LEVELS_MARK + name), strict=True)
            cells = [_decode_levels(levels).get(text, text) for text, levels in rows]
            columns[name] = np.array(cells, dtype=object)
    return columns


@functools.lru_cache(maxsize=8)
def _decode_levels(encoded: str | None) -> dict[str, Any]:
    """Return the factor's cell for the text of each level."""
    is_ordered, *levels, _ = (encoded or _LEVELS_MARK).split(_LEVELS_MARK)
    return {cell: cell for cell in Factor(tuple(levels), is_ordered == "TRUE").cells()}


def _encode_levels(tables: ReplicateTables) -> dict[str, Any]:
    """Return, for each column that is a factor, a text with the levels of each replicate."""

    def encode(factor: Factor | None) -> str | None:
        if factor is None:
            return None
        words = ["TRUE" if factor.is_ordered else "FALSE", *factor.levels]
        return "".join(f"{word}{_LEVELS_MARK}" for word in words)

    starts = np.cumsum(tables.lengths)[:-1]
    encoded = {}
    for name, column in tables.columns.items():
        if factor_of(column):
            by_replicate = [encode(factor_of(rows)) for rows in np.split(column, starts)]
            encoded[name] = np.array(by_replicate, dtype=object)
    return encoded


def _encoding(code: bytes) -> str:
    """Return R's name for the encoding of a source file."""
    if code.startswith(codecs.BOM_UTF8):
        return "UTF-8-BOM"
    try:
        code.decode()
    except UnicodeError:
        return "CP1252"
    return "UTF-8"


def _encode_request(task: str, groups: Mapping[str, Values]) -> bytes:
    """Return the bytes of a request. Numbers go as doubles, and so keep every digit.

    The texts are the task, a header with each vector's group, name, type and length, and then the
    values of the vectors that hold texts.
    """
    header: list[str] = []
    words: list[str] = []
    vectors_of_numbers: list[ArrayLike] = []
    for group, vectors in groups.items():
        for name, value in vectors.items():
            vector = np.atleast_1d(value)
            r_type = _R_TYPES_BY_DTYPE.get(vector.dtype.kind, "double")
            r_type = _SPECIAL_R_TYPES.get((task, group, name), r_type)
            header += [group, name, r_type, str(len(vector))]
            if r_type == "character":
                words += [_NA if word is None else word for word in vector.tolist()]
            else:
                vectors_of_numbers.append(vector)
    numbers = np.concatenate(vectors_of_numbers, dtype=float)
    texts = "".join(f"{text}\0" for text in [task, str(len(header)), *header, *words])
    return FRAME_SIZE.pack(len(numbers)) + numbers.tobytes() + texts.encode()
