"""What the reader of an analysis should be warned of."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...text import counted, listed
from ..reading.checking import Studies

MEANS_NEAR_ZERO = "Studies with a mean smaller than its standard error"

# The study sizes below which the paper found no method reliable.
_FOR_TAU2, _FOR_LRR_INTERVAL, _FOR_LRR_ESTIMATE = 100, 10, 40
_MOST_LISTED = 6
_WORDS_FOR_TOTAL = {
    *("total", "totals", "grand total", "subtotal", "sum", "mean", "average", "overall"),
    *("summe", "gesamt", "somme", "suma", "totale", "totaal"),
}


def cautions(studies: Studies, place_word: str) -> Iterator[str]:
    yield from _means_near_zero(studies, place_word)
    yield from _small_studies(studies)
    yield from _total_rows(studies, place_word)
    yield from _dominant_study(studies, place_word)
    yield from _shared_controls(studies, place_word)


def _means_near_zero(studies: Studies, place_word: str) -> Iterator[str]:
    """The correction is a series in the squared ratio of error to mean, which fails past 1."""
    m1, sd1, n1, m2, sd2, n2 = map(np.ravel, studies.arms)
    noise = np.maximum(sd1 / m1 / np.sqrt(n1), sd2 / m2 / np.sqrt(n2))
    if places := [studies.places[row] for row in np.argsort(-noise) if noise[row] > 1]:
        worst = listed(place_word, places, _MOST_LISTED)
        yield (
            f"{MEANS_NEAR_ZERO}: {len(places):,} (worst first: {worst}). The bias correction fails "
            "there, and SSW does not weight them down, so they can ruin the recommended result. "
            "Compare it with REML, and with a run without them."
        )


def _small_studies(studies: Studies) -> Iterator[str]:
    sizes = studies.arms.n1i + studies.arms.n2i

    def under(limit: int) -> str:
        count = np.sum(sizes < limit)
        return f"Studies with fewer than {limit} subjects: {count:,} of {len(sizes):,}."

    if sizes.min() < _FOR_TAU2:
        yield f"{under(_FOR_TAU2)} The paper found no method reliable for τ² with such studies."
    if sizes.min() < _FOR_LRR_INTERVAL:
        yield (
            f"{under(_FOR_LRR_INTERVAL)} With studies that small, no method was reliable for the "
            "overall effect either, the recommended one included."
        )
    elif np.median(sizes) < _FOR_LRR_ESTIMATE:
        yield f"{under(_FOR_LRR_ESTIMATE)} There, even the recommended estimate keeps some bias."


def _is_sum_of_the_rest(treatment: np.ndarray, control: np.ndarray) -> np.ndarray:
    both = np.vstack([treatment, control])
    is_sum = np.isclose(2 * both, both.sum(axis=1, keepdims=True), rtol=1e-6, atol=0)
    return np.asarray(is_sum.all(axis=0))


def _total_rows(studies: Studies, place_word: str) -> Iterator[str]:
    arms, k = studies.arms, len(studies.places)
    is_total = np.array([label.lower().rstrip(":") in _WORDS_FOR_TOTAL for label in studies.labels])
    if k > 2:
        is_total |= _is_sum_of_the_rest(arms.m1i, arms.m2i)
    if k > 4:  # a few round sizes, such as 5, 5 and 10, add up by chance
        is_total |= _is_sum_of_the_rest(arms.n1i, arms.n2i)
    if places := [studies.places[row] for row in np.flatnonzero(is_total)]:
        yield (
            f"What looks like a total of other rows counts as a study: "
            f"{listed(place_word, places, _MOST_LISTED)}. Remove it if it is none."
        )


def _dominant_study(studies: Studies, place_word: str) -> Iterator[str]:
    sizes = studies.arms.effective_sizes
    share = sizes.max() / sizes.sum()
    if share > max(0.5, 2 / len(sizes)):
        yield (
            f"The study in {place_word} {studies.places[sizes.argmax()]} has {share:.0%} of the "
            "recommended estimate's weight. If true effects differ, that estimate is much less "
            "precise than the others; the paper tried equal study sizes only."
        )


def _shared_controls(studies: Studies, place_word: str) -> Iterator[str]:
    arms, by_control = studies.arms, defaultdict(list)
    for place, *control in zip(studies.places, arms.m2i[0], arms.sd2i[0], arms.n2i, strict=True):
        by_control[tuple(control)].append(place)
    if shared := [places for places in by_control.values() if len(places) > 1]:
        first = listed(place_word, shared[0], _MOST_LISTED)
        yield (
            f"{sum(map(len, shared)):,} rows repeat a control group "
            f"({counted(len(shared), 'group')}; the first is in {first}). "
            "Every method here assumes independent studies, so the intervals may be too narrow."
        )
