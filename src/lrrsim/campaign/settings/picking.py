"""A configuration as the options of `lrrsim replay`, and back."""

import shlex
from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter, ValidationError

from ...errors import InputError
from ...simulation.design import AnyConfiguration
from .grid import AnyGrid, parameter_value
from .record import Campaign


def option_for(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _as_text(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)


def replay_command(campaign: Campaign, values: Mapping[str, Any], replicate: int) -> str:
    varying = [name for name, axis in campaign.settings.grid.axes.items() if len(axis) > 1]
    words = [word for name in varying for word in (option_for(name), _as_text(values[name]))]
    results = ["--results", campaign.settings.results]
    return shlex.join(["lrrsim", "replay", *results, *words, "--replicate", str(replicate)])


def pick_configuration(grid: AnyGrid, given: Mapping[str, str]) -> AnyConfiguration:
    """The one with the `given` values. A dimension that does not vary may be left out."""
    if unknown := [name for name in given if name not in grid.axes]:
        options = ", ".join(map(option_for, grid.axes))
        raise InputError(f"There is no option {option_for(unknown[0])}. The grid has {options}.")
    values: dict[str, Any] = {}
    for name, axis in grid.axes.items():
        option, text, choices = option_for(name), given.get(name), shlex.join(map(_as_text, axis))
        if text is None and len(axis) > 1:
            raise InputError(f"Add {option} with one of the campaign's values: {choices}")
        value = axis[0] if text is None else _parse(grid, name, text)
        if value not in axis:
            raise InputError(f"{option} {text} is not among the campaign's values: {choices}")
        values[name] = axis[axis.index(value)]
    for configuration in grid.configurations():
        if configuration.values == values:
            return configuration
    raise InputError("None of the campaign's grids has those values together. Check them.")


def _parse(grid: AnyGrid, name: str, text: str) -> Any:
    """As the settings would read it, or None."""
    if not (field := type(grid.members[0]).model_fields.get(name)):
        return parameter_value(text)
    is_pattern = isinstance(grid.axes[name][0], tuple)
    value = [text.replace(",", " ").replace("/", " ").split()] if is_pattern else text
    try:
        return TypeAdapter(field.rebuild_annotation()).validate_python(value)[0]
    except ValidationError:
        return None
