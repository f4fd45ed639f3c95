"""A method gets a generator's object as plain R would give it, or the object is refused."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lrrsim
from support.r import needs_r, numbers_from_r

WEIGHTING = (
    "add <- function(t) t[, w := 1:3]; add(TABLE); coef(lm(y ~ 1, TABLE, weights = TABLE$w))"
)
# Each has the top of the generator's file, what it makes of `y`, and what the method makes of `d`.
CORPUS = {
    "tibble": (
        "library(tibble)",
        "tibble(y, g = 1)",
        "NCOL(d[, 'y']) + is.list(d[, 'y']) + d$y[1]",
    ),
    "data.table": ("library(data.table)", "data.table(y)", WEIGHTING.replace("TABLE", "d")),
    "data.table in a list": (
        "",
        "list(a = list(t = data.table::data.table(y)))",
        WEIGHTING.replace("TABLE", "d$a$t"),
    ),
    "data.table in an R6 object": (
        "Box <- R6::R6Class('Box', list(t = NULL, initialize = function(t) self$t <- t))",
        "Box$new(data.table::data.table(y))",
        WEIGHTING.replace("TABLE", "d$t"),
    ),
    "data.table in a slot": (
        "setClass('Box', representation(t = 'ANY'))",
        "new('Box', t = data.table::data.table(y))",
        WEIGHTING.replace("TABLE", "d@t"),
    ),
    "zoo": ("library(zoo)", "zoo(y)", "sum(na.omit(cbind(d, lag(d, -1)))[, 2])"),
    "zoo that the call loads": ("", "list(s = zoo::zoo(y))", "sum(diff(d$s) * d$s)"),
    "zoo in an attribute": (
        "",
        "structure(y, s = zoo::zoo(y))",
        "sum(diff(s <- attr(d, 's')) * s)",
    ),
    "sparse matrix": ("library(Matrix)", "list(V = bdiag(y, 2))", "sum(diag(t(d$V) %*% d$V))"),
    "escalc": ("", "metafor::escalc(yi = y, vi = y^2)", "summary(d)$ci.lb[2]"),
    "S3 of its own": (
        "half <- function(x) x / 2; mean.mine <- function(x, ...) half(unclass(x)[1])",
        "list(inner = structure(y, class = 'mine'))",
        "mean(d$inner)",
    ),
    "S4 of its own": (
        "setClass('Arm', contains = 'numeric'); setMethod('rev', 'Arm', function(x) x@.Data * 2)",
        "new('Arm', y)",
        "rev(d)[1] + is(d, 'numeric')",
    ),
    "R6": (
        "half <- function(x) x / 2\n"
        "Arm <- R6::R6Class('Arm', list(y = NULL, initialize = function(y) self$y <- y,\n"
        "  take = function() { self$y <- self$y[-1]; half(self$y[1]) }))",
        "Arm$new(y)",
        "d$take() + d$take()",
    ),
    "reference class": (
        "Arm <- setRefClass('Arm', list(y = 'numeric'), methods = list(top = function() max(y)))",
        "Arm$new(y = y)",
        "d$top()",
    ),
    "closure": ("half <- function(x) x / 2", "list(f = function() half(y[1]))", "d$f()"),
    "fitted model": ("", "lm(y ~ seq_along(y))", "coef(update(d, . ~ 1, data = d$model))"),
}
DESIGN = """{top}
make <- function(y) {data}
draw <- function(delta) make(rnorm(3, delta))
"""
VALUES = {"conditions": {"delta": 0}, "replications": 5}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def draws(tmp_path_factory):
    """Return the three numbers that DESIGN draws in each replicate."""
    bare = tmp_path_factory.mktemp("bare") / "bare.R"
    bare.write_text(
        "draw <- function(delta) rnorm(3, delta); f <- function(y) as.list(setNames(y, 1:3))"
    )
    table = lrrsim.estimates(**VALUES, generator=f"{bare}:draw", extra_methods=f"{bare}:f")
    return table["estimate"].tolist()


@needs_r("tibble", "data.table", "R6", "zoo", "Matrix", "metafor")
@pytest.mark.parametrize("name", CORPUS)
def test_an_object_gives_what_it_gives_in_plain_rscript(name, draws, tmp_path):
    top, data, estimate = CORPUS[name]
    Path("design.R").write_text(DESIGN.format(top=top, data=data))
    Path("methods.R").write_text(f"f <- function(d) list(delta = {{ {estimate} }}[[1]])")
    plain = numbers_from_r(
        'source("design.R"); source("methods.R")\n'
        f"y <- matrix(c({', '.join(map(repr, draws))}), 3)\n"
        "say(apply(y, 2, function(y) { d <- make(y); f(d)$delta }))",
        tmp_path,
    )
    ours = lrrsim.estimates(**VALUES, generator="design.R:draw", extra_methods="methods.R:f")
    assert ours["estimate"].tolist() == pytest.approx(plain, rel=1e-12)


@needs_r("zoo")
def test_a_class_that_only_a_few_replicates_have_arrives_too():
    Path("design.R").write_text(
        "draw <- function(copy) if (copy == 77 && runif(1) < 0.5) zoo::zoo(1:3) else 1:3"
    )
    Path("methods.R").write_text(
        "f <- function(d) list(error = length(d + lag(d, 1)) - 3 + inherits(d, 'zoo'))"
    )
    values = {"generator": "design.R:draw", "extra_methods": "methods.R:f", "replications": 8}
    assert set(lrrsim.estimates(**values, conditions={"copy": range(120)})["estimate"]) == {0}


@needs_r()
def test_with_plain_data_a_method_has_nothing_of_the_generators_file():
    Path("design.R").write_text("mean <- function(x) 9; draw <- function(delta) data.frame(y = 1)")
    Path("methods.R").write_text("f <- function(d) list(delta = mean(d$y))")
    table = lrrsim.estimates(**VALUES, generator="design.R:draw", extra_methods="methods.R:f")
    assert set(table["estimate"]) == {1}


@needs_r()
@pytest.mark.parametrize(
    "data", ["list(y, c = textConnection('a'))", "{ p <- stats:::C_cor$address; function() p }"]
)
def test_an_object_with_a_pointer_is_refused(data):
    Path("s.R").write_text(DESIGN.format(top="f <- function(d) list(delta = 1)", data=data))
    with pytest.raises(ValueError, match="pointer to memory outside R"):
        lrrsim.simulate(**VALUES, generator="s.R:draw", extra_methods="s.R:f")


@needs_r("metafor")
def test_an_attribute_reaches_python_on_a_data_frame_and_is_refused_elsewhere():
    @lrrsim.per_replicate
    def f(d):
        return {"delta": d.attrs["rho"] + (d.attrs["yi.measure"] == "GEN")}

    values = VALUES | {"generator": "s.R:draw", "extra_methods": f}
    table = "structure(metafor::escalc(yi = y, vi = y^2), rho = 0.5)"
    Path("s.R").write_text(DESIGN.format(top="", data=table))
    assert set(lrrsim.estimates(**values)["estimate"]) == {1.5}
    Path("s.R").write_text(DESIGN.format(top="", data="list(y = structure(y, weights = 1:3))"))
    with pytest.raises(ValueError, match="an attribute weights"):
        lrrsim.simulate(**values)


@needs_r()
def test_a_whole_number_from_python_does_not_overflow_in_r():
    @lrrsim.per_replicate
    def draw(rng, *, delta):
        return {"n1": 60_000, "table": pd.DataFrame({"n2": np.array([60_000])})}

    Path("f.R").write_text("f <- function(d) list(delta = d$n1 * d$table$n2)")
    assert set(lrrsim.estimates(**VALUES, generator=draw, extra_methods="f.R:f")["estimate"]) == {
        36e8
    }


def test_an_attribute_that_a_python_table_would_lose_is_refused():
    def with_rho(place):
        @lrrsim.per_replicate
        def draw(rng, *, delta):
            table = pd.DataFrame({"y": rng.normal(size=3)})
            place(table)["rho"] = 0.5
            return {"table": table}

        return draw

    method = lrrsim.per_replicate(lambda d: {"delta": d["table"].attrs.get("rho", 0)})
    with pytest.raises(ValueError, match="attribute rho of its own"):
        lrrsim.simulate(**VALUES, generator=with_rho(vars), extra_methods=method)
    table = lrrsim.estimates(**VALUES, generator=with_rho(lambda t: t.attrs), extra_methods=method)
    assert set(table["estimate"]) == {0.5}
