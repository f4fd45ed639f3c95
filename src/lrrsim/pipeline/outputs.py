"""The files that a campaign makes from its store."""

import contextlib
import shutil
import zlib
from functools import cached_property
from pathlib import Path

from ..campaign.settings.record import RECORD_FILE, Campaign
from ..files import make_folder
from ..reporting.layout import OVERVIEWS_FOLDER, Page, is_paper_campaign, plan_figures
from .saved_plan import LOGS_FOLDER

SUMMARY_FILE, PROVENANCE_FILE = "summary.parquet", "provenance.json"
ESTIMATES_FOLDER = "estimates"


class Outputs:
    """Each step's outputs end in a stamp named for the campaign's fingerprint.

    Snakemake thus redoes a step when the settings change, without trusting modification times or
    its own metadata, neither of which survives a copy.
    """

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self.folder = campaign, campaign.folder
        self._stamps = self.folder / ".made"
        self.simulated = self._stamps / "simulated"  # the store has every chunk

    @cached_property
    def figure_sets(self) -> dict[str, list[Page]]:
        return plan_figures(self.campaign)

    def stamp(self, step: str) -> Path:
        return self._stamps / f"{step}-{self.campaign.fingerprint}"

    def log(self, name: str) -> Path:
        return self.folder / LOGS_FOLDER / f"{name}.log"

    @property
    def summary(self) -> list[Path]:
        return [*self._files(SUMMARY_FILE, "summary.csv", PROVENANCE_FILE), self.stamp("summary")]

    @property
    def estimates(self) -> list[Path]:
        return self._files(ESTIMATES_FOLDER) * self.campaign.settings.keep_estimates

    def checksum_of_summary(self) -> str:
        """Its stamp holds this."""
        crc = 0
        with contextlib.suppress(OSError), (self.folder / SUMMARY_FILE).open("rb") as file:
            while content := file.read(1 << 22):
                crc = zlib.crc32(content, crc)
        return f"{crc:08x}"

    def figure_set(self, letter: str) -> list[Path]:
        figures = (f"figures/{page.name}.pdf" for page in self.figure_sets[letter])
        return self._files(f"appendix_{letter}.pdf", *figures)

    @property
    def figures(self) -> list[Path]:
        sets = ([*self.figure_set(x), self.stamp(f"figures_{x}")] for x in self.figure_sets)
        return [path for paths in sets for path in paths]

    @property
    def report_files(self) -> list[Path]:
        return self._files("report.html", "claims.csv")

    @property
    def overviews(self) -> list[Path]:
        return self._files(OVERVIEWS_FOLDER) * (not is_paper_campaign(self.campaign))

    @property
    def report(self) -> list[Path]:
        return [*self.report_files, *self.overviews, self.stamp("report")]

    def _files(self, *names: str) -> list[Path]:
        return [self.folder / name for name in names]

    def drop_other_stamps(self) -> None:
        for stamp in self._stamps.glob("*-*"):
            if not stamp.name.endswith(self.campaign.fingerprint):
                stamp.unlink()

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
        make_folder(shelf / "figures")
        shutil.copyfile(self.folder / RECORD_FILE, shelf / RECORD_FILE)
        for path in paths:
            path.replace(shelf / path.relative_to(self.folder))
        return shelf
