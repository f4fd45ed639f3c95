"""These functions turn a configuration into the options of `lrrsim replay`, and back."""

import shlex
from collections.abc import Mapping
from typing import Any

from ...errors import InputError, ReplicateError
from ...simulation.design import AnyConfiguration
from .conditions import AnyGrid
from .keys import Settings


def _option_for(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _as_text(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)


def replay_command(
    settings: Settings, values: Mapping[str, Any], replicate: int, configfile: str = ""
) -> str:
    """Return the shell command that replays one replicate of the configuration with `values`.

    It is for the campaign that has run in the results folder, or else for that of a `configfile`.
    """
    campaign = ["--configfile", configfile] if configfile else ["--results", settings.results]
    words = ["lrrsim", "replay", *campaign]
    for name, axis in settings.grid.axes.items():
        if len(axis) > 1:
            words += [_option_for(name), _as_text(values[name])]
    return shlex.join([*words, "--replicate", str(replicate)])


def with_replay_command(error: ReplicateError, settings: Settings, configfile: str = "") -> str:
    """Return an error's message, followed by the command that replays its replicate."""
    command = replay_command(settings, error.values, error.replicate, configfile)
    return f"{str(error).rstrip('.')}. To see it for yourself, run `{command}`."


def pick_configuration(grid: AnyGrid, given: Mapping[str, str]) -> AnyConfiguration:
    """Return the configuration with the `given` values. A key that does not vary may be absent."""
    unknown = [name for name in given if name not in grid.axes]
    if unknown:
        options = ", ".join(map(_option_for, grid.axes))
        raise InputError(f"There is no option {_option_for(unknown[0])}. The grid has {options}.")
    values: dict[str, Any] = {}
    for name, axis in grid.axes.items():
        option, text = _option_for(name), given.get(name)
        choices = shlex.join(map(_as_text, axis))
        if text is None and len(axis) > 1:
            raise InputError(f"Add {option} with one of the campaign's values: {choices}")
        if text is None or text in axis:
            value = axis[0] if text is None else text
        else:
            value = grid.value_from_text(name, text)
        if value not in axis:
            raise InputError(f"{option} {text} is not among the campaign's values: {choices}")
        values[name] = axis[axis.index(value)]
    for configuration in grid.configurations():
        if configuration.values == values:
            return configuration
    raise InputError("None of the campaign's grids has those values together. Check them.")
