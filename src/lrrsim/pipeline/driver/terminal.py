"""What the terminal shows of Snakemake's log, so that a run's own lines are not lost in it.

Snakemake's log file still has every line, and so does the terminal under --verbose.
"""

import time

from .seam import LogLine

_ROUTINE_EVENTS = {"workflow_started", "resources_info", "job_started", "job_finished"}
_ROUTINE_LINES = (
    "Building DAG of jobs",
    "Using shell",
    "Select jobs to execute",
    "Touching output file",
    "Complete log(s)",
    # A dry run's reasons name hidden files, and its advice would not keep or repeat any result.
    "Reasons:",
    "Some jobs were triggered by provenance",
    "Rules with provenance triggered jobs",
)


class BriefTerminal:
    """A filter that gives each job with a message one line, and hides what is routine."""

    def __init__(self, *, is_real: bool, shows_job_ids: bool) -> None:
        self._is_real, self._shows_job_ids = is_real, shows_job_ids
        self._has_shown_the_table = False

    def __call__(self, line: LogLine) -> str | None:
        """Return the text to show in place of a line, "" for none, or None to leave it as it is."""
        if line.event in _ROUTINE_EVENTS or line.text.startswith(_ROUTINE_LINES):
            return ""
        if line.event == "job_info" and line.job_message:
            clock = time.strftime("%H:%M:%S  ") if self._is_real else ""
            job = f"Job {line.job_id}: " if self._shows_job_ids else ""
            return clock + job + line.job_message
        if line.text.startswith("Job stats:"):  # a dry run gives this table twice
            is_wanted = not (self._is_real or self._has_shown_the_table)
            self._has_shown_the_table = True
            return None if is_wanted else ""
        if line.event == "progress" and not self._shows_job_ids:
            return ""  # the steps differ so much in length that their count would mislead
        return None
