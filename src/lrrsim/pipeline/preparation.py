"""Plans a run without writing anything, and then, if it is no dry run, readies the folder."""

import json
import shutil
from collections.abc import Iterator

from ..campaign.plan import plan_jobs
from ..campaign.record import BUILT_IN, RECORD_FILE, Campaign, DamagedRecordError
from ..campaign.store import Store
from ..campaign.survey import survey
from ..errors import InputError
from ..files import write_atomically
from ..text import counted, duration
from .outputs import SUMMARY_FILE, Outputs
from .run import LOGS_FOLDER, RUNS_FOLDER, Run

_MOST_FILES_NAMED = 10


class Preparation:
    def __init__(self, campaign: Campaign, *, on_cluster: bool, cores: int) -> None:
        if on_cluster and set(str(campaign.folder.absolute())) & set("'\\"):
            raise InputError(
                "results: Snakemake cannot pass a path with an apostrophe or a backslash to a "
                f"cluster job. Rename {campaign.folder.absolute()}."
            )
        self.campaign = campaign
        self._previous = self._previous_campaign()
        self.survey = survey(campaign)
        if self.survey.families_left - {BUILT_IN}:
            from ..campaign.trial import try_extra_methods  # slow to import

            try_extra_methods(campaign)
        remainders = self.survey.remainders
        jobs = plan_jobs(remainders, campaign.settings, on_cluster=on_cluster, cores=cores)
        self.run = Run(campaign, jobs, on_cluster)

    def _previous_campaign(self) -> Campaign | None:
        try:
            return Campaign.saved_in(self.campaign.folder)
        except DamagedRecordError:
            return None

    def notes(self) -> Iterator[str]:
        """What the user should know of the plan and of the store."""
        settings, found = self.campaign.settings, self.survey
        yield (
            f"{counted(settings.grid.size, 'configuration')} of "
            f"{counted(settings.replications, 'replication')}. To do: {found.chunks_left:,} of "
            f"{counted(settings.grid.size * settings.chunks, 'chunk')} in "
            f"{counted(len(self.run.jobs), 'job')}, about {duration(found.seconds_left)} of CPU."
        )
        for path in found.damaged[:_MOST_FILES_NAMED]:
            yield f"Damaged chunk, to be recomputed: {path}"
        if len(found.damaged) > _MOST_FILES_NAMED:
            yield f"… and {counted(len(found.damaged) - _MOST_FILES_NAMED, 'more damaged chunk')}."
        if deleted := self._deleted_chunks():
            yield f"Missing since the last summary, to be recomputed: {counted(deleted, 'chunk')}."
        if others := Store(self.campaign).other_series():
            yield (
                f"This campaign is {self.campaign.series}. Results of another seed, level or "
                f"kernel are kept apart, and not used: {', '.join(others)}."
            )

    def _deleted_chunks(self) -> int:
        """A summary shows that its campaign once had every chunk."""
        previous = self._previous
        if not (previous and previous.series == self.campaign.series and self.survey.remainders):
            return 0
        if not (previous.folder / SUMMARY_FILE).exists():
            return 0
        is_same = previous.fingerprint == self.campaign.fingerprint
        found = self.survey if is_same else survey(previous)
        return max(0, found.chunks_left - len(found.damaged))

    def ready_folder(self) -> Iterator[str]:
        """Needs the folder's lock. Yields what the user should know."""
        folder = self.campaign.folder
        shutil.rmtree(folder / RUNS_FOLDER, ignore_errors=True)
        for log in (folder / LOGS_FOLDER).glob("*.log"):
            log.unlink(missing_ok=True)
        for path in (*self.survey.damaged, *self.survey.unfinished_writes):
            path.unlink(missing_ok=True)

        Outputs(self.campaign).drop_other_stamps()
        previous = self._previous_campaign()
        is_new = previous is not None and previous.fingerprint != self.campaign.fingerprint
        if previous and is_new and (shelf := Outputs(previous).set_aside()):
            yield f"The outputs of the earlier settings are now in {shelf}."
        self.save_record()
        self.run.save()

    def save_record(self) -> None:
        text = json.dumps(self.campaign.record(), indent=2)
        write_atomically(self.campaign.folder / RECORD_FILE, text + "\n")

    def restore_record(self) -> None:
        """With nothing else to do, a lost campaign.json is still written again."""
        if self._previous_campaign() is None:
            self.save_record()
