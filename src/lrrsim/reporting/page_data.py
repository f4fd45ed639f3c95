"""This module packs the numbers from which the report's scripts draw. page/data.js unpacks them."""

import base64
import gzip
import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .dimensions import (
    dimension_title,
    free_axes,
    label,
    loop_order,
    phrase,
    phrases,
    size_dimension,
    symbol,
    varying,
)
from .layout import MOST_COLUMNS, MOST_ROWS, arrange_dimensions, split_axis
from .overview import SafetyMap, headline, rated_topics, safety_maps, scenarios
from .results import Results
from .style import MARKERS
from .topics import Topic, measure_title, reference_value, topics

# Past so many summary rows the page would be too large to mail, and keeps only what is drawn.
_MOST_ROWS_FOR_ALL_MEASURES = 800_000
_VALUE_BITS = 16  # of mantissa: over four digits
_ERROR_BITS = 8  # over two digits


def has_all_measures(results: Results) -> bool:
    """Return whether the summary is small enough for the page to hold all of it."""
    return results.arrays["value"].size <= _MOST_ROWS_FOR_ALL_MEASURES


def packed_data(results: Results) -> dict[str, str]:
    """Return the page's data, each part gzipped and in Base64.

    `about` is JSON, and the rest are single-precision arrays: `places` by configuration and
    dimension, and the others by series and configuration.
    """
    labels = results.labels
    if not has_all_measures(results):
        drawn_measures = [topic.measure for topic in topics(results.campaign)]
        labels = labels[labels["measure"].isin(drawn_measures)]
    rows = labels.index
    about = _metadata(results) | {"series": labels.to_dict("records"), "maps": _all_maps(results)}
    return {
        "about": _pack(json.dumps(about, separators=(",", ":"), allow_nan=False).encode()),
        "places": _pack_array(results.value_indices()),
        "values": _pack_array(_round_mantissa(results.arrays["value"][rows], _VALUE_BITS)),
        "errors": _pack_array(_round_mantissa(results.arrays["mcse"][rows], _ERROR_BITS)),
        "failures": _pack_array(results.arrays["failures"][rows]),
    }


def _pack(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, compresslevel=5, mtime=0)).decode()


def _pack_array(array: NDArray[Any]) -> str:
    with np.errstate(over="ignore"):
        return _pack(array.astype("<f4").tobytes())


def _round_mantissa(array: NDArray[Any], bits: int) -> NDArray[Any]:
    """Round the numbers to so many significant bits, after which they compress better."""
    mantissa, exponent = np.frexp(array)
    with np.errstate(over="ignore"):
        return np.ldexp(np.round(mantissa * 2**bits), exponent - bits)


def _metadata(results: Results) -> dict[str, Any]:
    """Return the names, titles and styles that the scripts need."""
    settings, grid = results.settings, results.settings.grid
    arrangement = arrange_dimensions(grid)
    measures = results.labels["measure"].unique()
    # λ comes first, so that the explorer opens with it.
    targets = sorted(results.labels["target"].unique(), key=lambda target: target != "lrr")
    return {
        "level": settings.level,
        "replications": settings.replications,
        "studyEstimators": settings.study_estimators,
        "dimensions": [_describe_dimension(results, name) for name in grid.axes],
        "panels": {
            "x": arrangement.x,
            "rows": arrangement.rows,
            "columns": arrangement.columns,
            "rowGroups": _index_groups(results, arrangement.rows, MOST_ROWS),
            "columnGroups": _index_groups(results, arrangement.columns, MOST_COLUMNS),
        },
        "mapRows": size_dimension(grid),
        "nesting": loop_order(grid),
        "targets": [[target, symbol(target)] for target in targets],
        "measures": {name: measure_title(name, settings.baseline) for name in measures},
        "references": {name: reference_value(name, settings.level) for name in measures},
        "methods": {method: _describe_method(results, method) for method in results.looks},
        "topics": [_describe_topic(results, topic) for topic in rated_topics(results)],
        "drawn": [_describe_topic(results, topic) for topic in topics(results.campaign)],
        "scenarios": [_describe_scenario(results, scenario) for scenario in scenarios(results)],
    }


def _describe_dimension(results: Results, name: str) -> dict[str, Any]:
    grid = results.settings.grid
    return {
        "name": name,
        "symbol": symbol(name),
        "meaning": dimension_title(name),
        "isFree": name in free_axes(grid),
        "labels": [label(value) for value in grid.axes[name]],
        "phrases": [phrase(name, value) for value in grid.axes[name]],
    }


def _describe_method(results: Results, method: str) -> dict[str, Any]:
    look = results.looks[method]
    names = {"name": results.method_title(method), "symbol": MARKERS[look.glyph].plotly}
    return look._asdict() | names


def _describe_topic(results: Results, topic: Topic) -> dict[str, str]:
    return topic._asdict() | {"title": results.subject(topic.target, topic.measure)}


def _describe_scenario(results: Results, scenario: dict[str, Any]) -> str:
    shown = varying(results.settings.grid)
    return phrases({name: value for name, value in scenario.items() if name in shown})


def _index_groups(results: Results, dimension: str, most: int) -> list[list[int]]:
    """Return the indices of a dimension's values, in the groups that are shown together."""
    indices = tuple(range(len(results.settings.grid.axes[dimension])))
    return [list(group.values) for group in split_axis(dimension, indices, most)]


def _all_maps(results: Results) -> dict[str, list[list[dict[str, Any]]]]:
    """Return the safety maps by study estimator, then topic, then scenario."""
    rated = rated_topics(results)
    return {
        estimator: [_maps_by_scenario(results, estimator, topic) for topic in rated]
        for estimator in results.settings.study_estimators
    }


def _maps_by_scenario(results: Results, study_estimator: str, topic: Topic) -> list[dict[str, Any]]:
    return [
        {"headline": headline(maps, results), "methods": list(map(_map_as_json, maps))}
        for maps in safety_maps(results, study_estimator, topic.target, topic.measure)
    ]


def _map_as_json(safety_map: SafetyMap) -> list[Any]:
    """Return the arguments of `mapTable` in page/overview.js."""
    return [
        safety_map.method,
        _floats_as_json(safety_map.worst),
        _floats_as_json(safety_map.mcse),
        safety_map.rating.tolist(),
        safety_map.failures.tolist(),
    ]


def _floats_as_json(array: NDArray[Any]) -> Any:
    """Return nested lists of rounded numbers, with None for those that JSON cannot hold."""
    return np.where(np.isfinite(array), array.round(5), np.array(None)).tolist()
