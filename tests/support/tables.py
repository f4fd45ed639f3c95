"""These helpers make small tables, and analyse them in this process or with the command."""

import json
import shlex
import subprocess

import pandas as pd
import pytest
from typer.testing import CliRunner

from lrrsim.cli import app
from lrrsim.errors import InputError
from lrrsim.tables.analysing.findings import analyze_table
from lrrsim.tables.reading.table import read_table
from support import DATA, ROOT
from support.projects import BIN

METAFOR_HEADER = "m1i,sd1i,n1i,m2i,sd2i,n2i"
EXAMPLE = ROOT / "examples" / "curtis1998.csv"
CLUSTERED_EXAMPLE = ROOT / "examples" / "curtis1998_papers.csv"  # the same rows, with their papers
MISLEADING_TABLES = DATA / "misleading_tables"
ANSWER = pytest.approx([0.224, 0.128, 0.321], abs=6e-4)  # that of clean.csv
METAFOR_NAMES = {
    "mean_t": "m1i",
    "sd_t": "sd1i",
    "n_t": "n1i",
    "mean_c": "m2i",
    "sd_c": "sd2i",
    "n_c": "n2i",
}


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


def analyze_text(folder, text, as_is=False, **options):
    """Save the text as a CSV file, and return its findings. A " / " also separates rows."""
    path = folder / "table.csv"
    path.write_text(text.replace(" / ", "\n"))
    return analyze_table(read_table(path, **options), "lajeunesse", 0.95, as_is=as_is)


def load(name):
    """Return one of the made-up tables, with every cell as text."""
    return pd.read_csv(MISLEADING_TABLES / f"{name}.csv", dtype=str, keep_default_na=False)


def recoded(name, column, new_name, values=None):
    """Return a made-up table with one column renamed, and any of its values replaced."""
    return load(name).replace({column: values or {}}).rename(columns={column: new_name})


def clean(**more):
    """Return the table that does not mislead, with more columns."""
    return (
        load("clean")
        .rename(columns={new: old for old, new in METAFOR_NAMES.items()})
        .assign(**more)
    )


def answer(findings):
    """Return the recommended estimate and its bounds."""
    return [findings.recommended.lrr, *findings.recommended.interval]


def analyze_frame(folder, table, **options):
    """Save a DataFrame as a CSV file, and return its findings."""
    return analyze_text(folder, table.to_csv(index=False), **options)


def stop_message(folder, table, **options):
    """Return the message with which the analysis of a DataFrame, saved as a file, has to stop."""
    with pytest.raises(InputError) as stop:
        analyze_frame(folder, table, **options)
    return str(stop.value)


def with_options(folder, table, options):
    """Run `analyze --json` in this process, with options as a shell would get them."""
    table.to_csv(folder / "table.csv", index=False)
    arguments = ["analyze", str(folder / "table.csv"), "--json", *shlex.split(options)]
    return json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)
