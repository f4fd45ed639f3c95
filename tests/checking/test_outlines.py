"""An edit is cosmetic if it changes only comments and layout, or adds what nothing uses."""

import pytest

from lrrsim.user_code.outlines import is_cosmetic
from support.r import needs_r

PYTHON = """
from math import log
A = 1
def helper(x): return x + A
def f(s):
    width = sum(s.yi.median())
    return helper(width)
"""
R = """
library(stats)
A <- 1.5
helper <- function(x, ...) x + A
f <- function(s) { width <- sum(s$median[, 1]); sapply(width, helper) }
"""


def changed(code, old, new):
    assert old in code
    return (code.replace(old, new, 1) if old else code + new).encode()


@pytest.mark.parametrize(
    ("old", "new", "is_free"),
    [
        ("x): return", "x):\n    '''Add.'''\n    # why\n    return", True),
        ("import log", "import exp, log", True),
        ("", "from math import log\nimport numpy as np\nB = 2\nclass C: pass", True),
        ("", "def width(e): pass\ndef median(e): pass", True),
        ("", "if __name__ == '__main__':\n    A = 2", True),
        ("A = 1", "A = 2", False),
        ("", "A = 1", False),
        ("", "def helper(x): return x", False),
        ("", "def sum(x): return 0", False),
        ("", "from numpy import log", False),
        ("", "from numpy import *", False),
        ("", "helper.cache = 1", False),
        ("", "print(f)", False),
        ("A = 1\n", "", False),
        ("", "def broken(", False),
    ],
)
def test_python(old, new, is_free):
    assert is_cosmetic("f.py", PYTHON.encode(), changed(PYTHON, old, new)) == is_free


@needs_r()
@pytest.mark.parametrize(
    ("old", "new", "is_free"),
    [
        ("{ width", "{ # für τ²\n  width", True),
        ("A <- 1.5", "A<-15e-1;", True),
        ("A <- 1.5", "A = 1.5", True),
        ("x + A", "{\n  x + A\n}", True),
        ("x + A", "{ x + 1 } * A", False),
        ("", "library(tools)\nB <- 2\ng <- \\(x) helper(x)", True),
        ("", "width <- function(e) 1\nmedian <- function(e) 1", True),
        ("1.5", "1.5000000000000002", False),
        ("", "helper <- function(x) x", False),
        ("", "sum <- function(x) 0", False),
        ("", "`+` <- function(a, b) 0", False),
        ("", "options(warn = 2)", False),
        ("", "A[2] <- 3", False),
        ("", "broken <- function(", False),
    ],
)
def test_r(old, new, is_free):
    assert is_cosmetic("f.R", R.encode(), changed(R, old, new)) == is_free
