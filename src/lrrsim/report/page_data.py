"""This module packs the numbers from which the report's scripts draw. page/data.js unpacks them."""

import base64
import gzip
import json
import math
from typing import Any
from urllib.parse import urlencode

import numpy as np
from numpy.typing import NDArray

from ..methods.catalogue import GIVEN
from ..paper.appendices.pages import MOST_COLUMNS, MOST_ROWS, Page
from ..paper.design import arrange_as_the_paper, has_the_design
from ..paper.safety.maps import SafetyMap, map_keys, rated_topics, safety_maps, scenarios
from ..paper.safety.verdicts import dependence_on_the_estimator, verdicts
from ..study.settings.scoring import LEAVE_OUT
from ..views.arranging import arrange, free_axes, loop_order, split_axis, varying, with_followers
from ..views.arrays import Results
from ..views.style import MARKERS
from ..views.topics import Topic

# Past so many summary rows the page would be too large to mail, and keeps only what is drawn.
_MOST_ROWS_FOR_ALL_MEASURES = 800_000
_VALUE_DIGITS, _ERROR_DIGITS = 5, 2  # the significant ones that the page shows


def has_all_measures(results: Results) -> bool:
    """Return whether the summary is small enough for the page to hold all of it."""
    return results.arrays["value"].size <= _MOST_ROWS_FOR_ALL_MEASURES


def packed_data(results: Results) -> dict[str, str]:
    """Return the page's data, each part gzipped and in Base64.

    `about` is JSON, and the rest are single-precision arrays: `places` by configuration and
    dimension, and the others by series and configuration. Where a method did not run, it has
    no replications.
    """
    labels = results.labels
    if not has_all_measures(results):
        labels = labels[labels["measure"].isin([topic.measure for topic in results.all_topics])]
    rows = labels.index
    about = _metadata(results) | {"series": labels.to_dict("records"), "maps": _all_maps(results)}
    return {
        "about": _pack(json.dumps(about, separators=(",", ":"), allow_nan=False).encode()),
        "places": _pack_array(results.value_indices()),
        "values": _pack_array(_rounded(results.arrays["value"][rows], _VALUE_DIGITS)),
        "errors": _pack_array(_rounded(results.arrays["mcse"][rows], _ERROR_DIGITS)),
        "failures": _pack_array(results.arrays["failures"][rows]),
        "replications": _pack_array(results.arrays["replications"][rows]),
    }


def _pack(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, compresslevel=5, mtime=0)).decode()


def _pack_array(array: NDArray[Any]) -> str:
    with np.errstate(over="ignore"):
        return _pack(array.astype("<f4").tobytes())


def _rounded(array: NDArray[Any], digits: int) -> NDArray[Any]:
    """Round to the digits that are shown, and then to just the bits that keep those.

    The numbers then compress well, and the page never rounds one a second time.
    """
    shown = [float(f"{number:.{digits}g}") for number in array.ravel().tolist()]
    bits = math.ceil(digits * math.log2(10)) + 2
    mantissa, exponent = np.frexp(np.reshape(shown, array.shape))
    with np.errstate(over="ignore"):
        return np.ldexp(np.round(mantissa * 2**bits), exponent - bits)


def _metadata(results: Results) -> dict[str, Any]:
    """Return the names, titles and styles that the scripts need."""
    settings, grid, names = results.settings, results.settings.grid, results.names
    arrangement = (arrange_as_the_paper if has_the_design(results.campaign) else arrange)(grid)
    catalogue = results.summary.catalogue
    measures = results.labels["measure"].unique()
    targets = dict.fromkeys(
        [*(topic.target for topic in results.all_topics), *results.labels["target"]]
    )
    map_rows, map_columns = map_keys(results.campaign)
    return {
        "hasStudyEstimator": settings.study_estimators != (GIVEN,),
        "failuresAre": "" if settings.on_failure == LEAVE_OUT else _treatment(results),
        "commonDraws": settings.common_draws,
        "valueDigits": _VALUE_DIGITS,
        "errorDigits": _ERROR_DIGITS,
        "studyEstimators": [[name, names.value(name)] for name in settings.study_estimators],
        "dimensions": [_describe_dimension(results, name) for name in grid.axes],
        "panels": {
            "x": arrangement.x,
            "rows": arrangement.rows,
            "columns": arrangement.columns,
            "rowGroups": _index_groups(results, arrangement.rows, MOST_ROWS),
            "columnGroups": _index_groups(results, arrangement.columns, MOST_COLUMNS),
        },
        "mapRows": map_rows,
        "mapColumns": map_columns,
        "nesting": loop_order(grid),
        "targets": [[target, names.symbol(target)] for target in targets],
        "measures": [[name, names.measure(name)] for name in measures],
        "references": {name: catalogue.look_up(name).reference for name in measures},
        "shares": [name for name in measures if catalogue.look_up(name).is_share],
        "preferred": [topic._asdict() for topic in results.all_topics],
        "methods": {method: _describe_method(results, method) for method in results.methods},
        "topics": [_describe_topic(results, topic) for topic in rated_topics(results)],
        "drawn": [_describe_topic(results, topic) for topic in results.topics],
        "scenarios": [_describe_scenario(results, scenario) for scenario in scenarios(results)],
    }


def _treatment(results: Results) -> str:
    """Return how failed fits are treated, in words that can follow "failures"."""
    on_failure, name_of = results.settings.on_failure, results.names.method
    if isinstance(on_failure, str):
        return "left out listwise"
    return "; ".join(f"of {name_of(x)} replaced by {name_of(y)}" for x, y in on_failure.items())


def _describe_dimension(results: Results, name: str) -> dict[str, Any]:
    grid, names = results.settings.grid, results.names
    axis = grid.axes[name]
    is_to_scale = name in grid.terms.keys_to_scale
    together = with_followers(grid, name)
    return {
        "name": name,
        "symbol": names.symbol(name),
        "isFree": name in free_axes(grid),
        "isToScale": is_to_scale,
        "positions": list(axis if is_to_scale else range(len(axis))),
        "labels": [names.value(value) for value in axis],
        "phrases": [names.phrase(name, value) for value in axis],
        # These also name the keys that always vary together with it.
        "fullPhrases": [names.phrases(together[value]) for value in axis],
        "fullLabels": [", ".join(map(names.value, together[value].values())) for value in axis],
        "fullSymbol": ", ".join(map(names.symbol, together[axis[0]])),
    }


def _describe_method(results: Results, method: str) -> dict[str, Any]:
    look = results.looks[method]
    return look._asdict() | {
        "label": results.names.method(method),
        "title": results.spelled_out(method),
        "symbol": MARKERS[look.glyph].plotly,
    }


def _describe_topic(results: Results, topic: Topic) -> dict[str, str]:
    return topic._asdict() | {"title": results.names.subject(topic.target, topic.measure)}


def _describe_scenario(results: Results, scenario: dict[str, Any]) -> str:
    shown = varying(results.settings.grid)
    grid = results.settings.grid
    together = (with_followers(grid, name)[x] for name, x in scenario.items() if name in shown)
    return ", ".join(map(results.names.phrases, together))


def _index_groups(results: Results, dimension: str | None, most: int) -> list[list[int]]:
    """Return the indices of a dimension's values, in the groups that are shown together."""
    if dimension is None:
        return [[0]]
    indices = tuple(range(len(results.settings.grid.axes[dimension])))
    return [list(group.values) for group in split_axis(dimension, indices, most)]


def address_of(page: Page, results: Results) -> str:
    """Return the address at which the explorer shows a figure. page/state.js reads it."""
    axes = results.settings.grid.axes
    view: dict[str, Any] = {"explored": page.study_estimator, "target": page.target}
    view["measure"] = page.shown_as
    for name, value in page.fixed.items():
        if len(axes[name]) > 1:
            view[f"at.{name}"] = axes[name].index(value)
    for axis, most in ((page.rows, MOST_ROWS), (page.columns, MOST_COLUMNS)):
        first = axes[axis.dimension].index(axis.values[0])
        groups = _index_groups(results, axis.dimension, most)
        view[f"at.{axis.dimension}"] = [first in group for group in groups].index(True)
    return f"#explorer?{urlencode(view)}"


def _all_maps(results: Results) -> dict[str, list[list[dict[str, Any]]]]:
    """Return the safety maps and their verdicts by study estimator, then topic, then scenario."""
    estimators = results.settings.study_estimators
    found: dict[str, list[list[dict[str, Any]]]] = {estimator: [] for estimator in estimators}
    for topic in rated_topics(results):
        for by_topic in found.values():
            by_topic.append([])
        by_scenario = zip(*(safety_maps(results, name, *topic) for name in estimators), strict=True)
        for its_maps in by_scenario:
            by_estimator = dict(zip(estimators, its_maps, strict=True))
            for estimator, maps in by_estimator.items():
                found[estimator][-1].append(
                    {
                        "verdicts": verdicts(maps, results),
                        "dependence": dependence_on_the_estimator(estimator, by_estimator, results),
                        "methods": list(map(_map_as_json, maps)),
                    }
                )
    return found


def _map_as_json(safety_map: SafetyMap) -> list[Any]:
    """Return the arguments of `mapTable` in page/overview.js."""
    return [
        safety_map.method,
        _floats_as_json(_rounded(safety_map.worst, _VALUE_DIGITS)),
        _floats_as_json(_rounded(safety_map.mcse, _ERROR_DIGITS)),
        safety_map.rating.tolist(),
        safety_map.failures.tolist(),
    ]


def _floats_as_json(array: NDArray[Any]) -> Any:
    """Return nested lists of numbers, with None for those that JSON cannot hold."""
    return np.where(np.isfinite(array), array, np.array(None)).tolist()
