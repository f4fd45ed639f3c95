"""An edit is free if it changes only comments and layout, or adds what nothing could call."""

import pytest

from lrrsim.checking.history import History
from lrrsim.checking.opening import try_in_the_folder
from lrrsim.user_code.recipes import Recipe, call_of, source_of
from support.campaigns import spec_in
from support.r import needs_r

PYTHON = """
from math import log
A = 1
def helper(x): return x + A
def f(s):
    width = sum(s.yi.T) + s.yi.mean(axis=1)
    return {"lrr": helper(width)}
"""
R = """
library(stats)
A <- 1.5
helper <- function(x, ...) x + A
f <- function(s) { width <- sum(s$yi[1]); do.call(list, list(lrr = sapply(width, helper))) }
"""


def costs_no_fits(study, file, code, old, new, **values):
    def spec():
        return spec_in("results", methods=[], extra_methods=f"{file}:f", **values)

    assert old in code
    study.write(file, code)
    (before,) = spec().functions
    stored = Recipe(call_of(before), source_of(before))
    study.write(file, code.replace(old, new, 1) if old else code + new)
    today = History(spec(), try_in_the_folder(spec()).trials).today
    return not today.changes(stored, spec().functions[0], ())


@pytest.mark.parametrize(
    ("old", "new", "is_free"),
    [
        ("x): return", "x):\n    '''Add.'''\n    # why\n    return", True),
        ("import log", "import exp, log", True),
        ("", "from math import log\nimport numpy as np\nB = 2\nclass C: pass", True),
        ("", "def width(e): pass\ndef mean(e): pass", True),
        ("", "if __name__ == '__main__':\n    A = 2", True),
        ("", "def one(): return 1\ndef two(): return one() + helper(0)", True),
        ("A = 1", "A = 2", False),
        ("", "A = 1", False),
        ("", "def helper(x): return x", False),
        ("", "def sum(x): return x[0]", False),
        ("", "from builtins import sum", False),
        ("", "from math import *", False),
        ("", "helper.cache = 1", False),
        ("", "print(f)", False),
        ("", "def __getattr__(name): raise AttributeError", False),
        ("", "import atexit\n@atexit.register\ndef hook(): pass", False),
        ("from math import log\n", "", False),
    ],
)
def test_python(study, old, new, is_free):
    assert costs_no_fits(study, "f.py", PYTHON, old, new) == is_free


@needs_r()
@pytest.mark.parametrize(
    ("old", "new", "is_free"),
    [
        ("{ width", "{ # für τ²\n  width", True),
        ("A <- 1.5", "A<-15e-1;", True),
        ("A <- 1.5", "A = 1.5", True),
        ("x + A", "{\n  x + A\n}", True),
        ("x + A", "{ x + 1 } * A", False),
        ("", "B <- c(2, -1)\ng <- \\(x) helper(x)\nwidth <- function(e) 1", True),
        ("", "my.helper <- function(x) 1\nsample.size <- function(x) 2", True),
        ("1.5", "1.5000000000000002", False),
        ("", "helper <- function(x) x", False),
        ("", "`+` <- function(a, b) 0", False),
        ("", "median <- function(x, ...) 0", False),  # a package might find it
        ("", "mean.numeric <- function(x, ...) 0", False),
        ("", "Ops.mine <- function(e1, e2) 0", False),
        ("", "as.data.frame.mine <- function(x, ...) 0", False),
        ("", "library(tools)", False),
        ("", "B <- options(digits = 3)", False),
        ("", "A[1] <- 3", False),
    ],
)
def test_r(study, old, new, is_free):
    assert costs_no_fits(study, "f.R", R, old, new) == is_free


@needs_r()
def test_a_measure_may_have_any_name(study):
    added = "median <- function(e) 1\nmean.width <- function(e) 2"
    assert costs_no_fits(study, "f.R", R, "", added, measures=["f.R:median", "f.R:mean.width"])


LOOKS_UP_IN_R = "f <- function(s) list(lrr = get0(paste0('fit_', 1), ifnotfound = length)(s))\n"
LOOKS_UP_IN_PYTHON = "def f(s): return {'lrr': s.yi[:, 0] + globals().get('shift', 0)}\n"


@pytest.mark.parametrize(
    ("file", "code", "added", "is_free"),
    [
        pytest.param("f.R", LOOKS_UP_IN_R, "fit_1 <- function(s) 2", False, marks=needs_r()),
        pytest.param("f.R", LOOKS_UP_IN_R, "other <- function(s) 2", True, marks=needs_r()),
        ("f.py", LOOKS_UP_IN_PYTHON, "shift = 2", False),
    ],
)
def test_a_function_that_is_looked_up_by_name_is_within_reach(study, file, code, added, is_free):
    assert costs_no_fits(study, file, code, "", added) == is_free
