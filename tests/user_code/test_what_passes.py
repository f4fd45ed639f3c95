"""What a method gets from a generator and from the settings, and what it may give back."""

import subprocess
import sys
from pathlib import Path

import pytest

import lrrsim
from lrrsim.running.by_hand import calls_by_hand
from lrrsim.running.replay import as_table, redraw
from lrrsim.running.simulator import Simulator
from support.campaigns import opened
from support.r import needs_r

pytestmark = [needs_r(), pytest.mark.lean_r]
VALUES = {"conditions": {"lrr": 0}, "replications": 20}
# With a study estimator, a method gets a table. Its last row is left out, and its rows are sorted.
AS_A_TABLE = {"study_estimators": "usual"}
IN_R = """
draw <- function(...) {
  dose <- factor(c("None", NA, "high", "low"), c("None", "low", "high", "", "é"), ordered = TRUE)
  data.frame(study = c(3, 2, 1, 4), yi = rnorm(4), vi = 1, arms(c(1, 1, 1, NA)), dose)
}
arms <- function(m1i) data.frame(m1i, sd1i = 1, n1i = 5, m2i = 1, sd2i = 1, n2i = 5)
check <- function(d) {
  stopifnot(is.ordered(d$dose), identical(levels(d$dose), c("None", "low", "high", "", "é")))
  list(lrr = 10 * as.integer(d$dose[1]) + as.integer(d$dose[3]) + is.na(d$dose[2]) / 2)
}
own_levels <- function(...) {
  order <- sample(3)
  data.frame(study = 1:3, arms(order), arm = factor(1:3, order))
}
first_level <- function(d) list(lrr = as.numeric(levels(d$arm)[1]) - d$m1i[1])
contrasted <- function(...) data.frame(study = 1:2, arms(runif(2)), arm = C(factor(1:2), sum))
per_cent <- function(d, level = 95) list(lrr = level)
some <- function(d) list(a = list(lrr = 1), b = if (d$yi[1] > 0) list(lrr = 2) else NA)
some_null <- function(d) list(a = list(lrr = 1), b = if (d$yi[1] > 0) list(lrr = 2))
none <- function(d) if (d$yi[1] > 0) some(d) else c(a = NA, b = NA)
tried <- function(d) try(if (d$yi[1] > 0) some(d) else stop("no"))
one_tried <- function(d) {
  b <- tryCatch(if (d$yi[1] > 0) list(lrr = 2) else stop("no"), error = identity)
  list(a = list(lrr = 1), b = b)
}
significance <- function(d, sig.level = 0.05) list(lrr = sig.level)
open <- function(d) list(lrr_interval = c(-1, if (d$yi[1] > 0) 1 else NA))
partly <- function(d) c(open(d), lrr = d$yi[1], lrr_se = NA)
squared <- function(e) mean((e$estimate - e$truth)^2)
strict <- function(e) if (all(e$covered)) 1 else 0
covers <- function(e) mean(e$lower < e$truth & e$truth < e$upper)
"""
IN_PYTHON = """
import numpy as np, pandas as pd, lrrsim

def draw(rng, replicates, **_):
    rows = {"study": [3, 2, 1, 4], "vi": [1, 1, 1, np.nan], "dose": ["None", None, "high", "low"]}
    table = pd.DataFrame({name: x * replicates for name, x in rows.items()})
    dose = pd.Categorical(table["dose"], ["None", "low", "high", "", "é"], ordered=True)
    table["site"], table["plot"] = table["study"].astype("category"), 7
    table = table.assign(m1i=table["vi"], sd1i=1, n1i=5, m2i=1, sd2i=1, n2i=5)
    return table.assign(replicate=table.index // 4, yi=rng.normal(size=len(table)), dose=dose)

@lrrsim.per_replicate
def check(d):
    assert d["dose"].cat.ordered and [*d["dose"].cat.categories] == ["None", "low", "high", "", "é"]
    codes = d["dose"].cat.codes + 1
    return {"lrr": 10 * codes[0] + codes[2] + d["dose"].isna()[1] / 2}

@lrrsim.per_replicate
def counting(d):
    return pd.Series({"lrr": np.bincount(d["plot"]).argmax()})

def together(d):
    return {"lrr": (d["dose"][:, 0] == "high") * d["site"][:, 2]}

@lrrsim.per_replicate
def per_cent(d, level=95):
    return {"lrr": level}

@lrrsim.per_replicate
def some(d):
    return {"a": {"lrr": 1}, "b": {"lrr": 2} if d["yi"][0] > 0 else None}
"""


@pytest.fixture(autouse=True)
def in_a_folder_with_both(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("f.R").write_text(IN_R, "utf-8")
    Path("f.py").write_text(IN_PYTHON, "utf-8")


def estimates(method, generator="f.R:draw", **more):
    return lrrsim.estimates(**VALUES, generator=generator, extra_methods=method, **more)


@pytest.mark.parametrize("generator", ["f.R:draw", "f.py:draw"])
@pytest.mark.parametrize("method", ["f.R:check", "f.py:check"])
def test_a_factor_keeps_its_levels_in_a_campaign_and_in_a_replay(generator, method):
    assert set(estimates(method, generator, **AS_A_TABLE)["estimate"]) == {31.5}
    campaign = opened("results", **VALUES, **AS_A_TABLE, generator=generator, extra_methods=method)
    with Simulator(campaign) as simulator:
        batches = redraw(simulator, campaign.settings.grid.configuration(0), 3)
        as_table(batches, with_effects=True).to_csv("replicate.csv")
        (paragraph,) = calls_by_hand(simulator, batches, Path("replicate.csv"))
    code = "\n".join(line.strip() for line in paragraph.splitlines()[1:])
    Path("by_hand").write_text(code + "\n", "utf-8")
    program = ["env", "LC_ALL=C.UTF-8", "Rscript" if ".R" in method else sys.executable]
    assert "31.5" in subprocess.check_output([*program, "by_hand"], text=True)


def test_each_replicate_has_its_own_levels():
    assert set(estimates("f.R:first_level", "f.R:own_levels", **AS_A_TABLE)["estimate"]) == {0}


def test_many_replicates_at_once_get_a_factors_values():
    assert set(estimates("f.py:together", "f.py:draw")["estimate"]) == {3}


def test_contrasts_that_would_be_lost_are_refused():
    with pytest.raises(ValueError, match=r"arm with contrasts.*Set them in the method"):
        estimates("f.R:per_cent", "f.R:contrasted", **AS_A_TABLE)


@pytest.mark.parametrize("method", ["f.R:per_cent", "f.py:per_cent"])
def test_a_level_whose_default_is_in_per_cent_is_given_in_per_cent(method, capsys):
    assert set(estimates(method, level=0.9)["estimate"]) == {90}
    assert capsys.readouterr().err == ""


def test_a_default_that_is_no_level_is_kept():
    assert set(estimates("f.R:significance")["estimate"]) == {0.05}


def test_whole_numbers_stay_so_and_a_series_is_as_good_as_a_dict():
    assert set(estimates("f.py:counting", "f.py:draw")["estimate"]) == {7}


@pytest.mark.parametrize(
    "method", ["f.R:some", "f.R:some_null", "f.R:none", "f.R:tried", "f.R:one_tried", "f.py:some"]
)
def test_one_of_several_methods_may_fail_as_a_bare_na(method):
    summary = lrrsim.simulate(**VALUES, generator="f.R:draw", extra_methods=method)
    assert set(summary["target"]) == {"lrr"}
    (failures,) = set(summary[summary["method"].str.endswith(".b")]["failures"])
    assert 0 < failures < 20


@pytest.mark.parametrize(
    ("own", "built_in"), [("covers", "coverage"), ("strict", "coverage"), ("squared", "mse")]
)
def test_a_replicate_without_its_interval_fails_only_the_measures_that_use_it(own, built_in):
    values = VALUES | {"generator": "f.R:draw", "extra_methods": "f.R:partly"}
    rows = lrrsim.simulate(**values, measures=f"f.R:{own}").set_index("measure")
    ours, theirs = rows.loc[[own, built_in], ["value", "failures"]].to_numpy().tolist()
    assert ours == pytest.approx(theirs)
    assert (ours[1] > 0) == (built_in == "coverage")
