"""This module decides what each argument of a user's function gets, by the argument's name."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from .inputs import STUDY_COLUMNS
from .returns import UserCodeError

LEVEL, RNG, DOTS = "level", "rng", "..."
_LEVEL_IN_PER_CENT = "level in per cent"


class Parameter(NamedTuple):
    """This describes one parameter of a user's function, in R or Python."""

    name: str
    has_default: bool
    default: float = math.nan  # if it is a plain number


def argument_sources(
    parameters: Sequence[Parameter], grid_keys: Collection[str], *, is_r: bool
) -> dict[str, str]:
    """Return, for each parameter of a method or measure that we fill, the name of what it gets.

    The first parameter always gets the data, and is left out.
    """
    ours = [LEVEL] if is_r else [LEVEL, RNG]
    offered = list(dict.fromkeys([*ours, *grid_keys]))
    sources = {}
    for position, parameter in enumerate(parameters[1:], start=2):
        name = parameter.name
        if name == LEVEL or (is_r and position == 2 and _takes_the_level(parameter, grid_keys)):
            is_per_cent = 50 <= parameter.default < 100  # as in metafor's level = 95
            # Dots get it by name, or mean(x, ...) would take it for `trim`.
            sources[LEVEL if name == DOTS else name] = _LEVEL_IN_PER_CENT if is_per_cent else LEVEL
        elif parameter.has_default or name == DOTS:
            continue
        elif name in offered:
            sources[name] = name
        else:
            problem = f"has an argument {name} that nothing can fill."
            if name in STUDY_COLUMNS:
                problem += f" Its first argument is the whole table, {name} included."
            raise UserCodeError(
                f"{problem} Give it a default, or use one of these names: {', '.join(offered)}."
            )
    return sources


def argument_values(
    parameters: Sequence[Parameter], grid_values: Mapping[str, Any], level: float, *, is_r: bool
) -> dict[str, Any]:
    """Return the arguments after the first, by name. `rng` is None, for the caller to fill."""
    offered = {}
    for key, value in grid_values.items():
        is_constant_pattern = isinstance(value, tuple) and len(value) == 1
        offered[key] = value[0] if is_constant_pattern else value
    offered |= {LEVEL: level, _LEVEL_IN_PER_CENT: round(100 * level, 10)}
    sources = argument_sources(parameters, grid_values, is_r=is_r)
    return {name: offered.get(source) for name, source in sources.items()}


def _takes_the_level(second: Parameter, grid_keys: Collection[str]) -> bool:
    """Return whether an R function's second parameter is for the level, whatever its name."""
    if second.name in grid_keys or second.name in STUDY_COLUMNS:
        return False
    default = second.default
    default_is_no_level = default < 0.5 or 1 <= default < 50 or default >= 100
    if default_is_no_level and _may_mean_something_else(second.name):
        return False
    if not second.has_default:
        return True
    return bool(re.search("level|conf", second.name, re.IGNORECASE))


def may_not_want_the_level(parameter: Parameter) -> bool:
    """Return whether a parameter that gets the level looks as if it expects something else."""
    return _may_mean_something_else(parameter.name) or parameter.default < 0.5


def _may_mean_something_else(name: str) -> bool:
    """Return whether a name is like alpha, sig.level, nlevels or confounder."""
    matches_by_accident = "conf(?!idence|int|lev|[._]|$)|levels|multilevel"
    return bool(re.search(f"^(alpha|α|sig)|{matches_by_accident}", name.lower()))


def check_generator_in_r(parameters: Sequence[Parameter], grid_keys: Collection[str]) -> None:
    """Raise UserCodeError unless the generator can be called with every grid value by name."""
    names = [parameter.name for parameter in parameters]
    advice = f"Write it as function({', '.join(grid_keys)})."
    unnamed_keys = [key for key in grid_keys if key not in names]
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
