"""Outside logs/, a results folder has no code, no unrelated name, no host and no outside path."""

import base64
import contextlib
import gzip
import json
import os
import shutil
import signal

import pandas as pd
import pytest
from matplotlib.figure import Figure

from support.forking import Servers
from support.projects import GATED, LOCAL, Project, with_our_path
from support.r import needs_r
from support.searching import words_in

ABOVE, HOST, COMMENT, SECRET, UNRELATED = WORDS = (
    "zorvaneth",
    "quibblehost",
    "marnicott",
    "plimsary",
    "drindlewick",
)
IN_PYTHON = f"""
import os, socket, warnings
import lrrsim
KEY = "{SECRET}"  # {COMMENT}

@lrrsim.per_replicate
def draw(rng, *, n, mu):
    return rng.normal(mu, size=n)

@lrrsim.per_replicate
def fit(y, *, priors):
    if 0 < y[0] < 0.06:
        print("fit(y, KEY)", KEY, flush=True)
        os._exit(1)
    if y[0] > 1.3:
        open(priors + ".absent")  # {COMMENT}
    if y[0] < -1:
        warnings.warn(f"slow on {{socket.gethostname()}} in {{os.getcwd()}}/code")
    return {{"mu": y.mean(), "mu_interval": (y.mean() - 1, y.mean() + 1)}}
"""
IN_R = f"""
draw <- function(n, mu) rnorm(n, mu)  # {COMMENT}
fit <- function(y, priors) {{
  if (y[1] > 1) file(paste0(priors, ".absent"), "r", encoding = c("UTF-8", "{SECRET}")[1])
  list(mu = mean(y), mu_interval = mean(y) + c(-1, 1))
}}
"""


@pytest.fixture
def project(tmp_path, servers):
    above = tmp_path / f"my {ABOVE} files"
    (above / "site").mkdir(parents=True)
    (above / "site" / "sitecustomize.py").write_text(
        f"import socket\nsocket.gethostname = lambda: '{HOST}'"
    )
    environment = LOCAL | {"PYTHONPATH": str(above / "site")}
    with (
        contextlib.closing(Servers(with_our_path(os.environ | environment))) as on_that_host,
        contextlib.closing(
            Project(above / "study", environment, servers=on_that_host if servers else None)
        ) as made,
    ):
        (made.folder / f"{UNRELATED}.txt").write_text("notes")
        made.configure(results=str(above / "out"))
        yield made


def test_the_search_sees_into_packed_files(tmp_path):
    pd.DataFrame({"a": ["x" * 99 + SECRET + "x" * 99]}).to_parquet(tmp_path / "a.parquet")
    packed = base64.b64encode(gzip.compress(f"{list(range(50))} {SECRET}".encode()))
    (tmp_path / "b.html").write_bytes(b'<p data="%b">' % packed)
    figure = Figure()
    figure.text(0, 0, "λ")
    figure.savefig(tmp_path / "c.pdf", metadata={"Title": f"λ {SECRET}"})
    (tmp_path / f"d-{SECRET}").mkdir()
    (tmp_path / "e.txt").write_text("nothing")
    assert [name[0] for name in words_in(tmp_path, WORDS)] == list("abcd")


@pytest.mark.parametrize(
    ("file", "code"),
    [("code.py", IN_PYTHON), pytest.param("code.R", IN_R, marks=needs_r())],
    ids=["Python", "R"],
)
def test_no_output_has_a_planted_word(project, file, code):
    above = project.folder.parent
    (above / f"my_{file}").write_text(code)
    (above / "design.csv").write_text("n,mu\n4,0\n9,0\n")
    method = {"function": f"{above}/my_{file}:fit", "arguments": {"priors": f"{above}/priors"}}
    project.configure(
        grid=None,
        generator=f"../../{above.name}/my_{file}:draw",
        conditions=str(above / "design.csv"),
        extra_methods=[method, method | {"name": "vouched", "unchecked": True}],
        replications=40,
        keep_estimates=True,
        tables={"first": {"rows": ["n"]}},
    )
    project.run()
    project.configure(replications=41)
    project.run()
    project.lrrsim("audit")
    assert len(list(project.results.rglob("report.html"))) == 2
    assert words_in(project.results, WORDS) == {}

    messages = json.loads((project.results / "provenance.json").read_text())["messages"]
    texts = " ".join(message["text"] for message in messages)
    assert "…/priors.absent" in texts
    if file == "code.py":
        assert "slow on <host> in code" in texts
        assert "It crashed twice. Python quit with code 1." in texts
        assert words_in(project.results / "logs", [SECRET])
    assert f"…/my_{file}" in (project.results / "report.html").read_text()

    shutil.rmtree(project.results / "logs")
    assert "164 of 164 fits" in project.lrrsim("status")
    assert "To do: 0 of 2 chunks" in project.run()


def test_a_run_that_is_killed_leaves_its_host_and_its_plan_only_among_the_logs(project):
    project.configure(**GATED, configurations_per_job=100)
    process = project.start_held(1)
    assert f"running (process {process.pid} on {HOST})" in project.lrrsim("status")
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert words_in(project.results, WORDS) == {}
    assert {ABOVE, HOST} <= set().union(*words_in(project.results / "logs", WORDS).values())
