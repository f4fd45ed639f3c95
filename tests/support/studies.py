"""A `Study` is a working folder with a user's files, in which campaigns run without Snakemake."""

import tempfile
from pathlib import Path
from typing import NamedTuple

from lrrsim.checking import overrides
from lrrsim.checking.audit import audit
from lrrsim.checking.history import History
from lrrsim.checking.opening import open_campaign, try_in_the_folder
from lrrsim.checking.review import audited_campaign
from lrrsim.results.aggregation import Aggregation
from lrrsim.running.worker import work
from lrrsim.running.world import World
from lrrsim.store.compaction import compact
from lrrsim.study.notes import notes_on_the_code
from support.campaigns import SMALL_GRID, spec_in


class Outcome(NamedTuple):
    computed: set  # the names of the families that had work
    notes: str
    campaign: object
    summary: object

    def mean(self, method):
        bias = self.summary.query("measure == 'bias' and target == 'lrr' and method == @method")
        return (bias["value"] + bias["lrr"]).mean()


class Study:
    """Make this in the working folder."""

    def __init__(self):
        self.values = {"replications": 30, "methods": [], "study_estimators": "usual"}
        self.values["grid"] = SMALL_GRID

    def with_generator(self, entry, **conditions):
        """Replace the built-in design. By default the conditions are lrr, tau2 and k."""
        conditions = conditions or {key: SMALL_GRID[key] for key in ("lrr", "tau2", "k")}
        self.values |= {"generator": entry, "conditions": conditions, "grid": None}
        self.values["study_estimators"] = "given"

    def write(self, name, text):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)

    def append(self, name, text):
        self.write(name, f"{Path(name).read_text()}\n{text}\n")

    def edit(self, name, old, new):
        assert old in Path(name).read_text()
        self.write(name, Path(name).read_text().replace(old, new))

    def run(self, folder="results", *, most_tasks=None, **changes):
        self.values |= changes
        campaign, progress, review = open_campaign(spec_in(folder, **self.values))
        review.save()
        campaign.save()
        work(campaign, progress.tasks[:most_tasks], World(), "test")
        if most_tasks is None:
            compact(campaign.store)
        notes = [*review.notes(), *notes_on_the_code(campaign)]
        computed = {campaign.families[key].name for key in progress.families_left}
        summary = Aggregation(campaign).summary().frame() if most_tasks is None else None
        return Outcome(computed, "\n".join(notes), campaign, summary)

    def fresh_summary(self):
        with tempfile.TemporaryDirectory() as folder:
            return self.run(folder).summary

    def audit(self):
        return {entry["method"]: entry for entry in audit(audited_campaign(self._history()))}

    def audit_as_a_run_would(self, outcome, **options):
        return {entry["method"]: entry for entry in audit(outcome.campaign, **options)}

    def keep(self, name, force=False):
        history = self._history()
        return overrides.keep(
            history, overrides.function_named(history.campaign, name), force=force
        )

    def redo(self, name):
        history = self._history()
        return overrides.redo(history, overrides.function_named(history.campaign, name))

    def _history(self):
        spec = spec_in("results", **self.values)
        trials, _ = try_in_the_folder(spec)
        return History(spec, trials)
