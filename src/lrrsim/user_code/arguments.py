"""This module decides what each argument of a user's function gets, by the argument's name."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from .inputs import STUDY_COLUMNS
from .returns import UserCodeError

LEVEL, RNG = "level", "rng"
DOTS = "..."  # R's, and the name that we give to Python's **keywords


class Parameter(NamedTuple):
    """This describes one parameter of a user's function, in R or Python."""

    name: str
    has_default: bool
    default: float = math.nan  # if it is a plain number


class Offer(NamedTuple):
    """An offer is all that can fill the arguments of a user's function in one configuration."""

    grid_values: Mapping[str, Any]
    in_own_terms: bool
    level: float = math.nan  # a generator does not get it
    given: Mapping[str, Any] = MappingProxyType({})  # the `arguments` of a method's entry

    def value_of(self, key: str) -> Any:
        """Return one of the grid's values as a function gets it."""
        value = self.grid_values[key]
        if not isinstance(value, tuple):
            return value
        if self.in_own_terms:
            return np.array(value)
        return value[0] if len(value) == 1 else value


def argument_values(parameters: Sequence[Parameter], offer: Offer, *, is_r: bool) -> dict[str, Any]:
    """Return a method's or a measure's arguments after its data, by name.

    `rng` is None, for the caller to fill.
    """
    values = _given_arguments(parameters, offer.given)
    ours = [LEVEL] if is_r else [LEVEL, RNG]
    offered = list(dict.fromkeys([*ours, *offer.grid_values]))
    for position, parameter in enumerate(parameters[1:], start=2):
        name = parameter.name
        if name in values:
            continue
        if name == LEVEL or (is_r and position == 2 and _takes_the_level(parameter, offer)):
            is_per_cent = 50 <= parameter.default < 100  # as in metafor's level = 95
            level = round(100 * offer.level, 10) if is_per_cent else offer.level
            # Dots get it by name, or mean(x, ...) would take it for `trim`.
            values.setdefault(LEVEL if name == DOTS else name, level)
        elif parameter.has_default or name == DOTS:
            continue
        elif name in offered:
            values[name] = None if name in ours else offer.value_of(name)
        else:
            problem = f"has an argument {name} that nothing can fill."
            if name in STUDY_COLUMNS:
                problem += f" Its first argument is the whole table, {name} included."
            raise UserCodeError(
                f"{problem} Give it a default, or a value under `arguments`, or use one of these "
                f"names: {', '.join(offered)}."
            )
    return values


def _given_arguments(parameters: Sequence[Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return an entry's `arguments`, or raise UserCodeError for one that the function lacks."""
    data, *further = [parameter.name for parameter in parameters] or [""]
    for name in given:
        if name in (data, RNG) or not (name in further or DOTS in further):
            choices = ", ".join(each for each in further if each not in (RNG, DOTS))
            raise UserCodeError(
                f"has no argument {name} that `arguments` could set. "
                f"{f'It has {choices}' if choices else 'Add one after its data'}."
            )
    return {name: _from_json(value) for name, value in given.items()}


def _from_json(value: Any) -> Any:
    """Return a fresh copy of an argument, with numbers for the texts that JSON has in place."""
    if isinstance(value, dict):
        return {name: _from_json(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_from_json(each) for each in value]
    return float(value) if value in ("inf", "-inf", "nan") else value


def generators_arguments(
    parameters: Sequence[Parameter], offer: Offer, *, is_r: bool
) -> dict[str, Any]:
    """Return a generator's arguments by name: the conditions that it has, or all of a `grid`."""
    names = {parameter.name for parameter in parameters}
    takes_all = DOTS in names or not offer.in_own_terms
    values = {key: offer.value_of(key) for key in offer.grid_values if takes_all or key in names}
    if is_r:
        _check_generator_in_r(parameters, values, offer.grid_values)
    return values


def _takes_the_level(second: Parameter, offer: Offer) -> bool:
    """Return whether an R function's second parameter is for the level, whatever its name."""
    if second.name in offer.grid_values or second.name in STUDY_COLUMNS:
        return False
    default = second.default
    default_is_no_level = default < 0.5 or 1 <= default < 50 or default >= 100
    if default_is_no_level and _may_mean_something_else(second.name):
        return False
    if not (second.has_default or offer.in_own_terms):
        return True
    if offer.in_own_terms and _may_mean_something_else(second.name):
        return False
    return bool(re.search("level|conf", second.name, re.IGNORECASE))


def may_not_want_the_level(parameter: Parameter) -> bool:
    """Return whether a parameter that gets the level looks as if it expects something else."""
    return _may_mean_something_else(parameter.name) or parameter.default < 0.5


def _may_mean_something_else(name: str) -> bool:
    """Return whether a name is like alpha, sig.level, nlevels or confounder."""
    matches_by_accident = "conf(?!idence|int|lev|[._]|$)|levels|multilevel"
    return bool(re.search(f"^(alpha|α|sig)|{matches_by_accident}", name.lower()))


def _check_generator_in_r(
    parameters: Sequence[Parameter], passed: Collection[str], grid_keys: Collection[str]
) -> None:
    """Raise UserCodeError unless the generator can be called with just the `passed` names."""
    names = [parameter.name for parameter in parameters]
    advice = f"Write it as function({', '.join(grid_keys)})."
    unnamed_keys = [key for key in passed if key not in names]
    if unnamed_keys and DOTS not in names:
        raise UserCodeError(f"does not fit the grid. {advice}")
    for position, parameter in enumerate(parameters):
        name = parameter.name
        if name in grid_keys or name == DOTS:
            continue
        prefixes = [key for key in unnamed_keys if name.startswith(key)]
        if prefixes and DOTS not in names[:position]:
            raise UserCodeError(
                f"would get the grid's {prefixes[0]} as its argument {name}, since R matches the "
                f"start of a name. Add an argument {prefixes[0]}."
            )
        if not parameter.has_default:
            raise UserCodeError(f"has an argument {name} that nothing can fill. {advice}")
