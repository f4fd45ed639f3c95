"""Where each configuration stops, with the setting `precision`.

It stops at the first of some fixed points at which all its errors are small enough. That depends
only on its own first replicates, so any split, kill or resumption finds the same point again.
"""

import bisect
import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..errors import DamageError
from ..simulation import CHUNK_SIZE, Label
from ..simulation.design import AnyConfiguration
from ..simulation.estimates import Fits, Floats
from ..simulation.measures import MEASURES, REJECTION, ChosenMeasure
from ..simulation.scores import estimate_columns, scores_of
from ..store.blocks import IndexEntry, SumsBlock
from ..store.index import StoreIndex
from ..study.campaign import Campaign, Family, Stop
from ..study.contents import expected_rows, further_measures, null_values
from ..study.validity import usable_for
from .errors_so_far import (
    FEWEST_REPLICATIONS,
    Moments,
    replicates_for,
    successes_for_a_mean,
    successes_for_a_share,
    successes_for_skewness,
)
from .judging import treat_failures, with_null_value
from .stored_fits import Blocks, StoredBlocks, estimates_in, fits_of, group_by_chunk

_GROWTH = 1.05  # from one point to the next
# Before it looks again, a job goes this far towards its forecast, and at most so many times as far.
_SHARE_OF_THE_FORECAST, _LONGEST_LEAP = 0.8, 4


def with_stops(campaign: Campaign, index: StoreIndex | None = None) -> Campaign:
    """Return the campaign with each configuration's stop or forecast, from what is stored."""
    if not campaign.settings.precision:
        return campaign
    index = index or StoreIndex(campaign.store)
    rule, stops = StoppingRule(campaign), dict(campaign.stops)
    for configuration in campaign.settings.grid.configurations():
        known = stops.get(configuration.identity)
        if known is None or known.next_look:
            entries = index.entries_of(configuration.identity)
            stops[configuration.identity] = rule.stop_of(configuration, entries)
    return replace(campaign, stops=stops)


@functools.cache
def stopping_points(most: int, step: int) -> tuple[int, ...]:
    """Return where a configuration may stop: at some multiples of `step`, and at `most`."""
    points = [step * math.ceil(FEWEST_REPLICATIONS / step)]
    while points[-1] < most:
        points.append(step * math.ceil(_GROWTH * points[-1] / step))
    return (*points[:-1], most)


class StoppingRule:
    """The rule of one campaign."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign = replace(campaign, stops={})
        self._precision = precision = campaign.settings.precision
        self._further = {
            x: each for x, each in further_measures(campaign).items() if x in precision
        }
        self._null_values = null_values(campaign)
        self._needs_fits = bool(self._further) or campaign.scores_again

    def stop_of(self, configuration: AnyConfiguration, entries: Iterable[IndexEntry]) -> Stop:
        """Return where a configuration stops, or else a forecast, given its stored blocks."""
        campaign = self._campaign
        families = campaign.families_at(configuration).values()
        is_by_chunk = any(x.estimates_depend_on_chunk_size or not x.can_be_cut for x in families)
        all_points = stopping_points(
            campaign.settings.replications, CHUNK_SIZE if is_by_chunk else 10
        )
        usable = usable_for(campaign, configuration, entries)
        blocks = {key: StoredBlocks(ranges) for key, ranges in usable.items()}
        stored = min((self._stored(x, configuration, blocks) for x in families), default=math.inf)
        points = np.array(all_points[: bisect.bisect_right(all_points, stored)], dtype=int)

        def at_least(count: float) -> int:
            return all_points[min(bisect.bisect_left(all_points, count), len(all_points) - 1)]

        if not len(points):
            return Stop(at_least(max(self._forecast_from_the_trials, stored)), all_points[0])
        try:
            needed = self._needed(configuration, blocks, points)
        except DamageError:  # the run then reads every file in full, and computes what is lost
            return Stop(all_points[-1], all_points[-1])
        for point, count in zip(points.tolist(), needed, strict=True):
            if count <= point or point == all_points[-1]:
                return Stop(point)
        leap = min(_SHARE_OF_THE_FORECAST * needed[-1], _LONGEST_LEAP * points[-1])
        return Stop(at_least(needed[-1]), at_least(max(leap, points[-1] + 1)))

    def _stored(self, family: Family, configuration: AnyConfiguration, blocks: Blocks) -> float:
        """Return how many of its first replicates a family has, or infinity if it needs no more."""
        keys = [(family.key, name) for name in self._campaign.settings.study_estimators]
        count = min(blocks[key].unbroken_replications if key in blocks else 0 for key in keys)
        return math.inf if count == self._campaign.replications_of(family, configuration) else count

    def _needed(
        self, configuration: AnyConfiguration, blocks: Blocks, points: np.ndarray
    ) -> Floats:
        """Return how many replicates the neediest method seemed to need at each point."""
        campaign, needed = self._campaign, np.zeros(len(points))
        blocks = {key: each.first(points[-1]) for key, each in blocks.items()}
        families = campaign.families_at(configuration).values()
        from_fits = [x for x in families if self._needs_fits or x.can_be_cut]
        for estimator in campaign.settings.study_estimators:
            by_family = {
                x: fits_of(campaign, configuration, blocks, x, estimator) for x in from_fits
            }
            as_fitted = {key: fits for own in by_family.values() for key, fits in own.items()}
            judged = treat_failures(as_fitted, campaign.settings.on_failure) if as_fitted else {}
            for family in families:
                # Beyond its own `replications`, a method gains nothing from more.
                own = points[points < campaign.replications_of(family, configuration)]
                if not len(own):
                    continue
                if family in from_fits:
                    needs = (
                        each
                        for key in by_family[family]
                        for each in self._needs_of_fits(judged[key], key[0], family, own)
                    )
                else:
                    stored = blocks[family.key, estimator]
                    needs = (x for x in self._needs_of_sums(stored, family, configuration, own))
                with np.errstate(all="ignore"):
                    for each in needs:
                        needed[: len(own)] = np.maximum(needed[: len(own)], each)
        return needed

    def _needs_of_fits(
        self, fits: Fits, target: str, family: Family, points: np.ndarray
    ) -> Iterator[Floats]:
        fits = with_null_value(fits, self._null_values.get(target))
        scores = scores_of(fits, self._further)
        for name, error in self._precision.items():
            chosen = self._further.get(name)
            if name in scores:
                moments = Moments.of_scores(scores[name], points)
                if not (family.can_be_cut or chosen):  # its sums must give the same stop
                    moments = Moments(*moments[:3])
                yield _needed_for(chosen.kind if chosen else name, moments, error, points)
            elif chosen and chosen.measure.applies_to(fits):
                yield _needed_for_a_function(chosen, fits, error, points)

    def _needs_of_sums(
        self,
        blocks: StoredBlocks,
        family: Family,
        configuration: AnyConfiguration,
        points: np.ndarray,
    ) -> Iterator[Floats]:
        from ..simulation.chunk import tally_of_estimates  # slow to import

        chunks = math.ceil(blocks.replications / CHUNK_SIZE)
        sums: dict[Label, Floats] = {}
        for group in group_by_chunk(blocks):
            labels, numbers = group[0].labels, group[0].numbers
            if not isinstance(group[0], SumsBlock):
                estimates = estimates_in(group, self._campaign)
                labels, numbers = SumsBlock.content_of(
                    tally_of_estimates(estimates, configuration.values)
                )
            first = group[0].first_replicate // CHUNK_SIZE
            for row, label in enumerate(labels):
                if label.name in self._precision and family.shows(label):
                    by_chunk = sums.setdefault(label, np.zeros((chunks, 3)))
                    by_chunk[first : first + len(numbers)] = numbers[:, row]
        for label, by_chunk in sums.items():
            moments = Moments.of_sums(by_chunk.cumsum(axis=0)[points // CHUNK_SIZE - 1])
            yield _needed_for(label.name, moments, self._precision[label.name], points)

    @functools.cached_property
    def _forecast_from_the_trials(self) -> float:
        """Return the replicates that a configuration needs on average, before any is stored."""
        campaign = self._campaign
        trials = map(campaign.trial_of, campaign.extra_methods)
        spreads = {x[:2]: trial.spreads.get(x.target) for trial in trials for x in trial.labels}
        needed = 0.0
        for target, method, name in expected_rows(campaign):
            if name in self._precision:
                chosen = self._further.get(name) or ChosenMeasure(name, campaign.settings.level)
                variance = _expected_variance(chosen, spreads.get((target, method)))
                needed = max(needed, variance / self._precision[name] ** 2)
        return needed


def _needed_for(kind: str, moments: Moments, error: float, points: np.ndarray) -> Floats:
    if MEASURES[kind].is_share:
        successes = successes_for_a_share(moments.mean, moments.size, error)
    else:
        successes = successes_for_a_mean(moments, error)
    return replicates_for(successes, moments.size, points)


def _needed_for_a_function(
    chosen: ChosenMeasure, fits: Fits, error: float, points: np.ndarray
) -> Floats:
    """Return the need of a measure that is no mean, and so is computed anew at each point."""
    count, value, mcse = np.transpose(
        [
            chosen.measure.of({x: row[:point] for x, row in fits.items()}, chosen.level)
            for point in points
        ]
    )
    if chosen.measure.is_share:
        return replicates_for(successes_for_a_share(value, count, error), count, points)
    successes = count * (mcse / error) ** 2
    if chosen.kind != "median_bias":  # the others follow from a mean of squares
        columns = estimate_columns(fits)
        errors = columns["estimate"] - fits.get("truth", 0.0)
        roots = columns["se"] if chosen.kind == "model_se" else errors
        successes = np.maximum(
            successes, successes_for_skewness(Moments.of_scores(roots**2, points))
        )
    return replicates_for(successes, count, points)


def _expected_variance(chosen: ChosenMeasure, spread: float | None) -> float:
    """Return a measure's squared error for one replicate, for normal estimates with that SD."""
    measure = chosen.measure
    if measure.is_share:
        rate = 0.5 if chosen.kind == REJECTION or not measure.ideal else measure.ideal(chosen.level)
        return rate * (1 - rate)
    if spread is None:
        return math.inf
    variances: Mapping[str, float] = {
        **dict.fromkeys(("bias", "mean"), spread**2),
        **dict.fromkeys(("empirical_se", "rmse"), spread**2 / 2),
        "mse": 2 * spread**4,
        "median_bias": math.pi / 2 * spread**2,
    }
    return variances.get(chosen.kind, math.inf)
