"""`Checker` runs stored fits again in fresh processes, and compares them with what is stored."""

import json
import math
import random
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from itertools import zip_longest
from typing import NamedTuple, Self

import numpy as np

from ..errors import DamageError, FatalError, InputError
from ..planning.tasks import split_by_chunk
from ..running.simulator import Simulator
from ..simulation import CHUNK_SIZE, TRUTH_PREFIX, Label
from ..simulation.chunk import Fitted, tally_of_estimates
from ..simulation.design import AnyConfiguration
from ..simulation.estimates import Estimates, Floats
from ..store.blocks import Block, EstimatesBlock, SumsBlock
from ..study.campaign import Campaign, Family
from ..study.validity import StoredRange
from ..user_code.comparison import differ, is_a_timing
from .outcome import Check

_FITS_AT_A_PLACE = 2
_FITS_AT_A_PLACE_IF_CHUNKS_ARE_DRAWN = 6
_SECONDS_TO_SET_UP_A_SAMPLE = 0.004
_SECONDS_FOR_A_FIRST_ROUND = 0.5  # in which every configuration gets a sample, if it is so quick


class Effort(NamedTuple):
    """This says how many fits a check takes, in its two passes together."""

    fewest_fits: int
    most_fits: int
    spare_seconds: float  # fits beyond the fewest are taken only if they took no longer at first
    deadline: float = math.inf  # by time.monotonic; no fit is begun that might outlast it


class Pass(Enum):
    """A check goes through its samples twice, each time in fresh processes.

    A cache that is keyed by too little gives what the first replicate put there. Whatever order the
    work had, one of two opposite orders then differs from it.
    """

    FORWARD = auto()
    BACKWARD = auto()


class _Sample(NamedTuple):
    """A sample is some replicates of one stored block, which lies within one chunk."""

    block: Block
    replicates: Sequence[int]
    is_whole_chunk: bool  # which must then be fitted in one piece

    @property
    def chunk(self) -> range:
        """Return the replicates that its chunk had when it was stored."""
        start = self.block.first_replicate // CHUNK_SIZE * CHUNK_SIZE
        return range(start, start + (self.block.key.chunk_size or CHUNK_SIZE))

    def half(self, which: Pass) -> "_Sample":
        """Return the replicates that one pass takes. Each pass takes all of a whole chunk."""
        if self.is_whole_chunk:
            return self
        return self._replace(replicates=self.replicates[int(which is Pass.BACKWARD) :: 2])

    @property
    def seconds_a_fit(self) -> float:
        """Return what one of its replicates took to draw and to fit."""
        block = self.block
        count = block.count_replicates(block.key, len(block.numbers))
        return max(block.cost.total, block.cost.fit + block.cost.draw) / count


class Checker:
    """A checker compares stored results with a campaign's code. Use it in a `with` block."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self.simulator = Simulator(campaign)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.simulator.__exit__(*details)

    def check(self, family: Family, stored: Sequence[StoredRange], effort: Effort) -> Check:
        """Run some of those stored fits again, spread over their configurations."""
        forward = self.check_once(family, stored, effort, Pass.FORWARD)
        if forward.differ or forward.problem:
            return forward
        self.simulator.restart()
        return forward + self.check_once(family, stored, effort, Pass.BACKWARD)

    def check_once(
        self, family: Family, stored: Sequence[StoredRange], effort: Effort, which: Pass
    ) -> Check:
        """Make one of the two passes of a check."""
        trial = self.campaign.trial_of(family.function)
        check = Check(left_out=list(dict.fromkeys(x.target for x in trial.unsteady_labels)))
        try:
            samples = self._affordable_samples(family, stored, effort)
            if which is Pass.BACKWARD:
                samples.reverse()
            for sample in (each.half(which) for each in samples):
                seconds = sample.seconds_a_fit * len(sample.replicates)
                if time.monotonic() + 1.5 * seconds > effort.deadline:
                    check.problem = "there was no time for more"
                    break
                fits_before = check.fits
                self._check_sample(family, sample, check)
                if sample.is_whole_chunk and which is Pass.BACKWARD and not check.differ:
                    check.fits = fits_before  # the other pass has counted them
        except FatalError:
            raise
        except InputError as error:
            check.problem = str(error).rstrip(".")
        except DamageError as damage:
            check.problem = f"{damage.path} is damaged"
        return check

    def _affordable_samples(
        self, family: Family, stored: Sequence[StoredRange], effort: Effort
    ) -> list[_Sample]:
        """Choose by the times that are stored, so that a check always takes the same fits."""
        samples: list[_Sample] = []
        configurations = set()
        fits, seconds = 0, 0.0
        for sample in self._samples(family, stored):
            configuration = self._configuration_of(sample.block)
            if configuration is None or not family.applies_to(configuration):
                continue
            count = len(sample.replicates)
            seconds += sample.seconds_a_fit * count + _SECONDS_TO_SET_UP_A_SAMPLE
            is_spare = fits + count <= effort.most_fits and seconds <= effort.spare_seconds
            is_new = configuration.identity not in configurations
            is_of_the_first_round = is_new and seconds <= _SECONDS_FOR_A_FIRST_ROUND
            if not (fits < effort.fewest_fits or is_spare or is_of_the_first_round):
                break
            samples.append(sample)
            configurations.add(configuration.identity)
            fits += count
        return samples

    def _samples(self, family: Family, stored: Iterable[StoredRange]) -> Iterator[_Sample]:
        """Yield a sample from each place in turn, and then go round again, until all are used."""
        rng = random.Random(family.name)
        places = deque(self._samples_at(family, place, rng) for place in _places(stored, rng))
        while places:
            place = places.popleft()
            sample = next(place, None)
            if sample:
                yield sample
                places.append(place)

    def _samples_at(
        self, family: Family, place: StoredRange, rng: random.Random
    ) -> Iterator[_Sample]:
        for block in place.read():
            if isinstance(block, SumsBlock):
                replicates = range(
                    block.first_replicate, block.first_replicate + block.key.chunk_size
                )
                yield _Sample(block, replicates, is_whole_chunk=True)
            elif block.key.chunk_size and not family.is_fitted_one_at_a_time:
                yield _Sample(block, range(block.first, block.stop), is_whole_chunk=True)
            else:
                step = _FITS_AT_A_PLACE
                if self.campaign.draws_whole_chunks:
                    step = _FITS_AT_A_PLACE_IF_CHUNKS_ARE_DRAWN
                order = _shuffled_with_a_failure_first(block, rng)
                for start in range(0, len(order), step):
                    yield _Sample(block, order[start : start + step], is_whole_chunk=False)

    def _check_sample(self, family: Family, sample: _Sample, check: Check) -> None:
        """Fit a sample again, and add the outcome to the check."""
        block = sample.block
        configuration = self._configuration_of(block)
        assert configuration
        population = self.simulator.population(configuration, sample.chunk.stop)
        if sample.is_whole_chunk:
            pieces = [sample.chunk]
        else:
            pieces = [range(each, each + 1) for each in sample.replicates]
        for piece in pieces:
            parts = list(self.simulator.fit(family, population, piece, block.key.study_estimator))
            if any(part.timed_out for part in parts):
                continue
            again = Estimates.concatenate([_with_row_counts(part) for part in parts])
            if isinstance(block, EstimatesBlock):
                replicates = sample.replicates if sample.is_whole_chunk else piece
                again = again.only(
                    slice(replicates[0] - piece.start, replicates[-1] + 1 - piece.start)
                )
                is_different = self._compare_estimates(family, sample, replicates[0], again)
            else:
                replicates = piece
                sums_differ = self._compare_sums(family, block, again, configuration)
                is_different = np.full(len(piece), sums_differ)
                check.compares_sums = True
            check.fits += len(replicates)
            check.differ += int(is_different.sum())
            if is_different.any() and check.example is None:
                check.example = {
                    "replicate": replicates[int(is_different.argmax())] + 1,
                    "study_estimator": block.key.study_estimator,
                    "values": json.loads(block.description),
                }

    def _configuration_of(self, block: Block) -> AnyConfiguration | None:
        """Return a block's configuration, unless it has other keys than today's grid."""
        values = json.loads(block.description)
        grid = self.campaign.settings.grid
        if self.campaign.generator and values.keys() != grid.axes.keys():
            return None
        values = {key: tuple(x) if isinstance(x, list) else x for key, x in values.items()}
        configuration = grid.at(values)
        return configuration if configuration.identity == block.key.configuration else None

    def _compare_estimates(
        self, family: Family, sample: _Sample, first: int, again: Estimates
    ) -> np.ndarray:
        """Return, for each replicate from `first` on, whether its estimates differ."""
        block = sample.block
        assert isinstance(block, EstimatesBlock)
        stored, start = block.estimates, first - block.first
        unsteady = self.campaign.trial_of(family.function).unsteady_labels
        is_different = np.zeros(again.replicates, dtype=bool)
        for label in dict.fromkeys(stored.labels + again.labels):
            row, row_again = stored.row(label), again.row(label)
            differs = differ(row[start : start + again.replicates], row_again, _usual_size(row))
            if label.name == "truth":  # none need be stored for a failed fit
                differs &= ~np.isnan(row[start : start + again.replicates])
            if label in unsteady or not differs.any():
                continue
            values = np.concatenate([row, row_again])
            if not is_a_timing(label, self._targets_with_a_truth(), values, sample.seconds_a_fit):
                is_different |= differs
        return is_different

    def _compare_sums(
        self, family: Family, block: Block, again: Estimates, configuration: AnyConfiguration
    ) -> bool:
        """Return whether one chunk's stored sums differ from those of its estimates today."""
        labels, numbers = SumsBlock.content_of(tally_of_estimates(again, configuration.values))
        sums_again = dict(zip(labels, numbers[0], strict=True))
        stored = dict(zip(block.labels, block.numbers[0], strict=True))
        unsteady = self.campaign.trial_of(family.function).unsteady_labels
        left_out = {(label.target, label.method) for label in unsteady}
        stored_results = {(label.target, label.method) for label in stored}
        nothing = np.zeros(3)
        for label in dict.fromkeys([*stored, *sums_again]):
            result = label.target, label.method
            is_a_later_measure = label not in stored and result in stored_results
            if result in left_out or is_a_later_measure:
                continue
            sums = stored.get(label, nothing)
            count, _, squares = sums
            scale = [0.0, math.sqrt(count * squares), 0.0]
            if not differ(sums, sums_again.get(label, nothing), scale).any():
                continue
            values = again.row(Label(label.target, label.method, "estimate"))
            seconds_a_fit = block.cost.total / block.key.chunk_size
            if not is_a_timing(label, self._targets_with_a_truth(), values, seconds_a_fit):
                return True
        return False

    def _targets_with_a_truth(self) -> set[str]:
        campaign = self.campaign
        columns = campaign.trial_of(campaign.generator).columns
        own = [name.removeprefix(TRUTH_PREFIX) for name in columns if name.startswith(TRUTH_PREFIX)]
        return {*campaign.settings.grid.axes, *own}


def _places(stored: Iterable[StoredRange], rng: random.Random) -> Iterator[StoredRange]:
    """Yield the stored ranges chunk by chunk, from one configuration after another at random.

    One with an error comes first. A fit that timed out says nothing of the code, and is left out.
    """
    by_configuration: dict[str, list[StoredRange]] = defaultdict(list)
    for each in stored:
        if not each.entry.key.timeout_seconds:
            pieces = [each._replace(replicates=part) for part in split_by_chunk(each.replicates)]
            by_configuration[each.entry.key.configuration] += pieces
    lists = [by_configuration[identity] for identity in sorted(by_configuration)]
    rng.shuffle(lists)
    for pieces in lists:
        rng.shuffle(pieces)
    places = [place for turn in zip_longest(*lists) for place in turn if place]
    with_an_error = next(filter(_has_an_error, places), None)
    if with_an_error:
        yield with_an_error
    yield from (place for place in places if place is not with_an_error)


def _has_an_error(place: StoredRange) -> bool:
    errors = (message for message in place.entry.messages if message.kind == "error")
    return any(error.within(place.replicates) for error in errors)


def _shuffled_with_a_failure_first(block: Block, rng: random.Random) -> list[int]:
    order = list(range(block.first, block.stop))
    rng.shuffle(order)
    numbers = np.isfinite(block.numbers[:, :, 0]).sum(axis=1)
    worst = min(order, key=lambda replicate: numbers[replicate - block.first])
    order.remove(worst)
    return [worst, *order]


def _with_row_counts(fitted: Fitted) -> Estimates:
    return fitted.batch.row_counts().with_rows(fitted.estimates)


def _usual_size(row: Floats) -> float:
    sizes = np.abs(row[np.isfinite(row) & (row != 0)])
    return float(np.median(sizes)) if sizes.size else 0.0
