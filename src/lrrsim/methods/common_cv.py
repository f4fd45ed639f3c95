"""The coefficient of variation that stands in for a missing SD, and for a noisy one.

The weighted mean is that of Nakagawa et al. (2023), Ecology Letters 26:232. One study can own it,
which the median prevents.
"""

import math

import numpy as np

from ..compiled.cache import entry_point
from .arms import Arms, Floats, place_in


def own_cvs(arms: Arms) -> Floats:
    """By arm, replicate and row; at most √size, and NaN if missing. Two zeros count as missing."""
    cvs = np.empty((2, *arms.m1i.shape))
    _fill_own_cvs(arms, cvs)
    return cvs


def common_cvs(arms: Arms, own: Floats, *, by_median: bool) -> Floats:
    """By arm and replicate, from each study's mean CV. NaN if no study reports one."""
    study_cvs = np.full((*own.shape[:2], int(arms.study.max()) + 1), np.nan)
    weighted_means = np.empty(own.shape[:2])
    _average_by_study(arms, own, study_cvs, weighted_means)
    if not by_median:
        return weighted_means
    study_cvs.sort()  # NaN last
    count = np.count_nonzero(~np.isnan(study_cvs), axis=-1, keepdims=True)
    low, high = (np.take_along_axis(study_cvs, at // 2, axis=-1) for at in (count - 1, count))
    return (low + high)[..., 0] / 2


@entry_point
def _fill_own_cvs(arms: Arms, cvs: Floats) -> None:
    for table in range(cvs.shape[1]):
        n1, n2 = arms.n1i[place_in(arms.n1i, table)], arms.n2i[place_in(arms.n2i, table)]
        for row in range(cvs.shape[2]):
            cv1 = arms.sd1i[table, row] / arms.m1i[table, row]
            cv2 = arms.sd2i[table, row] / arms.m2i[table, row]
            cap1, cap2 = math.sqrt(n1[row]), math.sqrt(n2[row])
            are_zero = (cv1 == 0) & (cv2 == 0)
            cvs[0, table, row] = math.nan if are_zero else cap1 if cv1 > cap1 else cv1
            cvs[1, table, row] = math.nan if are_zero else cap2 if cv2 > cap2 else cv2


@entry_point
def _average_by_study(arms: Arms, own: Floats, study_cvs: Floats, weighted_means: Floats) -> None:
    for arm in range(2):
        for table in range(own.shape[1]):
            study = arms.study[place_in(arms.study, table)]
            sizes = (arms.n2i if arm else arms.n1i)[place_in(arms.n1i, table)]
            rows = size_sum = reported = cv_sum = weight_sum = weighted_sum = 0.0
            for row in range(len(study)):
                if arms.m1i[table, row] > 0 and arms.m2i[table, row] > 0:
                    rows, size_sum = rows + 1, size_sum + sizes[row]
                    if not math.isnan(own[arm, table, row]):
                        reported, cv_sum = reported + 1, cv_sum + own[arm, table, row]
                if row + 1 == len(study) or study[row + 1] != study[row]:
                    if reported:
                        study_cvs[arm, table, study[row]] = cv_sum / reported
                        weight_sum += size_sum / rows
                        weighted_sum += size_sum / rows * (cv_sum / reported)
                    rows = size_sum = reported = cv_sum = 0.0
            weighted_means[arm, table] = weighted_sum / weight_sum
