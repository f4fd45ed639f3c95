"""How a run readies the results folder, and leaves it."""

import contextlib
import json
import shutil
from collections.abc import Iterator
from pathlib import Path

from ...campaign.notes import timeout_note
from ...campaign.settings.record import RECORD_FILE
from ...files import make_folder, write_atomically
from ..attempts import drop_second_names
from ..failures import FAILURES_FILE
from ..outputs import PROVENANCE_FILE, Outputs
from ..saved_plan import LOGS_FOLDER, RUNS_FOLDER
from .rule_inputs import NewSchedule

_MOST_LOGS_KEPT = 20


def ready_folder(schedule: NewSchedule) -> Iterator[str]:
    """Needs the folder's lock. Yields what the user should know."""
    campaign = schedule.campaign
    folder, outputs = campaign.folder, Outputs(campaign)
    was_cut_short = any((folder / RUNS_FOLDER).glob("*"))
    empty(folder / RUNS_FOLDER)
    for log in (folder / LOGS_FOLDER).glob("*.log") if schedule.jobs else ():
        log.unlink(missing_ok=True)
    if schedule.jobs or was_cut_short:
        (folder / LOGS_FOLDER / FAILURES_FILE).unlink(missing_ok=True)
    if schedule.is_unfinished:
        outputs.simulated.unlink(missing_ok=True)
    campaign.store.note_verified(schedule.survey.intact_parts)

    outputs.drop_other_stamps()
    previous = campaign.previous()
    is_new = previous is not None and previous.fingerprint != campaign.fingerprint
    if previous and is_new and (shelf := Outputs(previous).set_aside()):
        yield f"The outputs of the earlier settings are now in {shelf}."
    is_recorded = previous and previous.format_version == campaign.format_version
    if (
        not (previous and is_recorded)
        or is_new
        or schedule.is_unfinished
        or previous.trials.keys() != campaign.trials.keys()
    ):
        write_atomically(folder / RECORD_FILE, json.dumps(campaign.record(), indent=2) + "\n")
    if schedule.site.submits:
        _make_the_jobs_folders(schedule)


def _make_the_jobs_folders(schedule: NewSchedule) -> None:
    """Snakemake fails where two nodes make one folder, and it removes those that are empty."""
    outputs = Outputs(schedule.campaign)
    markers = [*schedule.markers(), *schedule.trial_marker()]
    for folder in {path.parent for path in (*markers, outputs.simulated, outputs.log(""))}:
        (make_folder(folder) / ".keep").touch()
    make_folder(outputs.folder / "figures")


def empty(folder: Path) -> None:
    """The folder itself stays, or another node might remember it in place of a new one."""
    for path in folder.glob("*"):
        shutil.rmtree(path, ignore_errors=True)


def tidy_folder(schedule: NewSchedule) -> Iterator[str]:
    """After a run that succeeded."""
    folder = schedule.campaign.folder
    empty(folder / RUNS_FOLDER)
    for unused in (folder / "figures", *[folder / RUNS_FOLDER] * (schedule.site.kind == "local")):
        with contextlib.suppress(OSError):
            unused.rmdir()
    drop_second_names(folder / LOGS_FOLDER)
    logs = sorted(x for x in (folder / LOGS_FOLDER).glob("simulate_*.log") if not x.suffixes[1:])
    if len(logs) > _MOST_LOGS_KEPT:
        texts = (b"== %b\n%b" % (log.name.encode(), log.read_bytes()) for log in logs)
        write_atomically(folder / LOGS_FOLDER / "simulate.log", b"".join(texts))
        for log in logs:
            log.unlink()
    with contextlib.suppress(OSError, ValueError):
        messages = json.loads((folder / PROVENANCE_FILE).read_bytes()).get("messages", ())
        yield from filter(None, [timeout_note(messages)])
    names = ("report.html", "summary.csv", "estimates", "claims.csv", "figures", "appendix_A.pdf")
    if made := [name for name in names if (folder / name).exists()]:
        listing = ", ".join(made).replace("appendix_A", "appendix_*")
        yield f"The results are in {folder.absolute()}: {listing}"
