"""The Snakefile calls these functions first."""

import atexit
import gc
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from ...errors import InputError, ReplicateError
from ...files import write_atomically
from ...study.campaign import Campaign, CampaignSpec
from ...study.contents import quantities
from ...study.loading import SETTINGS_FILE, load_study
from ...study.settings.aliases import refuse_endless_aliases
from ...study.settings.replay_options import with_replay_command
from ..outputs import Outputs
from ..ownership import refuse_files_in_the_way, spare_the_users_files
from ..run_plan import RunPlan
from . import seam
from .supervisor import HANDOVER_SUFFIX, Supervisor, run_folder_behind, without_traceback

_MERGED_SETTINGS_FILE = Path(".snakemake", "lrrsim-settings.yaml")


class Run(NamedTuple):
    """This is what the rules know of a run."""

    campaign: Campaign
    folder: Path  # the run's own
    is_unfinished: bool  # whether the store lacks chunks, or has some to compact
    # The site is not known while the Snakefile is read, so call this only in a rule's functions.
    plan: Callable[[], RunPlan]


def _project_folder(snakefile_folder: str) -> Path:
    """Return the folder that has config/ and the user's code. The Snakefile may be in workflow/."""
    folder = Path(snakefile_folder)
    is_within = folder.name == "workflow" and not (folder / SETTINGS_FILE).exists()
    return folder.parent if is_within else folder


def settings_files(snakefile_folder: str) -> list[str]:
    """Return the working folder's settings file, or else that of the Snakefile, or none."""
    for path in (SETTINGS_FILE, _project_folder(snakefile_folder) / SETTINGS_FILE):
        if path.exists():
            with without_traceback():
                refuse_endless_aliases(path)
            return [str(path)]
    return []


def open_run(workflow: Any, config: Mapping[str, Any]) -> Run:
    """Check the settings, try the user's code and read the store.

    A job reads the Snakefile again, when the store has moved on. It gets its run's saved plan.
    """
    # Searching Snakemake's modules for garbage would take a second, during imports and at exit.
    gc.freeze()
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    with without_traceback():
        seam.check(workflow)
        seam.retry_touches_on_stale_nodes()
        if seam.is_within_a_job(workflow):
            handover = seam.take_config_file(workflow, HANDOVER_SUFFIX)
            plan = RunPlan.load(run_folder_behind(handover))
            _guard_removals(plan.campaign)
            return Run(plan.campaign, plan.folder, is_unfinished=False, plan=lambda: plan)
        spec = load_study(
            config,
            overrides=seam.config_overrides(workflow),
            files=seam.config_files(workflow),
            options=seam.config_options(workflow),
            code_folder=_project_folder(seam.snakefile_folder(workflow)),
        )
        try:
            supervisor = Supervisor(spec, seam.cores(workflow))
        except ReplicateError as error:
            file = _file_with(spec, workflow)
            raise InputError(with_replay_command(error, spec.settings, file)) from None
        _check_the_presentation(supervisor.campaign)
        refuse_files_in_the_way(supervisor.campaign)
    _guard_removals(supervisor.campaign)
    seam.around_execution(workflow, supervisor.around)
    return Run(supervisor.campaign, supervisor.folder, supervisor.is_unfinished, supervisor.plan)


def _guard_removals(campaign: Campaign) -> None:
    outputs = Outputs(campaign)
    seam.before_each_removal(lambda path: spare_the_users_files(outputs, path, seam.warn))


def _file_with(spec: CampaignSpec, workflow: Any) -> str:
    """Return a settings file that gives this campaign, and write one if the user has none."""
    files = {os.path.relpath(each) for each in seam.config_files(workflow)}
    further = files - {str(SETTINGS_FILE)}
    if len(further) <= 1 and files and not seam.config_options(workflow):
        return (further or files).pop()
    write_atomically(_MERGED_SETTINGS_FILE, yaml.safe_dump(spec.settings.model_dump(mode="json")))
    return str(_MERGED_SETTINGS_FILE)


def _check_the_presentation(campaign: Campaign) -> None:
    """Refuse a figure or a table that cannot be made, and mention a label that names nothing."""
    settings = campaign.settings
    names = str([settings.grid.axes, list(quantities(campaign)), campaign.measures])
    if names.isascii() and not (settings.labels or settings.figures or settings.tables):
        return
    from ...views import previews  # slow to import

    previews.check_lettering(campaign)
    previews.check_requests(campaign)
    for name in previews.unused_labels(campaign):
        seam.warn(f"The label of {name} is not used, since nothing has that name.")
