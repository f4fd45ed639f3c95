"""Published numbers must not move, so each case has a stored digest of all its bits.

Never edit an entry of digests.json. Add one for a new case; the failing test prints it. A change to
the numbers needs a new KERNEL_VERSION.
"""

import hashlib
import json
import runpy
from pathlib import Path

import pytest

import lrrsim
from lrrsim.methods.catalogue import CAMPAIGNS_ESTIMATORS
from lrrsim.study.settings.columns import DESCRIPTIONS
from lrrsim.study.settings.grid import Grid
from support.r import needs_r

HERE = Path(__file__).parent
DIGESTS = json.loads((HERE / "digests.json").read_text())
GRID = {"lrr": 0.5, "tau2": 0.3, "k": 6, "n": 12}
DEPENDENT_ROWS = GRID | {"effects_per_study": [[1, 3]], "within_share": 0.4, "missing_sd": 0.2}
GENERATED = {
    "grid": None,
    "conditions": {"lrr": 0.5, "tau2": 0.3, "k": 6, "spread": [1, 2.5]},
    "study_estimators": "given",
    "methods": ["DL", "HKSJ"],
}
# A value of each key of the grid that differs from GRID's, or from the default.
CHANGED_KEYS = {
    "lrr": -1,
    "tau2": 0,
    "k": 11,
    "n": [[6, 41]],
    "distribution": ["normal", "gamma"],
    "control_mean": 3,
    "control_variance": 0.2,
    "treatment_variance": 5,
    "control_share": 0.3,
    "effects_per_study": [2, [3, 1]],
    "within_share": 0.9,
    "shared_control": True,
    "missing_sd": 0.5,
}
# These pass through the C library's special functions, whose last bit may differ between machines.
NOT_PINNED = ["se", "p"]


def assert_pinned(name, table):
    left_out = NOT_PINNED + (list(DESCRIPTIONS) if "measure" in table else [])
    text = table.drop(columns=left_out, errors="ignore").to_csv(index=False)
    digest = hashlib.sha256(text.encode()).hexdigest()[:16]
    assert digest == DIGESTS.get(name), f'"{name}": "{digest}"'


def without_errors_of(summary, *measures):
    """Return a summary without the errors whose formula has changed since release 0.4."""
    return summary.assign(mcse=summary["mcse"].mask(summary["measure"].isin(measures))).round(11)


def settings(**changes):
    """Return the settings of a campaign with one full chunk and a short one."""
    return {"grid": GRID, "replications": 1100, "seed": 7, "level": 0.9} | changes


@pytest.mark.parametrize("family", ["paper", "multilevel"])
@pytest.mark.parametrize("estimator", [name for name in CAMPAIGNS_ESTIMATORS if name != "given"])
def test_each_family_with_each_study_estimator(family, estimator):
    values = settings(grid=DEPENDENT_ROWS, methods=family, study_estimators=estimator)
    assert_pinned(f"summary of {family} with {estimator}", lrrsim.simulate(**values))


@pytest.mark.parametrize("family", ["paper", "multilevel"])
def test_each_familys_estimates(family):
    values = settings(grid=DEPENDENT_ROWS, methods=family, study_estimators="typical_cv")
    assert_pinned(f"estimates of {family}", lrrsim.estimates(**values))


@pytest.mark.parametrize("key", Grid.model_fields)
def test_each_key_of_the_grid(key):
    values = settings(
        grid=DEPENDENT_ROWS | {key: CHANGED_KEYS[key]},
        methods=["paper", "multilevel"],
        study_estimators=["corrected", "missing_cases"],
    )
    assert_pinned(f"grid key {key}", lrrsim.simulate(**values))


def test_the_papers_independent_rows():
    assert_pinned("independent rows", lrrsim.simulate(**settings()))


@pytest.mark.parametrize("shared_control", [False, True])
def test_common_draws(shared_control):
    grid = DEPENDENT_ROWS | {"tau2": [0, 0.3], "shared_control": shared_control}
    grid |= {"distribution": ["lognormal", "normal", "gamma"]}
    summary = lrrsim.simulate(**settings(grid=grid, common_draws=True))
    assert_pinned(f"common draws, shared control {shared_control}", summary)


def test_the_common_random_numbers_of_a_generator_and_a_method():
    functions = {"generator": "generator", "extra_methods": "many_at_once"}
    functions = {key: in_python(name, as_object=True) for key, name in functions.items()}
    table = lrrsim.estimates(**settings(**GENERATED, **functions, common_draws=True))
    assert_pinned("common draws of users' code", table)


def test_further_measures_and_a_baseline():
    measures = ["empirical_se", "rejection", "median_bias"]
    summary = lrrsim.simulate(**settings(measures=measures, baseline="DL"))
    # NumPy's sums may be grouped in another way on another CPU.
    assert_pinned("further measures", summary.round(11))
    as_in_0_4 = without_errors_of(summary, "empirical_se", "median_bias")
    assert_pinned("further measures, but for two errors", as_in_0_4)


def in_python(name, *, as_object):
    file = HERE / "draws.py"
    return runpy.run_path(str(file))[name] if as_object else f"{file}:{name}"


@pytest.mark.parametrize("as_object", [False, True], ids=["file", "object"])
@pytest.mark.parametrize("method", ["many_at_once", "one_at_a_time"])
def test_the_random_numbers_of_a_method_in_python(method, as_object):
    values = settings(methods=[], extra_methods=[in_python(method, as_object=as_object)])
    assert_pinned(f"Python method {method}", lrrsim.estimates(**values))


@pytest.mark.parametrize("as_object", [False, True], ids=["file", "object"])
def test_the_random_numbers_of_a_generator_and_a_measure_in_python(as_object):
    values = settings(**GENERATED, generator=in_python("generator", as_object=as_object))
    assert_pinned("Python generator", lrrsim.estimates(**values))
    summary = lrrsim.simulate(**values, measures=[in_python("measure", as_object=as_object)])
    assert_pinned("Python measure", summary.round(11))
    assert_pinned("Python measure, but for its error", without_errors_of(summary, "measure"))


@needs_r()
def test_the_random_numbers_of_a_method_in_r():
    values = settings(methods=[], extra_methods=[f"{HERE}/draws.R:method"])
    assert_pinned("estimates of an R method", lrrsim.estimates(**values))
    assert_pinned("summary of an R method", lrrsim.simulate(**values))


@needs_r()
def test_the_random_numbers_of_a_generator_and_a_measure_in_r():
    values = settings(**GENERATED, generator=f"{HERE}/draws.R:generator")
    assert_pinned("R generator", lrrsim.estimates(**values))
    summary = lrrsim.simulate(**values, measures=[f"{HERE}/draws.R:measure"])
    assert_pinned("R measure", summary.round(11))
