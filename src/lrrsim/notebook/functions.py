"""`lrrsim.simulate` and `lrrsim.estimates` run a campaign for their caller, and keep no files."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from os import PathLike
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..errors import InputError
from ..results.aggregation import Aggregation
from ..results.estimates_table import estimates_frame
from ..store.index import StoreIndex
from ..study.campaign import CampaignSpec
from ..study.loading import load_study
from ..study.settings.values import as_list, describe_a_number_in_quotes, is_a_number_in_quotes
from .temporary import finished_campaign

Function = str | Callable[..., Any]  # "file.py:name", "file.R:name", "module:name", or itself
Entry = Function | Mapping[str, Any]
GridValues = Mapping[str, Any]


class Default(Enum):
    """This stands for a default that depends on the other settings."""

    DEFAULT = auto()

    def __repr__(self) -> str:
        return "<default>"


DEFAULT = Default.DEFAULT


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
    precision: Mapping[str, float] | None = None,
    seed: int = 1,
    common_draws: bool = False,
    level: float = 0.95,
    methods: str | Sequence[str] | Default = DEFAULT,
    study_estimators: str | Sequence[str] | Default = DEFAULT,
    generator: Entry | None = None,
    extra_methods: Entry | Sequence[Entry] = (),
    seconds_per_fit: float | None = None,
    targets: Mapping[str, Mapping[str, Any]] | None = None,
    measures: Entry | Sequence[Entry] = (),
    on_failure: str | Mapping[str, str] = "leave_out",
    baseline: str | None = None,
    cores: int = 1,
    keep_estimates: bool | Literal["csv"] = False,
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

    It has the same bits, and nothing is read from or written to a results folder. But for
    `cores`, the parameters are the settings of ``config/config.yaml``, so the defaults are the
    paper's whole campaign, which takes minutes. A single value may stand for a list.

    Parameters
    ----------
    grid : dict or list of dict, optional
        The values of the built-in design to combine, by key: ``lrr``, ``tau2``, ``k``, ``n`` and
        the others in the manual. A key that is left out has the paper's values.
    conditions : dict, list of dict, str or pandas.DataFrame, optional
        In place of `grid`, the values for a `generator` to combine, under names of your own. A
        file or a DataFrame has a row for each configuration.
    replications : int, default 10000
        The number of simulated meta-analyses for each combination, or with `precision`, the most.
    precision : dict, optional
        The largest Monte Carlo error wanted for some measures, as in ``{"bias": 0.002}``. Each
        configuration then stops when all its methods have reached those errors.
    seed : int, default 1
        The seed of all random numbers, those of your own functions included.
    common_draws : bool, default False
        Whether a replicate has the same random numbers in every configuration. Curves are then
        smoother, but neighbouring values err together, and each is as uncertain as without.
    level : float, default 0.95
        The confidence level of all intervals.
    methods : list of str, default ["paper"], or none with `conditions`
        The built-in methods: "paper", "multilevel", single ones such as "REML", or none.
    study_estimators : list of str, default ["usual", "corrected"], or ["given"] with `conditions`
        How each study's effect and variance are computed. Every method is fitted with each.
    generator : callable, str or dict, optional
        Your own design, as a function or as "file.py:name", "file.R:name" or "module:name". A
        dict has the ``function``, and perhaps its ``arguments`` and ``unchecked``.
    extra_methods : list of callable, str or dict, optional
        Your own methods, given in the same ways; see `per_replicate` and `Replicates`. A dict may
        also have a ``name``, ``where`` the method runs, and its own smaller ``replications``.
    seconds_per_fit : float, optional
        A longer fit of one replicate by a method of yours is stopped, and counts as a failure.
    targets : dict, optional
        A target's ``truth``, as a number or the name of a condition, and the ``null_value`` that
        its tests are to reject, as in ``{"ratio": {"truth": "rho", "null_value": 1}}``.
    measures : list of callable, str or dict, optional
        Further measures: built-in ones such as "empirical_se" or "rejection", or your own.
    on_failure : "leave_out", "listwise" or dict, default "leave_out"
        Whether each method is judged on the replicates that it fitted, or all on those that all
        fitted. A dict such as ``{"trimfill": "reml"}`` names the method that stands in for another.
    baseline : str, optional
        A method with which the others are compared, replicate by replicate.
    cores : int, default 1
        The processes that share the draws and the fits. No number depends on it.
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
        ``level``, ``truth``, ``null_value``
            The confidence level, the target's true value, and the value that its test is to reject.
        ``difference``, ``difference_mcse``, ``difference_from``
            With a `baseline`, the value less the baseline's, its paired error, and the baseline.

    Raises
    ------
    ValueError
        If a setting is wrong, or a function of yours cannot be used or fails its checks.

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
    spec = _spec_of(locals() | {"keep_estimates": False})
    with finished_campaign(spec, int(cores)) as campaign:
        aggregation = Aggregation(campaign)
        summary = aggregation.summary().frame()
    for message in aggregation.messages.commonest():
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
    precision: Mapping[str, float] | None = None,
    seed: int = 1,
    common_draws: bool = False,
    level: float = 0.95,
    methods: str | Sequence[str] | Default = DEFAULT,
    study_estimators: str | Sequence[str] | Default = DEFAULT,
    generator: Entry | None = None,
    extra_methods: Entry | Sequence[Entry] = (),
    seconds_per_fit: float | None = None,
    targets: Mapping[str, Mapping[str, Any]] | None = None,
    measures: Entry | Sequence[Entry] = (),
    on_failure: str | Mapping[str, str] = "leave_out",
    baseline: str | None = None,
    cores: int = 1,
    keep_estimates: bool | Literal["csv"] = False,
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
    grid, conditions, generator, replications, precision, seed, common_draws
        These decide what is drawn, as for `simulate`.
    methods, extra_methods, study_estimators, level
        These decide what is fitted, as for `simulate`.
    seconds_per_fit : float, optional
        A longer fit of one replicate by a method of yours is stopped, and gives missing values.
    cores : int, default 1
        The processes that share the work of your own functions. No number depends on it.
    targets : dict, optional
        The truth of any target, as for `simulate`.
    measures, on_failure
        These matter only to `precision`.
    baseline, keep_estimates, title, aims, labels, figures, tables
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
        If a setting is wrong, or a function of yours cannot be used or fails its checks.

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
    spec = _spec_of(locals() | {"keep_estimates": True})
    # The table fits the other families itself, as it does beside a store of their sums.
    with finished_campaign(spec, int(cores), only_with_user_code=True) as campaign:
        return estimates_frame(campaign, StoreIndex(campaign.store))


def _spec_of(arguments: dict[str, Any]) -> CampaignSpec:
    """Return the spec for the arguments of a public function, or raise InputError."""
    unknown, cores = arguments.pop("unknown"), arguments.pop("cores")
    if isinstance(cores, bool) or not isinstance(cores, int | np.integer) or cores < 1:
        raise InputError(f"cores: should be a whole number from 1 up, not {cores!r}.")
    if cores > 1 and not hasattr(os, "fork"):
        raise InputError("cores: this system cannot fork, so leave it at 1.")
    values = {name: value for name, value in arguments.items() if value is not DEFAULT}
    _refuse_numbers_in_quotes(values["conditions"])
    return load_study(values | unknown | {"results": "results"})  # no folder is used


def _refuse_numbers_in_quotes(conditions: Any) -> None:
    """Do for a notebook what `check_as_typed` does for a file of settings."""
    if isinstance(conditions, pd.DataFrame):
        conditions = conditions.to_dict("list")
    mappings = [each for each in as_list(conditions) if isinstance(each, Mapping)]
    for mapping in mappings:
        for name, values in mapping.items():
            for text in filter(is_a_number_in_quotes, as_list(values)):
                raise InputError(f"conditions: in {name}, {describe_a_number_in_quotes(text)}")
