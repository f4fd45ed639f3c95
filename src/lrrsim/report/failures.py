"""What the report says of failed fits: how many, and the answer under other treatments of them."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..results.aggregation import Aggregation
from ..results.stored_fits import has_all_estimates
from ..simulation.measures import ALWAYS_MEASURED
from ..study.settings.scoring import LEAVE_OUT, LISTWISE
from ..views.arranging import describe_configuration
from ..views.arrays import Results
from .answer import Answer, answers

_MOST_CONFIGURATIONS_LISTED = 15


def other_answers(
    results: Results, given: list[Answer]
) -> dict[tuple[str, str], dict[str, Answer]]:
    """Return each answer with frequent failures by method and listwise, but for the given way.

    They are by study estimator and name, and then by the treatment. None needs a new fit, so there
    are none if some method has stored only sums.
    """
    campaign = results.campaign
    wanted = [(x.study_estimator, x.name) for x in given if x.has_frequent_failures]
    found: dict[tuple[str, str], dict[str, Answer]] = {}
    if not (wanted and has_all_estimates(campaign)):
        return found
    for treatment in (LEAVE_OUT, LISTWISE):
        if treatment != campaign.settings.on_failure:
            settings = campaign.settings.model_copy(
                update={"on_failure": treatment, "baseline": None}
            )
            other = replace(campaign, settings=settings)
            for answer in answers(Results(other, Aggregation(other).summary().frame())):
                if (answer.study_estimator, answer.name) in wanted:
                    found.setdefault((answer.study_estimator, answer.name), {})[treatment] = answer
    return found


def failure_table(results: Results) -> list[dict[str, Any]]:
    """List the methods that ever gave no value. Those that failed equally often share a row."""
    rows: dict[tuple[Any, ...], list[str]] = {}
    labels, arrays = results.labels, results.arrays
    is_drawn = labels["measure"].isin([topic.measure for topic in results.all_topics])
    for (estimator, method), series in labels[is_drawn].groupby(
        ["study_estimator", "method"], sort=False
    ):
        failures, replications = (
            arrays[x][series.index].max(axis=0) for x in ("failures", "replications")
        )
        if failures.any():
            worst = (failures / np.maximum(replications, 1)).max()
            key = estimator, int(failures.sum()), int(replications.sum()), worst
            rows.setdefault(key, []).append(results.names.method(str(method)))
    names = "study_estimator", "failures", "replicates", "worst"
    return [dict(zip(names, key, strict=True), methods=", ".join(x)) for key, x in rows.items()]


def rows_left_out(results: Results) -> dict[str, Any]:
    """Return how many rows of data were left out: in all, and where their share is largest."""
    settings, grid = results.settings, results.settings.grid
    left_out, failed = _count_left_out(results)
    replications = np.maximum(results.arrays["replications"].max(axis=0), 1)
    share = left_out / (replications * [each.rows for each in grid.configurations()])
    worst = []
    for flat_index in np.argsort(-share, axis=None, kind="stable")[:_MOST_CONFIGURATIONS_LISTED]:
        estimator, index = divmod(int(flat_index), grid.size)
        if left_out[estimator, index]:
            worst.append(
                {
                    "where": describe_configuration(
                        results.campaign, results.configurations[index]
                    ),
                    "study_estimator": settings.study_estimators[estimator],
                    "per_replicate": left_out[estimator, index] / replications[index],
                    "failed": int(failed[estimator, index]),
                    "replications": int(replications[index]),
                }
            )
    totals = dict(zip(settings.study_estimators, left_out.sum(axis=1).tolist(), strict=True))
    return {"totals": totals, "worst": worst}


def _count_left_out(results: Results) -> tuple[NDArray[Any], NDArray[Any]]:
    """Count the rows left out, and the replicates that failed for want of rows.

    Both arrays are indexed by study estimator and configuration.
    """
    settings = results.settings
    labels = results.labels[results.labels["measure"].isin(ALWAYS_MEASURED)]
    left_out, failed = [], []
    for estimator in settings.study_estimators:
        series = labels.index[labels["study_estimator"] == estimator]
        left_out.append(results.arrays["studies_left_out"][series].max(axis=0, initial=0))
        # For want of rows, every method fails.
        failures, is_run = (
            results.arrays["failures"][series],
            results.arrays["replications"][series] > 0,
        )
        failed.append(failures.min(axis=0, initial=settings.replications, where=is_run))
    return np.array(left_out), np.array(failed)
