"""This module finds the files around a campaign's code, on which its results might depend."""

from pathlib import Path

import yaml

from ..user_code.dependencies import is_code
from ..user_code.references import is_file
from ..user_code.surroundings import digests_of, files_in, study_folders
from .definition import CampaignSpec, Trials
from .settings.keys import Settings

_LARGEST_SETTINGS_FILE = 100_000  # bytes
# These matter if the results folder is the working folder itself.
_OUR_OUTPUTS = (
    *("campaign.json", "provenance.json", "summary.csv", "summary.parquet", "claims.csv"),
    *("store", "estimates", "figures", "tables", "earlier", "logs"),
)


def our_own_paths(spec: CampaignSpec) -> list[str]:
    """Return the paths that belong to lrrsim and Snakemake, and not to the user's code."""
    outputs = [str(spec.folder / name) for name in _OUR_OUTPUTS]
    return [str(spec.folder), *outputs, "profiles"]


def study_files(spec: CampaignSpec, trials: Trials) -> dict[str, str]:
    """Return a digest of each file in the study's folders, but for settings and outputs."""
    code = [each.source for each in (*spec.functions, *spec.own_measures) if is_file(each.source)]
    code += [path for trial in trials.values() for path in trial.files if is_code(path)]
    outputs = [path for trial in trials.values() for path in trial.outputs]
    left_out = [*our_own_paths(spec), *outputs]
    if spec.settings.conditions and spec.settings.conditions.file:
        left_out.append(spec.settings.conditions.file)
    files = files_in(study_folders(code), left_out)
    for path, stat in list(files.items()):
        if stat.st_size <= _LARGEST_SETTINGS_FILE and _holds_only_settings(path):
            del files[path]
    return digests_of(files)


def _holds_only_settings(path: str) -> bool:
    if not path.endswith((".yaml", ".yml", ".json")):
        return False
    try:
        content = yaml.safe_load(Path(path).read_bytes())
    except (OSError, ValueError, yaml.YAMLError):
        return False
    return isinstance(content, dict) and content.keys() <= Settings.model_fields.keys()
