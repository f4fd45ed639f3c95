"""These functions pack what a Python generator returns for a replicate, and unpack it again."""

import contextlib
import os
import pickle
import sys
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...simulation import TRUTH_PREFIX
from ...simulation.populations import DrawnObject, Encoding, TrueVector
from ..method_results import MOST_OUTPUTS
from ..returns import UserCodeError
from .conversion import WHAT_CROSSES, to_python, to_r
from .r_format import UnsupportedError, serialize, unserialize

_DEEPEST_NESTING = 6
_MOST_ELEMENTS_LOOKED_AT = 10  # of a list, whose further ones are likely alike

NOT_ONE_NUMBER = np.inf  # stands for a truth that has several values, as DrawnObject says


def pack(data: Any, encodings: Collection[Encoding]) -> DrawnObject:
    """Return a replicate's data in each of those encodings, with its names and truths."""
    encoded = {encoding: _encode(data, encoding) for encoding in encodings}
    names = [name for name in _names_of(data) if isinstance(name, str)]
    truths = {
        name.removeprefix(TRUTH_PREFIX): _one_number(_part(data, name))
        for name in names
        if name.startswith(TRUTH_PREFIX)
    }
    return DrawnObject(encoded, truths, names, true_vectors=dict(_true_vectors(data, truths)))


def _true_vectors(data: Any, targets: Collection[str]) -> Iterator[tuple[str, TrueVector]]:
    for target in targets:
        name = TRUTH_PREFIX + target
        if isinstance(data, np.ndarray) or name in getattr(data, "columns", ()):
            continue
        part, names = _part(data, name), None
        if isinstance(part, Mapping):
            part, names = list(part.values()), list(map(str, part))
        elif hasattr(part, "iloc") and part.index.inferred_type == "string":
            names = list(part.index)
        with contextlib.suppress(TypeError, ValueError):
            values = np.asarray(part, dtype=float).ravel()
            if 1 < len(values) <= MOST_OUTPUTS:
                yield target, (values, names)


def _encode(data: Any, encoding: Encoding) -> bytes:
    if encoding is Encoding.NUMBERS:
        return np.concatenate([np.empty(0), *_numbers_in(data, _DEEPEST_NESTING)]).tobytes()
    if encoding is Encoding.R:
        try:
            return serialize(to_r(data))
        except UnsupportedError as error:
            raise UserCodeError(
                f"returned data with {error}, which no method in R can get. {WHAT_CROSSES}"
            ) from None
    import cloudpickle  # it also takes a lambda, and a class from a notebook

    try:
        content = cloudpickle.dumps(data)
    except Exception as error:
        raise UserCodeError(
            f"returned data that cannot be copied for each method: {error}. Return the values "
            "themselves, and not an iterator or an open file."
        ) from None
    for name in _attributes_lost_in_a_copy(data, _DEEPEST_NESTING):
        raise UserCodeError(
            f"returned a table or an array with an attribute {name} of its own, which a method's "
            f"copy would lack. Return a dict with both, or keep {name} in the DataFrame's `attrs`."
        )
    return content


def _attributes_lost_in_a_copy(data: Any, depth: int) -> Iterator[str]:
    """Yield the attributes that were set on an array or a table, whose pickles leave them out."""
    attributes = getattr(data, "__dict__", {})
    if hasattr(data, "__array__"):
        public = [name for name in attributes if not name.startswith("_")]
        if public:
            import cloudpickle

            kept = vars(pickle.loads(cloudpickle.dumps(data)))
            for name in public:
                is_reset = kept.get(name) is None and attributes[name] is not None
                if is_reset:
                    yield name
    elif depth:
        parts = data.values() if isinstance(data, Mapping) else attributes.values()
        for part in data[:_MOST_ELEMENTS_LOOKED_AT] if isinstance(data, list | tuple) else parts:
            yield from _attributes_lost_in_a_copy(part, depth - 1)


def unpack(content: bytes, encoding: Encoding, generators_file: str) -> Any:
    """Return a copy of a replicate's data, for a method in Python."""
    if encoding is Encoding.R:
        return from_r(content)
    try:
        return pickle.loads(content)
    except (ImportError, AttributeError):
        pass
    # It has a class from the generator's file, or from one beside that.
    folder = os.path.dirname(os.path.abspath(generators_file))
    sys.path.insert(0, folder)
    try:
        return pickle.loads(content)
    except (ImportError, AttributeError) as error:
        raise UserCodeError(
            f"cannot get the generator's data: {error}. Define their class in a file that has a "
            "name of its own."
        ) from None
    finally:
        sys.path.remove(folder)


def from_r(content: bytes) -> Any:
    """Return an R generator's data for a method in Python, or raise UserCodeError."""
    try:
        return to_python(unserialize(content))
    except UnsupportedError as error:
        raise UserCodeError(
            f"is in Python, and cannot get the generator's data, which have {error}. {WHAT_CROSSES}"
        ) from None


def _names_of(data: Any) -> list[Any]:
    """Return the keys of a dict, the columns of a table, or the attributes of another object."""
    if hasattr(data, "columns"):
        return [*data.columns, *getattr(data, "attrs", ())]
    if hasattr(data, "keys"):
        return list(data.keys())
    if isinstance(data, np.ndarray):
        return list(data.dtype.names or ())
    return [name for name in dir(data) if not name.startswith("_")]


def _part(data: Any, name: str) -> Any:
    if hasattr(data, "columns") and name not in data.columns:
        return data.attrs[name]
    if hasattr(data, "columns") or hasattr(data, "keys") or isinstance(data, np.ndarray):
        return data[name]
    return getattr(data, name)


def _one_number(values: Any) -> float:
    """Return the number that all the values are, NaN if there is none, or else NOT_ONE_NUMBER."""
    with contextlib.suppress(TypeError, ValueError):
        distinct = np.unique(np.asarray(values, dtype=float))
        if len(distinct) <= 1:
            return float(distinct[0]) if len(distinct) else np.nan
    return NOT_ONE_NUMBER


def _numbers_in(data: Any, depth: int) -> Iterator[NDArray[np.float64]]:
    """Yield the numbers within any object, by which two replicates can be told apart."""
    if hasattr(data, "columns"):
        parts = [data[name] for name in data.columns]
    elif isinstance(data, Mapping):
        parts = list(data.values())
    elif isinstance(data, list | tuple):
        parts = list(data)
    elif isinstance(data, int | float) or hasattr(data, "__array__"):
        array = np.asarray(data)
        if array.dtype.kind in "biuf":
            yield array.astype(float).ravel()
        parts = [array[name] for name in array.dtype.names or ()]
    else:
        slots = [getattr(data, name, None) for name in getattr(data, "__slots__", ())]
        parts = [*getattr(data, "__dict__", {}).values(), *slots]
    if depth:
        for part in parts:
            yield from _numbers_in(part, depth - 1)
