"""What a process knows of the SLURM job that it runs in."""

import os
import re
from collections.abc import Mapping

# Snakemake drops these within a job. srun needs the first, and a site's mpiexec the rest.
KEPT_VARIABLES = (
    "CONF",
    "NODELIST",
    "JOB_NODELIST",
    "TASKS_PER_NODE",
    "JOB_CPUS_PER_NODE",
    "NNODES",
)
KEPT_AS = "LRRSIM_SLURM_"


def restore_job_environment() -> None:
    for name in KEPT_VARIABLES:
        if value := os.environ.get(KEPT_AS + name):
            os.environ.setdefault(f"SLURM_{name}", value)


def tasks_in_allocation(environment: Mapping[str, str]) -> int:
    """How many ranks it has room for, if it spans several nodes; otherwise 0."""
    if "SLURM_JOB_ID" not in environment or int(environment.get("SLURM_JOB_NUM_NODES", 1)) < 2:
        return 0
    if tasks := environment.get("SLURM_NTASKS"):
        return int(tasks)
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", environment.get("SLURM_JOB_CPUS_PER_NODE", ""))
    cpus = sum(int(each) * int(nodes or 1) for each, nodes in groups)
    return cpus // int(environment.get("SLURM_CPUS_PER_TASK", 1))
