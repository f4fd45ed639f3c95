"""`lrrsim.simulate`: a campaign in the calling process, with no store."""

import sys
import time
from typing import Any

import pandas as pd

from ..text import duration
from ..user_code.r_process import end_r
from .planning.tasks import Task
from .running.simulator import Simulator
from .running.trial import time_users_code
from .settings.keys import check_settings
from .settings.record import Campaign
from .summary.aggregation import Aggregation


def simulate(**settings: Any) -> pd.DataFrame:
    """Run a small campaign here, and return the summary that the pipeline would store.

    Parameters
    ----------
    **settings
        The keys of ``config/config.yaml``, whose defaults are the paper's whole campaign. The
        ``generator`` and the ``extra_methods`` may also be plain functions. Keys about jobs and
        folders have no effect.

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
    campaign = Campaign.from_settings(check_settings(settings))
    time_users_code(campaign, campaign.families)  # so that a fault shows before the wait
    checked, aggregation = campaign.settings, Aggregation(campaign)
    wanted = dict.fromkeys(campaign.families, checked.study_estimators)
    progress = _Progress(checked.grid.size * checked.chunks)
    try:
        simulator = Simulator(campaign)
        for place in range(checked.grid.size):
            for blocks in simulator.chunks(Task(place, 0, checked.chunks, wanted)):
                for block in blocks:
                    aggregation.add(block)
                progress.advance()
    finally:
        progress.end()
        end_r()
    for message in aggregation.commonest_messages():
        print("{method}: {times:,} × {kind}: {text}".format(**message), file=sys.stderr)
    return aggregation.table()


class _Progress:
    """One line that rewrites itself, which a notebook shows without any widget."""

    def __init__(self, chunks: int) -> None:
        self._chunks, self._done = chunks, 0
        self._started = self._due = time.monotonic()
        self._is_shown = sys.stderr.isatty() or "ipykernel" in sys.modules

    def advance(self) -> None:
        self._done += 1
        now, share = time.monotonic(), self._done / self._chunks
        if self._is_shown and (now >= self._due or share == 1):
            left = duration(round((now - self._started) * (1 - share) / share))
            line = f"[{'#' * int(30 * share):.<30}] {share:4.0%}, {left} left"
            print(f"\r{line:<56}", end="", file=sys.stderr, flush=True)
            self._due = now + 0.2

    def end(self) -> None:
        if self._is_shown and self._done:
            print(file=sys.stderr)
