"""A method gets what the generator returned, and a variant is a method of its own."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lrrsim
from lrrsim.planning.progress import read_progress
from lrrsim.results.aggregation import Aggregation
from lrrsim.running.worker import work
from lrrsim.running.world import World
from support.campaigns import opened
from support.r import needs_r, numbers_from_r

pytestmark = [pytest.mark.slow, pytest.mark.lean_r]  # each function of a file starts a process

IN_PYTHON = """
import dataclasses
import numpy as np
import pandas as pd
import lrrsim

@dataclasses.dataclass
class Subjects:
    y: np.ndarray
    true_delta: float

@lrrsim.per_replicate
def own_class(rng, *, papers):
    centre = rng.normal()
    return Subjects(centre + np.arange(papers), centre)

@lrrsim.per_replicate
def first(data):
    return {"delta": data.y[0]}

@lrrsim.per_replicate
def draw(rng, *, papers, **others):
    table = pd.DataFrame({"yi": rng.normal(size=papers), "group": pd.Categorical(["b"] * papers)})
    table.loc[0, "yi"] = np.inf
    return {"table": table, "R": np.arange(6.0).reshape(2, 3), "words": ["x", "y"]}

@lrrsim.per_replicate
def shifted(data, *, by=0):
    estimate = data["table"]["yi"][1] + by
    data["table"]["yi"] = 0.0
    return {"delta": estimate, "converged": estimate > by}

@lrrsim.per_replicate
def look(data):
    assert data["R"].shape == (2, 3) and list(data["words"]) == ["x", "y"]
    assert np.isinf(data["table"]["yi"].iloc[0]) and data["table"]["group"].dtype == "category"
    return {"corner": data["R"][0, 2], "delta": data["table"]["yi"].iloc[1]}

def when_converged(e):
    if e["target"].iloc[0] == "delta":
        return e[e["converged"] == 1]["estimate"].mean()
"""
IN_R = """
draw <- function(papers, ...) {
  table <- data.frame(yi = c(Inf, rnorm(papers - 1)), group = factor("b"))
  list(table = table, R = matrix(0:5 + 0, 2, byrow = TRUE), words = c("x", "y"))
}
look <- function(data) {
  stopifnot(dim(data$R) == c(2, 3), data$words == c("x", "y"))
  stopifnot(is.infinite(data$table$yi[1]), is.factor(data$table$group))
  list(corner = data$R[1, 3], delta = data$table$yi[2])
}
closure <- function(papers) {
  centre <- rnorm(1)
  structure(list(f = function() centre, true_delta = centre), class = "model", note = papers)
}
call_it <- function(data) {
  stopifnot(inherits(data, "model"), attr(data, "note") == 3)
  list(delta = data$f())
}
two_rows <- function(data, by) {
  y <- data$table$yi[2]
  data.frame(method = c("a", "b"), delta = y + by, delta_lower = y - 1, delta_upper = y + 1:2)
}
"""
VARIANTS = [
    {"function": "s.py:shifted", "name": "low", "arguments": {"by": 1}},
    {"function": "s.py:shifted", "name": "high", "arguments": {"by": 3}, "where": {"papers": 3}},
]


@pytest.fixture
def values(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.py").write_text(IN_PYTHON)
    Path("s.R").write_text(IN_R)
    conditions = {"papers": [3, 4], "delta": 0}
    return {"generator": "s.py:draw", "conditions": conditions, "replications": 20}


@pytest.mark.parametrize(
    ("generator", "method"),
    [
        ("s.py:own_class", "s.py:first"),
        pytest.param("s.R:closure", "s.R:call_it", marks=needs_r()),
    ],
)
def test_any_object_reaches_a_method_in_its_own_language(values, generator, method):
    values |= {"generator": generator, "conditions": {"papers": 3}, "extra_methods": method}
    table = lrrsim.estimates(**values)
    assert table["estimate"].nunique() == 20
    assert table["estimate"].tolist() == table["truth"].tolist()


@needs_r()
@pytest.mark.parametrize("generator", ["s.py:draw", "s.R:draw"])
def test_both_languages_see_the_same_tables_and_matrices(values, generator):
    methods = [{"function": f"s.{x}:look", "name": x} for x in ("py", "R")]
    table = lrrsim.estimates(**values | {"generator": generator, "extra_methods": methods})
    in_python, in_r = (table.query("method == @x")["estimate"].tolist() for x in ("py", "R"))
    assert in_python == in_r
    assert set(table.query("target == 'corner'")["estimate"]) == {2}


@needs_r()
@pytest.mark.parametrize(
    ("generator", "method"), [("s.R:closure", "s.py:first"), ("s.py:own_class", "s.R:call_it")]
)
def test_an_object_that_cannot_cross_languages_is_refused(values, generator, method):
    values |= {"generator": generator, "conditions": {"papers": 3}, "extra_methods": method}
    with pytest.raises(ValueError, match="data frames, vectors, matrices"):
        lrrsim.simulate(**values)


def test_variants_are_paired_and_run_only_where_they_apply(values):
    measures = ["s.py:when_converged"]
    summary = lrrsim.simulate(**values, extra_methods=VARIANTS, baseline="low", measures=measures)
    high = summary.query("method == 'high' and measure == 'bias'")
    assert (high["papers"].tolist(), summary["failures"].sum()) == ([3], 0)
    assert high[["difference", "difference_mcse"]].iloc[0].tolist() == pytest.approx(
        [2, 0], abs=1e-7
    )
    rows = lrrsim.estimates(**values, extra_methods=VARIANTS)
    estimates = rows.query("method == 'low' and target == 'delta' and papers == 4")["estimate"]
    own = summary.query("method == 'low' and measure == 'when_converged' and papers == 4")
    assert own["value"].item() == pytest.approx(estimates[estimates > 1].mean())


@pytest.mark.parametrize(
    ("column", "message"), [("vi", "other data when asked"), ("study", "the label of its study")]
)
def test_a_table_with_an_unseeded_column_or_a_missing_label_is_refused(column, message):
    @lrrsim.per_replicate
    def table(rng, *, lrr, tau2, k):
        faulty = {"vi": np.random.default_rng().uniform(1, 2, 3), "study": ["a", None, "b"]}
        return {"yi": rng.normal(size=3), "vi": np.ones(3), column: faulty[column]}

    with pytest.raises(ValueError, match=message):
        lrrsim.simulate(
            generator=table, conditions={"lrr": 0, "tau2": 0, "k": 3}, methods="DL", replications=5
        )


def test_variants_work_with_the_built_in_design():
    def plus(studies, *, by):
        return {"lrr": studies.yi.mean(axis=1) + by}

    variants = [{"function": plus, "name": f"by{by}", "arguments": {"by": by}} for by in (0, 1)]
    variants[1]["where"] = {"k": 5}
    grid = {"lrr": 0, "tau2": 0, "k": [5, 6], "n": 10}
    summary = lrrsim.simulate(
        grid=grid, methods=[], extra_methods=variants, baseline="by0", replications=30
    )
    rows = summary.query("method == 'by1' and measure == 'bias'")
    assert (rows["k"].tolist(), rows["difference"].tolist()) == ([5, 5], pytest.approx([1, 1]))


@needs_r()
def test_a_data_frame_of_results_has_a_row_for_each_method(values):
    method = {"function": "s.R:two_rows", "arguments": {"by": [0, 0.5]}}
    summary = lrrsim.simulate(**values, extra_methods=method).query("papers == 3")
    found = summary.set_index(["method", "measure"])["value"]
    assert found["two_rows.b", "bias"] - found["two_rows.a", "bias"] == pytest.approx(0.5)
    assert found[:, "width"].tolist() == pytest.approx([2, 3])


@pytest.mark.parametrize(
    ("generator", "method"),
    [("s.py:draw", "s.py:look"), pytest.param("s.R:draw", "s.R:look", marks=needs_r())],
)
def test_work_cut_at_any_replicate_gives_the_same_bits(values, generator, method):
    values |= {"generator": generator, "extra_methods": method, "replications": 1005}
    values["conditions"] = {"papers": 3, "delta": 0}
    campaign = opened("results", **values)
    task = read_progress(campaign, verify=True).tasks[0]
    assert task.grain == 1
    for start, stop in [(998, 1003), (7, 8), (0, 3)]:
        work(campaign, [task._replace(start=start, stop=stop)], World(), "test")
    work(campaign, read_progress(campaign, verify=True).tasks, World(), "test")
    pd.testing.assert_frame_equal(
        Aggregation(campaign).summary().frame(), lrrsim.simulate(**values), check_exact=True
    )


def test_only_what_changed_is_computed_again_and_the_audit_agrees(study, values):
    study.values = values | {"extra_methods": VARIANTS}
    assert study.run().computed == {"low", "high"}
    edited = [VARIANTS[0] | {"arguments": {"by": 2}}, VARIANTS[1]]
    assert study.run(extra_methods=edited).computed == {"low"}
    widened = [edited[0], edited[1] | {"where": {}}]
    assert study.run(extra_methods=widened).computed == {"high"}
    outcome = study.run(labels={"low": "Low"}, tables={"t": {"measures": "bias"}})
    assert not outcome.computed
    assert outcome.summary.equals(study.fresh_summary())
    audit = study.audit()
    assert {name: entry["differ"] for name, entry in audit.items()} == {"low": 0, "high": 0}

    study.edit("s.py", "rng.normal(size=papers)", "rng.normal(1, size=papers)")
    assert study.run().computed == {"low", "high"}


@needs_r()
def test_replay_writes_the_data_that_a_method_got(project, values):
    methods = [{"function": f"s.{x}:look", "name": x} for x in ("py", "R")]
    del project.values["grid"]
    project.configure(**values, extra_methods=methods)
    project.lrrsim("replay", "--papers", "4", "--replicate", "7")
    rows = lrrsim.estimates(**values, extra_methods=methods)
    expected = rows.query("papers == 4 and replicate == 7 and target == 'delta'")["estimate"]
    data = pickle.loads(Path("replicate.pkl").read_bytes())
    in_r = numbers_from_r("say(readRDS('replicate.rds')$table$yi[2])", project.folder)
    assert [data["table"]["yi"][1], *in_r] == expected.tolist()


STUDIES_IN_R = """
species <- function(count, slope) {
  R <- 0.6^abs(outer(1:count, 1:count, "-"))
  dimnames(R) <- list(1:count, 1:count)
  x <- runif(count)
  yi <- slope * x + drop(t(chol(0.2 * R)) %*% rnorm(count)) + rnorm(count, 0, 0.2)
  list(data = data.frame(yi, vi = 0.04, x, species = factor(1:count)), R = R)
}
regression <- function(d) {
  m <- metafor::rma.mv(yi, vi, mods = ~x, random = ~ 1 | species, R = list(species = d$R),
                       data = d$data)
  list(slope = m$b[2], slope_interval = c(m$ci.lb[2], m$ci.ub[2]))
}
subjects <- function(count, slope) {
  study <- rep(1:count, each = 8)
  treated <- rep(0:1, 4 * count)
  data.frame(study, treated, y = rnorm(count)[study] + slope * treated + rnorm(8 * count))
}
one_stage <- function(d) {
  m <- nlme::lme(y ~ treated, random = ~ 1 | study, data = d)
  list(slope = nlme::fixef(m)[[2]],
       slope_interval = nlme::intervals(m, which = "fixed")$fixed[2, c(1, 3)])
}
"""
# This keeps R's random state for each replicate, so that plain Rscript can start from it.
RECORDING = """
recording <- function(count, slope) {{
  seed <- .Random.seed
  data <- {generator}(count, slope)
  saveRDS(seed, file.path("{folder}", paste0(sum(seed %% 1e6), ".rds")))
  data
}}
"""


@needs_r("metafor", "nlme")
@pytest.mark.parametrize(
    ("generator", "method"), [("species", "regression"), ("subjects", "one_stage")]
)
def test_a_study_gives_what_its_functions_give_in_plain_rscript(tmp_path, generator, method):
    seeds, file = tmp_path / "seeds", tmp_path / "study.R"
    seeds.mkdir()
    file.write_text(STUDIES_IN_R + RECORDING.format(generator=generator, folder=seeds))
    values = {"conditions": {"count": 8, "slope": 0.4}, "extra_methods": f"{file}:{method}"}
    lrrsim.simulate(generator=f"{file}:recording", replications=6, **values)
    ours = lrrsim.estimates(generator=f"{file}:{generator}", replications=6, **values)
    plain = numbers_from_r(
        f"""source("study.R")
        say(sapply(list.files("seeds", full.names = TRUE), function(file) {{
          assign(".Random.seed", readRDS(file), globalenv())
          unlist({method}({generator}(8, 0.4)))
        }}))""",
        tmp_path,
    )
    found = set(ours[["estimate", "lower", "upper"]].itertuples(index=False, name=None))
    assert len(found) == 6
    assert found <= set(map(tuple, np.reshape(plain, (-1, 3)).tolist()))
