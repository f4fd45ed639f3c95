"""This module calls an R function in a child process, where serve.R answers.

Each replicate gets a seed of its own. A request is a serialized list. An answer is a count of
numbers, those numbers as doubles, and then, unless it is a plain fit, a serialized list of fields.
Its first number is its own.
"""

import codecs
import functools
import math
import os
import shutil
import struct
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...simulation import TRUTH_PREFIX
from ...simulation.populations import DrawnObject, Encoding
from ..arguments import Parameter
from ..dependencies import OpenedFile
from ..inputs import Factor, ReplicateData, ReplicateObjects, ReplicateTables, factor_of
from ..returns import Fit, UserCodeError
from .conversion import to_r
from .function import MOST_BYTES_AT_ONCE, Answer, Signature, SubprocessFunction, Values
from .process import FRAME_SIZE, Process
from .r_format import RVector, serialize, unserialize

_SEED_COUNT = 2**31 - 1  # a prime, so that a stream's replicates never share a seed
_SEED_STRIDE = 1_327_217_885
_START_UP_FILES = (".Rprofile", ".Renviron")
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

    def _start(self, *, is_ahead: bool = False) -> Process:
        rscript = shutil.which("Rscript")
        if not rscript:
            raise UserCodeError(
                "there is no Rscript on the PATH. Install R, or load its module before snakemake."
            )
        # These are not passed as arguments, which a user's file may look at.
        environment = self._environment | {
            "LRRSIM_SERVER": str(Path(__file__).with_name("serve.R")),
            "LRRSIM_FILE": self._file,
            "LRRSIM_FUNCTION": self._reference.name_in_file,
            "LRRSIM_ENCODING": _encoding(self._code),
            "LRRSIM_AHEAD": "1" if is_ahead else "",
        }
        self._dependencies.add(map(OpenedFile, filter(os.path.exists, _START_UP_FILES)))
        script = str(Path(__file__).with_name("start.R"))
        return Process("R", [rscript, script], environment, echo=False)

    def load_packages(self, paths: Collection[str]) -> None:
        names = [Path(path).parent.name for path in paths if path.endswith("DESCRIPTION")]
        self._ask(_request("load_packages", {}, {"packages": names}))

    def _decode(self, frame: bytes) -> Answer:
        """Return the answer in a frame from R, which has doubles and then any serialized fields."""
        count = int(*FRAME_SIZE.unpack_from(frame))
        doubles = struct.unpack_from(f"={count}d", frame, 8)
        number, numbers = int(doubles[0]), doubles[1:]
        rest = frame[8 * (count + 1) :]
        if not rest:  # the usual case: a fit with the same outputs as the one before
            return Answer(Fit(self._last_outputs, numbers), number=number)

        serialized = unserialize(rest)
        assert serialized
        fields: dict[str, list[Any]] = defaultdict(list)
        for name, field in zip(serialized.attribute("names"), serialized.values, strict=True):
            if field:
                fields[name] += ["NA" if value is None else value for value in field.values]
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

    def _decode_value(self, numbers: tuple[float, ...], fields: dict[str, list[Any]]) -> Any:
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
        if kind == "objects":
            return list(map(_decode_object, fields["object"]))
        return numbers

    def fit_each(
        self, data: ReplicateData, arguments: Values, seconds: float
    ) -> Iterator[list[Fit]]:
        parts: dict[str, Any] = {"seeds": r_seeds(data.stream, data.replicates)}
        if isinstance(data, ReplicateObjects):
            parts["objects"] = list(data.encoded)
        else:
            parts["columns"] = _with_doubles(data.columns) | {"study": data.columns["study"]}
            parts |= {"levels": _encode_levels(data), "lengths": data.lengths}
        return self._ask_for_many(_request("fit", arguments, parts), len(data), seconds)

    def draw(self, stream: int, replicates: range, values: Values) -> dict[str, Any]:
        return self._ask(_request("draw", values, _about_draws(stream, replicates)))

    def draw_objects(
        self, stream: int, replicates: range, values: Values, encodings: Collection[Encoding]
    ) -> list[DrawnObject]:
        parts = _about_draws(stream, replicates)
        parts |= {"with_numbers": Encoding.NUMBERS in encodings, "most_bytes": MOST_BYTES_AT_ONCE}
        return self._ask(_request("draw_objects", values, parts))

    def measure(
        self, columns: Values, sections: Sequence[range], arguments: Values
    ) -> Sequence[float]:
        parts = {
            "columns": _with_doubles(columns),
            "starts": [section.start for section in sections],
            "lengths": [len(section) for section in sections],
        }
        return self._ask(_request("measure", arguments, parts))


def _request(task: str, arguments: Values, parts: Values) -> bytes:
    return serialize(to_r({"task": task, "arguments": _with_doubles(arguments), **parts}))


def _with_doubles(value: Any) -> Any:
    """Return a value with doubles for its whole numbers, as R would read them from the prompt."""
    if isinstance(value, Mapping):
        return {name: _with_doubles(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_with_doubles(each) for each in value]
    is_whole = type(value) is int or (isinstance(value, np.ndarray) and value.dtype.kind in "iu")
    return value * 1.0 if is_whole else value


def _about_draws(stream: int, replicates: range) -> dict[str, Any]:
    return {"seeds": r_seeds(stream, np.array(replicates)), "first": replicates.start}


def _decode_object(drawn: RVector) -> DrawnObject:
    content, numbers, names, truths = drawn.values
    encoded = {Encoding.R: content.values}
    if numbers:
        encoded[Encoding.NUMBERS] = numbers.values.tobytes()
    true_names = truths.attribute("names") or ()
    by_target = {
        name.removeprefix(TRUTH_PREFIX): math.nan if math.isnan(truth) else truth
        for name, truth in zip(true_names, truths.values.tolist(), strict=True)
    }
    return DrawnObject(encoded, by_target, [name for name in names.values if name])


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
