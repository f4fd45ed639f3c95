"""This module decides what each argument of a user's function gets, by the argument's name."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from .inputs import STUDY_COLUMNS
from .returns import UserCodeError

LEVEL, RNG = "level", "rng"
# As in SimDesign, the first gets all the conditions, and the second only what `arguments` gives it.
CONDITION, FIXED_OBJECTS = "condition", "fixed_objects"
DOTS = "..."  # R's, and the name that we give to Python's **keywords


class Parameter(NamedTuple):
    """This describes one parameter of a user's function, in R or Python."""

    name: str
    has_default: bool
    default: float = math.nan  # if it is a plain number


class Offer(NamedTuple):
    """An offer is all that can fill the arguments of a user's function in one configuration."""

    conditions: Mapping[str, Any]
    level: float = math.nan  # a generator does not get it
    given: Mapping[str, Any] = MappingProxyType({})  # the `arguments` of its entry


def argument_values(parameters: Sequence[Parameter], offer: Offer, *, is_r: bool) -> dict[str, Any]:
    """Return a method's or a measure's arguments after its data, by name.

    `rng` is None, for the caller to fill.
    """
    data = data_parameter(parameters)
    others = [parameter for parameter in parameters if parameter is not data]
    values = _simdesigns_arguments(others, offer) | _given_arguments(others, offer.given)
    ours = [LEVEL] if is_r else [LEVEL, RNG]
    offered = list(dict.fromkeys([*ours, *offer.conditions, CONDITION]))
    for parameter in others:
        name = parameter.name
        if name in values or name == DOTS:
            continue
        if name == LEVEL:
            values[name] = _level_for(parameter, offer.level)
        elif parameter.has_default:
            _refuse_a_default_that_hides_a_condition(parameter, offer)
        elif name in offered:
            values[name] = None if name in ours else offer.conditions[name]
        else:
            problem = f"has an argument {name} that nothing can fill."
            if name in STUDY_COLUMNS:
                problem += f" Its first argument is the whole table, {name} included."
            elif data and parameter is others[0]:
                problem += f" {_how_to_get_the_level(data, parameter, is_r=is_r)}"
            raise UserCodeError(
                f"{problem} Otherwise give it a default, or a value under `arguments`, or use one "
                f"of these names: {', '.join(offered)}."
            )
    return values


def data_parameter(parameters: Sequence[Parameter]) -> Parameter | None:
    """Return the parameter that gets a method's data: the first that is not `condition`."""
    return next((each for each in parameters if each.name != CONDITION), None)


def _simdesigns_arguments(parameters: Sequence[Parameter], offer: Offer) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, has_default, _ in parameters:
        if name == CONDITION and name not in offer.conditions:
            values[name] = dict(offer.conditions)
        elif name == FIXED_OBJECTS and not (has_default or name in offer.conditions):
            values[name] = None
    return values


def conditions_taken(arguments: Collection[str], conditions: Collection[str]) -> list[str]:
    """Return the names that a function with those arguments gets: every one, with `condition`."""
    takes_all = CONDITION in arguments and CONDITION not in conditions
    return list(dict.fromkeys([*arguments, *(conditions if takes_all else ())]))


def _level_for(parameter: Parameter, level: float) -> float:
    """Return the level as a proportion, or in per cent if the default is, as metafor's is."""
    default = parameter.default
    if 50 <= default < 100:
        return round(100 * level, 10)
    if not (math.isnan(default) or 0.5 <= default < 1):
        raise UserCodeError(
            f"would get the confidence level, {level:g}, as its argument level, whose default of "
            f"{default:g} means something else. Rename that argument, or set it under `arguments`."
        )
    return level


def _refuse_a_default_that_hides_a_condition(parameter: Parameter, offer: Offer) -> None:
    name = parameter.name
    if name not in offer.conditions:
        return
    value = offer.conditions[name]
    if isinstance(value, int | float) and value == parameter.default:
        return
    example = "…" if math.isnan(parameter.default) else f"{parameter.default:g}"
    raise UserCodeError(
        f"has a default for its argument {name}, and {name} is also a condition. Which is meant? "
        "For the condition, remove the default. For a value of its own, rename the argument, or "
        f"put `arguments: {{ {name}: {example} }}` into its entry in the settings."
    )


def _how_to_get_the_level(data: Parameter, parameter: Parameter, *, is_r: bool) -> str:
    header = f"function({data.name}, level)" if is_r else f"def f({data.name}, *, level)"
    advice = f"Only an argument named level gets the confidence level, as in `{header}`"
    if _is_named_like_alpha(parameter.name):
        advice += f", from which {parameter.name} is 1 - level"
    return f"{advice}."


def _is_named_like_alpha(name: str) -> bool:
    return bool(re.match(r"(alpha|α|sig\w*[._]?level|signif\w*)$", name, re.IGNORECASE))


def _is_named_like_a_level(name: str) -> bool:
    return bool(re.match(r"(conf(idence)?|ci)([._]?(level|lev|int))?$", name, re.IGNORECASE))


def intervals_have_the_level(parameters: Sequence[Parameter], offer: Offer, *, is_r: bool) -> bool:
    """Return whether a method's own arguments show that its intervals have the level meant.

    Raise UserCodeError if a default gives them another level than the study's.
    """
    if LEVEL in offer.given:
        return True
    if LEVEL in [parameter.name for parameter in parameters]:
        return False
    for parameter in parameters[1:]:
        name, is_alpha = parameter.name, _is_named_like_alpha(parameter.name)
        if not (is_alpha or _is_named_like_a_level(name)):
            continue
        if name in offer.conditions and name not in offer.given:
            return True
        value = offer.given.get(name, parameter.default)
        if not isinstance(value, int | float):
            continue
        level = 1 - value if is_alpha else value / 100 if value > 1 else value
        if math.isclose(level, offer.level):
            return True
        if name not in offer.given and 0.75 <= level < 1:
            raise UserCodeError(
                f"keeps its default {name} = {value:g}, but its intervals are judged at the level "
                f"{offer.level:g}. {_how_to_get_the_level(parameters[0], parameter, is_r=is_r)} If "
                f"{name} is about something else, set it under `arguments`."
            )
    return False


def _given_arguments(parameters: Sequence[Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return an entry's `arguments`, or raise UserCodeError for one that no parameter takes."""
    names = [parameter.name for parameter in parameters]
    for name in given:
        if name == RNG or not (name in names or DOTS in names):
            choices = ", ".join(each for each in names if each not in (RNG, DOTS))
            raise UserCodeError(
                f"has no argument {name} that `arguments` could set. "
                f"{f'It has {choices}' if choices else 'Add one to it'}."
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
    """Return a generator's arguments by name: the conditions that it has, and its entry's."""
    names = {parameter.name for parameter in parameters}
    values = {key: offer.conditions[key] for key in offer.conditions if {key, DOTS} & names}
    for name in offer.given.keys() & offer.conditions.keys():
        raise UserCodeError(f"gets {name} both as a condition and under `arguments`. Remove one.")
    values |= _simdesigns_arguments(parameters, offer) | _given_arguments(parameters, offer.given)
    if is_r:
        _check_generator_in_r(parameters, values)
    return values


def _check_generator_in_r(parameters: Sequence[Parameter], passed: Collection[str]) -> None:
    """Raise UserCodeError unless the generator can be called with just the `passed` names."""
    names = [parameter.name for parameter in parameters]
    for position, parameter in enumerate(parameters):
        name = parameter.name
        if name in passed or name == DOTS:
            continue
        prefixes = [key for key in passed if key not in names and name.startswith(key)]
        if prefixes and DOTS not in names[:position]:
            raise UserCodeError(
                f"would get the condition {prefixes[0]} as its argument {name}, since R matches "
                f"the start of a name. Add an argument {prefixes[0]}."
            )
        if not parameter.has_default:
            raise UserCodeError(
                f"has an argument {name} that nothing can fill. Add it to `conditions`, or give "
                "it a default."
            )
