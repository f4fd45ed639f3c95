"""`lrrsim.simulate` and `lrrsim.estimates` run a campaign in the calling process, with no store."""

import contextlib
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import Enum, auto
from os import PathLike
from typing import Any, Literal

import pandas as pd

from ..simulation.design import AnyConfiguration
from ..text import duration, is_watched
from .blocks import Block
from .contents import summary_attributes
from .definition import Campaign, CampaignSpec
from .notes import notes_on_the_code
from .opening import open_in_memory
from .planning.tasks import Task, count_fits, tasks_at, template_tasks
from .running.simulator import Simulator
from .settings.keys import check_settings
from .summary.aggregation import Aggregation
from .summary.estimates_table import estimates_frame
from .summary.reading import Blocks, BlockSource

Function = str | Callable[..., Any]  # "file.py:name", "file.R:name", "module:name", or itself
Method = Function | Mapping[str, Any]
GridValues = Mapping[str, Any]


class Default(Enum):
    """This stands for a default that depends on the other settings."""

    DEFAULT = auto()

    def __repr__(self) -> str:
        return "<default>"


DEFAULT = Default.DEFAULT

_BAR_WIDTH = 30
_SECONDS_BETWEEN_UPDATES = 0.2


def simulate(
    *,
    grid: GridValues | Sequence[GridValues] | None = None,
    conditions: GridValues
    | Sequence[GridValues]
    | str
    | PathLike[str]
    | pd.DataFrame
    | None = None,
    replications: int = 10_000,
    seed: int = 1,
    level: float = 0.95,
    methods: str | Sequence[str] | Default = DEFAULT,
    study_estimators: str | Sequence[str] | Default = DEFAULT,
    generator: Function | None = None,
    extra_methods: Method | Sequence[Method] = (),
    seconds_per_fit: float | None = None,
    measures: Function | Sequence[Function] = (),
    baseline: str | None = None,
    keep_estimates: bool = False,
    title: str | None = None,
    aims: str | None = None,
    labels: Mapping[str, str] | None = None,
    figures: Mapping[str, Any] | None = None,
    tables: Mapping[str, Any] | None = None,
    results: str = "results",
    ranks: int | Literal["auto"] = "auto",
    configurations_per_job: int | Literal["auto"] = "auto",
    minutes_per_job: float | Literal["auto"] = "auto",
    **unknown: object,
) -> pd.DataFrame:
    """Run a small campaign here, and return the summary that the pipeline would store.

    It has the same bits, and nothing is read from or written to a results folder. The parameters
    are the settings of ``config/config.yaml``, so the defaults are the paper's whole campaign,
    which takes minutes. A single value may stand for a list.

    Parameters
    ----------
    grid : dict or list of dict, optional
        The values of the built-in design to combine, by key: ``lrr``, ``tau2``, ``k``, ``n`` and
        the others in the manual. A key that is left out has the paper's values.
    conditions : dict, list of dict, str or pandas.DataFrame, optional
        In place of `grid`, the values for a `generator` to combine, under names of your own. A
        file or a DataFrame has a row for each configuration.
    replications : int, default 10000
        The number of simulated meta-analyses for each combination.
    seed : int, default 1
        The seed of all random numbers, those of your own functions included.
    level : float, default 0.95
        The confidence level of all intervals.
    methods : list of str, default ["paper"], or none with `conditions`
        The built-in methods: "paper", "multilevel", single ones such as "REML", or none.
    study_estimators : list of str, default ["usual", "corrected"], or ["given"] with `conditions`
        How each study's effect and variance are computed. Every method is fitted with each.
    generator : callable or str, optional
        Your own design, as a function or as "file.py:name", "file.R:name" or "module:name".
    extra_methods : list of callable, str or dict, optional
        Your own methods, given in the same ways; see `per_replicate` and `Replicates`. A dict has
        the ``function``, and any of a ``name``, its ``arguments``, and ``where`` it runs.
    seconds_per_fit : float, optional
        A longer fit of one replicate by a method of yours is stopped, and counts as a failure.
    measures : list of callable or str, optional
        Further measures: built-in ones such as "empirical_se" or "rejection", or your own.
    baseline : str, optional
        A method with which the others are compared, replicate by replicate.
    keep_estimates, title, aims, labels, figures, tables
        These are checked but have no effect here, so that a settings file can be passed whole.
    results, ranks, configurations_per_job, minutes_per_job
        Nor have these, which are about folders and jobs.
    **unknown
        Any other keyword is refused, with advice on what may have been meant.

    Returns
    -------
    pandas.DataFrame
        A row for each configuration, study estimator, target, method and measure. It has a column
        for each condition or key of the grid, and these:

        ``study_estimator``, ``target``, ``method``, ``measure``
            What the row is about, such as "usual", "lrr", "HKSJ" and "coverage".
        ``value``, ``mcse``
            The measure, and its Monte Carlo standard error.
        ``replications``, ``failures``
            How many replicates were run, and in how many the method gave no value.
        ``studies_left_out``
            How many rows the study estimator left out, in all those replicates together.
        ``n_pattern``, ``effects_per_study_pattern``
            In the built-in design, "equal" or the pattern of which that key's column is the mean.
        ``difference``, ``difference_mcse``
            With a `baseline`, the value less the baseline's, and its paired error.

    Raises
    ------
    ValueError
        If a setting is wrong, or a function of yours cannot be used.

    See Also
    --------
    estimates : The results of each replicate.
    plot, tabulate : A figure or a table of the summary.

    Examples
    --------
    >>> import lrrsim
    >>> def first(studies):
    ...     return {"lrr": studies.yi[:, 0]}
    >>> grid = {"lrr": 0.5, "tau2": 0.1, "k": 10, "n": 40}
    >>> summary = lrrsim.simulate(grid=grid, replications=500, extra_methods=[first])
    >>> summary.query("method == 'first' and measure == 'bias'")["study_estimator"].tolist()
    ['usual', 'corrected']
    """
    campaign = _open(locals() | {"keep_estimates": False})
    with _computed_on_demand(campaign, template_tasks(campaign)) as source:
        aggregation = Aggregation(campaign, source)
        summary = aggregation.summary().frame()
    summary.attrs = summary_attributes(campaign)
    for message in aggregation.commonest_messages():
        print("{method}: {times:,} × {kind}: {text}".format(**message), file=sys.stderr)
    return summary


def estimates(
    *,
    grid: GridValues | Sequence[GridValues] | None = None,
    conditions: GridValues
    | Sequence[GridValues]
    | str
    | PathLike[str]
    | pd.DataFrame
    | None = None,
    replications: int = 10_000,
    seed: int = 1,
    level: float = 0.95,
    methods: str | Sequence[str] | Default = DEFAULT,
    study_estimators: str | Sequence[str] | Default = DEFAULT,
    generator: Function | None = None,
    extra_methods: Method | Sequence[Method] = (),
    seconds_per_fit: float | None = None,
    measures: Function | Sequence[Function] = (),
    baseline: str | None = None,
    keep_estimates: bool = False,
    title: str | None = None,
    aims: str | None = None,
    labels: Mapping[str, str] | None = None,
    figures: Mapping[str, Any] | None = None,
    tables: Mapping[str, Any] | None = None,
    results: str = "results",
    ranks: int | Literal["auto"] = "auto",
    configurations_per_job: int | Literal["auto"] = "auto",
    minutes_per_job: float | Literal["auto"] = "auto",
    **unknown: object,
) -> pd.DataFrame:
    """Run a small campaign here, and return the results of each replicate.

    This is the table that the pipeline writes with ``keep_estimates``. It is held in memory, so
    give a small grid: the defaults would make hundreds of millions of rows.

    Parameters
    ----------
    grid, conditions, replications, seed, level, methods, study_estimators, generator, extra_methods
        These decide what is drawn and fitted, as for `simulate`.
    seconds_per_fit : float, optional
        A longer fit of one replicate by a method of yours is stopped, and gives missing values.
    measures, baseline, keep_estimates, title, aims, labels, figures, tables
        These are checked but have no effect here, so that a settings file can be passed whole.
    results, ranks, configurations_per_job, minutes_per_job
        Nor have these, which are about folders and jobs.
    **unknown
        Any other keyword is refused, with advice on what may have been meant.

    Returns
    -------
    pandas.DataFrame
        A row for each configuration, study estimator, replicate, method and target. What a method
        does not give, or failed to give, is missing. The configuration's columns are those of
        `simulate`, and these follow:

        ``replicate``
            Its number, from 1, as for ``lrrsim replay``.
        ``study_estimator``, ``method``, ``target``
            What the row is about, such as "usual", "HKSJ" and "lrr".
        ``truth``
            The target's true value.
        ``estimate``, ``se``
            The estimate, and its standard error.
        ``lower``, ``upper``, ``covered``
            The interval, and whether it holds the truth.
        ``p``
            The p-value.

    Raises
    ------
    ValueError
        If a setting is wrong, or a function of yours cannot be used.

    See Also
    --------
    simulate : The measures over all replicates.

    Examples
    --------
    >>> import lrrsim
    >>> grid = {"lrr": 0.5, "tau2": 0.1, "k": 10, "n": 40}
    >>> table = lrrsim.estimates(grid=grid, replications=100, methods="HKSJ")
    >>> table.loc[:1, ["replicate", "method", "target", "truth"]].values.tolist()
    [[1, 'HKSJ', 'lrr', 0.5], [2, 'HKSJ', 'lrr', 0.5]]
    """
    campaign = _open(locals() | {"keep_estimates": True})
    # The table fits the other families itself, as it does beside a store that has only their sums.
    tasks = template_tasks(campaign, only_with_user_code=True)
    with _computed_on_demand(campaign, tasks) as source:
        return estimates_frame(campaign, source)


def _open(arguments: dict[str, Any]) -> Campaign:
    """Return the campaign for the arguments of a public function, and print the notes on it."""
    unknown = arguments.pop("unknown")
    values = {name: value for name, value in arguments.items() if value is not DEFAULT}
    campaign = open_in_memory(CampaignSpec.from_settings(check_settings(values | unknown)))
    for note in notes_on_the_code(campaign):
        print(note, file=sys.stderr)
    return campaign


@contextlib.contextmanager
def _computed_on_demand(campaign: Campaign, template: list[Task]) -> Iterator[BlockSource]:
    """Give a source that runs those tasks for a configuration when it is asked for its blocks."""
    with Simulator(campaign) as simulator, _ProgressBar(campaign, template) as progress:

        def compute(index: int, configuration: AnyConfiguration) -> Blocks:
            by_key: dict[tuple[str, str], list[Block]] = defaultdict(list)
            for task in tasks_at(template, index, configuration, campaign):
                for blocks in simulator.blocks(task):
                    progress.advance(blocks)
                    for block in blocks:
                        by_key[block.key.family, block.key.study_estimator].append(block)
            return dict(by_key)

        yield compute


class _ProgressBar:
    """This is one line that rewrites itself, which a notebook shows without any widget."""

    def __init__(self, campaign: Campaign, template: list[Task]) -> None:
        # Slow fits, where there are any, are what one waits for.
        counted = [task for task in template if count_fits([task], campaign)] or template
        self._families = {family for task in counted for family in task.wanted}
        self._total = sum(
            len(task.replicates) * len(estimators)
            for index, configuration in enumerate(campaign.settings.grid.configurations())
            for task in tasks_at(counted, index, configuration, campaign)
            for estimators in task.wanted.values()
        )
        self._done = 0
        self._started = self._next_update = time.monotonic()
        self._is_shown = is_watched()

    def __enter__(self) -> "_ProgressBar":
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_shown and self._done:
            print(file=sys.stderr)

    def advance(self, blocks: list[Block]) -> None:
        """Count the fits in blocks that were just computed."""
        fits = sum(
            block.count_replicates(block.key, len(block.numbers))
            for block in blocks
            if block.key.family in self._families
        )
        self._done += fits
        now = time.monotonic()
        if self._is_shown and fits and (now >= self._next_update or self._done == self._total):
            share = self._done / self._total
            bar = ("#" * int(_BAR_WIDTH * share)).ljust(_BAR_WIDTH, ".")
            left = duration(round((now - self._started) * (1 - share) / share))
            line = f"[{bar}] {share:4.0%}, {self._done:,} of {self._total:,} fits, {left} left"
            print(f"\r{line:<86}", end="", file=sys.stderr, flush=True)
            self._next_update = now + _SECONDS_BETWEEN_UPDATES
