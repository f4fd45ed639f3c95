"""`Simulator` turns a task into the blocks that the store keeps."""

import contextlib
import functools
import json
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Self

import numba
import numpy as np

from .. import __version__
from ..clock import CpuStopwatch, Stopwatch
from ..errors import InputError
from ..planning.tasks import Task, split_by_chunk
from ..simulation import CHUNK_SIZE
from ..simulation.batches import AnyBatch, Batch, draw_batches, draw_tables
from ..simulation.built_in import FITTERS
from ..simulation.chunk import (
    ChunkTally,
    Fitted,
    KeptEstimates,
    Request,
    fit_whole_batch,
    simulate_chunk,
)
from ..simulation.common_draws import sibling_populations
from ..simulation.design import AnyConfiguration, Configuration, is_selected
from ..simulation.messages import merge_similar
from ..simulation.populations import Population
from ..simulation.sampler import Sampled
from ..store.blocks import Block, BlockKey, Cost, EstimatesBlock, SumsBlock
from ..study.campaign import Campaign, CampaignSpec, Family, Trials, trial_of
from ..study.processes import generators_file_for, process_of
from ..user_code import languages
from ..user_code.generators import GeneratedPopulation
from ..user_code.languages.function import Function
from ..user_code.languages.process import ProcessEndedError
from ..user_code.methods import UserMethod, encoding_between, form_for
from ..user_code.references import UserFunction
from ..user_code.returns import UserCodeError
from ..user_code.trial_record import Trial
from .costs import CostMeter
from .deriving import SetKeeper

_OUR_SOFTWARE = [f"lrrsim {__version__}", f"numba {numba.__version__}", f"numpy {np.__version__}"]


class Runner:
    """A runner loads each of the user's functions when it is first needed, and draws replicates.

    Use it in a `with` block, which closes the functions at the end, also any that were `loaded`
    before.
    """

    def __init__(
        self,
        spec: CampaignSpec,
        trials: Trials,
        loaded: Mapping[UserFunction, Function] | None = None,
    ) -> None:
        self._spec = spec
        self._settings = spec.settings
        self._trials = trials
        self._functions: dict[UserFunction, Function] = dict(loaded or {})
        self._by_process: dict[Hashable, Function] = {}
        self._methods: dict[UserFunction, UserMethod] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for function in set(self._functions.values()):
            function.close()

    def load(self, reference: UserFunction) -> Function:
        """Return a user's function, ready to call."""
        if reference not in self._functions:
            process = process_of(reference, self._trials)
            if process not in self._by_process:
                expected = trial_of(reference, self._trials).files
                generators_file = generators_file_for(reference, self._spec, self._trials)
                self._by_process[process] = languages.load(
                    reference, expected, generators_file=generators_file
                )
            self._functions[reference] = self._by_process[process]
        return self._functions[reference]

    def load_all_twice(self) -> None:
        """Load each function with its trial's packages, and start its next process too."""
        for reference in self._spec.functions:
            # The first call meets any of these again, and names the function in its message.
            with contextlib.suppress(InputError, ProcessEndedError, UserCodeError):
                function = self.load(reference)
                function.start_next_process()
                function.load_packages(trial_of(reference, self._trials).packages)

    def restart(self) -> None:
        """Make the next call of each function go to a fresh process."""
        for function in self._functions.values():
            function.restart()

    def method(self, reference: UserFunction) -> UserMethod:
        """Return a user's method, ready to fit batches."""
        if reference not in self._methods:
            trial = trial_of(reference, self._trials)
            draw_control = functools.partial(self._draw_control, reference, trial)
            self._methods[reference] = UserMethod(
                self.load(reference),
                reference,
                self._spec.generator,
                self._settings.seconds_per_fit,
                draw_control if trial.control else None,
                trial.vectors,
            )
        return self._methods[reference]

    def population(self, configuration: AnyConfiguration, replications: int = 0) -> Population:
        """Return a configuration's population, in this campaign or in one of `replications`."""
        if isinstance(configuration, Configuration):
            (population,) = self._built_in_populations([configuration])
            return population
        generator = self._spec.generator
        assert generator
        encodings = {
            encoding_between(generator, method)
            for method in self._spec.extra_methods
            if is_selected(configuration.values, method.where)
        }
        replications = replications or self._settings.replications
        return GeneratedPopulation(
            self.load(generator),
            generator,
            configuration,
            replications,
            encodings,
            common_draws=self._settings.common_draws,
        )

    def _built_in_populations(self, siblings: Sequence[Configuration]) -> list[Sampled]:
        if self._settings.common_draws:
            return sibling_populations(siblings)
        return [Sampled(each.design(), each.values) for each in siblings]

    def start_stopwatch(self) -> CpuStopwatch:
        """Return a stopwatch for this thread and for the processes of the user's functions."""
        if not self._spec.functions:
            return CpuStopwatch()
        return Stopwatch(lambda: [each.pid for each in set(self._functions.values())])

    def tables(
        self, population: Population, replicates: range, *estimators: str
    ) -> Iterator[Batch]:
        """Draw replicates of one chunk as tables, with the campaign's seed and level."""
        seed, level = self._settings.seed, self._settings.level
        return draw_tables(population, replicates, estimators, seed=seed, level=level)

    def batches(self, population: Population, replicates: range, *forms: str) -> Iterator[AnyBatch]:
        """Draw replicates of one chunk in those forms, with the campaign's seed and level."""
        seed, level = self._settings.seed, self._settings.level
        return draw_batches(population, replicates, forms, seed=seed, level=level)

    def forms(self, method: UserFunction, *estimators: str) -> list[str]:
        """Return the form in which a user's method takes replicates with each study estimator."""
        one_at_a_time = self.method(method).one_at_a_time
        return [form_for(name, one_at_a_time=one_at_a_time) for name in estimators]

    def _draw_control(self, method: UserFunction, trial: Trial) -> AnyBatch:
        control = trial.control
        assert control
        configuration = self._settings.grid.configuration(control.configuration)
        population = self.population(configuration, control.replications)
        replicates = range(control.replications)
        if trial.one_at_a_time:
            replicates = range(control.replicate, control.replicate + 1)
        (form,) = self.forms(method, control.study_estimator)
        return next(self.batches(population, replicates, form))


class Simulator(Runner):
    """A simulator runs the tasks of a campaign."""

    def __init__(self, campaign: Campaign) -> None:
        super().__init__(campaign, campaign.trials)
        self.campaign = campaign
        self._meter = CostMeter(campaign)
        self._keepers: dict[str, SetKeeper] = {}
        # The next task is often of the same configuration, and a generator keeps its last draw.
        self._last_populations: dict[tuple[int, ...], Sequence[Population]] = {}

    def blocks(self, task: Task) -> Iterator[list[Block]]:
        """Yield blocks of estimates as their fits finish, and each chunk's sums at its end."""
        populations = self._populations_at(task.configurations)
        families = self.campaign.families
        # This loads the methods before any clock runs.
        requests = {
            key: self._request(families[key], estimators) for key, estimators in task.wanted.items()
        }
        sharing_the_draws = sum(len(estimators) for estimators in task.wanted.values())
        for replicates in split_by_chunk(task.replicates):
            for population in populations:
                yield from self._chunks_blocks(population, replicates, requests, sharing_the_draws)

    def _chunks_blocks(
        self,
        population: Population,
        replicates: range,
        requests: Mapping[str, Request],
        sharing_the_draws: int,
    ) -> Iterator[list[Block]]:
        """Simulate replicates of one chunk. Yield estimates as they come, and then the sums."""
        chunk = replicates.start // CHUNK_SIZE
        sums: list[Block] = []
        for result in simulate_chunk(
            population,
            replicates,
            requests,
            seed=self._settings.seed,
            level=self._settings.level,
            start_stopwatch=self.start_stopwatch,
        ):
            fit, draw = result.fit_seconds, result.draw_seconds
            cost = Cost(fit + draw / sharing_the_draws, fit, draw)
            if isinstance(result, KeptEstimates):
                yield [self._estimates_block(result, population, chunk, cost)]
            else:
                sums.append(self._sums_block(result, population, chunk, cost))
        if sums:
            yield sums

    def fit(
        self, family: Family, population: Population, replicates: range, estimator: str
    ) -> Iterator[Fitted]:
        """Draw some replicates of one chunk, and yield all that a family estimates from them."""
        request = self._request(replace(family, stores_estimates=True), (estimator,))
        for batch in self.batches(population, replicates, *request.forms):
            yield from request.fit(batch)

    def _populations_at(self, indices: tuple[int, ...]) -> Sequence[Population]:
        if indices not in self._last_populations:
            configurations = list(map(self._settings.grid.configuration, indices))
            built_in = [each for each in configurations if isinstance(each, Configuration)]
            if built_in:
                self._last_populations = {indices: self._built_in_populations(built_in)}
            else:
                self._last_populations = {indices: list(map(self.population, configurations))}
        return self._last_populations[indices]

    def _request(self, family: Family, estimators: tuple[str, ...]) -> Request:
        if family.function:
            forms = self.forms(family.function, *estimators)
            return Request(self.method(family.function).fit, forms, family.stores_estimates)
        assert family.method_set
        fitter = functools.partial(FITTERS[family.method_set], with_tests=family.stores_estimates)
        return Request(fit_whole_batch(fitter), estimators, family.stores_estimates)

    def _sums_block(
        self, result: ChunkTally, population: Population, chunk: int, cost: Cost
    ) -> SumsBlock:
        family = self.campaign.families[result.request]
        labels, numbers = SumsBlock.content_of(result.tally)
        key = self._key(family, population, chunk, result.study_estimator)
        if any(message.kind == "timeout" for message in result.messages):
            key = key._replace(timeout_seconds=self._settings.seconds_per_fit or 0.0)
        return SumsBlock(
            key=key,
            first=chunk,
            labels=labels,
            numbers=numbers,
            description=json.dumps(population.values),
            software=self._software(family),
            cost=self._meter.cost(cost, family, key.study_estimator, result.tally.replications),
            messages=merge_similar(result.messages),
        )

    def _estimates_block(
        self, result: KeptEstimates, population: Population, chunk: int, cost: Cost
    ) -> EstimatesBlock:
        """Return some fits as a block, whose key says what else their numbers depend on."""
        family, fitted = self.campaign.families[result.request], result.fitted
        key = self._key(family, population, chunk, fitted.batch.study_estimator)
        if not family.estimates_depend_on_chunk_size:
            key = key._replace(chunk_size=0)
        if fitted.timed_out:
            key = key._replace(timeout_seconds=self._settings.seconds_per_fit or 0.0)
        estimates = fitted.batch.row_counts().with_rows(fitted.estimates)
        labels, numbers = EstimatesBlock.content_of(estimates)
        return EstimatesBlock(
            key=key,
            first=fitted.batch.first,
            labels=labels,
            numbers=numbers,
            description=json.dumps(population.values),
            software=self._software(family),
            cost=self._meter.cost(cost, family, key.study_estimator, len(fitted.batch)),
            messages=fitted.messages,
        )

    def _key(self, family: Family, population: Population, chunk: int, estimator: str) -> BlockKey:
        chunk_size = min(CHUNK_SIZE, self._settings.replications - chunk * CHUNK_SIZE)
        return BlockKey(population.identity, self._result_set(family), estimator, chunk_size)

    def _result_set(self, family: Family) -> str:
        loaded = {each: self.load(each) for each in self.campaign.functions_of(family)}
        if family.key not in self.campaign.choices:  # it is built in, or its store is temporary
            for function in loaded.values():
                function.dependency_digests()  # which fails if a file has been edited
            return family.key
        if family.key not in self._keepers:
            self._keepers[family.key] = SetKeeper(self.campaign, family)
        return self._keepers[family.key].key_now(loaded)

    def _software(self, family: Family) -> str:
        """Return the names and versions of all the software behind a family's results."""
        packages = list(_OUR_SOFTWARE)
        for function in map(self.load, reversed(self.campaign.functions_of(family))):
            if function.software:
                packages += function.software.split(", ")
        return ", ".join(dict.fromkeys(packages))
