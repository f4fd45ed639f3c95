"""These tests run `snakemake --profile slurm` when the cluster behaves."""

import json
import re
import shutil

import yaml

from support import ROOT
from support.campaigns import GENERATED, SMALL_GRID
from support.projects import OWN_RULE, assert_is_the_built_in_dl, with_metafors_dl

ONE_CONFIGURATION = SMALL_GRID | {"tau2": 0.5}
ON_THE_BENCHMARK_MACHINE = """
from lrrsim.planning import machine

machine.slowness_of_this_machine = machine.Slowness
"""


def test_the_literal_command_in_a_checkout_with_ten_ranks_per_configuration(project, cluster):
    shutil.copy(ROOT / "Snakefile", project.folder)
    shutil.copytree(ROOT / "workflow", project.folder / "workflow")
    assert (ROOT / "slurm").resolve() == ROOT / "profiles" / "slurm"
    project.configure(replications=10_000, grid=ONE_CONFIGURATION)
    project.run(flags=["--profile", "slurm"])

    simulation, *others = cluster.jobs_of(project)
    assert (simulation["NumTasks"], simulation["CPUs/Task"]) == ("10", "1")
    rules = {job["Comment"].removeprefix("rule_") for job in others}
    assert rules == {"aggregate_chunks", "draw_figures_A", "draw_figures_B", "write_report"}
    assert (project.results / "logs/simulate_0001.log").read_text().count("stored 1 chunk.") == 10
    assert (project.results / "report.html").exists()
    project.assert_as_one_clean_run()
    assert "Nothing to be done" in project.run(flags=["--profile", "slurm"])


def test_the_papers_dry_run_has_one_job_per_configuration(project, cluster):
    shutil.copy(ROOT / "config" / "config.yaml", project.folder / "config")
    # The hours of work depend on the processor, so plan as on the one that our rates are from.
    snakefile = project.folder / "Snakefile"
    snakefile.write_text(ON_THE_BENCHMARK_MACHINE + snakefile.read_text())
    plan = project.run("-n")
    assert "26,400 chunks of up to 1,000 replicates, in 2,640 jobs and about 11 min of CPU" in plan
    assert "44 core-hours, and the work itself takes 0.19, so only 0.42% of their time" in plan
    assert "`--config minutes_per_job=5` packs them into fewer jobs, and raises that to 92%" in plan
    assert re.search(r"^simulate_with_mpi +2641$", plan, re.M)  # with the trial
    assert project.planned_jobs("--config", "minutes_per_job=5")["simulate_with_mpi"] == 1 + 1
    assert not cluster.jobs_of(project)
    assert not project.results.exists()


def test_a_campaign_of_one_chunk_in_an_awkward_folder(project, cluster):
    project.configure(replications=300, grid=ONE_CONFIGURATION)
    assert "an apostrophe" in project.run("--config", "results=it's", succeeds=False)
    project.values["results"] = name = 'it is "my" $(touch x); `touch x`'
    with (project.folder / "Snakefile").open("a") as file:
        file.write(OWN_RULE)
    project.values["seed"] = 7
    project.run("mine", "--config", f"results={name}", "seed=7")
    assert [job["NumTasks"] for job in cluster.jobs_of(project)] == ["1", "1", "1"]
    assert json.loads((project.folder / "mine.json").read_text()) == project.values
    assert not (project.folder / "x").exists()
    project.assert_as_one_clean_run()


def test_a_generators_campaign_gives_the_same_results_as_a_local_run(project):
    project.configure(**GENERATED, configurations_per_job=2, ranks=3)
    project.run("summary")
    project.assert_as_one_clean_run()


def test_metafors_dl_is_the_built_in_one(project):
    with_metafors_dl(project, ranks=2)
    project.run("summary")
    assert_is_the_built_in_dl(project)
    (audit,) = json.loads((project.results / "provenance.json").read_text())["audit"]
    assert (audit["method"], audit["fits"] >= 20, audit["differ"]) == ("in_r", True, 0)


def test_from_laptop_to_cluster_with_packing_and_the_sites_settings(project, cluster):
    project.run("summary", flags=["--cores", "1"])
    chunks = project.chunks()
    profile = project.folder / "profiles" / "slurm" / "config.yaml"
    # Uncomment the profile's example settings.
    text = re.sub(r"^# ( |default-res|set-res)", r"\1", profile.read_text(), flags=re.MULTILINE)
    profile.write_text(text.replace("my-account", "root").replace("my-partition", "main"))
    project.configure(grid=SMALL_GRID | {"k": [3, 5, 8]}, configurations_per_job=2, ranks=3)
    assert project.planned_jobs("summary")["simulate_with_mpi"] == 2 + 1
    project.run("summary")
    jobs = [(job["NumTasks"], job["Account"], job["Partition"]) for job in cluster.jobs_of(project)]
    assert jobs == [("3", "root", "main"), ("3", "root", "main"), ("1", "root", "main")]
    project.assert_as_one_clean_run(keeping=chunks)


def test_a_study_in_its_own_terms_reaches_its_figure_and_its_table(project, cluster):
    shutil.copytree(ROOT / "templates" / "r", project.folder, dirs_exist_ok=True)
    project.values = yaml.safe_load((project.folder / "config" / "config.yaml").read_text())
    # `configure` writes keys in alphabetical order, which is then that of the summary's columns.
    project.values["conditions"] = dict(sorted(project.values["conditions"].items()))
    project.configure(results="results", replications=30, ranks=2, minutes_per_job=5)
    project.run()
    project.assert_as_one_clean_run()
    assert (project.results / "figures" / "main.pdf").exists()
    assert (project.results / "tables" / "first.docx").exists()
