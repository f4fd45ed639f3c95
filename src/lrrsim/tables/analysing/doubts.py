"""Doubts that only show among the rows of a result, and the error with which any doubt stops."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import InputError
from ...text import counted
from ..checks.parsed_table import Problem
from ..reading.rows import Rows
from .pooling import PooledResult, recommend
from .repeats import (
    are_too_many_repeats,
    controls_link_studies,
    controls_within_one_study,
    find_repeated_rows,
    share_of_repeats_beyond_chance,
    shares_a_control,
)


def find_doubts(result: PooledResult, usable: Rows, level: float) -> list[Problem]:
    """Return the reasons, other than a column's meaning, why the result may be wrong."""
    # Repeated rows share their controls too, which would only be the same doubt again.
    return [*_check_for_repeated_rows(result, usable, level)] or [
        *_check_for_controls_across_studies(usable),
        *_check_for_controls_of_unknown_error(result),
        *_check_for_no_scatter(result),
    ]


def stop_for(doubts: Sequence[Problem], *, is_frame: bool) -> InputError:
    """Return the error that lists the doubts, each with what to change."""
    option = "as_is=True" if is_frame else "--as-is"
    way_on = f"If the table is right as it was read, add {option}. The results then say so."
    return InputError("\n".join([*(doubt.with_advice for doubt in doubts), way_on]))


def _check_for_repeated_rows(result: PooledResult, rows: Rows, level: float) -> Iterator[Problem]:
    """Doubt many repeated rows, or a few that move the estimate by over a standard error."""
    originals = find_repeated_rows(rows)
    is_repeat = originals != np.arange(len(rows))
    if not is_repeat.any():
        return
    share = share_of_repeats_beyond_chance(rows, originals)
    if not are_too_many_repeats(rows, originals, share):
        rest = rows.subset(~is_repeat)
        if len(rest) < 2:
            return
        shift = recommend(rest, result.study_estimator, level).lrr - result.lrr
        if 2 * abs(shift) * share <= result.interval[1] - result.lrr:
            return
    yield Problem(
        "doubt",
        f"The means, SDs and sizes of an earlier row are repeated in "
        f"{counted(int(is_repeat.sum()), 'row')} of {len(rows):,} ({rows.describe(is_repeat)}; "
        f"the first repeats {rows.describe([originals[is_repeat.argmax()]])}).",
        "If they were entered twice, delete them.",
    )


def _check_for_controls_across_studies(rows: Rows) -> Iterator[Problem]:
    if controls_link_studies(rows):
        is_shared = shares_a_control(rows)
        yield Problem(
            "doubt",
            f"{is_shared.sum():,} rows have the same control group as a row of another study "
            f"({rows.describe(is_shared)}), so those studies are not independent.",
            "Give the rows of one control the same study, or name a column that does with "
            "--cluster.",
        )


def _check_for_controls_of_unknown_error(result: PooledResult) -> Iterator[Problem]:
    if result.multilevel and controls_within_one_study(result.rows) is not None:
        yield Problem(
            "doubt",
            "The rows are of one study and share a control group, but too few have SDs for the "
            "interval to allow for that control's error.",
            "Add the SDs, or other studies.",
        )


def _check_for_no_scatter(result: PooledResult) -> Iterator[Problem]:
    lower, upper = result.interval
    if upper - lower < 1e-12:
        yield Problem(
            "doubt",
            "Every study has the same ratio, so their scatter cannot give an interval.",
            "Check that one mean was not calculated from the other.",
        )
