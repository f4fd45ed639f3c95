"""A configuration's results, chunk by chunk, however its work was cut."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

from ...simulation import CHUNK_SIZE
from ...simulation.design import AnyConfiguration
from ...simulation.estimates import Estimates, Label
from ..planning.tasks import Task
from ..settings.record import Campaign
from ..store.blocks import Block
from ..store.pieces import blocks_of
from ..store.stock import Cover, Covers

CoversOf = Callable[[int, AnyConfiguration], Covers]  # by its place in the grid, and itself


def runs_of(covers: Iterable[Cover]) -> Iterator[list[Block]]:
    """Each is one block of sums, or all the blocks of one chunk's estimates."""

    def chunk_of(block: Block) -> int:
        return block.first // CHUNK_SIZE if block.key.by_replicate else block.first

    blocks = (block for cover in covers for block in blocks_of(cover.piece, cover.places))
    return (list(run) for _, run in groupby(blocks, key=chunk_of))


def estimates_in(run: list[Block]) -> Estimates:
    return Estimates.side_by_side([block.estimates for block in run])


def is_chosen(campaign: Campaign, family: str) -> Callable[[Label], bool]:
    """A built-in family is computed whole, even if only some of its methods are wanted."""
    chosen = {"", *campaign.settings.built_in_methods}
    return lambda label: family in campaign.functions or label[1] in chosen


def estimates_by_chunk(
    campaign: Campaign, configuration: AnyConfiguration, covers: Covers, family: str, estimator: str
) -> Iterator[Estimates]:
    """Of a configuration that is complete."""
    chunks: Iterator[Estimates]
    if campaign.needs_estimates(family) or family in campaign.functions:
        chunks = map(estimates_in, runs_of(covers[family, estimator]))
    else:
        chunks = _made_again(campaign, configuration, family, estimator)
    wanted = is_chosen(campaign, family)
    return (each.under(tuple(filter(wanted, each.labels))) for each in chunks)


def _made_again(
    campaign: Campaign, configuration: AnyConfiguration, family: str, estimator: str
) -> Iterator[Estimates]:
    from ..running.simulator import BUILT_IN, Simulator  # slow to import

    simulator = Simulator(campaign)
    population = simulator.population(configuration)
    for replicates in Task(0, 0, campaign.settings.replications, {}).by_chunk():
        batches = simulator.batches(population, replicates, estimator)
        yield Estimates.side_by_side([BUILT_IN[family](x, in_detail=True) for x in batches])
