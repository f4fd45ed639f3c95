"""These functions finish the merging of config/config.yaml with --configfile and --config."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .keys import DEFAULTS_WITH_CONDITIONS


def merged(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings as Snakemake merges them: a mapping within both keeps its other keys."""
    values = dict(base)
    for key, value in overrides.items():
        earlier = values.get(key)
        are_mappings = isinstance(value, Mapping) and isinstance(earlier, Mapping)
        values[key] = merged(values[key], value) if are_mappings else value
    return values


def without_the_replaced_design(
    values: Mapping[str, Any], overrides: Mapping[str, Any]
) -> Mapping[str, Any]:
    """Return merged settings without config.yaml's design, if `conditions` replace its grid."""
    if not overrides.get("conditions") or values.get("grid") is None:
        return values
    replaced = {"grid", *DEFAULTS_WITH_CONDITIONS} - overrides.keys()
    return {key: value for key, value in values.items() if key not in replaced}


def with_conditions_found(values: Mapping[str, Any], code_folder: Path) -> Mapping[str, Any]:
    """Return the settings with a file of conditions looked for as users' code is."""
    file = values.get("conditions")
    if isinstance(file, str) and not os.path.exists(file) and os.path.exists(code_folder / file):
        return {**values, "conditions": str(code_folder / file)}
    return values
