"""Decides what each argument of a user's function gets, by its name."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from .returns import MisuseError
from .studies import COLUMNS

LEVEL, RNG, DOTS = "level", "rng", "..."
_PER_CENT = "level in per cent"


class Parameter(NamedTuple):
    name: str
    has_default: bool
    default: float = math.nan  # if it is a plain number


def method_arguments(
    parameters: Sequence[Parameter], grid: Collection[str], *, in_r: bool
) -> dict[str, str]:
    """For each parameter after the first that is filled, the name of what it gets."""
    offered = list(dict.fromkeys([LEVEL, *[RNG] * (not in_r), *grid]))
    sources = {}
    for place, parameter in enumerate(parameters[1:]):
        name, has_default, default = parameter
        level = _PER_CENT if 50 <= default < 100 else LEVEL  # as in metafor's level = 95
        if name == LEVEL or (in_r and place == 0 and takes_the_level(parameter, grid)):
            # By name, or mean(x, ...) would take it for `trim`.
            sources[LEVEL if name == DOTS else name] = level
        elif name in offered and not has_default:
            sources[name] = name
        elif not has_default and name != DOTS:
            column = f" Its first argument is the whole table, {name} included." * (name in COLUMNS)
            raise MisuseError(
                f"has an argument {name} that nothing can fill.{column} Give it a default, or use "
                f"one of these names: {', '.join(offered)}."
            )
    return sources


def filled(sources: Mapping[str, str], values: Mapping[str, Any], level: float) -> dict[str, Any]:
    """A pattern, such as n, is one number where all studies are alike. `rng` is left empty."""
    offered = {k: x[0] if isinstance(x, tuple) and not x[1:] else x for k, x in values.items()}
    offered |= {LEVEL: level, _PER_CENT: round(100 * level, 10)}
    return {name: offered.get(source) for name, source in sources.items()}


def takes_the_level(second: Parameter, grid: Collection[str]) -> bool:
    """R's second argument may have a name of the user's choice."""
    name, has_default, default = second
    is_no_level = default < 0.5 or 1 <= default < 50 or default >= 100
    if name in grid or name in COLUMNS or (is_no_level and _may_mean_something_else(name)):
        return False
    return not has_default or bool(re.search("level|conf", name, re.IGNORECASE))


def may_not_want_the_level(parameter: Parameter) -> bool:
    return _may_mean_something_else(parameter.name) or parameter.default < 0.5


def _may_mean_something_else(name: str) -> bool:
    """Such as alpha, sig.level, nlevels or confounder."""
    by_accident = "conf(?!idence|int|lev|[._]|$)|levels|multilevel"
    return bool(re.search(f"^(alpha|α|sig)|{by_accident}", name.lower()))


def check_generator_in_r(parameters: Sequence[Parameter], grid: Collection[str]) -> None:
    """It is called with every value of the grid, by name."""
    names = [each.name for each in parameters]
    advice = f"Write it as function({', '.join(grid)})."
    if DOTS not in names and not set(grid) <= set(names):
        raise MisuseError(f"does not fit the grid. {advice}")
    for place, (name, has_default, _) in enumerate(parameters):
        if name in grid or name == DOTS:
            continue
        shortened = [key for key in grid if key not in names and name.startswith(key)]
        if shortened and DOTS not in names[:place]:
            raise MisuseError(
                f"would get the grid's {shortened[0]} as its argument {name}, since R matches the "
                f"start of a name. Add an argument {shortened[0]}."
            )
        if not has_default:
            raise MisuseError(f"has an argument {name} that nothing can fill. {advice}")
