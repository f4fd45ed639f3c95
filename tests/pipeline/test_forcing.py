"""Options of Snakemake that cannot do what they usually do must say so."""

from support.campaigns import SMALL_GRID

NOTE = "does not simulate stored results again"
ON_SLURM = ["--executor", "slurm", "--jobs", "4", "summary", "-n"]


def test_forcing_a_simulation_points_to_redo(project):
    (project.folder / "mine.py").write_text(
        "def mean(studies):\n    return {'lrr': studies.yi.mean(axis=1)}\n"
    )
    project.configure(grid=SMALL_GRID | {"tau2": 0.5}, replications=20, ranks=1)
    project.configure(extra_methods="mine.py:mean")
    assert NOTE not in project.run("summary", "--forceall")  # nothing is stored yet
    chunks = project.chunks()
    assert "run `lrrsim redo mean`" in project.run("summary", "--forcerun", "simulate")
    assert project.chunks() == chunks
    assert NOTE in project.run("summary", "-n", "--forceall")
    assert NOTE not in project.run("summary", "-n", "--forcerun", "aggregate_chunks")


def test_resources_and_names_that_reach_no_job_are_mentioned(project):
    project.configure(ranks=2, replications=4000)
    output = project.run(
        *("--jobname", "mine.{jobid}", "--set-resources", "simulate:mem=2G"),
        "simulate_with_mpi:slurm_partition=wildcards.job[:1]",  # it has no value for the plan
        *("--default-resources", "mem_mb=900"),
        flags=ON_SLURM,
    )
    assert "Set simulate_with_mpi:mem_mb too." in output
    assert "default-resources does not apply to simulate_with_mpi" in output
    assert "Use --slurm-jobname-prefix." in output


def test_memory_in_two_forms_and_a_faulty_expression_stop_the_run(project):
    both = ["--set-resources", "simulate:mem_mib=900", "simulate:mem_mb_per_cpu=800"]
    assert "SLURM takes only one" in project.run(*both, flags=ON_SLURM, succeeds=False)
    lost = ["--set-resources", "simulate:mem=attempt*900"]
    assert "as simulate:mem_mb" in project.run(*lost, flags=ON_SLURM, succeeds=False)
    faulty = ["--set-resources", "write_report:slurm_partition=int('x')"]
    assert "Failed to evaluate" in project.run(*faulty, flags=ON_SLURM, succeeds=False)
