"""`Outputs` names the files that a campaign makes from its store."""

import contextlib
import json
import re
import shutil
import zlib
from functools import cached_property
from pathlib import Path
from typing import Any

from ..campaign.definition import RECORD_FILE, Campaign
from ..campaign.settings.keys import ONLY_FOR_PRESENTATION
from ..files import make_folder, write_atomically
from ..reporting.layout import (
    OVERVIEWS_FOLDER,
    Page,
    appendix_file,
    is_paper_campaign,
    plan_figures,
)
from ..reporting.requests import Request, requested_figures, requested_tables
from ..simulation.design import digest
from .logs import LOGS_FOLDER

SUMMARY_FILE, PROVENANCE_FILE = "summary.parquet", "provenance.json"
ESTIMATES_FOLDER = "estimates"
# These steps are made again when those settings change, though the summary is not.
_SETTINGS_SHOWN = {"figures": {"labels"}, "report": ONLY_FOR_PRESENTATION}


class Outputs:
    """These are the files of each step. They end in a stamp named for the campaign's fingerprint.

    Snakemake thus redoes a step when the settings change, without trusting modification times or
    its own metadata, neither of which survives a copy.
    """

    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self.folder = campaign.folder
        self._stamps = self.folder / ".made"
        self.simulated = self._stamps / "simulated"  # the store has every chunk
        self.kept_drawings = self._stamps / "drawings"

    @cached_property
    def figure_sets(self) -> dict[str, list[Page]]:
        """Return the figures of each appendix, by its letter."""
        return plan_figures(self.campaign)

    def stamp(self, step: str) -> Path:
        """Return the file that a step writes last."""
        return self._stamps / f"{step}-{self.fingerprint_of(step)}"

    def fingerprint_of(self, step: str) -> str:
        """Return a digest that changes whenever a step's files would."""
        if step in self.requests_by_step:
            return digest([x.fingerprint(self.campaign) for x in self.requests_by_step[step]])[:12]
        kind, _, _ = step.partition("_")  # as in figures_A
        return self.campaign.fingerprint_with(*_SETTINGS_SHOWN.get(kind, ()))

    def log(self, name: str) -> Path:
        """Return the path of a job's log."""
        return self.folder / LOGS_FOLDER / f"{name}.log"

    @property
    def summary(self) -> list[Path]:
        """Return the files of the summary's step."""
        return [*self._files(SUMMARY_FILE, "summary.csv", PROVENANCE_FILE), self.stamp("summary")]

    @property
    def estimates(self) -> list[Path]:
        """Return the folder of the table of estimates, if that is kept."""
        return self._files(ESTIMATES_FOLDER) if self.campaign.settings.keep_estimates else []

    def checksum_of_summary(self) -> str:
        """Return the checksum of the summary as this node sees it. Its stamp holds the true one."""
        crc = 0
        with contextlib.suppress(OSError), (self.folder / SUMMARY_FILE).open("rb") as file:
            while content := file.read(1 << 22):
                crc = zlib.crc32(content, crc)
        return f"{crc:08x}"

    def provenance(self) -> dict[str, Any]:
        """Return the content of provenance.json, or nothing if there is none for these settings."""
        if self.stamp("summary").exists():
            with contextlib.suppress(OSError, ValueError):
                return dict(json.loads((self.folder / PROVENANCE_FILE).read_bytes()))
        return {}

    def save_later_audit(self, entries: list[dict[str, Any]]) -> None:
        """Keep what `lrrsim audit` found, for as long as this summary stands."""
        write_atomically(self.stamp("audit"), json.dumps(entries))

    def latest_audit(self) -> list[dict[str, Any]]:
        """Return the entries of `lrrsim audit` if it has run since the summary's, or else those."""
        with contextlib.suppress(OSError, ValueError):
            return list(json.loads(self.stamp("audit").read_bytes()))
        return list(self.provenance().get("audit", ()))

    def figure_set(self, letter: str) -> list[Path]:
        """Return an appendix and its figures."""
        figures = (page.file for page in self.figure_sets[letter])
        return self._files(appendix_file(letter), *figures)

    @cached_property
    def requests_by_step(self) -> dict[str, list[Request]]:
        """Return the figures and tables that are not part of an appendix, by their step's name.

        Each of the user's own has a step to itself, so that an edit to one leaves the others alone.
        """
        by_step: dict[str, list[Request]] = {}
        for request in (*requested_figures(self.campaign), *requested_tables(self.campaign)):
            name = re.sub(r"\W", "_", request.name, flags=re.ASCII)  # as a rule's name must be
            if name != request.name:
                name += f"_{digest(request.name)[:6]}"
            step = f"{request.folder.removesuffix('s')}_{name}"
            if request.is_automatic:
                step = "automatic_figures"
            by_step.setdefault(step, []).append(request)
        return by_step

    def requested(self, step: str) -> list[Path]:
        """Return the files of one of those steps."""
        return self._files(*(file for each in self.requests_by_step[step] for file in each.files))

    @property
    def figures(self) -> list[Path]:
        """Return the files of all the steps that draw figures."""
        paths = []
        for letter in self.figure_sets:
            paths += [*self.figure_set(letter), self.stamp(f"figures_{letter}")]
        for step in self.requests_by_step:
            paths += [*self.requested(step), self.stamp(step)]
        return paths

    @property
    def report_files(self) -> list[Path]:
        """Return the report, and in the paper's terms, the table of its claims."""
        if self.campaign.settings.conditions:
            return self._files("report.html")
        return self._files("report.html", "claims.csv")

    @property
    def overviews(self) -> list[Path]:
        """Return the folder of overviews, unless the figures are the paper's or the user's."""
        has_none = is_paper_campaign(self.campaign) or self.campaign.settings.figures
        return [] if has_none else self._files(OVERVIEWS_FOLDER)

    @property
    def report(self) -> list[Path]:
        """Return the files of the report's step."""
        return [*self.report_files, *self.overviews, self.stamp("report")]

    def _files(self, *names: str) -> list[Path]:
        return [self.folder / name for name in names]

    def drop_other_stamps(self) -> None:
        """Remove the stamps of other settings, so that going back to those makes outputs anew."""
        for stamp in self._stamps.glob("*-*"):
            step, _, _ = stamp.name.rpartition("-")
            if stamp != self.stamp(step):
                stamp.unlink()

    def remove_those_not_among(self, others: "Outputs") -> None:
        """Remove the figures and tables of the same summary that other settings no longer make."""
        for path in {*self.figures, *self.report} - {*others.figures, *others.report}:
            _remove(path)

    def withdraw(self) -> None:
        """Remove every output that shows the results, which are in doubt. The store keeps them."""
        for path in [*self.summary, *self.estimates, *self.figures, *self.report]:
            _remove(path)

    def set_aside(self) -> Path | None:
        """Move these outputs out of the way of another campaign's, and say where to."""
        paths = [*self.summary, *self.estimates, *self.figures, *self.report]
        paths = [path for path in paths if path.parent != self._stamps and path.exists()]
        if not paths:
            return None
        shelf = self.folder / "earlier" / self.campaign.series
        # A summary that is still here shows that no earlier move was cut short.
        if (self.folder / SUMMARY_FILE).exists():
            shutil.rmtree(shelf, ignore_errors=True)
        make_folder(shelf)
        shutil.copyfile(self.folder / RECORD_FILE, shelf / RECORD_FILE)
        for path in paths:
            destination = shelf / path.relative_to(self.folder)
            path.replace(make_folder(destination.parent) / destination.name)
        return shelf


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
