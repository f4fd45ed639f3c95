"""What in a results folder is the user's. A run is refused if any of that is in its way."""

import contextlib
import itertools
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from ..errors import InputError
from ..files import names_in, reading_if_present, write_atomically
from ..store.lock import HEARTBEAT_FILE, is_a_heartbeat, sole_run
from ..store.record import LOGS_FOLDER, RECORD_FILE
from ..study.campaign import Campaign
from ..text import listed
from .adoption import adopt_outputs, is_of_an_earlier_release, outputs_without_records
from .logs import logs_of
from .outputs import Outputs
from .run_plan import RUNS_FOLDER
from .shelves import EARLIER_FOLDER, files_in_place_of_folders, remove_empty_folders_above
from .written import MADE_FOLDER

_MOST_FILES_NAMED = 20


def refuse_files_in_the_way(campaign: Campaign) -> None:
    """Raise InputError if any target would destroy a file that we did not write. Write nothing."""
    names = list(_files_in_the_way(Outputs(campaign)))
    if names:
        them = "them" if names[1:] else "it"
        raise InputError(
            f"results: this run would overwrite the {listed('file', names, _MOST_FILES_NAMED)} in "
            f"{campaign.folder}. Either lrrsim did not write {them}, or something has changed "
            f"{them} since. Move, rename or delete {them}, or set `results` to another folder."
        )


def _files_in_the_way(outputs: Outputs) -> Iterator[str]:
    folder = outputs.folder
    folders = [MADE_FOLDER, RUNS_FOLDER, EARLIER_FOLDER, *outputs.folder_names]
    within = [*outputs.file_names, *(f"{name}/file" for name in folders)]
    yield from files_in_place_of_folders(folder, within)
    is_record_ours = _is_our_record(folder)
    if not is_record_ours:
        yield RECORD_FILE
    if not is_a_heartbeat(folder / HEARTBEAT_FILE):
        yield HEARTBEAT_FILE

    is_earlier = is_record_ours and is_of_an_earlier_release(outputs)
    adopted = set(outputs_without_records(outputs)) if is_earlier else set()
    for name in outputs.names_in_use():
        if name not in adopted and not outputs.written.has(name):
            yield name
    if not is_earlier:
        for log in logs_of(folder / LOGS_FOLDER, outputs.steps - outputs.claimed_steps()):
            yield str(log.relative_to(folder))


def _is_our_record(folder: Path) -> bool:
    """Return whether campaign.json is absent or ours. One of ours may be damaged in any way."""
    path = folder / RECORD_FILE
    with reading_if_present(path):
        content = path.read_bytes()
        if b'"kernel_version"' in content:
            return True
        with contextlib.suppress(ValueError, RecursionError):
            if json.loads(content):
                return False
        return (folder / MADE_FOLDER).is_dir() or any(folder.glob("store/v[0-9]*/kernel*"))
    return True


def claim_folder(campaign: Campaign) -> None:
    """Take the names of the campaign's logs, under the folder's lock and before any is written.

    Snakemake and the shell write the logs, so they are known by name and not by content.
    """
    outputs = Outputs(campaign)
    steps = outputs.claimed_steps() | outputs.steps
    if is_of_an_earlier_release(outputs):
        steps |= adopt_outputs(outputs)
    if steps != outputs.claimed_steps():
        write_atomically(outputs.claim, json.dumps(sorted(steps)))


def claim_an_earlier_releases_folder(campaign: Campaign) -> None:
    """Do that at once if it can be done, since it also takes private paths out of the outputs."""
    if is_of_an_earlier_release(Outputs(campaign)) and campaign.previous():
        with contextlib.suppress(InputError), sole_run(campaign.folder):
            claim_folder(campaign)


def spare_the_users_files(outputs: Outputs, path: Path, say: Callable[[str], None]) -> bool:
    """Act before Snakemake removes a path, and return whether it must then leave that alone.

    Of a folder of ours, only our files go. A file that the user has put in an output's place during
    the run gets another name, since a stop would waste the night.
    """
    if not path.is_relative_to(outputs.folder):
        return False
    name = str(path.relative_to(outputs.folder))
    if name in outputs.folder_names:
        for each in names_in(path):
            _clear_the_place_of(f"{name}/{each}", outputs, say)
        remove_empty_folders_above(path.parent, f"{path.name}/file")
        return True
    if name in outputs.file_names:
        _clear_the_place_of(name, outputs, say)
    return False


def _clear_the_place_of(name: str, outputs: Outputs, say: Callable[[str], None]) -> None:
    path = outputs.folder / name
    if outputs.written.has(name):
        path.unlink(missing_ok=True)
    elif outputs.makes(name) and os.path.lexists(path) and outputs.claim.exists():
        choices = (path.with_stem(f"{path.stem}.yours{n}") for n in itertools.count(1))
        free = next(each for each in choices if not os.path.lexists(each))
        with contextlib.suppress(FileNotFoundError):  # a node may remember a file that is gone
            path.rename(free)
            say(f"{path} was not as lrrsim wrote it, and is now {free.name}.")
