"""`Measurer` adds what stored sums cannot give, from the estimates of every replicate.

That is the further measures, the differences from the baseline, and all measures if a truth or the
treatment of failures is not the one with which the jobs made their sums.
"""

import functools
import operator
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ..simulation import CHUNK_SIZE, Label
from ..simulation.design import AnyConfiguration
from ..simulation.estimates import Estimates, Fits, Floats
from ..simulation.measures import MEASURES, Measured, finite, mean_of
from ..simulation.scores import scores_of
from ..simulation.tallies import Tally
from ..study.campaign import Campaign
from ..study.contents import further_measures, null_values, quantities
from ..study.settings.scoring import LEAVE_OUT
from ..study.validity import FamilyAndEstimator
from ..user_code import languages
from ..user_code.measures import UserMeasure, estimated_targets
from .judging import FitsByMethod, has_failed, own_fits, resized, treat_failures, with_null_value
from .stored_fits import Blocks, fits_of
from .summary_table import Rows

_SMALLEST_RELATIVE_VARIANCE = 1e-11


class Measurer:
    """The measures of complete configurations. It must be closed."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._estimated_targets = estimated_targets(quantities(campaign))
        self._null_values = null_values(campaign)
        self._ours = further_measures(campaign)
        level = campaign.settings.level
        self._users = [
            UserMeasure(languages.load(each, campaign.trial_of(each).files), each, level)
            for each in campaign.own_measures
        ]

    def close(self) -> None:
        """End the processes of the user's measures."""
        for measure in self._users:
            measure.function.close()

    def extend(
        self, rows: dict[FamilyAndEstimator, Rows], configuration: AnyConfiguration, blocks: Blocks
    ) -> dict[FamilyAndEstimator, Rows]:
        """Return a complete configuration's rows, given those that its stored sums give."""
        campaign, on_failure = self._campaign, self._campaign.settings.on_failure
        extended = {}
        for estimator in campaign.settings.study_estimators:
            as_fitted = {
                key: fits_of(campaign, configuration, blocks, family, estimator)
                for key, family in campaign.families_at(configuration).items()
            }
            of_all = {key: fits for own in as_fitted.values() for key, fits in own.items()}
            judged = treat_failures(of_all, on_failure)
            counted = own_fits(of_all, on_failure)
            baseline = self._scores_of_the_baseline(judged)
            for key, own in as_fitted.items():
                by_method = {label: judged[label] for label in own}
                its_rows = rows[key, estimator]
                if campaign.scores_again:
                    its_rows = _scored_again(its_rows, by_method)
                measured = dict(self._our_measures(by_method))
                measured |= self._users_measures(by_method, configuration, estimator)
                its_rows = its_rows.extended(measured, dict(self._differences(by_method, baseline)))
                if on_failure != LEAVE_OUT:
                    successes = self._own_successes(its_rows, {x: counted[x] for x in own})
                    its_rows = its_rows.with_own_successes(successes)
                extended[key, estimator] = its_rows
        return extended

    def _own_successes(self, rows: Rows, as_fitted: FitsByMethod) -> dict[Label, float]:
        """Return on how many replicates each row would rest, had its method been judged alone."""
        alone = _scored_again(rows, as_fitted)
        fitted = {key: float((~has_failed(fits)).sum()) for key, fits in as_fitted.items()}
        counts = {label: fitted[label[:2]] for label in rows.labels}
        counts |= dict(zip(alone.labels, alone.numbers[:, 0], strict=True))
        return counts | {label: x.replicates for label, x in self._our_measures(as_fitted)}

    def _with_null_value(self, fits: Fits, target: str) -> Fits:
        return with_null_value(fits, self._null_values.get(target))

    def _our_measures(self, by_method: FitsByMethod) -> Iterator[tuple[Label, Measured]]:
        for (target, method), fits in by_method.items():
            for name, chosen in self._ours.items():
                if chosen.measure.applies_to(fits):
                    measured = chosen.measure.of(self._with_null_value(fits, target), chosen.level)
                    yield Label(target, method, name), measured

    def _users_measures(
        self, by_method: FitsByMethod, configuration: AnyConfiguration, estimator: str
    ) -> dict[Label, Measured]:
        return {
            Label(target, method, users.function.name): users.compute(
                fits,
                configuration,
                study_estimator=estimator,
                method=method,
                target=target,
                estimates_by_target=self._estimates_by_target(by_method, method),
            )
            for (target, method), fits in by_method.items()
            for users in self._users
        }

    def _estimates_by_target(self, by_method: FitsByMethod, method: str) -> dict[str, Floats]:
        """Return a method's estimate of each target, or for a variant, else its function's."""
        any_row = next(row for fits in by_method.values() for row in fits.values())
        estimates = {}
        for target in self._estimated_targets:
            givers = [each for name, each in by_method if name == target]
            givers = [each for each in givers if f"{method}.".startswith(f"{each}.")]
            fits = by_method[target, max(givers, key=len)] if givers else {}
            estimates[target] = fits.get("estimate", np.full(len(any_row), np.nan))
        return estimates

    def _scores_of_the_baseline(self, by_method: FitsByMethod) -> dict[str, dict[str, Floats]]:
        """Return the baseline method's scores, by target and measure."""
        return {
            target: scores_of(self._with_null_value(fits, target), self._ours)
            for (target, method), fits in by_method.items()
            if method == self._campaign.settings.baseline
        }

    def _differences(
        self, by_method: FitsByMethod, baseline: Mapping[str, Mapping[str, Floats]]
    ) -> Iterator[tuple[Label, Measured]]:
        """Yield the mean of each score less the baseline's, paired by replicate."""
        for (target, method), fits in by_method.items():
            if target not in baseline:
                continue
            for name, scores in scores_of(self._with_null_value(fits, target), self._ours).items():
                if name in baseline[target]:
                    theirs = resized(baseline[target][name], len(scores))
                    yield Label(target, method, name), mean_of(scores - theirs)


def _scored_again(rows: Rows, by_method: FitsByMethod) -> Rows:
    """Return the rows of the summed measures for those fits, added up as a job would."""
    from ..simulation.sums import sum_scores  # slow to import

    matrix: dict[Label, Floats] = {}
    truths: dict[str, float] = {}
    for (target, method), fits in by_method.items():
        matrix |= {Label(target, method, name): x for name, x in fits.items() if name != "truth"}
        if "truth" in fits and np.ptp(fits["truth"]) == 0:
            truths[target] = float(fits["truth"][0])
        elif "truth" in fits:
            matrix[Label(target, "", "truth")] = fits["truth"]
    if not matrix:
        return rows
    estimates, tallies = Estimates.from_rows(matrix), []
    for start in range(0, estimates.replicates, CHUNK_SIZE):
        chunk = estimates.only(slice(start, start + CHUNK_SIZE))
        tallies.append(Tally(*sum_scores(chunk, truths), chunk.replicates, 0))
    total = functools.reduce(operator.add, tallies)
    return with_exact_errors(
        rows._replace(labels=total.labels, numbers=total.means()), lambda: by_method
    )


def with_exact_errors(rows: Rows, read_fits: Callable[[], FitsByMethod]) -> Rows:
    """Compute again each error that sums of squares lose to rounding, as for 1e9 ± 1."""
    count, mean, mcse = rows.numbers.T
    is_lost = mcse**2 * count < _SMALLEST_RELATIVE_VARIANCE * mean**2
    lost = [row for row in np.flatnonzero(is_lost) if not MEASURES[rows.labels[row].name].is_share]
    if not lost:
        return rows
    by_method, numbers = read_fits(), rows.numbers.copy()
    for row in lost:
        target, method, measure = rows.labels[row]
        scores = scores_of(by_method[target, method])[measure]
        exact = mean_of(scores - finite(scores)[0]).mcse
        if exact > 1e-15 * abs(mean[row]):  # a constant's error is rounding either way
            numbers[row, 2] = exact
    return rows._replace(numbers=numbers)
