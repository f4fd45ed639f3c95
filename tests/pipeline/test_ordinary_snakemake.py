"""The habits of Snakemake's users all work."""

import json
import shutil
from types import SimpleNamespace

import pytest

from lrrsim.errors import InputError
from lrrsim.pipeline.driver import seam
from support import ROOT
from support.projects import MODULES, OWN_RULE

API = """
import shutil
from pathlib import Path
from snakemake import api
from snakemake.settings import types

for seed in (1, 2):
    with api.SnakemakeApi(types.OutputSettings()) as snakemake:
        workflow = snakemake.workflow(
            types.ResourceSettings(cores=1),
            types.ConfigSettings(config={"seed": seed}),
            snakefile=Path("Snakefile"),
        )
        workflow.dag(types.DAGSettings(targets={"summary"})).execute_workflow()
"""
ELSEWHERE = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", "./submit"]
ELSEWHERE += ["--jobs", "2", "--seconds-between-status-checks", "1"]


@pytest.fixture
def project_with_a_scheduler(project):
    (project.folder / "submit").write_text('#!/bin/sh\n"$1" >/dev/null 2>&1 &\necho $!\n')
    (project.folder / "submit").chmod(0o755)
    return project


def add_to_snakefile(project, text):
    with (project.folder / "Snakefile").open("a") as file:
        file.write(text)


def test_another_directory_gets_the_settings_beside_the_snakefile_unless_it_has_its_own(project):
    project.configure(extra_methods="config/hedges.py:hedges")
    project.run("summary", "--directory", "away")
    assert not project.results.exists()
    shutil.move(project.folder / "away" / "results", project.results)
    project.assert_as_one_clean_run()
    (project.folder / "away" / "config").mkdir()
    (project.folder / "away" / "config" / "config.yaml").write_text("grid: {k: 5}")
    assert "440 configurations" in project.run("-n", "--directory", "away")


def test_two_campaigns_as_modules_on_another_executor(project_with_a_scheduler):
    project = project_with_a_scheduler
    (project.folder / "Snakefile").write_text(MODULES)
    project.configure(configurations_per_job=2)
    project.run("both", flags=ELSEWHERE)
    project.assert_as_one_clean_run()
    project.values |= {"seed": 2, "results": "other"}
    project.assert_as_one_clean_run()


def test_with_hooks_of_ones_own_and_without_any(project):
    add_to_snakefile(project, '\nonstart:\n    print("my own hook")\n')
    assert "my own hook" in project.run("summary")
    project.configure(replications=3000)
    assert "my own hook" not in project.run("summary", "--no-hooks")
    project.assert_as_one_clean_run()


def test_the_python_api_twice_in_one_process(project):
    project.python(API)
    project.values["seed"] = 2
    project.assert_as_one_clean_run()


def test_a_rule_of_ones_own_sees_the_config_and_follows_the_settings(project_with_a_scheduler):
    project, name = project_with_a_scheduler, 'my "$(touch x)" `touch x`'
    add_to_snakefile(project, OWN_RULE)
    project.values["results"] = name
    for seed, flags in ((3, None), (7, ELSEWHERE)):
        changes = ["--config", f"seed={seed}", f"results={name}", "configurations_per_job=2"]
        project.run("mine", *changes, flags=flags)
        seen = json.loads((project.folder / "mine.json").read_text())
        assert (seen["seed"], seen["results"], seen["replications"]) == (seed, name, 2000)
        project.values["seed"] = seed
        project.assert_as_one_clean_run()
    assert not (project.folder / "x").exists()


def test_snakemakes_report_shows_the_figures_and_its_lint_asks_only_for_conda(project):
    project.run()
    project.run("--report", "all.html")
    page = (project.folder / "all.html").read_text()
    for text in ("Appendix A", "lrr_coverage_usual", "data:application/pdf"):
        assert text in page
    lints = [line for line in project.run("--lint", succeeds=False).splitlines() if " * " in line]
    assert all("conda environment" in line for line in lints)


def test_a_snakemake_without_the_internals_that_we_need_is_refused():
    class Changed(SimpleNamespace):
        def execute(self, executor): ...

    with pytest.raises(InputError, match="lacks config_settings, configfiles, executor_plugin"):
        seam.check(Changed(is_main_process=True))


@pytest.mark.parametrize("snakefile", ["Snakefile", "workflow/Snakefile"])
def test_both_snakefiles_of_a_clone_find_its_settings_and_code(project, snakefile):
    shutil.rmtree(project.folder / "config")
    small = ["extra_methods=config/hedges.py:hedges", "grid={lrr: 0, tau2: 0, k: 5}"]
    plan = project.run("-n", "--snakefile", str(ROOT / snakefile), "--config", *small)
    assert "check a few of your fits" in plan
    assert "write_report" in plan


def test_a_deployed_workflow_runs_as_a_module(project):
    (project.folder / "Snakefile").unlink()
    (project.folder / "workflow").mkdir()
    (project.folder / "workflow" / "Snakefile").write_text(
        f"""
configfile: "config/config.yaml"

module lrrsim:
    snakefile: "{ROOT}/workflow/Snakefile"
    config: config

use rule * from lrrsim
"""
    )
    project.run("summary")
    project.assert_as_one_clean_run()
