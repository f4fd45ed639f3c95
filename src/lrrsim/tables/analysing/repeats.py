"""Rows that were entered twice, and rows that share a control group.

Both show as equal numbers, which rounded numbers also are by chance. Chance makes two rows differ
by one unit in the last digit as often as it makes them equal, so such near misses measure it.
"""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from ...methods.arms import Floats, Integers
from ..parsing.cells import Mask, label_key
from ..reading.rows import Rows

# An interval whose true variance is larger by this share covers 93% in place of 95%.
TOLERABLE_EXTRA_VARIANCE = 0.15
_TOLERABLE_REPEATS = 0.05  # as a share of the rows
_MAX_DECIMALS = 6
_MEANS_AND_SDS = (0, 1, 3, 4)  # among the six numbers of a row
_NORMALISED_MEANS = (1, 100)


def find_repeated_rows(rows: Rows) -> Integers:
    """Return, for each row, the first row that has the same six numbers, which may be itself."""
    return _first_equal(_keys(rows.summaries))


def share_of_repeats_beyond_chance(rows: Rows, originals: Integers) -> float:
    """Return the share of the repeats that the rounding of the numbers does not explain."""
    is_repeat = originals != np.arange(len(rows))
    continues = is_repeat[1:] & is_repeat[:-1] & (np.diff(originals) == 1)
    if (continues[:-2] & continues[1:-1] & continues[2:]).any():
        return 1.0  # four rows in their old order were pasted, however round their numbers
    chance = max(_pairs_by_chance(rows.summaries, position) for position in _MEANS_AND_SDS)
    return _share_beyond_chance(np.bincount(originals), chance)


def are_too_many_repeats(rows: Rows, originals: Integers, share_beyond_chance: float) -> bool:
    """Check whether more rows are repeated than real tables have by chance or by design.

    A repeat counts half if it lacks an SD, as four numbers agree more easily than six. It also
    counts half within a study, since the three-level model gives it little weight there.
    """
    is_repeat = originals != np.arange(len(rows))
    weights = np.where(rows.has_sds, 1, 0.5)
    if rows.study_count > 1:
        weights *= np.where(rows.study[originals] == rows.study, 0.5, 1)
    count = weights[is_repeat].sum() * share_beyond_chance
    return bool(count > 0.5 + _TOLERABLE_REPEATS * len(rows))


def first_row_with_the_same_control(rows: Rows, *, within_studies: bool = False) -> Integers:
    """Return, for each row, the first row that has the same control, which may be itself."""
    keys: list[object] = []
    for row, (mean, sd, size) in enumerate(rows.control_keys):
        # A control that was set to 1 or to 100% is the same in every study.
        is_normalised = sd <= 0 and mean in _NORMALISED_MEANS
        study = rows.study[row] if within_studies else 0
        keys.append(row if is_normalised and not within_studies else (mean, sd, size, study))
    return _first_equal(keys)


def has_one_control(rows: Rows) -> bool:
    """Check whether all rows have the same control."""
    return not first_row_with_the_same_control(rows).any()


def controls_link_studies(rows: Rows) -> bool:
    """Check whether so many controls are shared between studies that the interval would suffer.

    That is judged as if rows with one control were perfectly correlated, since they are likely to
    share their true effect as well.
    """
    if rows.study_count < 2 or rows.table.clusters.are_refused or has_one_control(rows):
        return False
    controls = first_row_with_the_same_control(rows)
    if rows.has_repeated_studies:
        weights = 1 / np.bincount(rows.study)[rows.study]
    else:
        weights = rows.effective_sizes
    # A unit is the rows of one study that have one control.
    _, first_rows, units = np.unique(
        controls * rows.study_count + rows.study, return_index=True, return_inverse=True
    )
    covariance = _sum_of_squares(controls, weights) - _sum_of_squares(units, weights)
    extra_variance = covariance / _sum_of_squares(rows.study, weights)
    if extra_variance <= TOLERABLE_EXTRA_VARIANCE:
        return False

    arms = np.where(rows.is_flipped, np.roll(rows.summaries, 3, axis=0), rows.summaries)
    treatments, control_arms = np.split(arms[:, first_rows], 2)
    chance = max(_pairs_by_chance(treatments, 0), _pairs_by_chance(control_arms, 1))
    # With no SD to tell them apart, controls of 10, 11 and 12 would be near misses of each other.
    if len(set(_keys(control_arms[1:2]))) > 1:
        chance = max(chance, _pairs_by_chance(control_arms, 0))
    share = _share_beyond_chance(np.bincount(controls[first_rows]), chance)
    return extra_variance * share > TOLERABLE_EXTRA_VARIANCE


def join_rows_by_control(rows: Rows) -> Rows:
    """Return the rows with those of one control as one study, if nothing else has joined any."""
    if rows.has_repeated_studies or not controls_link_studies(rows):
        return rows
    _, study = np.unique(first_row_with_the_same_control(rows), return_inverse=True)
    return replace(rows, study=study)


def controls_within_one_study(rows: Rows) -> Integers | None:
    """Return each row's first row with the same control, if they share some and are of one study.

    One study gives no clusters to compare, so its interval has to allow for those controls.
    """
    clusters = rows.table.clusters
    labels = {label_key(clusters.labels[row]) for row in rows.index}
    if clusters.are_refused or len(labels) > 1 or (labels == {""} and not has_one_control(rows)):
        return None
    controls = first_row_with_the_same_control(rows)
    return controls if len(set(controls.tolist())) < len(rows) else None


def shares_a_control(rows: Rows) -> Mask:
    """Return which rows have the same control as a row of another study."""
    controls = first_row_with_the_same_control(rows)
    return np.isin(controls, controls[rows.study != rows.study[controls]])


def _sum_of_squares(groups: Integers, weights: Floats) -> float:
    return float(np.sum(np.bincount(groups, weights) ** 2))


def _keys(numbers: Floats) -> list[object]:
    """Return a key for each column of `numbers`, in which one missing SD equals another."""
    return list(map(tuple, np.nan_to_num(numbers.T, nan=-1).tolist()))


def _first_equal(keys: list[object]) -> Integers:
    first: dict[object, int] = {}
    return np.array([first.setdefault(key, row) for row, key in enumerate(keys)], dtype=np.int64)


def _pairs_by_chance(numbers: Floats, position: int) -> float:
    """Estimate how many pairs of rows are equal by chance, from near misses in one number."""
    values = numbers[position]
    nudged = numbers.copy()
    nudged[position] = np.inf
    for decimals in reversed(range(_MAX_DECIMALS + 1)):
        with np.errstate(over="ignore"):
            ends_here = np.round(values, decimals) == values
            nudged[position, ends_here] = np.round(values[ends_here] + 10.0**-decimals, decimals)
    counts = Counter(_keys(numbers))
    # A pair may be one unit apart in either order, but equal in only one.
    return sum(counts[key] for key in _keys(nudged)) / 2


def _share_beyond_chance(group_sizes: Integers, chance: float) -> float:
    """Return the share of the pairs within groups that so many pairs by chance cannot explain."""
    pairs = float(np.sum(group_sizes * (group_sizes - 1) / 2))
    # Where the numbers take only a few values, near misses are up to twice as rare as equal pairs.
    return max(0.0, pairs - 2 * chance - 2 * math.sqrt(chance)) / max(pairs, 1)
