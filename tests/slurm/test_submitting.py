"""`snakemake --profile slurm`, when the cluster behaves."""

import re
import shutil

from support import ROOT
from support.campaigns import SMALL_GRID

ONE_CONFIGURATION = SMALL_GRID | {"tau2": 0.5}


def test_the_literal_command_in_a_checkout_with_ten_ranks_a_configuration(project, cluster):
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


def test_the_papers_dry_run_has_a_job_a_configuration(project, cluster):
    shutil.copy(ROOT / "config" / "config.yaml", project.folder / "config")
    assert project.planned_jobs()["simulate_with_mpi"] == 2640
    assert not cluster.jobs_of(project)
    assert not project.results.exists()


def test_a_campaign_of_one_chunk_in_an_awkward_folder(project, cluster):
    project.configure(replications=300, grid=ONE_CONFIGURATION)
    assert "an apostrophe" in project.run("--config", "results=it's", succeeds=False)
    project.values["results"] = name = 'it is "my" $HOME; `touch x`'
    project.run("summary", "--config", f"results={name}")
    assert [job["NumTasks"] for job in cluster.jobs_of(project)] == ["1", "1"]
    assert not (project.folder / "x").exists()
    project.assert_as_one_clean_run()


def test_from_laptop_to_cluster_with_packing_and_the_sites_settings(project, cluster):
    project.run("summary", flags=["--cores", "1"])
    chunks = project.chunks()
    profile = project.folder / "profiles" / "slurm" / "config.yaml"
    text = re.sub(r"^# ( |default-res|set-res)", r"\1", profile.read_text(), flags=re.MULTILINE)
    profile.write_text(text.replace("my-account", "root").replace("my-partition", "main"))
    project.configure(grid=SMALL_GRID | {"k": [3, 5, 8]}, configurations_per_job=2, ranks=3)
    assert project.planned_jobs("summary")["simulate_with_mpi"] == 2
    project.run("summary")
    jobs = [(job["NumTasks"], job["Account"], job["Partition"]) for job in cluster.jobs_of(project)]
    assert jobs == [("3", "root", "main"), ("3", "root", "main"), ("1", "root", "main")]
    project.assert_as_one_clean_run(keeping=chunks)


def test_a_launcher_that_does_not_match_the_library_is_named(project):
    project.configure(grid=ONE_CONFIGURATION)
    flags = ["--retries", "0", "--set-resources", "simulate_with_mpi:mpi=srun"]
    output = project.run("summary", *flags, succeeds=False)
    assert "asked for 2 MPI ranks but is in a world of 1" in output
    assert "profiles/slurm/config.yaml" in output
    assert not project.chunks()
