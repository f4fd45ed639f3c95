"""`Timings` knows how long a replicate takes to draw and to fit.

Built-in code has rates, which are scaled to this machine, and users' code has its trial. What
stored results really took corrects both.
"""

import random
from collections import defaultdict
from collections.abc import Iterator, Sequence

from ..simulation.design import AnyConfiguration, Configuration
from ..store.blocks import EstimatesBlock, IndexEntry
from ..store.index import StoreIndex
from ..study.campaign import Campaign, Family
from ..study.validity import usable_for
from ..user_code.references import UserFunction
from . import machine, rates
from .time_model import ROWS, Observation, TimeModel

_MOST_CONFIGURATIONS_SAMPLED = 300
_SECONDS_WORTH_TIMING_THE_MACHINE = 5.0
_SECONDS_WORTH_LEARNING_FROM = 1.0
_LEAST_SECONDS_OF_COMPILING = 2.0
_MOST_PLAUSIBLE_CORRECTION = 10.0


class Timings:
    """This gives the seconds for one replicate: to draw it, or to fit it with one estimator."""

    def __init__(self, campaign: Campaign, index: StoreIndex) -> None:
        self._campaign = campaign
        self.slowness = machine.Slowness()
        grid = campaign.settings.grid
        count = min(grid.size, _MOST_CONFIGURATIONS_SAMPLED)
        sample = list(map(grid.configuration, random.Random(0).sample(range(grid.size), count)))
        if self._seconds_of_built_in_code(sample) >= _SECONDS_WORTH_TIMING_THE_MACHINE:
            self.slowness = machine.slowness_of_this_machine()
        self._correction = self._correction_of_built_in_code(sample, index)

        # Both are by the function's key. The first is then by the configuration's identity.
        self._stored: dict[str, dict[str, Observation]] = defaultdict(dict)
        self._models: dict[str, TimeModel | None] = {}
        if campaign.functions and not index.is_empty:
            for configuration in grid.configurations():
                self._learn_about_users_code(configuration, index)

    def seconds_to_draw(self, siblings: Sequence[AnyConfiguration]) -> float:
        """Return the time to draw one configuration, or several that share their draws."""
        generator = self._campaign.generator
        if generator:
            return sum(self._seconds_of_users_code(generator, each) for each in siblings)
        built_in = [each for each in siblings if isinstance(each, Configuration)]
        return self._correction * rates.seconds_to_draw(built_in, self.slowness)

    def seconds_to_fit(self, family: Family, configuration: AnyConfiguration) -> float:
        """Return the time to fit a family's methods."""
        if family.function:
            return self._seconds_of_users_code(family.function, configuration)
        assert family.method_set
        seconds = rates.seconds_to_fit(family.method_set, configuration.rows, self.slowness)
        return self._correction * seconds

    def _seconds_of_built_in_code(self, sample: Sequence[AnyConfiguration]) -> float:
        """Return roughly what built-in code takes in the whole campaign."""
        settings = self._campaign.settings
        seconds = 0.0
        for configuration in sample:
            if isinstance(configuration, Configuration):
                seconds += rates.seconds_to_draw([configuration], self.slowness)
            for name in settings.method_sets:
                fit = rates.seconds_to_fit(name, configuration.rows, self.slowness)
                seconds += fit * len(settings.study_estimators)
        return seconds / len(sample) * settings.grid.size * settings.replications

    def _correction_of_built_in_code(
        self, sample: Sequence[AnyConfiguration], index: StoreIndex
    ) -> float:
        """Return the time that its stored results took, over the time that the rates foresee."""
        if index.is_empty:
            return 1.0
        campaign = self._campaign
        # Siblings' draws are all charged to the first of them.
        counts_draws = not campaign.settings.common_draws
        real = foreseen = 0.0
        for configuration in sample:
            for family, entry in self._usable_entries(configuration, index):
                if family.method_set is None or entry.cost.fit == 0:
                    continue
                taken = entry.cost.fit
                each = rates.seconds_to_fit(family.method_set, configuration.rows, self.slowness)
                if isinstance(configuration, Configuration) and counts_draws:
                    taken += entry.cost.draw
                    each += rates.seconds_to_draw([configuration], self.slowness)
                expected = each * entry.replicate_count
                # A first chunk may have been charged for compiling.
                if taken < _LEAST_SECONDS_OF_COMPILING + _MOST_PLAUSIBLE_CORRECTION * expected:
                    real += taken
                    foreseen += expected
        return real / foreseen if real >= _SECONDS_WORTH_LEARNING_FROM else 1.0

    def _usable_entries(
        self, configuration: AnyConfiguration, index: StoreIndex
    ) -> Iterator[tuple[Family, IndexEntry]]:
        entries = index.entries_of(configuration.identity)
        for (key, _), ranges in usable_for(self._campaign, configuration, entries).items():
            for stored in ranges:
                yield self._campaign.families[key], stored.entry

    def _learn_about_users_code(self, configuration: AnyConfiguration, index: StoreIndex) -> None:
        """Take note of what one configuration's stored blocks cost."""
        generator = self._campaign.generator
        seconds: dict[str, float] = defaultdict(float)
        replicates: dict[str, int] = defaultdict(int)

        def add(key: str, taken: float, entry: IndexEntry) -> None:
            if taken > 0:
                seconds[key] += taken
                replicates[key] += entry.replicate_count

        for family, entry in self._usable_entries(configuration, index):
            if family.function:
                add(family.function.key, entry.cost.fit, entry)
            # For a few replicates, a generator in Python still draws their whole chunk.
            may_overstate_draws = entry.block_type is EstimatesBlock and entry.key.chunk_size > 0
            if generator and not may_overstate_draws:
                add(generator.key, entry.cost.draw, entry)
        values = {**configuration.values, ROWS: configuration.rows}
        for key in seconds:
            observation = Observation(values, seconds[key] / replicates[key])
            self._stored[key][configuration.identity] = observation

    def _seconds_of_users_code(
        self, function: UserFunction, configuration: AnyConfiguration
    ) -> float:
        """Return a function's time. One that was never timed counts as one of our fits."""
        stored = self._stored[function.key]
        if stored and configuration.identity in stored:
            return stored[configuration.identity].seconds
        if function.key not in self._models:
            self._models[function.key] = self._model_of(function)
        model = self._models[function.key]
        if model is None:
            return rates.seconds_to_fit("paper", configuration.rows, self.slowness)
        return model.seconds({**configuration.values, ROWS: configuration.rows})

    def _model_of(self, function: UserFunction) -> TimeModel | None:
        trial = self._campaign.trial_of(function)
        values = trial.timed_values or [{} for _ in trial.seconds]
        tried = [
            Observation({**its_values, ROWS: rows}, seconds)
            for its_values, (rows, seconds) in zip(values, trial.seconds, strict=True)
        ]
        stored = list(self._stored[function.key].values())
        stored = random.Random(0).sample(stored, min(len(stored), _MOST_CONFIGURATIONS_SAMPLED))
        return TimeModel(tried, stored) if tried or stored else None
