"""The trial of a generator."""

import time

import numpy as np

from ...simulation import CHUNK_SIZE
from ...simulation.populations import Sample
from ..calls import TRUTH
from ..generators import GeneratedPopulation
from ..languages.function import Function
from .bench import Bench, Point, affordable
from .findings import Trial


def try_generator(function: Function, bench: Bench) -> Trial:
    """Raises InputError, with the user's file, if it fails or returns a wrong table."""
    trial, drawn = Trial(one_at_a_time=function.in_r), list[GeneratedPopulation]()

    def draw(point: Point, replicates: range) -> tuple[Sample, float]:
        population, started = point.population(replicates.stop), time.perf_counter()
        assert isinstance(population, GeneratedPopulation)
        drawn.append(population)
        sample = next(population.samples(bench.seed, replicates))
        arms = sample.arms
        trial.loses_sds |= bool((np.isnan(arms.sd1i + arms.sd2i) & (arms.m1i > 0)).any())
        return sample, (time.perf_counter() - started) / len(replicates)

    # The first call pays for imports. With as many replicates as rows, a sum over the wrong axis
    # would go unnoticed, so two counts are tried.
    first, growth = draw(bench.points[0], range(2))[0], 0.0
    for point in bench.points:
        each, before = draw(point, range(1 if function.in_r else 3))[1], function.megabytes()
        if (count := affordable(each)) > 3:
            each = draw(point, range(count))[1]
            growth = max(growth, (function.megabytes() - before) * CHUNK_SIZE / count)
        trial.seconds.append((point.rows, each))
    trial.megabytes = function.megabytes_to_allow() + growth

    # Either fault would give a tidy summary that means nothing.
    once, later = (
        _numbers(first),
        _numbers(draw(bench.points[0], range(CHUNK_SIZE, CHUNK_SIZE + 2))[0]),
    )
    advice = "In R, do not call set.seed. In Python, take all random numbers from rng."
    varies = len(np.unique(once[~np.isnan(once)])) > 1  # else it is constant by design
    if varies and np.array_equal(once, later, equal_nan=True):
        raise drawn[-1].misuse(f"gave the same data for different replicates. {advice}")
    for is_fresh in (False, True):
        if is_fresh:
            function.close()
        if not np.array_equal(once, _numbers(draw(bench.points[0], range(2))[0]), equal_nan=True):
            raise drawn[-1].misuse(f"gave other data when asked for the same replicates. {advice}")

    trial.columns = sorted({name for each in drawn for name in each.names})
    name = f"The generator {function.name}"
    if odd := sorted({name for each in drawn for name in each.no_columns}):
        trial.warnings.append(
            f"{name} returns {', '.join(odd)}, but not as one value a row, so no method gets that."
        )
    for target in ("lrr", "tau2"):
        if TRUTH + target in trial.columns:
            trial.warnings.append(
                f"{name} returns {TRUTH}{target}, but the truth of {target} is always the grid's. "
                f"For a truth by replicate, call the target something else, such as my_{target}."
            )
    trial.files = function.own_files()
    return trial


def _numbers(sample: Sample) -> np.ndarray:
    return sample.columns["yi"] if "m1i" in sample.absent else sample.arms.m1i
