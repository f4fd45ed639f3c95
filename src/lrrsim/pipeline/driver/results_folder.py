"""These functions prepare the results folder for a run, and tidy it afterwards."""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path

from ...checking.outcome import describe_agreement
from ...files import make_folder, write_atomically
from ...planning.jobs import SiteKind
from ...planning.progress import Progress
from ...results import MOST_FAILURES_LISTED
from ...store.record import LOGS_FOLDER
from ...study.campaign import Campaign
from ...study.notes import timeout_note, warnings_note
from ...text import counted
from ..logs import FAILURES_FILE, SIMULATE, drop_second_names, logs_of
from ..outputs import FAILURES_CSV, PROVENANCE_FILE, Outputs
from ..ownership import claim_folder
from ..run_plan import RUNS_FOLDER, RunPlan
from ..shelves import SHARED_FOLDERS

_MOST_LOGS_KEPT = 20
_MAIN_OUTPUTS = (
    "report.html",
    "summary.csv",
    "estimates",
    "estimates.csv.gz",
    "claims.csv",
    "figures",
    "tables",
)


def prepare_folder(plan: RunPlan, progress: Progress, *, is_unfinished: bool) -> Iterator[str]:
    """Clear away earlier runs and record the campaign, under the folder's lock. Yield any notes."""
    campaign = plan.campaign
    outputs = Outputs(campaign)
    claim_folder(campaign)
    _clear_earlier_runs(plan)
    if is_unfinished:
        outputs.simulated.unlink(missing_ok=True)
    campaign.store.save_verified_parts(progress.intact_parts)

    outputs.drop_other_stamps()
    previous = campaign.previous()
    if previous and previous.fingerprint != campaign.fingerprint:
        shelf = Outputs(previous).set_aside()
        if shelf:
            yield f"The outputs of the earlier settings are now in {shelf}."
    elif previous:
        Outputs(previous).remove_those_not_among(outputs)
    if is_unfinished or not _is_recorded_as(campaign, previous):
        campaign.save()
    if plan.site.submits:
        _make_the_jobs_folders(plan)


def _clear_earlier_runs(plan: RunPlan) -> None:
    """Remove their folders, and their logs too unless this run has nothing to simulate."""
    runs, logs = plan.campaign.folder / RUNS_FOLDER, plan.campaign.folder / LOGS_FOLDER
    was_cut_short = any(runs.glob("*"))
    outputs = Outputs(plan.campaign)
    empty(runs)
    outputs.written.clear_staging()
    if plan.jobs:
        for log in logs_of(logs, outputs.claimed_steps()):
            log.unlink(missing_ok=True)
    if was_cut_short:
        (logs / FAILURES_FILE).unlink(missing_ok=True)


def _is_recorded_as(campaign: Campaign, recorded: Campaign | None) -> bool:
    """Return whether campaign.json already says all that matters of the campaign."""
    return (
        recorded is not None
        and Outputs(recorded).stamp("report") == Outputs(campaign).stamp("report")
        and recorded.trials.keys() == campaign.trials.keys()
        and recorded.functions == campaign.functions
        and all(recorded.trials[key].key == x.key for key, x in campaign.trials.items())
        and all(recorded.trials[key].files == x.files for key, x in campaign.trials.items())
    )


def _make_the_jobs_folders(plan: RunPlan) -> None:
    """Make them now, as Snakemake fails if two nodes make one at once. It removes empty ones."""
    outputs = Outputs(plan.campaign)
    files = [*plan.job_markers(), *plan.trial_markers, outputs.simulated, outputs.log("")]
    for folder in {file.parent for file in files}:
        (make_folder(folder) / ".keep").touch()
    make_folder(outputs.folder / "figures")


def empty(folder: Path) -> None:
    """Remove the folders within one. It stays itself, or another node might miss a new one."""
    for path in folder.glob("*"):
        shutil.rmtree(path, ignore_errors=True)


def tidy_folder(plan: RunPlan) -> Iterator[str]:
    """Remove what a run that succeeded no longer needs, and yield its closing notes."""
    folder, outputs = plan.campaign.folder, Outputs(plan.campaign)
    empty(folder / RUNS_FOLDER)
    for name in SHARED_FOLDERS:
        _remove_if_empty(folder / name)
    if plan.site.kind == SiteKind.LOCAL:
        _remove_if_empty(folder / RUNS_FOLDER)
    drop_second_names(logs_of(folder / LOGS_FOLDER, outputs.claimed_steps()))
    _join_many_logs(folder / LOGS_FOLDER)

    yield from _notes_on_the_results(plan)
    ours = {name.partition("/")[0] for name in outputs.names_in_use()}
    made = [name for name in _MAIN_OUTPUTS if name in ours]
    if "appendix_A.pdf" in ours:
        made.append("appendix_*.pdf")
    if made:
        yield f"The results are in {folder.absolute()}: {', '.join(made)}"


def _notes_on_the_results(plan: RunPlan) -> Iterator[str]:
    campaign = plan.campaign
    outputs = Outputs(campaign)
    audit = outputs.latest_audit()
    stamp = outputs.stamp("summary")
    was_audited_now = plan.jobs or (stamp.exists() and stamp.stat().st_mtime >= plan.started)
    if was_audited_now:
        yield from filter(None, [describe_agreement(audit)])
    provenance = outputs.provenance()
    yield from filter(None, [timeout_note(provenance.get("messages", ()))])
    if warnings := warnings_note(provenance.get("fits_with_warnings", {})):
        yield f"{warnings} Their texts are in the report, and in {PROVENANCE_FILE}."
    if failed := provenance.get("failed_fits"):
        each = ", ".join(f"{count:,} of {method}" for method, count in failed.items())
        yield (
            f"{counted(sum(failed.values()), 'fit')} failed: {each}. "
            f"{campaign.folder / FAILURES_CSV} gives the reasons, for up to {MOST_FAILURES_LISTED} "
            "fits of a method in each configuration."
        )
    if campaign.settings.precision and "replications" in provenance:
        fewest, most = provenance["replications"]
        span = f"{most:,}" if fewest == most else f"between {fewest:,} and {most:,}"
        yield f"The configurations stopped after {span} replications."
    if provenance.get("misses_the_precision"):
        yield (
            "Some configurations reached the limit on `replications` before the precision that "
            "you asked for. The report says how many replications they need."
        )


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()


def _join_many_logs(folder: Path) -> None:
    """Join the logs of the jobs that succeeded into one, if there are many."""
    joined = folder / f"{SIMULATE}.log"
    logs = [x for x in logs_of(folder, [SIMULATE]) if x.suffixes == [".log"] and x != joined]
    if len(logs) > _MOST_LOGS_KEPT:
        texts = (b"== %b\n%b" % (log.name.encode(), log.read_bytes()) for log in logs)
        write_atomically(joined, b"".join(texts))
        for log in logs:
            log.unlink()
