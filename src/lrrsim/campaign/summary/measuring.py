"""`Measurer` adds what sums cannot give: further measures, and differences from the baseline."""

from collections.abc import Iterator

import numpy as np

from ...simulation import Label
from ...simulation.design import AnyConfiguration
from ...simulation.estimates import Estimates, Fits, Floats
from ...simulation.measures import FURTHER_MEASURES, Measured, finite, mean_of
from ...simulation.scores import scores_of
from ...user_code import languages
from ...user_code.measures import UserMeasure, targets_beside
from ..contents import has_truth_by_replicate, is_the_null, null_values, quantities
from ..definition import Campaign
from ..validity import FamilyAndEstimator
from .reading import Blocks, estimates_by_chunk
from .table import Rows

_FitsByMethod = dict[tuple[str, str], Fits]  # by target and method


class Measurer:
    """This computes measures from every replicate's estimates. It must be closed."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._level = campaign.settings.level
        # For a target with truths by replicate, this says where the null is true.
        self.null_is_true: dict[str, dict[str, bool | None]] = {}
        self._quantities = quantities(campaign)
        self._null_values = null_values(campaign)
        self._ours = {
            name: measure
            for name, measure in FURTHER_MEASURES.items()
            if name in campaign.settings.measures
        }
        self._users = [
            UserMeasure(languages.load(each, campaign.trial_of(each).files), each, self._level)
            for each in campaign.own_measures
        ]

    def close(self) -> None:
        """End the processes of the user's measures."""
        for measure in self._users:
            measure.function.close()

    def extend(
        self, rows: dict[FamilyAndEstimator, Rows], configuration: AnyConfiguration, blocks: Blocks
    ) -> dict[FamilyAndEstimator, Rows]:
        """Return a complete configuration's rows, with the further measures and differences."""
        campaign = self._campaign
        extended = {}
        for estimator in campaign.settings.study_estimators:
            by_family = {}
            for key, family in campaign.families_at(configuration).items():
                chunks = estimates_by_chunk(campaign, configuration, blocks, family, estimator)
                by_family[key] = Estimates.concatenate(list(chunks)).by_method(configuration.values)
            baseline = self._scores_of_the_baseline(by_family)
            for key, by_method in by_family.items():
                self._note_true_nulls(by_method, configuration)
                measured = dict(self._measure(by_method, configuration, estimator))
                differences = dict(self._differences(by_method, baseline))
                extended[key, estimator] = rows[key, estimator].extended(measured, differences)
        return extended

    def _note_true_nulls(self, by_method: _FitsByMethod, configuration: AnyConfiguration) -> None:
        campaign = self._campaign
        for (target, _), fits in by_method.items():
            is_needed = (
                "rejection" in self._ours and "truth" in fits and target in self._null_values
            )
            if is_needed and has_truth_by_replicate(target, campaign, campaign.trials):
                null_value = self._null_values[target]
                kinds = {is_the_null(x, null_value) for x in set(finite(fits["truth"]).tolist())}
                is_true = kinds.pop() if len(kinds) == 1 else None
                self.null_is_true.setdefault(target, {})[configuration.identity] = is_true

    def _with_null_value(self, fits: Fits, target: str) -> Fits:
        """Return the fits with a row `null_value`, unless that is 0."""
        null_value = self._null_values.get(target)
        replicates = self._campaign.settings.replications
        return fits | {"null_value": np.full(replicates, null_value)} if null_value else fits

    def _measure(
        self, by_method: _FitsByMethod, configuration: AnyConfiguration, estimator: str
    ) -> Iterator[tuple[Label, Measured]]:
        for (target, method), fits in by_method.items():
            for name, ours in self._ours.items():
                if ours.applies_to(fits):
                    yield (
                        Label(target, method, name),
                        ours.of(self._with_null_value(fits, target), self._level),
                    )
            for users in self._users:
                value = users.compute(
                    fits,
                    configuration,
                    study_estimator=estimator,
                    method=method,
                    target=target,
                    estimates_by_target=self._estimates_by_target(by_method, method),
                )
                yield Label(target, method, users.function.name), value

    def _estimates_by_target(self, by_method: _FitsByMethod, method: str) -> dict[str, Floats]:
        """Return a method's estimate of each target, or for a variant, else its function's."""
        in_own_terms = self._campaign.settings.conditions is not None
        missing = np.full(self._campaign.settings.replications, np.nan)
        estimates = {}
        for target in targets_beside(method, self._quantities, in_own_terms=in_own_terms):
            givers = [each for name, each in by_method if name == target]
            givers = [each for each in givers if f"{method}.".startswith(f"{each}.")]
            fits = by_method[target, max(givers, key=len)] if givers else {}
            estimates[target] = fits.get("estimate", missing)
        return estimates

    def _scores_of_the_baseline(
        self, by_family: dict[str, _FitsByMethod]
    ) -> dict[str, dict[str, Floats]]:
        """Return the baseline method's scores, by target and measure."""
        return {
            target: scores_of(self._with_null_value(fits, target), self._level, self._ours)
            for by_method in by_family.values()
            for (target, method), fits in by_method.items()
            if method == self._campaign.settings.baseline
        }

    def _differences(
        self, by_method: _FitsByMethod, baseline: dict[str, dict[str, Floats]]
    ) -> Iterator[tuple[Label, Measured]]:
        """Yield the mean of each score less the baseline's, paired by replicate."""
        for (target, method), fits in by_method.items():
            if target not in baseline:
                continue
            for name, scores in scores_of(
                self._with_null_value(fits, target), self._level, self._ours
            ).items():
                if name in baseline[target]:
                    yield Label(target, method, name), mean_of(scores - baseline[target][name])
