"""The numbers that the report's scripts draw from, packed small."""

import base64
import gzip
import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..methods.catalogue import method_name
from .dimensions import (
    MEASURE_NAMES,
    label,
    meaning,
    phrase,
    phrases,
    size_dimension,
    symbol,
    varying,
)
from .layout import MOST_COLUMNS, MOST_ROWS, arrange_dimensions, split_axis
from .overview import headline, safety_maps, scenarios, topics
from .results import Results
from .style import MARKERS, looks
from .wording import subject

# Past so many summary rows the page would be too large to mail, and keeps the two main measures.
_MOST_ROWS_FOR_ALL_MEASURES = 800_000
_VALUE_BITS, _ERROR_BITS = 16, 8  # of mantissa: over four and over two digits


def has_all_measures(results: Results) -> bool:
    return len(results.summary) <= _MOST_ROWS_FOR_ALL_MEASURES


def packed_data(results: Results) -> dict[str, str]:
    """`about` is JSON; `values` and `errors` are single-precision arrays, series by series."""
    block = results.block
    if not has_all_measures(results):
        block = block[block["measure"].isin(["bias", "coverage"])]
    about = _describe(results) | {"series": block.to_dict("records"), "maps": _maps(results)}
    return {
        "about": _pack(json.dumps(about, separators=(",", ":"), allow_nan=False).encode()),
        "values": _pack(_shortened(results.column("value")[block.index], _VALUE_BITS)),
        "errors": _pack(_shortened(results.column("mcse")[block.index], _ERROR_BITS)),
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
    by_method = looks([method.name for method in results.campaign.extra_methods])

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
        "measures": MEASURE_NAMES,
        "methods": {
            m: look._asdict() | {"name": method_name(m), "symbol": MARKERS[look.glyph][1]}
            for m, look in by_method.items()
        },
        "topics": [
            {
                "target": target,
                "measure": measure,
                "title": subject(target, measure, settings.level),
            }
            for target, measure in topics(results)
        ],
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
                "headline": headline(maps, results.settings.grid),
                "methods": [
                    [each.method, listed(each.worst), listed(each.mcse), each.rating.tolist()]
                    for each in maps
                ],
            }
            for maps in safety_maps(results, estimator, target, measure)
        ]

    estimators = results.settings.study_estimators
    return {e: [of_topic(e, *topic) for topic in topics(results)] for e in estimators}
