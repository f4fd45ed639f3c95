"""An R function in a child process, where the scripts of r_server/ answer.

A request is a serialized list. An answer is a count of numbers, those numbers as doubles, and then,
unless it has plain fits, a serialized list of fields. The numbers are its own number, a count of
those that describe the use of random numbers, those, and then its value's. Plain fits
begin with their count.
"""

import codecs
import functools
import math
import os
import re
import shutil
import struct
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from ...simulation import TRUTH_PREFIX
from ...simulation.bootstrap import Resamples
from ...simulation.populations import DrawnObject, Encoding, Needs, TrueVector
from ..arguments import Parameter
from ..dependencies import OpenedFile
from ..inputs import Factor, ReplicateData, ReplicateObjects, ReplicateTables, factor_of
from ..method_results import Fit
from ..named_files import R_START_UP_FILES
from ..references import Role, UserFunction
from ..returns import UserCodeError
from ..streams import StreamUse
from .conversion import to_r
from .function import MOST_BYTES_AT_ONCE, Answer, Several, Signature, SubprocessFunction, Values
from .process import FRAME_SIZE, Process
from .r_format import NA_INTEGER, RVector, serialize, unserialize
from .r_layouts import Layout, read_layout

_SERVER = Path(__file__).with_name("r_server")
_SECONDS_TO_GATHER = 0.01  # quick fits, which R then sends together
# R otherwise spends a third of metafor's loading on collecting garbage, to grow its heap in steps.
# With less than this, the heap is nearly full once metafor is loaded, and fits are 7% slower.
_CELLS_FOR_PACKAGES = "4M"
_LOADS_PACKAGES = re.compile(rb"library\(|require\(|::")
_INTEGERS_IN_A_STATE = 624  # of the Mersenne Twister, which has the most
# A factor travels as its texts, and as a second column whose name starts with this mark. Each cell
# of that says whether the factor is ordered, and lists its levels, with the mark after each.
_LEVELS_MARK = "\x02"


def _random_bits(stream: int, replicates: Iterable[int]) -> RVector:
    """Return a matrix with a column of random integers for each replicate, to be its state.

    Philox is a counter-based generator, so no two columns overlap, whatever their streams.
    """
    numbers = np.fromiter(replicates, int)
    first, count = int(numbers.min()), int(np.ptp(numbers)) + 1
    bits = _consecutive_bits(stream, first, count)
    if count != len(numbers):
        bits = bits[numbers - first]
    return RVector("integer", bits.ravel(), {"dim": RVector("integer", bits.shape[::-1])})


@functools.lru_cache(maxsize=2)  # all methods get the same
def _consecutive_bits(stream: int, first: int, count: int) -> np.ndarray:
    philox = np.random.Philox(key=stream, counter=first * _INTEGERS_IN_A_STATE // 8)
    bits = philox.random_raw(count * _INTEGERS_IN_A_STATE // 2).view(np.int32).reshape(count, -1)
    return np.maximum(bits, NA_INTEGER + 1, out=bits)


class RFunction(SubprocessFunction):
    """An R function, loaded from a file.

    For data that base R does not define, a method's process sources the generator's file first, so
    that it has their classes. It does so from the start if that is given as `generators_file`.
    """

    is_r = True
    _last_layout = Layout()  # of the last fit that came with one

    def __init__(
        self,
        reference: UserFunction,
        expected_files: Mapping[str, str],
        generators_file: str,
        *,
        on_trial: bool,
    ) -> None:
        self._generators_file = generators_file
        self._on_trial = on_trial
        super().__init__(reference, expected_files, on_trial=on_trial)

    def _start(self, *, is_ahead: bool = False) -> Process:
        rscript = shutil.which("Rscript")
        if not rscript:
            raise UserCodeError(
                "there is no Rscript on the PATH. Install R, or load its module before snakemake."
            )
        # These are not passed as arguments, which a user's file may look at.
        environment = {
            "LRRSIM_SERVER": str(_SERVER),
            "LRRSIM_FILE": self._file,
            "LRRSIM_FUNCTION": self._reference.name_in_file,
            "LRRSIM_ENCODING": _encoding(self._code),
            "LRRSIM_AHEAD": "1" if is_ahead else "",
            "LRRSIM_ON_TRIAL": "1" if self._on_trial else "",
            "LRRSIM_GENERATOR": "",
        }
        if _LOADS_PACKAGES.search(self._code):
            environment["R_NSIZE"] = os.environ.get("R_NSIZE", _CELLS_FOR_PACKAGES)
        if self._is_another_file(self._generators_file):
            file = Path(self._generators_file).expanduser()
            environment["LRRSIM_GENERATOR"] = str(file)
            environment["LRRSIM_GENERATOR_ENCODING"] = _encoding(file.read_bytes())
        self._dependencies.add(map(OpenedFile, filter(os.path.exists, R_START_UP_FILES)))
        return Process("R", [rscript, str(_SERVER / "start.R")], environment, echo=False)

    def _is_another_file(self, file: str) -> bool:
        return bool(file) and not os.path.samefile(os.path.expanduser(file), self._file)

    def random_state(self, stream: int, replicate: int) -> RVector:
        """Return the .Random.seed with which a replicate of that stream starts."""
        state = self._ask(_request("send_state", {}, {"bits": _random_bits(stream, [replicate])}))
        return RVector("integer", state)

    def load_packages(self, paths: Collection[str]) -> None:
        names = [Path(path).parent.name for path in paths if path.endswith("DESCRIPTION")]
        self._ask(_request("load_packages", {}, {"packages": names}))

    def plain_names(self, names: Collection[str]) -> list[str]:
        return self._ask(_request("find_plain_names", {}, {"names": sorted(names)}))

    def _decode(self, frame: bytes) -> Answer:
        """Return the answer in a frame from R, which has doubles and then any serialized fields."""
        count = int(*FRAME_SIZE.unpack_from(frame))
        doubles = struct.unpack_from(f"={count}d", frame, 8)
        number, end_of_uses = int(doubles[0]), 2 + int(doubles[1])
        uses = [self._stream_use(*doubles[at : at + 3]) for at in range(2, end_of_uses, 3)]
        numbers = doubles[end_of_uses:]
        rest = frame[8 * (count + 1) :]
        if not rest:  # the usual case: fits with the same layout as the one before
            size = (len(numbers) - 1) // int(numbers[0])
            starts = range(1, len(numbers), size)
            fits = Several(self._last_layout.fit(numbers[at : at + size]) for at in starts)
            return Answer(fits, number=number, stream_uses=uses)

        serialized = unserialize(rest)
        assert serialized
        fields: dict[str, list[Any]] = defaultdict(list)
        for name, field in zip(serialized.attribute("names"), serialized.values, strict=True):
            if field and field.type == "raw":
                fields[name].append(field.values)
            elif field and field.type == "list":
                fields[name] += field.values
            elif field:
                fields[name] += ["NA" if value is None else value for value in field.values]
        times = [float(time) if time != "NA" else None for time in fields["modified"]]
        return Answer(
            value=self._decode_value(numbers, fields),
            refusal="".join(fields["refusal"]),
            replicate=next(map(int, fields["replicate"]), None),
            number=number,
            opened=list(map(OpenedFile, fields["opened"], times)),
            written=fields["written"],
            appended=fields["appended"],
            commands=fields["command"],
            stream_uses=uses,
            packages=fields["package"],
            software="".join(fields["software"]),
        )

    def _stream_use(self, start: float, end: float, seed: float) -> StreamUse:
        """Return what a call did. `end` is NaN if it left the stream as it found it."""
        code = "" if math.isnan(seed) else f"set.seed({seed:.0f})"
        if not math.isnan(end):
            return StreamUse(start, True, ((end, code),))
        if code and self._reference.role is Role.GENERATOR:  # then all its data are from that seed
            return StreamUse(start, False, ((code, code),))
        return StreamUse(start, False)

    def _decode_value(self, numbers: tuple[float, ...], fields: dict[str, list[Any]]) -> Any:
        (kind,) = fields["is"]
        if kind == "signature":
            has_default, defaults = map(bool, numbers[::2]), numbers[1::2]
            parameters = list(map(Parameter, fields["parameter"], has_default, defaults))
            return Signature(self._file, None, parameters, one_at_a_time=True)
        if kind == "fit":
            return self._decode_fit(numbers, fields)
        if kind == "names":
            return fields["name"]
        if kind == "table":
            return _decode_table(fields["column"], fields["type"], numbers, fields["word"])
        if kind == "objects":
            return _decode_objects(numbers, fields)
        return numbers

    def _decode_fit(self, numbers: tuple[float, ...], fields: dict[str, list[Any]]) -> Fit:
        layouts = [read_layout(content, len(numbers)) for content in fields["layout"]]
        self._last_layout = layouts[0] if layouts else Layout()
        fit = self._last_layout.fit(numbers)
        errors = [("error", text) for text in fields["error"]]
        if fit.outputs or not errors:  # otherwise the error is why it returned nothing
            errors += fit.messages
        warnings = [("warning", text) for text in fields["warning"]]
        return fit._replace(messages=errors + warnings, place="".join(fields["place"]))

    def fit_each(
        self, data: ReplicateData, arguments: Values, seconds: float
    ) -> Iterator[list[Fit]]:
        parts: dict[str, Any] = {"bits": _random_bits(data.stream, data.replicates)}
        # After a timeout or a crash, it must be known which fit was at fault.
        is_watched = math.isfinite(seconds) or self.observations.has_been_lost
        parts["seconds_to_gather"] = 0 if is_watched else _SECONDS_TO_GATHER
        if isinstance(data, ReplicateObjects):
            parts["objects"] = list(data.encoded)
            if data.needs:
                parts["needs"] = data.needs._asdict()
                self._load_the_generators_file(data.generators_file)
            if data.drawing:
                bits = _random_bits(data.drawing.stream, data.replicates)
                parts["drawing"] = data.drawing._asdict() | {"stream": None, "bits": bits}
        else:
            parts["columns"] = data.columns | {"study": RVector("integer", data.columns["study"])}
            parts |= {"levels": _encode_levels(data), "lengths": data.lengths}
        return self._ask_for_many(_request("fit", arguments, parts), len(data), seconds)

    def _load_the_generators_file(self, file: str) -> None:
        if not self._generators_file:
            self._generators_file = file
            if self._is_another_file(file):
                self.close()

    def draw(self, stream: int, replicates: range, values: Values) -> dict[str, Any]:
        return self._ask(_request("draw", values, _about_draws(stream, replicates)))

    def draw_objects(
        self, stream: int, replicates: range, values: Values, encodings: Collection[Encoding]
    ) -> list[DrawnObject]:
        parts = _about_draws(stream, replicates)
        parts |= {"on_trial": Encoding.NUMBERS in encodings, "most_bytes": MOST_BYTES_AT_ONCE}
        return self._ask(_request("draw_objects", values, parts))

    def measure(self, columns: Values, resamples: Resamples, arguments: Values) -> Sequence[float]:
        bits = _random_bits(0, range(1 + len(resamples.picks)))
        parts = {"columns": columns, "bits": bits, **resamples._asdict()}
        return self._ask(_request("measure", arguments, parts))


def _request(task: str, arguments: Values, parts: Values) -> bytes:
    return serialize(to_r({"task": task, "arguments": arguments, **parts}))


def _about_draws(stream: int, replicates: range) -> dict[str, Any]:
    return {"bits": _random_bits(stream, replicates), "first": replicates.start}


def _decode_objects(numbers: Sequence[float], fields: dict[str, list[Any]]) -> list[DrawnObject]:
    """Return a generator's objects. `numbers` has the size of each, and then its truths."""
    needs = None
    if fields["namespace"]:
        needs = Needs(fields["namespace"], fields["attached"], any(fields["data tables"]))
    targets = [name.removeprefix(TRUTH_PREFIX) for name in fields["target"]]
    table = np.reshape(numbers, (-1, 1 + len(targets)))
    rows = np.where(np.isnan(table), np.nan, table).tolist()  # R's NA would signal
    (content,), start, objects = fields["bytes"], 0, []
    for (size, *truths), inner, vectors in zip_longest(rows, fields["numbers"], fields["vectors"]):
        encoded = {Encoding.R: content[start : start + int(size)]}
        start += int(size)
        if inner:
            encoded[Encoding.NUMBERS] = inner.values.tobytes()
        by_target = dict(zip(targets, truths, strict=True))
        true_vectors = _decode_true_vectors(vectors) if vectors else {}
        objects.append(DrawnObject(encoded, by_target, fields["name"], needs, true_vectors))
    return objects


def _decode_true_vectors(vectors: RVector) -> dict[str, TrueVector]:
    return {
        name.removeprefix(TRUTH_PREFIX): (each.values * 1.0, each.attribute("names"))
        for name, each in zip(vectors.attribute("names") or (), vectors.values, strict=True)
    }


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
