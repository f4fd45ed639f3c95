"""A file's functions give what they give in a fresh R or Python that has loaded only that file."""

import contextlib
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lrrsim
from lrrsim.running.by_hand import calls_by_hand
from lrrsim.running.replay import as_table, redraw
from lrrsim.running.simulator import Simulator
from support.campaigns import SMALL_GRID, opened, summarise
from support.r import needs_r

pytestmark = needs_r()
CORPUS = re.split(r"(?m)^== (.*)\n", Path(__file__).with_name("corpus.txt").read_text("utf-8"))[1:]
FILES = dict(zip(CORPUS[::2], CORPUS[1::2], strict=True))
ENTRIES = [f"{name}:{Path(name).stem}" for name in FILES if "helper" not in name]
VALUES = {"grid": SMALL_GRID | {"tau2": 0.5}, "replications": 4, "level": 0.9, "methods": []}
VALUES["study_estimators"] = "corrected"


def write_corpus(folder):
    for name, code in FILES.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(code, "utf-8")


def alone(entry):
    """Fit each replicate in a plain process of its own, by the lines that `replay` prints."""
    campaign, found = opened("results", **VALUES, extra_methods=entry), []
    with Simulator(campaign) as simulator:
        for replicate in range(1, 5):
            batches = redraw(simulator, campaign.settings.grid.configuration(0), replicate)
            as_table(batches, with_effects=True).to_csv(table := Path("replicate.csv").absolute())
            (paragraph,) = calls_by_hand(simulator, batches, table)
            *lines, call = [line.strip() for line in paragraph.splitlines()[1:]]
            if ".R:" in entry:
                last = f"cat('=', sprintf('%.17g', {{{call}}}[['lrr']]))"
                command = ["Rscript", "-e", "; ".join([*lines, last])]
            else:
                last = f"print('=', float({call.removeprefix('print')}['lrr']))"
                command = [sys.executable, "-c", "\n".join([*lines, last])]
            environment = os.environ | {"LC_ALL": "C.UTF-8"}
            done = subprocess.run(command, capture_output=True, text=True, env=environment)
            found.append(np.nan if done.returncode else float(done.stdout.rpartition("=")[2]))
    return found


@pytest.mark.fresh_processes
def test_a_method_gives_the_same_by_hand_in_simulate_and_among_others_in_the_pipeline(
    project, capsys, monkeypatch
):
    write_corpus(project.folder)
    project.configure(**VALUES, extra_methods=ENTRIES, keep_estimates=True)
    project.environment["LC_ALL"] = "C"
    assert "Warning" not in project.run("summary")
    together, failing = pd.read_parquet(project.results / "estimates"), set()
    monkeypatch.chdir(project.folder)
    for entry in ENTRIES:
        name, expected = entry.partition(":")[2], alone(entry)
        singly = lrrsim.estimates(**VALUES, extra_methods=entry)["estimate"].tolist()
        assert singly == pytest.approx(expected, rel=1e-13, nan_ok=True), name
        assert np.array_equal(together.query("method == @name")["estimate"], singly, equal_nan=True)
        if np.isnan(expected).any():
            failing.add(name)
    assert failing == {"strict", "meddling"}
    assert "Warning" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("entry", "helper"),
    [
        ("sourcing.R:sourcing", "one/helper.R"),
        ("rival.R:rival", "two/helper.R"),
        ("one/importing.py:importing", "one/helper.py"),
    ],
)
def test_an_edit_to_a_loaded_file_is_noticed_and_named(project, entry, helper):
    write_corpus(project.folder)
    project.configure(**VALUES, extra_methods=[entry, "greek.R:greek"])
    project.run("summary")
    before = pd.read_csv(project.results / "summary.csv")
    (project.folder / helper).write_text(re.sub("max|mean|median", "min", FILES[helper]))
    output = project.run("summary")
    assert f"{entry.partition(':')[2]} are computed again: {helper} has been edited" in output
    assert "That work has 4 fits" in output
    after = pd.read_csv(project.results / "summary.csv")
    assert (after["value"] == before["value"]).tolist() == (after["method"] == "greek").tolist()
    with contextlib.chdir(project.folder):
        clean = lrrsim.simulate(**project.values)
    assert after["value"].tolist() == pytest.approx(clean["value"].tolist(), rel=1e-15)


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("f.R", 'for (x in list.files("parts", full.names = TRUE)) source(x)'),
        ("f.R", 'for (x in Sys.glob("parts/*.R")) source(x)'),
        ("f.py", 'import glob\nfor x in sorted(glob.glob("parts/*.py")): exec(open(x).read())'),
    ],
)
def test_a_new_file_in_a_folder_that_is_loaded_whole_is_noticed(tmp_path, monkeypatch, name, code):
    monkeypatch.chdir(tmp_path)
    method = "def f(s): return {'lrr': 0 * s.yi[:, 0] + A}"
    method = "f <- function(s) list(lrr = A)" if name == "f.R" else method
    Path(name).write_text(f"{code}\n{method}")
    Path("parts").mkdir()
    for value in (1, 2):
        Path(f"parts/{value}{Path(name).suffix}").write_text(f"A = {value}")
        assert mean_estimate(f"{name}:f") == pytest.approx(value)


def test_an_edit_to_a_file_that_a_compiled_library_reads_is_noticed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("f.py").write_text(
        "import os, pyarrow.parquet\n"
        "A = pyarrow.parquet.read_table(os.path.join('data', 'a.parquet'))['a'][0].as_py()\n"
        "def f(s): return {'lrr': 0 * s.yi[:, 0] + A}"
    )
    Path("data").mkdir()
    for value in (1, 2):
        pd.DataFrame({"a": [value]}).to_parquet("data/a.parquet")
        assert mean_estimate("f.py:f") == pytest.approx(value)


def test_a_new_file_beside_an_imported_one_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("g.py").write_text("import scipy.stats")
    Path("f.py").write_text("import g\ndef f(s): return {'lrr': s.yi[:, 0]}")
    (trial,) = opened("results", **VALUES, extra_methods="f.py:f").trials.values()
    assert [*trial.files] == ["g.py"]


def mean_estimate(entry):
    bias = summarise("results", **VALUES, extra_methods=entry).query("measure == 'bias'")
    return (bias["value"] + bias["lrr"]).item()
