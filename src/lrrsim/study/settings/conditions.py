"""`Conditions` are the grid of a study whose data come from a user's generator."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ...simulation.design import GeneratorConfiguration, with_true_zeros
from .columns import RESERVED
from .grid import Axes, Grid, GridList, Grids, check_size
from .values import as_list, numbers_in, own_value, plain_value

_ARGUMENTS_THAT_WE_FILL = {"level", "rng", "replicates"}
_OPTIONS_OF_REPLAY = {"output", "json", "results", "configfile", "help"}
NAME = re.compile(r"[^\W\d_][\w.]{0,39}")
# A word becomes part of file names, and a cell of a spreadsheet.
_WORD = re.compile(r"\w[\w .+()%/:=-]{0,59}")


class Member(NamedTuple):
    """A member is one mapping of conditions, or one row of a file. It has every combination."""

    axes: Axes


@dataclass(frozen=True)
class Conditions(GridList):
    """These are the configurations of a generator, with words in the order in which they came."""

    members: tuple[Member, ...]
    file: str = field(default="", compare=False)

    def in_order(self, values: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(values if isinstance(values[0], str | tuple) else sorted(values))

    def at(self, values: dict[str, Any]) -> GeneratorConfiguration:
        return GeneratorConfiguration(values)

    def value_from_text(self, name: str, text: str) -> Any:
        """Read one value of a condition as the settings would."""
        is_a_vector = isinstance(self.axes[name][0], tuple)
        return tuple(map(plain_value, numbers_in(text))) if is_a_vector else plain_value(text)

    def as_setting(self) -> Any:
        """Return a value for the settings from which these would be read again."""
        return [
            {name: _as_json(axis) for name, axis in member.axes.items()} for member in self.members
        ]


AnyGrid = Grid | Grids | Conditions


def _as_json(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_as_json(each) for each in value]
    return str(value) if value in (math.inf, -math.inf) else value


def read_conditions(given: Any) -> Conditions:
    """Return the conditions in a mapping, a list of mappings, a file or a DataFrame.

    Raise ValueError, with words that can follow the setting's name, if they are not valid.
    """
    file = ""
    if isinstance(given, str | os.PathLike):
        from .conditions_file import read_rows  # slow to import

        file = os.path.expanduser(given)
        mappings = _one_value_each(read_rows(Path(file)))
    elif hasattr(given, "to_dict") and hasattr(given, "columns"):
        mappings = _one_value_each(given.to_dict("records"))
    else:
        mappings = as_list(given)
    if not (mappings and all(isinstance(each, Mapping) and each for each in mappings)):
        raise ValueError(
            "should hold names, each with a list of values. Or give a list of such mappings, or "
            "the name of a file"
        )

    axes_by_name = {}
    for name in dict.fromkeys(name for mapping in mappings for name in mapping):
        _check_name(name)
        if not all(name in mapping for mapping in mappings):
            raise ValueError(f"has {name} in only some of its mappings. Add it to all")
        axes_by_name[name] = _axes(name, [mapping[name] for mapping in mappings])
    members = tuple(
        Member(dict(zip(axes_by_name, axes, strict=True)))
        for axes in zip(*axes_by_name.values(), strict=True)
    )
    check_size(sum(math.prod(map(len, member.axes.values())) for member in members))
    return Conditions(members, file=file)


def _one_value_each(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, list[Any]]]:
    """Put each cell into a list, so that a vector is not taken for several values."""
    return [{name: [cell] for name, cell in row.items()} for row in rows]


def _check_name(name: Any) -> None:
    if not (isinstance(name, str) and NAME.fullmatch(name)):
        problem = "A name is a letter, and then up to 39 letters, digits, dots and _"
    elif name in RESERVED:
        problem = "That is a column of the results"
    elif name in _ARGUMENTS_THAT_WE_FILL:
        problem = "lrrsim itself fills an argument of that name"
    elif name in _OPTIONS_OF_REPLAY:
        problem = "That is an option of `lrrsim replay`"
    else:
        return
    raise ValueError(f"cannot have one called {name!r}. {problem}. Rename it")


def _axes(name: str, given: list[Any]) -> list[tuple[Any, ...]]:
    """Return one condition's checked values in each member. All are then of one type."""
    axes = [[_checked_value(name, value) for value in as_list(each)] for each in given]
    if not all(axes):
        raise ValueError(f"{name} needs at least one value")
    values = [value for axis in axes for value in axis]
    texts = {value for each in given for value in as_list(each) if isinstance(value, str)}
    if len(set(map(own_value, texts))) < len(texts):
        raise ValueError(
            f"{name} has one number under two spellings, such as 1.1 and 1.10. If they are "
            "words, begin them with a letter"
        )
    elements = [element for value in values for element in as_list(value)]
    examples = {float if type(each) is int else type(each): each for each in reversed(elements)}
    if len(examples) > 1:
        mixed = " and ".join(map(repr, examples.values()))
        raise ValueError(
            f"{name} has both {mixed}. Give it only numbers, only words, or only true and false"
        )
    has_vectors = any(isinstance(value, tuple) for value in values)
    has_decimals = any(isinstance(element, float) for element in elements)

    as_decimal = dict(zip(elements, with_true_zeros(elements), strict=True)) if has_decimals else {}

    def unified(value: Any) -> Any:
        vector = tuple(as_decimal[each] + 0.0 if has_decimals else each for each in as_list(value))
        return vector if has_vectors else vector[0]

    distinct = [tuple(dict.fromkeys(map(unified, axis))) for axis in axes]
    if has_vectors or str in examples:
        return distinct
    return [tuple(sorted(axis)) for axis in distinct]


def _checked_value(name: str, given: Any) -> Any:
    value = own_value(given)
    if isinstance(value, list | tuple | range):
        vector = tuple(map(own_value, value))
        if not (vector and all(map(_is_a_number, vector))):
            raise ValueError(f"{name} has the vector {list(value)}, which should hold only numbers")
        return vector
    if isinstance(value, str) and not _WORD.fullmatch(value):
        raise ValueError(
            f"{name} has {value!r}. A word starts with a letter or a digit, and has up to 60 of "
            "those, spaces and . + - ( ) % / : ="
        )
    if not (isinstance(value, bool | str) or _is_a_number(value)):
        raise ValueError(f"{name} has {value}. Use a number, a word, true, false or a vector")
    return value


def _is_a_number(value: Any) -> bool:
    return type(value) in (int, float) and not math.isnan(value)
