"""How a run readies the results folder, and leaves it."""

import json
import shutil
from collections.abc import Iterator

from ...campaign.settings.record import RECORD_FILE, Campaign, DamagedRecordError
from ...files import write_atomically
from ..outputs import Outputs
from ..saved_plan import LOGS_FOLDER, RUNS_FOLDER
from .rule_inputs import NewSchedule

_MOST_LOGS_KEPT = 20


def previous_campaign(campaign: Campaign) -> Campaign | None:
    try:
        return Campaign.saved_in(campaign.folder)
    except DamagedRecordError:
        return None


def ready_folder(schedule: NewSchedule) -> Iterator[str]:
    """Needs the folder's lock. Yields what the user should know."""
    campaign = schedule.campaign
    folder, outputs = campaign.folder, Outputs(campaign)
    shutil.rmtree(folder / RUNS_FOLDER, ignore_errors=True)
    if schedule.jobs:
        for log in (folder / LOGS_FOLDER).glob("*.log"):
            log.unlink(missing_ok=True)
    if schedule.is_unfinished:
        outputs.simulated.unlink(missing_ok=True)
    campaign.store.note_verified(schedule.survey.intact_parts)

    outputs.drop_other_stamps()
    previous = previous_campaign(campaign)
    is_new = previous is not None and previous.fingerprint != campaign.fingerprint
    if previous and is_new and (shelf := Outputs(previous).set_aside()):
        yield f"The outputs of the earlier settings are now in {shelf}."
    if previous is None or is_new or schedule.is_unfinished:
        write_atomically(folder / RECORD_FILE, json.dumps(campaign.record(), indent=2) + "\n")


def tidy_folder(schedule: NewSchedule) -> Iterator[str]:
    """After a run that succeeded."""
    folder = schedule.campaign.folder
    shutil.rmtree(folder / RUNS_FOLDER, ignore_errors=True)
    logs = sorted((folder / LOGS_FOLDER).glob("simulate_*.log"))
    if len(logs) > _MOST_LOGS_KEPT:
        texts = (b"== %b\n%b" % (log.name.encode(), log.read_bytes()) for log in logs)
        write_atomically(folder / LOGS_FOLDER / "simulate.log", b"".join(texts))
        for log in logs:
            log.unlink()
    names = ("report.html", "summary.csv", "claims.csv", "figures", "appendix_A.pdf")
    if made := [name for name in names if (folder / name).exists()]:
        listing = ", ".join(made).replace("appendix_A", "appendix_*")
        yield f"The results are in {folder.absolute()}: {listing}"
