"""The files around a campaign's code, on which its results might depend."""

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path

from ..user_code.dependencies import is_code
from ..user_code.references import is_file
from ..user_code.surroundings import files_being_printed_to, files_in, state_of, study_folders
from .campaign import CampaignSpec, Trials
from .settings.keys import Settings

_MOST_FILES = 10_000  # unless a function starts programs, which may read any
_LARGEST_SETTINGS_FILE = 100_000  # bytes
# These matter if the results folder is the working folder itself.
_OUR_OUTPUTS = (
    *("campaign.json", "provenance.json", "summary.csv", "summary.parquet", "claims.csv"),
    *("failures.csv", "estimates.csv.gz"),
    *("store", "estimates", "figures", "tables", "earlier", "logs"),
)


def our_own_paths(spec: CampaignSpec) -> list[str]:
    """Return the paths that belong to lrrsim and Snakemake, and not to the user's code."""
    outputs = [str(spec.folder / name) for name in _OUR_OUTPUTS]
    return [
        str(spec.folder),
        *outputs,
        "profiles",
        "slurm/config.yaml",
        *filter(None, [spec.settings.conditions_file]),
    ]


def code_files(spec: CampaignSpec, trials: Trials) -> list[str]:
    """Return the files of the user's functions, and the code that those were seen to load."""
    sources = [each.source for each in (*spec.functions, *spec.own_measures)]
    loaded = [path for trial in trials.values() for path in trial.files if is_code(path)]
    return [os.path.normpath(path) for path in (*filter(is_file, sources), *loaded)]


def study_files(spec: CampaignSpec, trials: Trials) -> dict[str, str]:
    """Return the size and time of each file in the study's folders, but for settings and logs."""
    logs = [x for trial in trials.values() for x in trial.outputs if x not in trial.caches]
    left_out = [*our_own_paths(spec), *logs, *files_being_printed_to()]
    most = None if any(trial.starts_programs for trial in trials.values()) else _MOST_FILES
    files = files_in(study_folders(code_files(spec, trials)), left_out, most)
    return {
        path: state_of(stat)
        for path, stat in files.items()
        if not (stat.st_size <= _LARGEST_SETTINGS_FILE and _holds_only_settings(path))
    }


def other_files(paths: Iterable[str], spec: CampaignSpec, trials: Trials) -> list[str]:
    """Return those of the study's files that are neither a function's code nor its output."""
    known = {*code_files(spec, trials), *(x for trial in trials.values() for x in trial.outputs)}
    return [path for path in paths if path not in known]


def _holds_only_settings(path: str) -> bool:
    """Judge a file by its keys alone, since parsing YAML is slow."""
    if not path.endswith((".yaml", ".yml", ".json")):
        return False
    try:
        text = Path(path).read_text(errors="replace").lstrip("\ufeff")
        keys = re.findall(r"""^(?:\{\s*)?["']?([^\s#"':-][^"':\n]*)["']?:""", text, re.MULTILINE)
        if path.endswith(".json") and keys and keys[0] in Settings.model_fields:
            keys = list(json.loads(text))
    except (OSError, ValueError, RecursionError):
        return False
    return bool(keys) and set(keys) <= Settings.model_fields.keys()
