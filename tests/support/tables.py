"""These helpers make small tables, and analyse them in this process or with the command."""

import subprocess

import pandas as pd

from lrrsim.tables.analysing.findings import analyze_table
from lrrsim.tables.reading.table import read_table
from support import ROOT
from support.projects import BIN

METAFOR_HEADER = "m1i,sd1i,n1i,m2i,sd2i,n2i"
EXAMPLE = ROOT / "examples" / "curtis1998.csv"
CLUSTERED_EXAMPLE = ROOT / "examples" / "curtis1998_papers.csv"  # the same rows, with their papers


def run_lrrsim(*arguments, succeeds=True):
    """Run the command, and return its output, or its error message if it is meant to fail."""
    done = subprocess.run([BIN / "lrrsim", *arguments], capture_output=True, text=True)
    assert (done.returncode == 0) == succeeds, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done.stdout if succeeds else done.stderr


def small_table(n=60, **changes):
    """Return a DataFrame of three rows with `n` subjects in each arm, and any changed columns."""
    columns = {"m1i": [12, 15, 9], "sd1i": 2, "n1i": n, "m2i": [10, 11, 8], "sd2i": 2, "n2i": n}
    return pd.DataFrame(columns | changes)


def analyze_text(folder, text, **options):
    """Save the text as a CSV file, and return its findings. A " / " also separates rows."""
    path = folder / "table.csv"
    path.write_text(text.replace(" / ", "\n"))
    return analyze_table(read_table(path, **options), "lajeunesse", 0.95)
