"""These functions turn the resources of any job into a request that the site can accept."""

import math
import re
from collections.abc import Mapping
from typing import Any

from ...planning.limits import Limits

_MEMORY = ("mem_mb", "mem_mb_per_cpu")
_TOO_MUCH_MEMORY = re.compile(r"Memory specification can not be satisfied|\b(QOS|Assoc)\w*Mem")


def raised_to_the_minimum(
    resources: Mapping[str, Any], threads: int, limits: Limits
) -> dict[str, Any]:
    """Return the resources with the cores, tasks and memory that the site demands of such a job."""
    raised = dict(resources) if limits.counts_memory else without_memory(resources)
    cores_a_task = raised.get("cpus_per_task") or threads
    has_gpus = raised.get("gpu") or "gpu" in raised.get("gres", "")
    if has_gpus or raised.get("tasks_per_node") or cores_a_task < 0:
        return raised  # the rule lays out its tasks itself

    megabytes = raised.get("mem_mb_per_cpu")
    if megabytes:
        # SLURM would add these cores itself, but not for a job that names several partitions.
        factor = limits.cores_a_rank(megabytes)
        cores_a_task *= factor
        raised["cpus_per_task"] = cores_a_task
        raised["mem_mb_per_cpu"] = math.ceil(megabytes / factor)
    # Tasks, unlike the cores of one task, may be spread over nodes. The extra ones stay idle.
    least_tasks = max(limits.least_nodes, math.ceil(limits.least_cores / cores_a_task))
    raised["tasks"] = max(raised.get("tasks") or 1, least_tasks)
    if megabytes:
        least_a_core = math.ceil(limits.least_megabytes / (raised["tasks"] * cores_a_task))
        raised["mem_mb_per_cpu"] = max(raised["mem_mb_per_cpu"], least_a_core)
    elif raised.get("mem_mb"):
        raised["mem_mb"] = max(raised["mem_mb"], limits.least_megabytes)
    return raised


def node_range_option(resources: Mapping[str, Any], limits: Limits) -> str:
    """Return the option for the least number of nodes. The resource `nodes` cannot be a range."""
    tasks = resources.get("tasks") or 1
    if resources.get("nodes") or not 1 < limits.least_nodes <= tasks:
        return ""
    return f" --nodes={limits.least_nodes}-{tasks}"


def without_memory(resources: Mapping[str, Any]) -> dict[str, Any]:
    """Return the resources with no request for memory."""
    return {name: value for name, value in resources.items() if name not in _MEMORY}


def may_forbid_memory(error: str, resources: Mapping[str, Any], limits: Limits) -> bool:
    """Return whether a refusal may be of any request for memory, and not of this amount."""
    if not any(resources.get(name) for name in _MEMORY):
        return False
    if _TOO_MUCH_MEMORY.search(error):
        # So says a site that counts no memory, too. That is in doubt only if it hides its nodes.
        return limits.nodes == Limits().nodes
    return re.search(r"\bmem(ory)?\b", error, re.IGNORECASE) is not None
