"""These functions say in words where each method is safe, undecided, unsafe or excluded."""

from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from ...views.arrays import Results
from .maps import FAILS, NOT_RUN, SAFE, UNDECIDED, UNSAFE, SafetyMap, map_keys

RATING_NAMES = {
    SAFE: "Safe",
    UNDECIDED: "Undecided",
    UNSAFE: "Unsafe",
    FAILS: "Excluded for its failures",
}


def verdicts(maps: list[SafetyMap], results: Results) -> dict[str, str]:
    """Return the methods under each rating that any has, with the rows of the maps where it holds.

    A row has its worst rating. A built-in method is spelled out where it first appears.
    """
    spelled_out: set[str] = set()

    def name_of(method: str) -> str:
        is_new = method not in spelled_out
        spelled_out.add(method)
        return results.spelled_out(method) if is_new else results.names.method(method)

    texts = {}
    for rating, heading in RATING_NAMES.items():
        methods_by_place: dict[str, list[str]] = {}
        for each in sorted(maps, key=lambda each: -np.sum(each.row_ratings == rating)):
            if rating in each.row_ratings:
                place = _describe_rows(each, rating, maps, results)
                methods_by_place.setdefault(place, []).append(name_of(each.method))
        parts = [f"{', '.join(names)} {place}" for place, names in methods_by_place.items()]
        if parts or rating == SAFE:
            texts[heading] = f"{'; '.join(parts)}." if parts else "None."
    return texts


def _describe_rows(chosen: SafetyMap, rating: int, maps: list[SafetyMap], results: Results) -> str:
    """Return words such as "throughout", "from n = 10" or "at papers = 10, 20"."""
    grid, names = results.settings.grid, results.names
    dimension, _ = map_keys(results.campaign)
    any_ran = np.any([each.row_ratings != NOT_RUN for each in maps], axis=0)
    values: list[Any] = list(compress(grid.axes[dimension], any_ran))
    its = list(compress(grid.axes[dimension], chosen.row_ratings == rating))
    in_its_rows = chosen.rating[chosen.row_ratings == rating]
    limit = ", wherever it ran" if chosen.has_gaps else ""
    has_an_order = dimension in grid.terms.main_keys or type(values[0]) in (int, float)
    if its == values and np.isin(in_its_rows, (rating, NOT_RUN)).all():
        return "wherever it ran" if limit else "throughout"
    if its == values:
        return f"at each value of {names.symbol(dimension)}, in the worst case{limit}"
    if has_an_order and len(its) > 1 and its == values[-len(its) :]:
        return f"from {names.phrase(dimension, its[0])}{limit}"
    if has_an_order and len(its) > 1 and its == values[: len(its)]:
        return f"up to {names.phrase(dimension, its[-1])}{limit}"
    return f"at {names.phrase(dimension, *its)}{limit}"


def dependence_on_the_estimator(
    chosen: str, maps_by_estimator: Mapping[str, list[SafetyMap]], results: Results
) -> str:
    """Say with which other study estimators the verdicts differ. Return "" if there are none."""
    ratings = {each.method: each.row_ratings.tolist() for each in maps_by_estimator[chosen]}
    parts = []
    for estimator, maps in maps_by_estimator.items():
        differing = [x.method for x in maps if x.row_ratings.tolist() != ratings.get(x.method)]
        if estimator != chosen:
            methods = ", ".join(map(results.names.method, differing))
            outcome = f"differs for {methods}" if differing else "is the same"
            parts.append(f"with {results.names.value(estimator)} it {outcome}")
    return f"This is with {results.names.value(chosen)}; {'; '.join(parts)}." if parts else ""
