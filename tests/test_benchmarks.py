"""The benchmarks that build on internal names still run. Nothing is timed here."""

import subprocess
import sys

import pytest

from support import ROOT
from support.r import needs_r

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("section", "call", "unit"),
    [
        ("store", "large_store({'replications': 2000, 'grid': {'k': 5, 'n': 4, 'lrr': 0}})", "MB"),
        ("scaling", "one_worker(NEXT_TO_NOTHING)", "megabytes"),
        pytest.param("slow", "summary_of_kept(5000)", "MB", marks=needs_r()),
    ],
)
def test_a_benchmark_runs_at_a_tiny_size(section, call, unit):
    command = [sys.executable, "-c", f"from benchmarks.{section} import *; print({call})"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert unit in done.stdout
