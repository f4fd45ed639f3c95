"""The one loader of a study, for Snakemake, the `lrrsim` command and notebooks."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from .campaign import CampaignSpec
from .settings.aliases import refuse_endless_aliases
from .settings.as_typed import check_as_typed
from .settings.keys import DEFAULTS_WITH_CONDITIONS, check_settings

SETTINGS_FILE = Path("config", "config.yaml")
_VARIABLE = re.compile(r"\$([A-Za-z_]\w*)|\$\{([A-Za-z_]\w*)\}", re.ASCII)

Values = Mapping[str, Any]


def load_study(
    values: Values,
    *,
    overrides: Values | None = None,
    files: Iterable[str | Path] = (),
    options: Iterable[str] = (),
    code_folder: Path = Path(),
) -> CampaignSpec:
    """Return the study that some settings give, or raise InputError with what to mend.

    `values` are all the settings, and `overrides` those of them that were laid over config.yaml.
    They were typed in `files`, and in the `options` of Snakemake's --config. The user's code is
    looked for in the working folder, and then in `code_folder`.
    """
    check_as_typed(files, options)
    values = _without_the_replaced_design(values, overrides or {})
    values = _with_conditions_found(_with_variables_expanded(values), code_folder)
    return CampaignSpec.from_settings(check_settings(values), code_folder)


def load_study_from_files(configfile: Path | None, results: Path | None = None) -> CampaignSpec:
    """Return the study that `snakemake` would run here, with that --configfile if there is one."""
    values, overrides = _read_files(configfile)
    if results:
        values["results"] = str(results)
    return load_study(values, overrides=overrides, files=filter(None, [SETTINGS_FILE, configfile]))


def results_folder_in_files(configfile: Path | None) -> Path:
    """Return the results folder that those files name. Their other settings may need mending."""
    values, _ = _read_files(configfile)
    named = {key: value for key, value in values.items() if key == "results"}
    return check_settings(_with_variables_expanded(named)).folder


def _read_files(configfile: Path | None) -> tuple[dict[str, Any], Values]:
    """Return all the settings, and those of them that are from `configfile`."""
    base = _read_file(SETTINGS_FILE) if SETTINGS_FILE.exists() else {}
    overrides = _read_file(configfile) if configfile else {}
    return _merged(base, overrides), overrides


def _read_file(path: Path) -> Values:
    try:
        refuse_endless_aliases(path)
        values = yaml.safe_load(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(values, dict):
        raise InputError(f"{path} should hold settings as lines of `key: value`.")
    return values


def _merged(base: Values, overrides: Values) -> dict[str, Any]:
    """Return the settings as Snakemake merges them: a mapping within both keeps its other keys."""
    values = dict(base)
    for key, value in overrides.items():
        earlier = values.get(key)
        are_mappings = isinstance(value, Mapping) and isinstance(earlier, Mapping)
        values[key] = _merged(values[key], value) if are_mappings else value
    return values


def _without_the_replaced_design(values: Values, overrides: Values) -> Values:
    """Return the settings without config.yaml's design, if `conditions` replace its grid."""
    if not overrides.get("conditions") or values.get("grid") is None:
        return values
    replaced = {"grid", *DEFAULTS_WITH_CONDITIONS} - overrides.keys()
    return {key: value for key, value in values.items() if key not in replaced}


def _with_conditions_found(values: Values, code_folder: Path) -> Values:
    """Return the settings with a file of conditions looked for as users' code is."""
    file = values.get("conditions")
    if isinstance(file, str) and not os.path.exists(file) and os.path.exists(code_folder / file):
        return {**values, "conditions": str(code_folder / file)}
    return values


def _with_variables_expanded(values: Values) -> Values:
    """Return the settings with $NAME or ${NAME} in `results` replaced by the variable's value."""
    results = values.get("results")
    if not isinstance(results, str) or not _VARIABLE.search(results):
        return values

    def value_of(variable: re.Match[str]) -> str:
        name = variable[1] or variable[2]
        if os.environ.get(name):
            return os.environ[name]
        starts_a_name = variable.start() == 0 or results[variable.start() - 1] == "/"
        if starts_a_name or variable[2]:
            raise InputError(
                f"results: the variable {name} is not set. Export it, or write the path in full."
            )
        return variable[0]  # as in "in_US$only"

    return {**values, "results": _VARIABLE.sub(value_of, results)}
