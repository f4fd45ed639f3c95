"""Local steps are forked from a server. That must change nothing but the wait."""

import os
import signal

import psutil

from support.projects import GATED, is_gone, wait_for

WHOSE_CHILD = """import os, psutil
def whose(studies):
    step = psutil.Process(os.getppid())
    return {"forked": [float("lrrsim.pipeline.job" not in step.cmdline())] * len(studies.yi)}
"""


def test_a_job_with_another_environment_does_its_own_step(project):
    (project.folder / "whose.py").write_text(WHOSE_CHILD)
    project.configure(extra_methods="whose.py:whose", methods=[], replications=5)

    def forked():
        project.run("summary")
        (last_row,) = (project.results / "summary.csv").read_text().splitlines()[-1:]
        return ",mean,1," in last_row

    assert forked()
    for number, prefix in enumerate(["export LOADED_MODULE=R", "umask 027"]):
        with (project.folder / "Snakefile").open("a") as snakefile:
            print(f'shell.prefix("{prefix}; ")', file=snakefile)
        project.configure(results=f"other{number}")
        assert not forked()


def test_a_step_ends_with_its_command_and_nothing_outlives_the_run(project):
    project.configure(**GATED)
    run = project.start_held(1, "--cores", "1")
    descendants = psutil.Process(run.pid).children(recursive=True)
    (command,) = (each for each in descendants if "lrrsim.pipeline.job" in each.cmdline())
    os.kill(command.pid, signal.SIGKILL)
    project.finish(run, succeeds=False)
    wait_for(lambda: all(is_gone(each.pid) for each in descendants), seconds=10)
    project.release()
    project.run("summary")
    project.assert_as_one_clean_run(redone=1)
