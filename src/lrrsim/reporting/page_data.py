"""The numbers that the report's scripts draw from, packed small."""

import base64
import gzip
import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .dimensions import (
    free_axes,
    label,
    meaning,
    nesting,
    phrase,
    phrases,
    size_dimension,
    symbol,
    varying,
)
from .layout import MOST_COLUMNS, MOST_ROWS, arrange_dimensions, split_axis
from .nested_loops import places_on_axes
from .overview import headline, rated_topics, safety_maps, scenarios
from .results import Results
from .style import MARKERS
from .topics import Topic, measure_title, reference, topics

# Past so many summary rows the page would be too large to mail, and keeps what is drawn.
_MOST_ROWS_FOR_ALL_MEASURES = 800_000
_VALUE_BITS, _ERROR_BITS = 16, 8  # of mantissa: over four and over two digits


def has_all_measures(results: Results) -> bool:
    return results.columns["value"].size <= _MOST_ROWS_FOR_ALL_MEASURES


def packed_data(results: Results) -> dict[str, str]:
    """`about` is JSON, and the rest single-precision arrays: `places` by configuration and
    dimension, and the others by series and configuration."""
    block = results.block
    if not has_all_measures(results):
        block = block[block["measure"].isin([each.measure for each in topics(results.campaign)])]
    about = _describe(results) | {"series": block.to_dict("records"), "maps": _maps(results)}
    return {
        "about": _pack(json.dumps(about, separators=(",", ":"), allow_nan=False).encode()),
        "places": _pack(places_on_axes(results).astype("<f4").tobytes()),
        "values": _pack(_shortened(results.columns["value"][block.index], _VALUE_BITS)),
        "errors": _pack(_shortened(results.columns["mcse"][block.index], _ERROR_BITS)),
        "failures": _pack(results.columns["failures"][block.index].astype("<f4").tobytes()),
    }


def _pack(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, compresslevel=5, mtime=0)).decode()


def _shortened(array: NDArray[Any], bits: int) -> bytes:
    mantissa, exponent = np.frexp(array)
    with np.errstate(over="ignore"):
        rounded = np.ldexp(np.round(mantissa * 2**bits), exponent - bits).astype("<f4")
    return bytes(rounded.tobytes())


def _describe(results: Results) -> dict[str, Any]:
    settings, grid = results.settings, results.settings.grid
    x, rows, columns = arrange_dimensions(grid)
    campaign, measures = results.campaign, results.block["measure"].unique()

    def titled(some: list[Topic]) -> list[dict[str, str]]:
        return [each._asdict() | {"title": results.subject(*each)} for each in some]

    def groups(dimension: str, most: int) -> list[list[int]]:
        places = tuple(range(len(grid.axes[dimension])))
        return [list(group.values) for group in split_axis(dimension, places, most)]

    return {
        "level": settings.level,
        "replications": settings.replications,
        "studyEstimators": settings.study_estimators,
        "dimensions": [
            {
                "name": name,
                "symbol": symbol(name),
                "meaning": meaning(name),
                "isFree": name in free_axes(grid),
                "labels": [label(value) for value in axis],
                "phrases": [phrase(name, value) for value in axis],
            }
            for name, axis in grid.axes.items()
        ],
        "panels": {
            "x": x,
            "rows": rows,
            "columns": columns,
            "rowGroups": groups(rows, MOST_ROWS),
            "columnGroups": groups(columns, MOST_COLUMNS),
        },
        "mapRows": size_dimension(grid),
        "nesting": nesting(grid),
        "targets": [
            [x, symbol(x)]
            for x in sorted(results.block["target"].unique(), key=lambda x: x != "lrr")
        ],
        "measures": {name: measure_title(name, results.settings.baseline) for name in measures},
        "references": {name: reference(name, settings.level) for name in measures},
        "methods": {
            m: look._asdict() | {"name": results.title_of(m), "symbol": MARKERS[look.glyph][1]}
            for m, look in results.looks.items()
        },
        "topics": titled(rated_topics(results)),
        "drawn": titled(topics(campaign)),
        "scenarios": [
            phrases({d: scenario[d] for d in scenario if d in varying(grid)})
            for scenario in scenarios(results)
        ],
    }


def _maps(results: Results) -> dict[str, list[list[dict[str, Any]]]]:
    """By study estimator, then topic, then scenario."""

    def listed(array: NDArray[Any]) -> Any:
        return np.where(np.isfinite(array), array.round(5), np.array(None)).tolist()

    def of_topic(estimator: str, target: str, measure: str) -> list[dict[str, Any]]:
        return [
            {
                "headline": headline(maps, results),
                "methods": [
                    [
                        each.method,
                        listed(each.worst),
                        listed(each.mcse),
                        each.rating.tolist(),
                        each.failures.tolist(),
                    ]
                    for each in maps
                ],
            }
            for maps in safety_maps(results, estimator, target, measure)
        ]

    estimators = results.settings.study_estimators
    return {e: [of_topic(e, *topic) for topic in rated_topics(results)] for e in estimators}
