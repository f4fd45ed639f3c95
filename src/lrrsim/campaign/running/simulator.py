"""Turns a chunk of a campaign into the blocks that the store keeps."""

import json
from collections.abc import Iterator

import numba
import numpy as np

from ... import __version__
from ...simulation.chunk import Scorer, score_built_in, score_multilevel, simulate
from ...simulation.design import AnyConfiguration, Configuration
from ...simulation.populations import Population, Sampled
from ...simulation.tallies import Tally
from ...user_code.generators import GeneratedPopulation
from ...user_code.methods import UserMethod
from ..planning.tasks import Task
from ..settings.record import STORED_AS, Campaign
from ..store.pieces import LEFT_OUT, Block, Cost, Key

_SOFTWARE = f"lrrsim {__version__}, numba {numba.__version__}, numpy {np.__version__}"
_BUILT_IN: dict[str, Scorer] = {
    STORED_AS["paper"]: score_built_in,
    STORED_AS["multilevel"]: score_multilevel,
}


def _cost(tally: Tally, sharing_the_draws: int) -> Cost:
    own, draws = tally.seconds, tally.draw_seconds
    return Cost(own + draws / sharing_the_draws, own, draws)


class Simulator:
    """Loads each of the user's functions once, when it is first needed."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign, self._settings = campaign, campaign.settings
        self._generator = campaign.generator.load("generator") if campaign.generator else None
        self._methods: dict[str, UserMethod] = {}

    def population(self, configuration: AnyConfiguration) -> Population:
        if isinstance(configuration, Configuration):
            return Sampled(configuration.design())
        assert self._campaign.generator is not None
        assert self._generator is not None
        return GeneratedPopulation(self._campaign.generator.name, self._generator, configuration)

    def method(self, family: str) -> UserMethod:
        if family not in self._methods:
            found = next(x for x in self._campaign.extra_methods if x.fingerprint == family)
            self._methods[family] = UserMethod(found.name, found.load("extra_methods"))
        return self._methods[family]

    def chunks(self, task: Task) -> Iterator[list[Block]]:
        settings = self._settings
        configuration = settings.grid.configuration(task.configuration)
        population, description = self.population(configuration), json.dumps(configuration.values)
        scorers = {family: _BUILT_IN.get(family) or self.method(family) for family in task.wanted}
        wanted = {scorers[family]: estimators for family, estimators in task.wanted.items()}
        count = sum(map(len, task.wanted.values()))
        for chunk in task.chunks:
            replicates = settings.replicates(chunk)
            tallies = simulate(
                population, replicates, wanted, seed=settings.seed, level=settings.level
            )
            yield [
                Block(
                    Key(configuration.identity, family, estimator, len(replicates)),
                    chunk,
                    (*tally.labels, LEFT_OUT),
                    np.vstack([tally.sums, [len(replicates), tally.studies_left_out, 0]])[None],
                    description,
                    self._software(family),
                    _cost(tally, sharing_the_draws=count),
                    tally.messages,
                )
                for family, scorer in scorers.items()
                for estimator, tally in tallies[scorer].items()
            ]

    def _software(self, family: str) -> str:
        theirs = [self._methods[family].function] if family in self._methods else []
        theirs += [self._generator] if self._generator else []
        return ", ".join([_SOFTWARE, *[each.software for each in theirs if each.software][:1]])
