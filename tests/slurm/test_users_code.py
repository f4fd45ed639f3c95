"""What SLURM and MPI do to a job leaves the results of users' methods as they are."""

import contextlib
import time

import pandas as pd
import psutil

import lrrsim
from support.campaigns import SMALL_GRID
from support.projects import wait_for

SMALL = {"grid": SMALL_GRID | {"tau2": 0.5}, "study_estimators": "usual", "methods": []}
SECONDS_PER_FIT = 15
# The first fit of a process is given longer, and so is not the one to hold.
PATIENT = """calls <- 0
patient <- function(studies) {
  calls <<- calls + 1
  if (calls > 5 && nzchar(Sys.getenv("SLURM_JOB_ID")) && length(Sys.glob("hold*"))) {
    file.create(paste0("waiting-", Sys.getpid(), "-", Sys.getenv("SLURM_JOB_ID")))
    while (length(Sys.glob("hold*"))) Sys.sleep(0.05)
  }
  list(lrr = mean(studies$yi))
}"""
WITH_MPI = """from mpi4py import MPI

def alone(studies):
    assert MPI.COMM_WORLD.size == 1
    return {"lrr": studies.yi[:, 0]}
"""


def test_a_fit_is_not_timed_out_by_the_suspension_of_its_job(project, cluster):
    (project.folder / "patient.R").write_text(PATIENT)
    project.configure(**SMALL, extra_methods="patient.R:patient", replications=20, ranks=1)
    project.configure(seconds_per_fit=SECONDS_PER_FIT, minutes_per_job=5)
    (project.folder / "hold").touch()
    process = project.start("summary", "--retries", "0")
    ((r, job),) = wait_for(project.waiting).items()
    cluster.ask("scontrol", "suspend", job)
    r_and_its_rank = [psutil.Process(r), psutil.Process(r).parent()]
    wait_for(lambda: all(each.status() == psutil.STATUS_STOPPED for each in r_and_its_rank))
    time.sleep(SECONDS_PER_FIT + 3)
    cluster.ask("scontrol", "resume", job)
    wait_for(lambda: psutil.Process(r).status() != psutil.STATUS_STOPPED)
    time.sleep(1)  # so that the rank looks at its clock before the answer comes
    (project.folder / "hold").unlink()
    project.finish(process)
    assert not pd.read_parquet(project.results / "summary.parquet")["failures"].any()
    project.assert_as_one_clean_run()


def test_a_method_may_start_an_mpi_of_its_own(project):
    (project.folder / "with_mpi.py").write_text(WITH_MPI)
    project.configure(**SMALL, extra_methods="with_mpi.py:alone", ranks=2)
    project.run("summary", "--retries", "0")
    assert "Rank 1 of 2 stored" in (project.results / "logs/simulate_0001.log").read_text()
    project.assert_as_one_clean_run()


def test_precision_stops_where_it_does_on_one_core(project):
    (project.folder / "first.R").write_text("first <- function(studies) list(lrr = studies$yi[1])")
    study = SMALL | {"grid": SMALL_GRID, "extra_methods": "first.R:first"}
    study |= {"precision": {"bias": 0.04}, "replications": 5000}
    project.configure(**study, ranks=2)
    project.run("summary", "--retries", "0")
    ours = pd.read_parquet(project.results / "summary.parquet")
    assert 200 <= ours["replications"].min() < ours["replications"].max() < 1000
    with contextlib.chdir(project.folder):
        pd.testing.assert_frame_equal(ours, lrrsim.simulate(**study), check_exact=True)
