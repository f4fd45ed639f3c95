"""A common coefficient of variation (CV) stands in for a missing SD, and for a noisy one.

The weighted mean is that of Nakagawa et al. (2023), Ecology Letters 26:232. One study can dominate
it, which the median prevents.
"""

import math

import numpy as np

from ..compiled.blocks import clamped_column
from ..compiled.cache import entry_point
from .arms import Arms, Floats


def own_cvs(arms: Arms) -> Floats:
    """Return each arm's own CV, capped at √size, in the shape (arms, rows, replicates).

    A missing SD gives NaN, and so do two SDs of zero in one row.
    """
    cvs = np.empty((2, *arms.m1i.T.shape))
    with np.errstate(all="ignore"):
        np.minimum(arms.sd1i / arms.m1i, np.sqrt(arms.n1i), out=cvs[0].T)
        np.minimum(arms.sd2i / arms.m2i, np.sqrt(arms.n2i), out=cvs[1].T)
    both_are_zero = (cvs == 0).all(axis=0)
    cvs[:, both_are_zero] = np.nan
    return cvs


def common_cvs(arms: Arms, own: Floats, *, by_median: bool) -> Floats:
    """Return the median or the weighted mean of the studies' mean CVs.

    The shape is (arms, replicates). The result is NaN where no study reports a CV.
    """
    study_cvs = np.full((2, len(arms.m1i), int(arms.study.max()) + 1), np.nan)
    weighted_means = np.empty(study_cvs.shape[:2])
    _average_by_study(arms.to_kernel_layout(), own, study_cvs, weighted_means)
    if not by_median:
        return weighted_means
    return _median_without_nan(study_cvs)


def _median_without_nan(values: Floats) -> Floats:
    """Return the median along the last axis, which this sorts in place. It is NaN if all are."""
    values.sort()  # NaN goes last
    count = np.count_nonzero(~np.isnan(values), axis=-1, keepdims=True)
    low = np.take_along_axis(values, (count - 1) // 2, axis=-1)
    high = np.take_along_axis(values, count // 2, axis=-1)
    return (low + high)[..., 0] / 2


@entry_point
def _average_by_study(arms: Arms, own: Floats, study_cvs: Floats, weighted_means: Floats) -> None:
    """Fill `study_cvs` with each study's mean CV, and `weighted_means` with the mean of those.

    A study's weight is the mean size of that arm over its usable rows.
    """
    for arm in range(2):
        arm_sizes = arms.n1i if arm == 0 else arms.n2i
        for replicate in range(own.shape[2]):
            study = arms.study[:, clamped_column(arms.study, replicate)]
            sizes = arm_sizes[:, clamped_column(arms.n1i, replicate)]
            rows = size_sum = reported = cv_sum = weight_sum = weighted_sum = 0.0
            for row in range(len(study)):
                if arms.m1i[row, replicate] > 0 and arms.m2i[row, replicate] > 0:
                    rows += 1
                    size_sum += sizes[row]
                    if not math.isnan(own[arm, row, replicate]):
                        reported += 1
                        cv_sum += own[arm, row, replicate]
                ends_study = row + 1 == len(study) or study[row + 1] != study[row]
                if ends_study:
                    if reported:
                        study_cvs[arm, replicate, study[row]] = cv_sum / reported
                        weight_sum += size_sum / rows
                        weighted_sum += size_sum / rows * (cv_sum / reported)
                    rows = size_sum = reported = cv_sum = 0.0
            weighted_means[arm, replicate] = weighted_sum / weight_sum
