"""What sums cannot give: further measures, and differences from the baseline."""

from collections.abc import Iterator

from ...simulation.design import AnyConfiguration
from ...simulation.estimates import Estimates
from ...simulation.measures import MEASURES, Fits, Measured, by_method, mean_of, scores
from ...user_code.languages.loading import load
from ...user_code.measures import UserMeasure
from ..settings.record import Campaign
from ..store.stock import Covers
from .reading import estimates_by_chunk
from .table import Part, Rows


class Measurer:
    def __init__(self, campaign: Campaign) -> None:
        self._campaign, self._level = campaign, campaign.settings.level
        self._built_in = [x for x in MEASURES if x in campaign.settings.measures]
        self._own = [UserMeasure(load(x, "measures"), self._level) for x in campaign.own_measures]

    def close(self) -> None:
        for measure in self._own:
            measure.function.close()

    def extend(
        self, rows: dict[Part, Rows], configuration: AnyConfiguration, covers: Covers
    ) -> dict[Part, Rows]:
        campaign, extended = self._campaign, {}
        for estimator in campaign.settings.study_estimators:
            by_family = {}
            for family in campaign.families:
                chunks = estimates_by_chunk(campaign, configuration, covers, family, estimator)
                by_family[family] = by_method(
                    Estimates.side_by_side([*chunks]), configuration.values
                )
            baseline = {
                target: scores(fits, self._level)
                for each in by_family.values()
                for (target, method), fits in each.items()
                if method == campaign.settings.baseline
            }
            for family, methods in by_family.items():
                measured, differences = {}, {}
                for (target, method), fits in methods.items():
                    whose = {"study_estimator": estimator, "method": method, "target": target}
                    for name, value in self._measures(fits, configuration, whose):
                        measured[target, method, name] = value
                    for name, its in (
                        scores(fits, self._level).items() if target in baseline else ()
                    ):
                        if name in baseline[target]:
                            differences[target, method, name] = mean_of(
                                its - baseline[target][name]
                            )
                extended[family, estimator] = rows[family, estimator].and_also(
                    measured, differences
                )
        return extended

    def _measures(
        self, fits: Fits, configuration: AnyConfiguration, whose: dict[str, str]
    ) -> Iterator[tuple[str, Measured]]:
        for name in self._built_in:
            if MEASURES[name].applies_to(fits):
                yield name, MEASURES[name].compute(fits, self._level)
        for measure in self._own:
            yield measure.function.name, measure.of(fits, configuration, **whose)
