"""Small tables, and the command that reads them."""

import subprocess

import pandas as pd

from lrrsim.tables.analysing.findings import analyze_table
from lrrsim.tables.reading.table import read_table
from support import ROOT
from support.projects import BIN

H = "m1i,sd1i,n1i,m2i,sd2i,n2i"
EXAMPLE = ROOT / "examples" / "curtis1998.csv"
PAPERS = ROOT / "examples" / "curtis1998_papers.csv"


def command(*arguments, succeeds=True):
    done = subprocess.run([BIN / "lrrsim", *arguments], capture_output=True, text=True)
    assert (done.returncode == 0, "Traceback" in done.stderr) == (succeeds, False), done.stderr
    return done.stdout if succeeds else done.stderr


def table(n=60, **changes):
    columns = {"m1i": [12, 15, 9], "sd1i": 2, "n1i": n, "m2i": [10, 11, 8], "sd2i": 2, "n2i": n}
    return pd.DataFrame(columns | changes)


def findings_of(folder, text, **options):
    """A slash between spaces separates the rows."""
    (folder / "table.csv").write_text(text.replace(" / ", "\n"))
    return analyze_table(read_table(folder / "table.csv", **options), "lajeunesse", 0.95)
