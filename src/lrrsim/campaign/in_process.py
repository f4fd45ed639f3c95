"""`lrrsim.simulate` and `lrrsim.estimates`: a campaign in the calling process, with no store."""

import contextlib
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from ..simulation.design import AnyConfiguration
from ..text import duration, is_watched
from .notes import notes_on_the_code
from .opening import tried
from .planning.survey import everything
from .planning.tasks import Task, count_fits
from .running.simulator import Simulator
from .settings.keys import check_settings
from .settings.record import Campaign
from .store.blocks import Block, joined
from .store.pieces import Piece
from .store.stock import Covers, covers
from .summary.aggregation import Aggregation
from .summary.estimates_table import estimates_frame
from .summary.reading import CoversOf


def simulate(**settings: Any) -> pd.DataFrame:
    """Run a small campaign here, and return the summary that the pipeline would store.

    Parameters
    ----------
    **settings
        The keys of ``config/config.yaml``, whose defaults are the paper's whole campaign. The
        ``generator``, the ``extra_methods`` and the ``measures`` may also be plain functions.
        Keys about jobs and folders have no effect.

    Raises
    ------
    ValueError
        If a setting is wrong, or a function of yours fails.

    Examples
    --------
    >>> def first(studies):
    ...     return {"lrr": studies.yi[:, 0]}
    >>> grid = {"lrr": 0.5, "tau2": 0.1, "k": 10, "n": 40}
    >>> summary = simulate(grid=grid, replications=500, extra_methods=[first])
    >>> summary.query("method == 'first' and measure == 'bias'")["study_estimator"].tolist()
    ['usual', 'corrected']
    """
    campaign = _opened(settings | {"keep_estimates": False})
    with _on_demand(campaign, everything(campaign)) as covers_of:
        aggregation = Aggregation(campaign, covers_of)
        summary = aggregation.summary().frame()
    for message in aggregation.commonest_messages():
        print("{method}: {times:,} × {kind}: {text}".format(**message), file=sys.stderr)
    return summary


def estimates(**settings: Any) -> pd.DataFrame:
    """Run a small campaign here, and return a row for each replicate, method and target.

    It takes the settings of `simulate`, and returns the table that ``keep_estimates`` writes.

    Examples
    --------
    >>> grid = {"lrr": 0.5, "tau2": 0.1, "k": 10, "n": 40}
    >>> table = estimates(grid=grid, replications=100, methods="HKSJ", study_estimators="usual")
    >>> table.loc[:1, ["replicate", "method", "target", "truth"]].values.tolist()
    [[1, 'HKSJ', 'lrr', 0.5], [2, 'HKSJ', 'lrr', 0.5]]
    """
    campaign = _opened(settings | {"keep_estimates": True})
    tasks = [
        task._replace(wanted=wanted)
        for task in everything(campaign)
        if (wanted := {k: x for k, x in task.wanted.items() if campaign.needs_estimates(k)})
    ]
    with _on_demand(campaign, tasks) as covers_of:
        return estimates_frame(campaign, covers_of)


def _opened(settings: dict[str, Any]) -> Campaign:
    campaign = tried(Campaign.from_settings(check_settings(settings)))
    for note in notes_on_the_code(campaign):
        print(note, file=sys.stderr)
    return campaign


@contextlib.contextmanager
def _on_demand(campaign: Campaign, tasks: list[Task]) -> Iterator[CoversOf]:
    def covers_of(place: int, _: AnyConfiguration) -> Covers:
        blocks: list[Block] = []
        for task in tasks:
            for more in simulator.blocks(task._replace(configuration=place)):
                blocks += more
                progress.advance(sum(x.replicates for x in more if x.key.family in counted))
        whole = joined(sorted(blocks, key=lambda block: (block.key, block.first)))
        return covers(
            (Piece(x.key, x.first, x.stop, x.cost, _Memory(), x) for x in whole), campaign, ()
        )

    # Slow fits, where there are any, are what one waits for.
    slow = [each for each in tasks if count_fits([each], campaign)]
    counted = {
        family: len(names) for task in slow or tasks for family, names in task.wanted.items()
    }
    settings = campaign.settings
    total = settings.grid.size * settings.replications * sum(counted.values())
    with Simulator(campaign) as simulator, contextlib.closing(_Progress(total)) as progress:
        yield covers_of


class _Memory:
    """A source of pieces whose address is their block."""

    path = Path()

    def load(self, piece: Piece) -> Iterator[Block]:
        yield piece.address


class _Progress:
    """One line that rewrites itself, which a notebook shows without any widget."""

    def __init__(self, fits: int) -> None:
        self._fits, self._done = fits, 0
        self._started = self._due = time.monotonic()
        self._is_shown = is_watched()

    def advance(self, fits: int) -> None:
        self._done += fits
        now, share = time.monotonic(), self._done / self._fits
        if self._is_shown and fits and (now >= self._due or share == 1):
            left = duration(round((now - self._started) * (1 - share) / share))
            bar = f"[{'#' * int(30 * share):.<30}] {share:4.0%}"
            line = f"{bar}, {self._done:,} of {self._fits:,} fits, {left} left"
            print(f"\r{line:<86}", end="", file=sys.stderr, flush=True)
            self._due = now + 0.2

    def close(self) -> None:
        if self._is_shown and self._done:
            print(file=sys.stderr)
