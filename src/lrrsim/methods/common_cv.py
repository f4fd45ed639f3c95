"""The coefficient of variation that stands in for a missing SD, and for a noisy one.

The weighted mean is that of Nakagawa et al. (2023), Ecology Letters 26:232. One study can own it,
which the median prevents.
"""

import math

import numpy as np

from ..compiled.blocks import column
from ..compiled.cache import entry_point
from .arms import Arms, Floats


def own_cvs(arms: Arms) -> Floats:
    """By arm, row and replicate; at most √size, and NaN if missing. Two zeros count as missing."""
    cvs = np.empty((2, *arms.m1i.T.shape))
    with np.errstate(all="ignore"):
        np.minimum(arms.sd1i / arms.m1i, np.sqrt(arms.n1i), out=cvs[0].T)
        np.minimum(arms.sd2i / arms.m2i, np.sqrt(arms.n2i), out=cvs[1].T)
    cvs[:, (cvs[0] == 0) & (cvs[1] == 0)] = np.nan
    return cvs


def common_cvs(arms: Arms, own: Floats, *, by_median: bool) -> Floats:
    """By arm and replicate, from each study's mean CV. NaN if no study reports one."""
    study_cvs = np.full((2, len(arms.m1i), int(arms.study.max()) + 1), np.nan)
    weighted_means = np.empty(study_cvs.shape[:2])
    _average_by_study(arms.by_row(), own, study_cvs, weighted_means)
    if not by_median:
        return weighted_means
    study_cvs.sort()  # NaN last
    count = np.count_nonzero(~np.isnan(study_cvs), axis=-1, keepdims=True)
    low, high = (np.take_along_axis(study_cvs, at // 2, axis=-1) for at in (count - 1, count))
    return (low + high)[..., 0] / 2


@entry_point
def _average_by_study(arms: Arms, own: Floats, study_cvs: Floats, weighted_means: Floats) -> None:
    for arm in range(2):
        for replicate in range(own.shape[2]):
            study = arms.study[:, column(arms.study, replicate)]
            sizes = (arms.n2i if arm else arms.n1i)[:, column(arms.n1i, replicate)]
            rows = size_sum = reported = cv_sum = weight_sum = weighted_sum = 0.0
            for row in range(len(study)):
                if arms.m1i[row, replicate] > 0 and arms.m2i[row, replicate] > 0:
                    rows, size_sum = rows + 1, size_sum + sizes[row]
                    if not math.isnan(own[arm, row, replicate]):
                        reported, cv_sum = reported + 1, cv_sum + own[arm, row, replicate]
                if row + 1 == len(study) or study[row + 1] != study[row]:
                    if reported:
                        study_cvs[arm, replicate, study[row]] = cv_sum / reported
                        weight_sum += size_sum / rows
                        weighted_sum += size_sum / rows * (cv_sum / reported)
                    rows = size_sum = reported = cv_sum = 0.0
            weighted_means[arm, replicate] = weighted_sum / weight_sum
