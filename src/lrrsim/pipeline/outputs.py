"""`Outputs` names the files that a campaign makes from its store."""

import contextlib
import json
import os
import re
import zlib
from functools import cached_property
from pathlib import Path
from typing import Any

from ..files import names_in, reading_if_present, write_atomically
from ..paper.appendices.pages import Page, appendix_file, plan_figures
from ..paper.design import has_the_design
from ..report.products import CLAIMS_FILE, OVERVIEWS_FOLDER, has_overview_files, requests_of
from ..results.shown import POWER, TYPE_I_ERROR, Catalogue
from ..simulation.design import digest
from ..simulation.measures import UNBOUNDED
from ..store.record import LOGS_FOLDER
from ..study.campaign import Campaign
from ..study.settings.keys import ONLY_FOR_PRESENTATION
from ..views.requests import Request
from ..views.topics import topics
from .logs import SIMULATE
from .shelves import EARLIER_FOLDER, REPORT_FILE, remove_empty_folders_above, shelve
from .written import MADE_FOLDER, Written

SUMMARY_FILE, PROVENANCE_FILE = "summary.parquet", "provenance.json"
ESTIMATES_FOLDER, ESTIMATES_CSV, FAILURES_CSV = "estimates", "estimates.csv.gz", "failures.csv"
# These steps are made again when those settings change, though the summary is not.
_SETTINGS_SHOWN = {"figures": {"labels"}, "report": ONLY_FOR_PRESENTATION}
_STAMP = re.compile(r"(\w+)-[0-9a-f]{12}")


def without_error_texts(audit: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return an audit's entries for publishing. An error that ended one may quote code."""
    return [
        entry | {"problem": "it ended early"} if "problem" in entry else entry for entry in audit
    ]


class Outputs:
    """These are the files of each step. They end in a stamp named for the campaign's fingerprint.

    Snakemake thus redoes a step when the settings change, without trusting modification times or
    its own metadata, neither of which survives a copy.
    """

    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self.folder = campaign.folder
        self._stamps = self.folder / MADE_FOLDER
        self.written = Written(self.folder)
        self.claim = self._stamps / "logs.json"  # the steps whose logs are ours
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
        names = [SUMMARY_FILE, "summary.csv", FAILURES_CSV, PROVENANCE_FILE]
        if self.campaign.settings.keep_estimates == "csv":
            names.append(ESTIMATES_CSV)
        return [*self._files(*names), self.stamp("summary")]

    @property
    def estimates(self) -> list[Path]:
        """Return the folder of the table of estimates, if that is kept."""
        return (
            self._files(ESTIMATES_FOLDER) if self.campaign.settings.keep_estimates is True else []
        )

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
        write_atomically(self.stamp("audit"), json.dumps(without_error_texts(entries)))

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
        for request in requests_of(self.campaign):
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
        """Return the report, and with the paper's design, the table of its claims."""
        return self._files(REPORT_FILE, *[CLAIMS_FILE] * has_the_design(self.campaign))

    @property
    def overviews(self) -> list[Path]:
        """Return the folder of overviews, if they get files."""
        return self._files(OVERVIEWS_FOLDER) if has_overview_files(self.campaign) else []

    @property
    def report(self) -> list[Path]:
        """Return the files of the report's step."""
        return [*self.report_files, *self.overviews, self.stamp("report")]

    def _files(self, *names: str) -> list[Path]:
        return [self.folder / name for name in names]

    @cached_property
    def _paths_by_step(self) -> dict[str, list[Path]]:
        """Return the files and folders of each step, by the name of its log."""
        by_step = {f"figures_{letter}": self.figure_set(letter) for letter in self.figure_sets}
        by_step |= {step: self.requested(step) for step in self.requests_by_step}
        by_step |= {"aggregate": [*self.summary, *self.estimates], "report": self.report}
        return {
            step: [path for path in paths if path.parent != self._stamps]
            for step, paths in by_step.items()
        }

    @property
    def steps(self) -> set[str]:
        """Return the steps that write logs."""
        return {SIMULATE, *self._paths_by_step}

    def claimed_steps(self) -> set[str]:
        """Return the steps whose logs in this folder are ours, under these settings or others."""
        with reading_if_present(self.claim):
            try:
                return set(json.loads(self.claim.read_bytes()))
            except (ValueError, TypeError):  # only we can have written it
                return self.steps
        return set()

    @cached_property
    def folder_names(self) -> list[str]:
        """Return the folders in which steps write files whose number is not known beforehand."""
        return [self._name_of(path) for path in (*self.estimates, *self.overviews)]

    @cached_property
    def file_names(self) -> list[str]:
        """Return the names of all other outputs, within the results folder."""
        names = (self._name_of(x) for paths in self._paths_by_step.values() for x in paths)
        return [name for name in names if name not in self.folder_names]

    def makes(self, name: str) -> bool:
        """Return whether a step may write a file of that name."""
        folder, _, file = name.rpartition("/")
        if folder not in self.folder_names:
            return name in self.file_names
        if folder == ESTIMATES_FOLDER:
            return bool(re.fullmatch(r"part-\d{5}\.parquet", file))
        return bool(self._name_of_an_overview.fullmatch(file))

    @cached_property
    def _name_of_an_overview(self) -> re.Pattern[str]:
        def any_of(*words: str) -> str:
            return f"({'|'.join(re.escape(word.replace(' ', '-')) for word in words)})"

        drawn = topics(self.campaign)
        target = any_of(*(topic.target for topic in drawn))
        catalogue, parts = Catalogue.of(self.campaign), ("", TYPE_I_ERROR, POWER)
        measure = any_of(
            UNBOUNDED, *{catalogue.with_part(x.measure, part) for x in drawn for part in parts}
        )
        estimator = f"(_{any_of(*self.campaign.settings.study_estimators)})?"
        loop = f"nested_loop_{target}_{measure}{estimator}"
        return re.compile(rf"({loop}|zip_{target}{estimator}_\d+)\.pdf")

    def names_in_use(self) -> list[str]:
        """Return the names of outputs that something in the folder has, whoever wrote it."""
        names = list(self.file_names)
        for folder in self.folder_names:
            names += filter(self.makes, (f"{folder}/{x}" for x in names_in(self.folder / folder)))
        return [name for name in names if os.path.lexists(self.folder / name)]

    def names_left_by_steps(self) -> list[str]:
        """Return those of them whose step has run here, as far as its stamp or log can tell."""
        stamped = {"aggregate" if step == "summary" else step for step in self._stamped().values()}
        made = {
            path
            for step, paths in self._paths_by_step.items()
            if step in stamped or self.log(step).exists() or not self._stamps.exists()
            for path in paths
        }
        paths = (path for path in self._files(*self.names_in_use()) if path.is_file())
        return [self._name_of(path) for path in paths if path in made or path.parent in made]

    def _name_of(self, path: Path) -> str:
        return str(path.relative_to(self.folder))

    def _stamped(self) -> dict[Path, str]:
        """Return the step of each stamp in the folder."""
        matches = filter(None, map(_STAMP.fullmatch, names_in(self._stamps)))
        return {self._stamps / found[0]: found[1] for found in matches}

    def drop_other_stamps(self) -> None:
        """Remove the stamps of other settings, so that going back to those makes outputs anew."""
        for stamp, step in self._stamped().items():
            if stamp != self.stamp(step):
                stamp.unlink()

    def remove_those_not_among(self, others: "Outputs") -> None:
        """Remove the figures and tables of the same summary that other settings no longer make."""
        for stamp, step in self._stamped().items():
            if step in self.steps - others.steps:
                stamp.unlink()
        self._remove([name for name in self._recorded() if not others.makes(name)])

    def withdraw(self) -> list[Path]:
        """Remove the outputs, whose results are in doubt, and return any that the user has changed.

        Those stay, as does the store.
        """
        if not self.claim.exists():
            for name in self.names_left_by_steps():
                self.written.adopt(name)
        for stamp, step in self._stamped().items():
            if step != "audit":
                stamp.unlink()
        names = self._recorded()
        self._remove(names)
        return [path for path in self._files(*names) if path.exists()]

    def set_aside(self) -> Path | None:
        """Move these outputs out of the way of another campaign's, and say where to."""
        names = list(filter(self.written.has, self._recorded()))
        return shelve(self.written, names, self.campaign.series) if names else None

    def _recorded(self) -> list[str]:
        return [name for name in self.written.names() if not name.startswith(f"{EARLIER_FOLDER}/")]

    def _remove(self, names: list[str]) -> None:
        for name in names:
            self.written.remove(name)
            remove_empty_folders_above(self.folder, name)
