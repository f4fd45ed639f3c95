"""This module reads what the environment says about the SLURM job that a process runs in."""

import re
from collections.abc import Mapping


def tasks_in_allocation(environment: Mapping[str, str]) -> int:
    """Return how many ranks the allocation has room for if it spans several nodes, or else 0."""
    if "SLURM_JOB_ID" not in environment or int(environment.get("SLURM_JOB_NUM_NODES", 1)) < 2:
        return 0
    if environment.get("SLURM_NTASKS"):
        return int(environment["SLURM_NTASKS"])
    # "18(x2),4" stands for two nodes with 18 CPUs each, and one with 4.
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", environment.get("SLURM_JOB_CPUS_PER_NODE", ""))
    cpus = sum(int(cpus_per_node) * int(nodes or 1) for cpus_per_node, nodes in groups)
    return cpus // int(environment.get("SLURM_CPUS_PER_TASK", 1))
