"""Turns a task into the blocks that the store keeps."""

import functools
import json
import operator
import time
from collections.abc import Iterator
from itertools import chain
from typing import Self

import numba
import numpy as np

from ... import __version__
from ...simulation import CHUNK_SIZE
from ...simulation.built_in import multilevel_methods, papers_methods
from ...simulation.chunk import Batch, batches
from ...simulation.design import AnyConfiguration, Configuration
from ...simulation.messages import Message, gathered
from ...simulation.populations import Population, Sampled
from ...simulation.tallies import Tally
from ...user_code.generators import GeneratedPopulation
from ...user_code.languages.function import Function
from ...user_code.languages.loading import load
from ...user_code.methods import Fitted, UserMethod
from ...user_code.trying.findings import GENERATOR, Control
from ..planning.tasks import Task
from ..settings.record import STORED_AS, Campaign
from ..store.blocks import Block, Content, Cost, Key, sums_of

_SOFTWARE = f"lrrsim {__version__}, numba {numba.__version__}, numpy {np.__version__}"
BUILT_IN = {STORED_AS["paper"]: papers_methods, STORED_AS["multilevel"]: multilevel_methods}


class Simulator:
    """Loads each of the user's functions when it is first needed, and closes them at the end."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self._settings = campaign, campaign.settings
        self._functions: dict[str, Function] = {}
        self._methods: dict[str, UserMethod] = {}
        self._last: tuple[int, Population] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for function in self._functions.values():
            function.close()

    def function(self, name: str) -> Function:
        if name not in self._functions:
            setting = "generator" if name == GENERATOR else "extra_methods"
            self._functions[name] = load(self.campaign.functions[name], setting)
        return self._functions[name]

    def method(self, family: str) -> UserMethod:
        if family not in self._methods:
            trial = self.campaign.trials.get(family)
            control = trial and trial.control
            known_good = functools.partial(self._control, control) if control else None
            limit = self._settings.seconds_per_fit
            self._methods[family] = UserMethod(self.function(family), limit, known_good)
        return self._methods[family]

    def population(self, configuration: AnyConfiguration, replications: int = 0) -> Population:
        """Of this campaign, or of one like it with so many `replications`."""
        if isinstance(configuration, Configuration):
            return Sampled(configuration.design(), configuration.values)
        replications = replications or self._settings.replications
        return GeneratedPopulation(self.function(GENERATOR), configuration, replications)

    def batches(
        self, population: Population, replicates: range, *estimators: str
    ) -> Iterator[Batch]:
        settings = self._settings
        return batches(population, replicates, estimators, seed=settings.seed, level=settings.level)

    def _control(self, control: Control) -> Batch:
        population = self.population(
            self._settings.grid.configuration(control.configuration), control.drawn
        )
        replicates = range(control.replicate, control.replicate + 1)
        return next(self.batches(population, replicates, control.study_estimator))

    def blocks(self, task: Task) -> Iterator[list[Block]]:
        """Estimates as their fits finish, and a chunk's sums at its end."""
        if not self._last or self._last[0] != task.configuration:  # a generator keeps its last draw
            configuration = self._settings.grid.configuration(task.configuration)
            self._last = task.configuration, self.population(configuration)
        for family in task.wanted.keys() - BUILT_IN.keys():
            self.method(family)  # before any clock runs
        for replicates in task.by_chunk():
            yield from self._within_a_chunk(self._last[1], replicates, task)

    def _within_a_chunk(
        self, population: Population, replicates: range, task: Task
    ) -> Iterator[list[Block]]:
        chunk, sharing = replicates.start // CHUNK_SIZE, sum(map(len, task.wanted.values()))
        size = min(CHUNK_SIZE, self._settings.replications - chunk * CHUNK_SIZE)
        description, stopwatch, drawing = json.dumps(population.values), _Stopwatch(), 0.0
        sums: dict[Key, list[tuple[Tally, list[Message], float]]] = {}

        def block(key: Key, first: int, content: Content, said: list[Message], fit: float) -> Block:
            software, edition = self._provenance(key.family)
            draw = drawing * (len(content[1]) / len(replicates) if key.by_replicate else 1)
            cost, key = Cost(fit + draw / sharing, fit, draw), key._replace(edition=edition)
            return Block(key, first, *content, description, software, cost, said)

        for batch in self.batches(population, replicates, *chain(*task.wanted.values())):
            drawing, estimator = drawing + stopwatch.lap(), batch.study_estimator
            for family in (each for each in task.wanted if estimator in task.wanted[each]):
                key = Key(population.identity, family, estimator, size)
                for fitted in self._fits(family, batch):
                    part, estimates, said = fitted
                    if not self._keeps_estimates(family):
                        sums.setdefault(key, []).append(
                            (part.tally(estimates), said, stopwatch.lap())
                        )
                        continue
                    labels, values = part.counts().and_also(estimates)
                    content, its_key = (
                        (labels, values.T[:, :, None]),
                        self._of_estimates(key, fitted),
                    )
                    yield [block(its_key, part.first, content, said, stopwatch.lap())]
        blocks = []
        for key, parts in sums.items():
            tallies, messages, seconds = zip(*parts, strict=True)
            content = sums_of(functools.reduce(operator.add, tallies))
            blocks.append(block(key, chunk, content, gathered(chain(*messages)), sum(seconds)))
        yield from [blocks] * bool(blocks)

    def _fits(self, family: str, batch: Batch) -> Iterator[Fitted]:
        if family not in BUILT_IN:
            return self.method(family).fits(batch)
        estimates = BUILT_IN[family](batch, in_detail=self._keeps_estimates(family))
        return iter([Fitted(batch, estimates, [])])

    def _keeps_estimates(self, family: str) -> bool:
        if self.campaign.can_be_cut(family) or self.campaign.needs_estimates(family):
            return True
        return family in self._methods and self._methods[family].one_at_a_time

    def _of_estimates(self, key: Key, fitted: Fitted) -> Key:
        """The size of the chunk matters only to Python code that takes all of it at once."""
        method, generator = self._methods.get(key.family), self._functions.get(GENERATOR)
        sees_the_chunk = (method and not method.one_at_a_time) or (generator and not generator.in_r)
        outlasted = (self._settings.seconds_per_fit or 0.0) * fitted.timed_out
        return key._replace(
            size=key.size * bool(sees_the_chunk), by_replicate=True, outlasted=outlasted
        )

    def _behind(self, family: str) -> list[Function]:
        return [self._functions[x] for x in (family, GENERATOR) if x in self._functions]

    def _provenance(self, family: str) -> tuple[str, str]:
        """The software and the edition of its results."""
        if not (functions := self._behind(family)):
            return _SOFTWARE, ""
        packages = (x for each in functions if each.software for x in each.software.split(", "))
        files = {path: digest for each in functions for path, digest in each.own_files().items()}
        software = ", ".join(dict.fromkeys([*_SOFTWARE.split(", "), *packages]))
        return software, json.dumps(files, sort_keys=True)


class _Stopwatch:
    """By the clock, since CPU time would miss the processes of users' code."""

    def __init__(self) -> None:
        self._last = time.perf_counter()

    def lap(self) -> float:
        earlier, self._last = self._last, time.perf_counter()
        return self._last - earlier
