"""These functions turn data of one language into that of the other.

| R | Python |
|---|---|
| a data frame, with its factors, row names and attributes | a DataFrame, with those as `attrs` |
| an attribute `a` of a data frame's column `x` | `attrs["x.a"]` |
| a vector of one; a longer one; one with names | a number or a text; an array; a Series |
| a matrix or an array | an array of that shape |
| a list with names; one without; NULL | a dict; a list; None |

Whole numbers reach R as doubles, as they do from its prompt, since its integers overflow at 2³¹.
A matrix reaches Python without its row and column names.

Anything else raises UnsupportedError. pandas is slow to import, and most data do not need it.
"""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .r_format import NA_INTEGER, RVector, UnsupportedError, character, named_list

WHAT_CROSSES = "Between R and Python, pass data frames, vectors, matrices and named lists of those."

_PLAIN_CLASSES = {"AsIs", "array", "matrix", "table", "factor", "ordered"}
_STRUCTURE = {"names", "dim", "dimnames", "class", "levels", "row.names"}
_LARGEST_EXACT_INTEGER = 2**53


def to_python(vector: RVector | None) -> Any:
    """Return an object of R's as Python has such data."""
    if vector is None:
        return None
    if isinstance(vector, str):
        raise UnsupportedError("a symbol")
    if "data.frame" in (vector.attribute("class") or ()):
        return _data_frame(vector)
    names, shape = vector.attribute("names"), vector.attribute("dim")
    for name in _further_attributes(vector):
        raise UnsupportedError(f"an attribute {name} on something other than a data frame")
    if vector.type == "list" and shape is not None:
        raise UnsupportedError("a list with dimensions")
    if vector.type == "list":
        elements = [to_python(element) for element in vector.values]
        return elements if names is None else _by_name(names, elements)
    if vector.type == "raw":
        return vector.values

    values = _column(vector)
    if shape is not None:
        return np.asarray(values).reshape(shape, order="F")
    if names is not None:
        import pandas as pd

        return pd.Series(values, names)
    return values.tolist()[0] if len(values) == 1 else values


def _by_name(names: list[str], elements: list[Any]) -> dict[str, Any]:
    if not all(names) or len(set(names)) < len(names):
        raise UnsupportedError("a list or a data frame with a name missing or repeated")
    return dict(zip(names, elements, strict=True))


def _column(vector: RVector) -> Any:
    """Return a vector's values as a flat array, or as a Categorical. NA becomes NaN or None."""
    classes = vector.attribute("class") or []
    if not _PLAIN_CLASSES.issuperset(classes):
        raise UnsupportedError(f"a vector of the class {classes[0]}")
    values = vector.values
    if vector.type == "character":
        return np.array(values, dtype=object)
    if vector.type in ("double", "complex"):
        return np.where(np.isnan(values), np.nan, values)  # NumPy would warn of R's own NaN for NA
    is_missing = values == NA_INTEGER
    if "factor" in classes:
        import pandas as pd

        if None in list(vector.attribute("levels")):
            raise UnsupportedError("a factor with NA as a level")
        dtype = pd.CategoricalDtype(vector.attribute("levels"), "ordered" in classes)
        return pd.Categorical.from_codes(np.where(is_missing, 0, values) - 1, dtype=dtype)
    if is_missing.any():
        return np.where(is_missing, np.nan, values)
    return values.astype(bool if vector.type == "logical" else np.int64)


def _data_frame(vector: RVector) -> Any:
    import pandas as pd

    columns = []
    for column in vector.values:
        shape = column.attribute("dim")
        if column.type in ("list", "raw") or (shape is not None and (shape[1:] != 1).any()):
            raise UnsupportedError("a data frame with a list or a matrix as a column")
        columns.append(_column(column))
    row_names = vector.attributes.get("row.names")
    index = row_names.values if row_names and row_names.type == "character" else None
    frame = pd.DataFrame(_by_name(vector.attribute("names") or [], columns), index, copy=False)
    frame.attrs.update(_further_attributes(vector).items())
    for name, column in zip(frame.columns, vector.values, strict=True):
        for attribute, value in _further_attributes(column).items():
            frame.attrs[f"{name}.{attribute}"] = value
    return frame


def _further_attributes(vector: RVector) -> dict[str, Any]:
    return {
        name: to_python(value)
        for name, value in vector.attributes.items()
        if value is not None and name not in _STRUCTURE
    }


def to_r(value: Any) -> RVector | None:
    """Return an object of Python's as R has such data."""
    if value is None or isinstance(value, RVector):
        return value
    if isinstance(value, bytes):
        return RVector("raw", value)
    if isinstance(value, Mapping):
        return named_list({str(name): to_r(element) for name, element in value.items()})
    if isinstance(value, list | tuple) and not is_a_vector(value):
        return RVector("list", [to_r(element) for element in value])
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    if isinstance(value, np.ndarray | np.generic | int | float | str | list | tuple | range):
        return _array_to_r(np.asarray(value))

    pd = sys.modules.get("pandas")  # whoever has made one of its objects has imported it
    if pd and isinstance(value, pd.DataFrame):
        return _data_frame_to_r(value)
    if pd and isinstance(value, pd.Series | pd.Categorical):
        vector = _series_to_r(pd.Series(value))
        names = _row_labels(value) if isinstance(value, pd.Series) else None
        return (
            vector._replace(attributes={**vector.attributes, "names": names}) if names else vector
        )
    raise UnsupportedError(f"an object of the class {type(value).__name__}")


def is_a_vector(values: list[Any] | tuple[Any, ...]) -> bool:
    """Return whether a list is all texts or all numbers, so that R has it as a vector."""
    kinds = (str, int | float | np.number | np.bool_)
    return any(all(isinstance(each, kind) for each in values) for kind in kinds)


def _array_to_r(array: NDArray[Any]) -> RVector:
    attributes = {"dim": RVector("integer", array.shape)} if array.ndim > 1 else {}
    values, kind = array.ravel(order="F"), array.dtype.kind
    if kind == "b":
        return RVector("logical", values, attributes)
    if kind in "iu" and (np.abs(values) > _LARGEST_EXACT_INTEGER).any():
        raise UnsupportedError("a whole number beyond 2^53, which R cannot hold exactly")
    if kind in "iuf":
        return RVector("double", values, attributes)
    if kind == "c":
        return RVector("complex", values, attributes)
    if kind in "OUT":
        cells = values.tolist()
        if all(cell is None or isinstance(cell, str) for cell in cells):
            return RVector("character", cells, attributes)
        if all(cell is None or isinstance(cell, int | float | np.number) for cell in cells):
            return RVector("double", values.astype(float), attributes)
    raise UnsupportedError(f"an array or a column of the type {array.dtype}")


def _series_to_r(series: Any) -> RVector:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        return _array_to_r(series.to_numpy())
    if str(series.dtype) == "category":
        codes = series.cat.codes.to_numpy().astype(np.int64)
        classes = ["ordered", "factor"] if series.cat.ordered else ["factor"]
        levels = character(map(str, series.cat.categories))
        values = np.where(codes < 0, NA_INTEGER, codes + 1)
        return RVector("integer", values, {"levels": levels, "class": character(classes)})
    if str(series.dtype) == "boolean":
        return RVector("logical", series.astype("Int64").to_numpy(np.int64, na_value=NA_INTEGER))
    return _array_to_r(series.to_numpy(object, na_value=None))


def _row_labels(table: Any) -> RVector | None:
    """Return an index of words as names. One of numbers only counts rows, unless it has a name."""
    index = table.index
    if index.inferred_type == "string" or (index.name and index.nlevels == 1 and index.is_unique):
        return character(map(str, index))
    if any(index.names) or index.nlevels > 1:
        raise UnsupportedError("an index that R cannot have as names; call reset_index()")
    return None


def _data_frame_to_r(frame: Any) -> RVector:
    row_names = _row_labels(frame)
    if row_names and not frame.index.is_unique:
        raise UnsupportedError("an index with repeated labels; call reset_index()")
    attributes = {str(name): to_r(value) for name, value in frame.attrs.items()}
    attributes["names"] = character(map(str, frame.columns))
    attributes["class"] = character(["data.frame"])
    # This pair is R's short form of 1, 2, 3 and so on.
    attributes["row.names"] = row_names or RVector("integer", [NA_INTEGER, -len(frame)])
    return RVector("list", [_series_to_r(column) for _, column in frame.items()], attributes)
