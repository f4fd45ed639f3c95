"""A batch is consecutive replicates in memory, in the form in which some methods take them.

That form is either a table with the effects of one study estimator, or the generator's own objects.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..methods.arms import Arms, Floats
from ..methods.catalogue import GIVEN
from ..methods.effects import given_effects, study_effects
from . import LEFT_OUT, ROW_COUNT, TRUTH_PREFIX, Label
from .estimates import Estimates
from .populations import DrawnObject, Population, Sample
from .sums import sum_scores
from .tallies import Tally

UNTOUCHED = "untouched"  # the form of an ObjectBatch; that of a table is its study estimator


@dataclass(frozen=True)
class Batch:
    """This batch is a table for each replicate, with the effects of one study estimator."""

    population: Population
    seed: int
    first: int  # the number of the first replicate, from 0
    level: float
    study_estimator: str
    sample: Sample
    y: Floats  # a row a replicate and a column an effect; NaN for one that is left out
    v: Floats  # their variances

    def __len__(self) -> int:
        return len(self.y)

    @property
    def form(self) -> str:
        """Return what `draw_batches` was asked for."""
        return self.study_estimator

    @property
    def arms(self) -> Arms:
        """Return the means, SDs and sizes from which the effects were computed."""
        return self.sample.arms

    def only(self, start: int, stop: int) -> "Batch":
        """Return the replicates from `start` up to `stop`, counted within the batch."""
        return replace(
            self,
            first=self.first + start,
            sample=self.sample.only(start, stop),
            y=self.y[start:stop],
            v=self.v[start:stop],
        )

    def row_counts(self) -> Estimates:
        """Return each replicate's number of rows, and how many of them are left out."""
        rows = self.sample.lengths
        used = (~np.isnan(self.v)).sum(axis=1)
        return Estimates.from_rows({ROW_COUNT: rows, LEFT_OUT: rows - used})

    def tally(self, estimates: Estimates) -> Tally:
        """Return the sums of the scores of estimates that were made from this batch."""
        padding = self.v.size - self.sample.lengths.sum()
        left_out = np.count_nonzero(np.isnan(self.v)) - padding
        labels, sums = sum_scores(estimates, self.population.values)
        return Tally(labels, sums, len(self), int(left_out))

    def truths(self) -> dict[str, Floats]:
        """Return the numbers in each column true_T, by T. One that varies by row is infinite."""
        truths: dict[str, Floats] = {}
        if not self.sample.columns:
            return truths
        is_padding = np.arange(self.y.shape[1]) >= self.sample.lengths[:, np.newaxis]
        for name, column in self.sample.columns.items():
            target = name.removeprefix(TRUTH_PREFIX)
            if target == name:
                continue
            numbers = np.full(column.shape, np.inf) if column.dtype == object else column * 1.0
            first = numbers[:, :1]
            is_the_same = (numbers == first) | (np.isnan(numbers) & np.isnan(first)) | is_padding
            truths[target] = np.where(is_the_same.all(axis=1), first[:, 0], np.inf)
            truths[target][self.sample.lengths == 0] = np.nan
        return truths


@dataclass(frozen=True)
class ObjectBatch:
    """This batch is what a generator returned for each replicate, untouched."""

    population: Population
    seed: int
    first: int  # the number of the first replicate, from 0
    level: float
    objects: Sequence[DrawnObject]

    study_estimator = GIVEN
    form = UNTOUCHED

    def __len__(self) -> int:
        return len(self.objects)

    def only(self, start: int, stop: int) -> "ObjectBatch":
        """Return the replicates from `start` up to `stop`, counted within the batch."""
        return replace(self, first=self.first + start, objects=self.objects[start:stop])

    def row_counts(self) -> Estimates:
        """Return what a table's batch would. An object counts as one row, and is never left out."""
        return Estimates.from_rows({ROW_COUNT: np.ones(len(self)), LEFT_OUT: np.zeros(len(self))})

    def truths(self) -> dict[str, Floats]:
        """Return each replicate's true_T, by T. One that is not a single number is infinite."""
        targets = dict.fromkeys(target for each in self.objects for target in each.truths)
        return {
            target: np.array([each.truths.get(target, np.nan) for each in self.objects])
            for target in targets
        }


AnyBatch = Batch | ObjectBatch


def with_truths(estimates: Estimates, batch: AnyBatch) -> Estimates:
    """Return a batch's estimates with a row for each truth that its data have.

    Failed fits get their truths too, so that the rows do not depend on how the work was cut.
    """
    # A vector that has failed as a bare NA looks like one target.
    targets = {
        label.target for label, row in zip(*estimates, strict=True) if not np.isnan(row).all()
    }
    rows = {}
    for target, truth in batch.truths().items():
        is_no_number = np.isinf(truth)
        if target in targets and is_no_number.any():
            raise InputError(
                f"There is no truth for the target {target}: the generator's "
                f"{TRUTH_PREFIX}{target} should hold one number, the same in every row of a "
                "replicate. Mend it, or rename it."
            )
        if not is_no_number.all():
            rows[Label(target, "", "truth")] = np.where(is_no_number, np.nan, truth)
    return estimates.with_rows(Estimates.from_rows(rows)) if rows else estimates


def draw_batches(
    population: Population, replicates: range, forms: Iterable[str], *, seed: int, level: float
) -> Iterator[AnyBatch]:
    """Draw the replicates, and yield them in each form. All study estimators share one draw."""
    distinct_forms = list(dict.fromkeys(forms))
    estimators = [form for form in distinct_forms if form != UNTOUCHED]
    if estimators:
        yield from draw_tables(population, replicates, estimators, seed=seed, level=level)
    if UNTOUCHED in distinct_forms:
        first = replicates.start
        for objects in population.objects(seed, replicates):
            yield ObjectBatch(population, seed, first, level, objects)
            first += len(objects)


def draw_tables(
    population: Population, replicates: range, estimators: Sequence[str], *, seed: int, level: float
) -> Iterator[Batch]:
    """Draw the replicates once, and yield each sample of them once for each study estimator."""
    first = replicates.start
    for sample in population.samples(seed, replicates):
        for estimator in estimators:
            y, v = _effects(sample, estimator)
            yield Batch(population, seed, first, level, estimator, sample, y, v)
        first += len(sample.lengths)


def _effects(sample: Sample, study_estimator: str) -> tuple[Floats, Floats]:
    if study_estimator != GIVEN:
        return study_effects(sample.arms, study_estimator)
    if not sample.columns.keys() >= {"yi", "vi"}:
        raise InputError(
            f"study_estimators: `{GIVEN}` needs a generator that returns the columns yi and vi."
        )
    return given_effects(sample.columns["yi"], sample.columns["vi"])
