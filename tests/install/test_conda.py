"""One command makes an environment with Python, an MPI, R and the project."""

import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT
from support.projects import LOCAL, Project, assert_is_the_built_in_dl, with_metafors_dl


@pytest.fixture
def prefix(tmp_path):
    """Return the folder of an environment that was made from envs/conda.yaml."""
    assert shutil.which("micromamba"), "This test needs micromamba on the PATH."
    folder = tmp_path / "env"
    create = ["micromamba", "create", "--yes", "--quiet", "--prefix", folder]
    try:
        subprocess.run([*create, "--file", "envs/conda.yaml"], cwd=ROOT, check=True)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def test_the_conda_environment_runs_a_method_in_r_on_two_ranks(tmp_path, prefix):
    project = Project(tmp_path / "study")
    with_metafors_dl(project, ranks=2)
    without_ours = [x for x in os.get_exec_path() if not x.startswith(f"{sys.prefix}/")]
    environment = os.environ | LOCAL | {"PATH": os.pathsep.join(without_ours)}

    def run(*command):
        result = subprocess.run(
            ["micromamba", "run", "--prefix", prefix, *command],
            cwd=project.folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert result.returncode == 0, result.stdout
        return result.stdout

    assert str(prefix) in run("Rscript", "-e", "find.package('metafor')")
    assert "MPICH" in run("python", "-c", "from mpi4py import MPI; print(MPI.get_vendor())")
    run("snakemake", "summary", "--cores", "2")
    assert "Rank 1 of 2 stored" in (project.results / "logs/simulate_0001.log").read_text()
    assert_is_the_built_in_dl(project)
