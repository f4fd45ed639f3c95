"""The real `snakemake` command, when nothing goes wrong but the user's input."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

from lrrsim.pipeline.job import steps
from lrrsim.pipeline.outputs import Outputs
from lrrsim.pipeline.run_plan import RunPlan
from lrrsim.planning.jobs import Site, SiteKind
from lrrsim.study.campaign import Campaign
from lrrsim.study.settings.values import as_list
from support import DATA, ROOT
from support.campaigns import SMALL_GRID
from support.r import needs_r


def test_the_papers_dry_run_shows_the_plan_and_writes_nothing(project):
    shutil.copy(ROOT / "config" / "config.yaml", project.folder / "config")
    jobs = project.planned_jobs()
    assert jobs.pop("simulate") >= 2
    assert jobs.pop("total") >= 9
    figures = [f"draw_figures_{letter}" for letter in "ABCD"]
    assert jobs == dict.fromkeys(
        ["await_jobs", "aggregate_chunks", *figures, "write_report", "campaign"], 1
    )
    assert not project.results.exists()


@pytest.mark.fresh_processes
def test_a_whole_campaign_from_a_windows_file_into_an_awkward_folder(project):
    name = "my résults $(touch x); it's"
    text = f'results: "{name}"\r\nreplications: 1.5e3\r\ngrid:\r\n  lrr: 1\r\n'
    (project.folder / "mine.yaml").write_bytes(text.encode("utf-8-sig"))
    project.values |= {"results": name, "replications": 1500, "grid": SMALL_GRID | {"lrr": 1}}
    project.flags += ("--configfile", "mine.yaml")
    project.environment["MPI4PY_LIBMPI"] = "/absent/libmpi.so"  # one rank must not need it

    assert f"The results are in {project.results}" in project.run().splitlines()[-1]
    project.assert_as_one_clean_run()
    assert len(list(project.results.glob("figures/*.pdf"))) == 8
    for output in ("appendix_A.pdf", "appendix_B.pdf", "report.html", "claims.csv"):
        assert (project.results / output).stat().st_size > 1000
    record = json.loads((project.results / "campaign.json").read_text())
    assert record["settings"]["replications"] == 1500
    assert {"lrrsim", "numba", "snakemake"} <= record["versions"].keys()
    assert not (project.folder / "x").exists()
    assert "Nothing to be done" in project.run()
    assert "finished" in project.lrrsim("status", "--results", name)

    next(project.results.glob("figures/tau2*")).unlink()
    assert project.planned_jobs() == {"draw_figures_A": 1, "campaign": 1, "total": 2}

    output = project.lrrsim("replay", "--results", name, "--tau2", "0.5", "--replicate", "1500")
    assert "REML" in output
    replayed = pd.read_csv(project.folder / "replicate.csv")
    assert list(replayed.columns) == ["study", "m1i", "sd1i", "n1i", "m2i", "sd2i", "n2i"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--config", "grid={tau2: [-1]}"], "grid.tau2: should be greater than or equal to 0"),
        (["--config", "extra_methods=absent.py:f"], "extra_methods: cannot read absent.py"),
        (
            ["--config", "extra_methods=broken.py:f"],
            "broken.py, line 2, in `return 1 / 0`: ZeroDivisionError",
        ),
        (["--config", "results=broken.py/below"], "results: cannot write in broken.py/below"),
        (["--config", "results=broken.py"], "results: broken.py is a file"),
    ],
)
def test_bad_settings_stop_the_run_before_any_job(project, arguments, message):
    (project.folder / "broken.py").write_text("def f(studies):\n    return 1 / 0\n")
    output = project.run(*arguments, succeeds=False)
    assert message in output
    assert "Traceback" not in output
    assert 'File "' not in output
    assert not project.results.exists()


def test_real_mpi_ranks_share_the_chunks_and_give_the_same_bits(project):
    project.configure(ranks=3, replications=3500)
    assert project.planned_jobs("summary")["simulate_with_mpi"] == 1
    project.run("summary")
    log = (project.results / "logs" / "simulate_0001.log").read_text()
    stored = {int(rank): int(n) for rank, n in re.findall(r"Rank (\d) of 3 stored (\d)", log)}
    assert (set(stored), sum(stored.values())) == ({0, 1, 2}, 8)
    project.assert_as_one_clean_run()


def test_a_launcher_that_starts_a_world_of_the_wrong_size_is_named(project):
    project.configure(ranks=2)
    launcher = project.folder / "lone"
    launcher.write_text('#!/bin/sh\nshift 2\nexec "$@"\n')
    launcher.chmod(0o755)
    output = project.run(
        "summary", "--set-resources", "simulate_with_mpi:mpi=./lone", succeeds=False
    )
    assert "asked for 2 MPI ranks but is in a world of 1" in output
    assert not project.chunks()


def test_changing_the_settings_of_a_finished_campaign(project):
    project.configure(configurations_per_job=1)
    project.run("summary")
    first, chunks = (project.results / "summary.csv").read_bytes(), project.chunks()
    project.configure(ranks=2, configurations_per_job=2)
    assert project.planned_jobs("summary") == {}

    project.configure(ranks=1, configurations_per_job=1, grid=SMALL_GRID | {"tau2": [0, 0.5, 1]})
    assert project.planned_jobs("summary")["simulate"] == 1
    project.configure(grid=SMALL_GRID, seed=2)
    assert "kept apart, and not used: kernel" in project.run("summary")
    project.assert_as_one_clean_run(keeping=chunks)
    assert next(project.results.glob("earlier/*seed1*/summary.csv")).read_bytes() == first

    project.configure(seed=1, replications=1000)
    assert project.planned_jobs("summary") == {"aggregate_chunks": 1, "summary": 1, "total": 2}
    project.run("summary")
    project.assert_as_one_clean_run(keeping=chunks)


def test_a_copied_results_folder_is_finished_and_can_be_topped_up(project):
    project.run("summary")
    shutil.copytree(project.results, project.folder / "copy", copy_function=shutil.copyfile)
    shutil.rmtree(project.results)
    shutil.rmtree(project.folder / ".snakemake")
    project.configure(results="copy")
    assert project.planned_jobs("summary") == {}
    chunks = project.chunks()
    project.configure(replications=3000)
    project.run("summary")
    project.assert_as_one_clean_run(keeping=chunks)


def smaller_grid(grid, methods):
    """Return an example's grid with only one value of the keys that make it large."""
    smaller = grid | {"lrr": 0.5, "k": 5}
    if "multilevel" in methods:
        for key in grid.keys() & {"control_variance", "shared_control"}:
            smaller[key] = as_list(grid[key])[-1]
    return smaller


@pytest.mark.parametrize(
    "example",
    [
        pytest.param(path.name, marks=[needs_r("metafor")] if "metafor" in path.name else [])
        for path in sorted(ROOT.glob("config/*.yaml"))
        if path.name != "config.yaml"
    ],
)
def test_the_example_campaigns_run_at_a_small_size(project, example, monkeypatch):
    values = yaml.safe_load((ROOT / "config" / example).read_text())
    if "conditions" in values:
        design, grid = "conditions", as_list(values["conditions"])[0]
        grid = {key: as_list(each)[-1] for key, each in grid.items()}
        changes = {"replications": 20, "conditions": grid}
    else:
        design, grid = "grid", as_list(values["grid"])[-1]
        changes = {"replications": 20, "grid": smaller_grid(grid, values.get("methods", ()))}
        changes["study_estimators"] = values.get("study_estimators", ["usual"])[-1]
    (project.folder / "small.yaml").write_text(yaml.safe_dump(changes))
    project.run("summary", "--configfile", f"config/{example}", "small.yaml")

    summary = pd.read_csv(project.folder / values["results"] / "summary.csv")
    for key in grid.keys() - {"n", "effects_per_study"}:
        assert set(summary[key]) == set(as_list(changes[design][key]))
    functions = {entry.split(":")[1] for entry in values.get("extra_methods", [])}
    assert functions <= {*summary["method"], *summary["method"].str.partition(".")[0]}

    # In this process, which spares each step its imports.
    monkeypatch.chdir(project.folder)
    campaign = Campaign.saved_in(Path(values["results"]))
    outputs, plan = Outputs(campaign), RunPlan(campaign, "test", Site(SiteKind.LOCAL))
    plan.save()
    for letter in outputs.figure_sets:
        steps.draw_figures(plan, letter)
    for step in outputs.requests_by_step:
        steps.make_requested(plan, step)
    steps.write_report(plan)
    assert all(path.exists() for path in [*outputs.figures, *outputs.report])


def test_results_of_the_first_release_are_converted_and_nothing_is_recomputed(project):
    shutil.copytree(DATA / "campaign_format_1", project.results)
    project.configure(**json.loads((project.results / "campaign.json").read_text())["settings"])
    shutil.move(project.results / "config" / "hedges.py", project.folder / "config" / "hedges.py")
    expected = pd.read_parquet(project.results / "summary.parquet")
    assert "To do: 0 of 4 chunks" in project.run("summary")
    assert pd.read_parquet(project.results / "summary.parquet")[expected.columns].equals(expected)
    assert [path.name for path in (project.results / "store").iterdir()] == ["v2"]
    assert "Nothing to be done" in project.run("summary")


def test_many_jobs_leave_few_files(project):
    project.configure(grid=SMALL_GRID | {"k": list(range(2, 13))}, configurations_per_job=1)
    project.configure(replications=100)
    project.run("summary")
    assert (project.results / "logs" / "simulate.log").read_text().count("stored 1 chunk") == 22
    names = [path.name for path in project.results.rglob("*") if path.is_file()]
    assert not [name for name in names if re.search(r"\b00\d\d\b|_00\d\d", name)], "a job's own"
    records = list(project.results.glob(".made/written/*"))
    assert len(records) == 4  # one for each output
    assert len(names) - len(records) <= 25


def test_init_keeps_what_a_folder_already_has(project):
    before = (project.folder / "config" / "config.yaml").read_text()
    assert "Kept config/config.yaml as it was" in project.lrrsim("init", ".")
    assert (project.folder / "config" / "config.yaml").read_text() == before


def test_the_terminal_has_the_plan_and_a_line_for_each_job(project):
    (project.folder / "wary.py").write_text(
        "import warnings, lrrsim\n@lrrsim.per_replicate\ndef wary(studies):\n"
        "    warnings.warn('careful')\n    return {'lrr': 0}"
    )
    project.configure(extra_methods="wary.py:wary", replications=5, methods=[])
    assert "fits of your methods" in project.run("summary", "-n").splitlines()[-1]
    output = project.run("summary")
    assert len(re.findall(r"^\d\d:\d\d:\d\d  \w", output, re.M)) == 4
    assert "20 fits gave warnings: 20 of wary" in output
    assert len(output.splitlines()) < 15, output
    (log,) = project.folder.glob(".snakemake/log/*")
    assert "Reason:" in log.read_text()
    assert "Reason:" in project.run("-n", "--verbose")
