"""Draws any one replicate of a campaign again."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter, ValidationError

from ..errors import InputError
from ..methods.arms import SUMMARIES
from ..simulation import KERNEL_VERSION
from ..simulation.design import Configuration
from ..simulation.sampler import draw
from .record import Campaign
from .settings import Grid


def pick_configuration(grid: Grid, given: Mapping[str, str | None]) -> Configuration:
    """The one with the `given` values. A dimension that does not vary may be left out."""
    values: dict[str, Any] = {}
    for name, axis in grid.axes.items():
        option, text = f"--{name.replace('_', '-')}", given.get(name)
        choices = " ".join(",".join(map(str, v)) if name == "n" else str(v) for v in axis)
        if text is None and len(axis) > 1:
            raise InputError(f"Add {option} with one of the campaign's values: {choices}")
        values[name] = axis[0] if text is None else _parse(name, text)
        if values[name] not in axis:
            raise InputError(f"{option} {text} is not among the campaign's values: {choices}")
    return Configuration(**values)


def _parse(name: str, text: str) -> Any:
    """As the settings would read it, or None."""
    value = [text.replace(",", " ").replace("/", " ").split()] if name == "n" else text
    try:
        return TypeAdapter(Grid.model_fields[name].rebuild_annotation()).validate_python(value)[0]
    except ValidationError:
        return None


def replay(campaign: Campaign, configuration: Configuration, replicate: int) -> pd.DataFrame:
    """The study table of that replicate, counting from 1, with metafor's column names."""
    settings = campaign.settings
    if campaign.kernel_version != KERNEL_VERSION:
        raise InputError(
            f"Kernel {campaign.kernel_version} drew this campaign, and this is {KERNEL_VERSION}. "
            "Replay it with the lrrsim version named in its campaign.json."
        )
    if not 1 <= replicate <= settings.replications:
        raise InputError(f"--replicate is from 1 to {settings.replications:,}, not {replicate}.")
    arms = draw(configuration.design(), settings.seed, replicate - 1, 1)
    table = pd.DataFrame({name: np.ravel(getattr(arms, name)) for name in SUMMARIES})
    table.index = pd.RangeIndex(1, len(table) + 1, name="study")
    return table.astype({"n1i": int, "n2i": int})
