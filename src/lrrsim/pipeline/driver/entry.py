"""What the Snakefile calls first."""

import itertools
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...campaign.planning.jobs import Site
from ...campaign.settings.keys import check_settings
from ...campaign.settings.record import Campaign
from ..saved_plan import Run
from . import seam
from .rule_inputs import NewSchedule, SavedSchedule, Schedule
from .supervising import HANDOVER_SUFFIX, Supervisor, run_behind, without_traceback

_SETTINGS_FILE = Path("config", "config.yaml")
_campaigns_opened = itertools.count(1)

# -P keeps files in the working folder from hiding modules.
STEP = (sys.executable, "-P", "-m", "lrrsim.pipeline.job.steps")


def settings_files(snakefile_folder: str) -> list[str]:
    """The working folder's own, or else the one beside the Snakefile, or none."""
    candidates = (_SETTINGS_FILE, snakefile_folder / _SETTINGS_FILE)
    return [str(path) for path in candidates if path.exists()][:1]


def open_schedule(workflow: Any, config: Mapping[str, Any]) -> Schedule:
    """Check the settings and survey the store. A job gets the schedule that its run saved."""
    with without_traceback():
        seam.check(workflow)
        seam.outwait_stale_names()
        if seam.is_within_a_job(workflow):
            # With several campaigns as modules, the last to be opened hands its file over first.
            files = [path for path in seam.config_files(workflow) if path.suffix == HANDOVER_SUFFIX]
            return SavedSchedule(Run.load(run_behind(files[-next(_campaigns_opened)])))
        campaign = Campaign.from_settings(check_settings(config), Path(workflow.basedir))
        schedule = NewSchedule(campaign, Site("local", seam.cores(workflow)))
    seam.around_execution(workflow, Supervisor(schedule).around)
    return schedule
