"""Decides what each argument of a user's function gets, by its name."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from .returns import MisuseError
from .studies import COLUMNS

LEVEL, RNG, DOTS = "level", "rng", "..."


class Parameter(NamedTuple):
    name: str
    has_default: bool


def method_arguments(
    parameters: Sequence[Parameter], grid: Collection[str], *, in_r: bool
) -> dict[str, str]:
    """For each parameter after the first that is filled, the name of what it gets."""
    offered = list(dict.fromkeys([LEVEL, *[RNG] * (not in_r), *grid]))
    sources = {}
    for place, parameter in enumerate(parameters[1:]):
        name, has_default = parameter
        if name == LEVEL or (name in offered and not has_default):
            sources[name] = name
        elif in_r and place == 0 and takes_the_level(parameter, grid):
            # By name, or mean(x, ...) would take it for `trim`.
            sources[LEVEL if name == DOTS else name] = LEVEL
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
    return {name: (offered | {LEVEL: level}).get(source) for name, source in sources.items()}


def takes_the_level(second: Parameter, grid: Collection[str]) -> bool:
    """R's second argument may have a name of the user's choice."""
    if second.name in grid or second.name in COLUMNS:
        return False
    return not second.has_default or bool(re.search("level|conf", second.name, re.IGNORECASE))


def may_not_want_the_level(name: str) -> bool:
    """Such as alpha, or confounder."""
    name = name.lower()
    by_accident = re.search("conf(?!idence|int|lev|[._]|$)|levels|multilevel", name)
    return bool(by_accident or re.match(r"alpha|α|sig", name))


def check_generator_in_r(parameters: Sequence[Parameter], grid: Collection[str]) -> None:
    """It is called with every value of the grid, by name."""
    names = [each.name for each in parameters]
    advice = f"Write it as function({', '.join(grid)})."
    if DOTS not in names and not set(grid) <= set(names):
        raise MisuseError(f"does not fit the grid. {advice}")
    for place, (name, has_default) in enumerate(parameters):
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
