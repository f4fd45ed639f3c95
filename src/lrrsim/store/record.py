"""campaign.json, which says what last ran in a results folder.

People publish that folder. So the paths of this machine are only in a copy among the logs.
"""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

from ..files import write_atomically
from ..privacy import without_private_paths
from ..user_code.references import Role

FORMAT_VERSION = 5  # of the results folder: campaign.json, and the files of the store
RECORD_FILE = "campaign.json"
LOGS_FOLDER = "logs"
PRIVATE_FOLDER = Path(LOGS_FOLDER, ".private")  # no result depends on what is in it

# The other fields of a trial hold paths, or names from the user's code.
_PUBLIC_FIELDS_OF_A_TRIAL = {
    *("seconds", "timed_values", "seconds_to_warm_up", "megabytes", "one_at_a_time", "draws"),
    *("starts_programs", "software", "labels", "occasional_labels", "unsteady_labels", "values"),
    *("control", "takes", "columns", "has_classes", "is_constant", "ignores", "zero_truths"),
    "vectors",
}

Record = dict[str, Any]


def read_record(folder: Path) -> Record:
    """Return a folder's record, with its paths if they are still there. Raise as reading does."""
    record = json.loads((folder / RECORD_FILE).read_bytes())
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        private = json.loads((folder / PRIVATE_FOLDER / RECORD_FILE).read_bytes())
        if private["published_as"] == record:
            return dict(private["record"])
    return dict(record)


def write_record(folder: Path, record: Record) -> None:
    """Write a folder's record, unless it is there already."""
    record = json.loads(json.dumps(record))
    with contextlib.suppress(OSError, ValueError, TypeError):
        if read_record(folder) == record:
            return
    public = published(record)
    private = folder / PRIVATE_FOLDER / RECORD_FILE
    if public == record:
        private.unlink(missing_ok=True)
    else:
        write_atomically(private, json.dumps({"published_as": public, "record": record}))
    write_atomically(folder / RECORD_FILE, json.dumps(public, indent=2) + "\n")


def published(record: Record) -> Record:
    """Return a record without what tells of the author's machine, or of their code."""
    settings = record["settings"] | {"results": os.path.basename(record["settings"]["results"])}
    functions = [role.value for role in Role]
    trials = {
        key: {name: value for name, value in trial.items() if name in _PUBLIC_FIELDS_OF_A_TRIAL}
        for key, trial in record["trials"].items()
    }
    return record | {
        "settings": settings | {x: _without_paths(settings[x]) for x in functions if x in settings},
        "trials": trials,
        **{name: _without_paths(record[name]) for name in functions},
    }


def _without_paths(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _without_paths(each, name) for name, each in value.items()}
    if isinstance(value, list):
        return [_without_paths(each, key) for each in value]
    if not isinstance(value, str) or key in ("name", "defined_as"):
        return value
    # In quotes, a path may have spaces.
    return without_private_paths(f'"{value}"')[1:-1]
