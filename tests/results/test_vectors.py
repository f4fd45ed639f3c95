"""A method may return vectors, each of whose elements is a target."""

import numpy as np
import pandas as pd
import pytest

import lrrsim
from lrrsim.study.notes import notes_on_the_code
from lrrsim.user_code.method_results import as_fit
from lrrsim.user_code.returns import UserCodeError
from support.campaigns import opened
from support.r import needs_r, numbers_from_r

REGRESSION = """
draw <- function(n, slope) {
  d <- data.frame(x1 = rnorm(n), x2 = rnorm(n))
  d$y <- 1 + slope * d$x1 + rnorm(n)
  list(d = d, true_beta = c(1, slope, 0))
}
ols <- function(data, level) {
  if (data$d$y[1] > 2.5) return(list(beta = NA, beta_se = NA))
  fit <- lm(y ~ x1 + x2, data$d)
  table <- summary(fit)$coefficients
  list(beta = coef(fit), beta_se = unname(table[, 2]), beta_p = rev(table[, 4]),
       beta_interval = confint(fit, level = level), first = data$d$y[1])
}
"""


@needs_r()
def test_coefficients_from_r_are_those_of_plain_r(project):
    (project.folder / "study.R").write_text(REGRESSION)
    project.configure(
        grid=None,
        generator="study.R:draw",
        conditions={"n": 12, "slope": [0, 0.5]},
        extra_methods="study.R:ols",
        measures=["rejection"],
        replications=60,
        keep_estimates="csv",
    )
    project.run("summary")
    project.lrrsim("replay", "--slope", "0.5", "--output", "one.rds")
    ours = numbers_from_r(
        """source("study.R")
        e <- read.csv("results/estimates.csv.gz"); s <- read.csv("results/summary.csv")
        one <- subset(e, slope == 0.5 & replicate == 1 & target != "first")
        fit <- lm(y ~ x1 + x2, readRDS("one.rds")$d)
        plain <- cbind(summary(fit)$coefficients[, c(1, 2, 4)], confint(fit))
        x1 <- subset(e, slope == 0.5 & target == "beta.x1")
        row <- subset(s, slope == 0.5 & target == "beta.x1" & measure == "coverage")
        failed <- subset(read.csv("results/failures.csv"), slope == 0.5)
        say(max(abs(as.matrix(one[c("estimate", "se", "p", "lower", "upper")]) - plain)),
            one$truth, row$value - mean(x1$lower < 0.5 & x1$upper > 0.5, na.rm = TRUE),
            row$value - mean(x1$covered, na.rm = TRUE),
            setequal(failed$replicate, x1$replicate[is.na(x1$estimate)]), nrow(failed) > 0)""",
        project.folder,
    )
    assert ours == pytest.approx([0, 1, 0.5, 0, 0, 0, 1, 1], abs=1e-12)
    summary = pd.read_csv(project.results / "summary.csv")
    assert list(summary["target"].unique()) == ["beta.Intercept", "beta.x1", "beta.x2", "first"]
    table = lrrsim.tabulate(summary, "type_I_error", target="beta", rows=["slope", "target"])
    assert table.index.tolist() == [("0", "beta.x1"), ("0", "beta.x2"), ("0.5", "beta.x2")]


@lrrsim.per_replicate
def means(rng, *, mu):
    return {"y": rng.normal(mu, size=(9, len(mu))), "true_nu": pd.Series(mu, ["c", "b", "a"])}


@lrrsim.per_replicate
def mean_of_each(data):
    y = data["y"].mean(axis=0)
    bounds = np.column_stack([y - 0.65, y + 0.65])
    return {"mu": y, "mu_interval": bounds, "nu": pd.Series(y, ["c", "b", "a"])[::-1], "xi": y}


STUDY = {"generator": means, "conditions": {"mu": [[0, 5, 9]]}, "extra_methods": mean_of_each}


def test_a_truth_goes_to_its_element_by_name_or_else_by_position():
    summary = lrrsim.simulate(**STUDY, replications=40, targets={"xi": {"truth": [0, 5, 9]}})
    bias = summary[summary["measure"] == "bias"].set_index("target")
    assert bias["truth"].to_dict() == {
        **{"mu.1": 0, "mu.2": 5, "mu.3": 9, "nu.a": 9, "nu.b": 5, "nu.c": 0},
        **{"xi.1": 0, "xi.2": 5, "xi.3": 9},
    }
    assert bias["value"].abs().max() < 0.2


def test_a_truth_of_another_length_is_refused():
    with pytest.raises(ValueError, match="xi is returned with 3 elements, but its truth"):
        lrrsim.simulate(**STUDY, replications=9, targets={"xi": {"truth": [0, 5]}})


def test_many_replicates_at_once_have_a_column_for_each_element():
    def first_two(studies):
        return {"y": studies.yi[:, :2]}

    grid = {"lrr": 0.5, "tau2": 0, "k": 5, "n": 100}
    values = {"grid": grid, "methods": [], "extra_methods": first_two, "replications": 200}
    summary = lrrsim.simulate(**values, targets={"y": {"truth": "lrr"}})
    bias = summary[summary["measure"] == "bias"]
    assert set(bias["target"]) == {"y.1", "y.2"}
    assert (bias["value"].abs() < 4 * bias["mcse"]).all()


NAMED = pd.Series([1.0, 2.0], ["a", "b"])


@pytest.mark.parametrize(
    ("returned", "refusal"),
    [
        ({"b": NAMED, "b_se": [1, 2, 3]}, "b for 2 elements, but b_se for 3"),
        ({"b": NAMED, "b_se": 1}, "b for 2 elements, but b_se for 1"),
        ({"b": NAMED, "b_p": pd.Series([1, 1], ["a", "z"])}, "not the elements of b"),
        ({"b": NAMED, "b_interval": (NAMED - 1, NAMED + 1)}, "two intervals or their lower"),
        ({"b": NAMED, "b_interval": [0, 1, 2, 3]}, "b_interval as 4 numbers"),
        ({"b": np.ones((2, 3))}, "b as 2 × 3 numbers"),
        ({"b": pd.Series([1, 2], ["a:b", "a*b"])}, "both be called a.b"),
        ({"b": np.ones(100_000)}, "100,000 results for one replicate, and the limit is 2,000"),
        ({f"b{i}": 1 for i in range(100_000)}, "the limit is 2,000"),
    ],
)
def test_what_could_be_misread_is_refused(returned, refusal):
    with pytest.raises(UserCodeError, match=refusal):
        as_fit(returned)


def test_a_truth_whose_name_matches_no_target_is_pointed_out(tmp_path):
    @lrrsim.per_replicate
    def draw(rng, *, n):
        return {"y": rng.normal(size=n), "true_beta": pd.Series({"intrcpt": 0.0, "x1": 0.0})}

    @lrrsim.per_replicate
    def fit(data):
        return {"beta": pd.Series({"Intercept": data["y"][0], "x1": data["y"][1]})}

    campaign = opened(tmp_path, generator=draw, conditions={"n": 2}, extra_methods=fit)
    (note,) = notes_on_the_code(campaign)
    assert "no truth for beta.Intercept," in note
    assert "does return true_beta.intrcpt, but no method" in note
