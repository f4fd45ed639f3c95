"""The names in `lrrsim.__all__` can be completed, annotated and looked up."""

import doctest
import inspect
import re

import pytest

import lrrsim
from lrrsim.notebook.functions import DEFAULT
from lrrsim.study.settings.keys import Settings, check_settings
from support.campaigns import SMALL_GRID
from support.tables import small_table

FUNCTIONS = [name for name in lrrsim.__all__ if inspect.isfunction(getattr(lrrsim, name))]


def section(function, heading):
    found = re.search(rf"(?ms)^{heading}\n-+\n(.*?)(^[\w ]+\n-+$|\Z)", inspect.getdoc(function))
    return found[1]


@pytest.mark.parametrize("function", [lrrsim.simulate, lrrsim.estimates])
def test_the_keywords_and_their_defaults_are_the_settings(function):
    *parameters, unknown = inspect.signature(function).parameters.values()
    assert unknown.kind == unknown.VAR_KEYWORD
    assert {parameter.kind for parameter in parameters} == {inspect.Parameter.KEYWORD_ONLY}
    defaults = {parameter.name: parameter.default for parameter in parameters}
    assert defaults.pop("cores") == 1
    assert defaults.keys() == Settings.model_fields.keys()
    fixed = {name: value for name, value in defaults.items() if value is not DEFAULT}
    assert check_settings(fixed) == Settings()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_each_parameter_and_what_it_returns(name):
    function = getattr(lrrsim, name)
    headings = re.findall(r"(?m)^\S[^:\n]*", section(function, "Parameters"))
    documented = re.findall(r"\w+", " ".join(headings))
    assert sorted(documented) == sorted(inspect.signature(function).parameters)
    assert section(function, "Returns").strip()


@pytest.mark.parametrize("function", [lrrsim.simulate, lrrsim.estimates])
def test_every_column_beside_the_configurations_is_documented(function):
    table = function(grid=SMALL_GRID, replications=5, baseline="DL")
    documented = set(re.findall(r"``(\w+)``", section(function, "Returns")))
    patterns = {"n_pattern", "effects_per_study_pattern"}
    assert set(table.columns) - set(Settings().grid.axes) - patterns == documented - patterns


@pytest.mark.parametrize("name", [*FUNCTIONS, "Replicates"])
def test_the_example_in_a_docstring_runs(name):
    (example, *_) = doctest.DocTestFinder().find(getattr(lrrsim, name), name, globs={})
    results = doctest.DocTestRunner().run(example)
    assert (results.failed, results.attempted > 0) == (0, True)


def test_what_users_receive_is_of_the_public_types():
    received = set()

    def method(studies):
        received.add(type(studies))
        return {"lrr": studies.yi[:, 0]}

    lrrsim.simulate(grid=SMALL_GRID, replications=5, extra_methods=method)
    assert received == {lrrsim.Replicates}
    assert type(lrrsim.analyze(small_table())) is lrrsim.Analysis


@pytest.mark.parametrize("function", [lrrsim.simulate, lrrsim.estimates])
def test_a_file_named_results_is_not_in_the_way(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expected = function(grid=SMALL_GRID, replications=5)
    (tmp_path / "results").write_text("mine")
    assert function(grid=SMALL_GRID, replications=5).equals(expected)
