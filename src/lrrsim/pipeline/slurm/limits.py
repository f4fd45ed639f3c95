"""This module reads the limits of a partition, an account and a QOS, where SLURM shows them.

They shape the plan and the requests. They never refuse a job, which only SLURM does.
"""

import functools
import math
import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from ...planning.limits import Limits
from .accounting import Accounting, Record, read_accounting
from .queue import (
    QueuedJob,
    SlurmError,
    cluster_options,
    parse_fields,
    registered_clusters,
    run_command,
)

# All but the first are totals of a group, a user or an account, which no one job can exceed.
_JOB_SIZE_LIMITS = ("MaxTRES", "GrpTRES", "MaxTRESPU", "MaxTRESPA")

_MEGABYTES_PER_UNIT = {"": 1, "M": 1, "G": 1024, "T": 1024**2, "P": 1024**3}
_LEAST_REAL_MEMORY = 100  # megabytes; a site that does not count memory leaves it at 1
# A partition that allows more than this is no better for our jobs.
_AMPLE_MINUTES, _AMPLE_RANKS = 24 * 60, 10


class Placement(NamedTuple):
    """A placement says where a rule's jobs go. An empty field stands for SLURM's default."""

    partition: str = ""
    account: str = ""
    qos: str = ""
    cluster: str = ""
    is_exclusive: bool = False  # the job itself asks for whole nodes

    @classmethod
    def of(cls, resources: Mapping[str, Any], executor_settings: Any) -> "Placement":
        """Read a placement as sbatch will: from the job's options, or else the environment."""
        qos = getattr(executor_settings, "qos", None)
        clusters = [resources.get(name) for name in ("cluster", "clusters", "slurm_cluster")]
        extra = str(resources.get("slurm_extra") or "")
        accounts = _sbatch_option(extra, "account", "A", resources.get("slurm_account"))
        cluster = _sbatch_option(extra, "clusters", "M", *clusters)
        is_exclusive = re.search(r"--exclusive(?![=\w])", extra) is not None
        return cls(
            partition=_sbatch_option(extra, "partition", "p", resources.get("slurm_partition")),
            account=re.split(r"[,\s]", accounts)[0].lower(),  # SLURM keeps these in lower case
            qos=_sbatch_option(extra, "qos", "q", qos, resources.get("qos")).lower(),
            cluster=cluster or os.environ.get("SLURM_CLUSTERS", ""),
            is_exclusive=is_exclusive or os.environ.get("SBATCH_EXCLUSIVE") in ("", "exclusive"),
        )

    @property
    def clusters(self) -> list[str]:
        """Return each cluster that a job may go to."""
        return registered_clusters() if self.cluster == "all" else self.cluster.split(",")


def _sbatch_option(extra: str, option: str, letter: str, *values: Any) -> str:
    """Return an option from `slurm_extra`, or else the first value given, or else its variable."""
    in_extra = re.search(rf"(?:--{option}[= ]|(?<![\w-])-{letter} ?)['\"]?([^\s'\"]+)", extra)
    if in_extra:
        return in_extra.group(1)
    for value in values:
        if value:
            return str(value)
    return os.environ.get(f"SBATCH_{option.upper()}", "")


def excluded_in_extra(resources: Mapping[str, Any]) -> list[str]:
    """Return the lists of nodes that the resource `slurm_extra` keeps a job from."""
    return _sbatch_option(str(resources.get("slurm_extra") or ""), "exclude", "x").split()


def chooses_partitions(executor_settings: Any) -> bool:
    """Return whether the plugin has been given a file from which it picks each job's partition."""
    file = getattr(executor_settings, "partition_config", None)
    return bool(file or os.environ.get("SNAKEMAKE_SLURM_PARTITIONS"))


def no_partition_allows(job: QueuedJob, placement: Placement) -> bool:
    """Return whether a job's time or size exceeds the limits of each partition that it names."""
    minutes = _parse_minutes(job.time_limit)
    cores, nodes = _parse_least(job.cores), _parse_least(job.nodes)
    for name in job.partitions.split(","):
        limits = limits_of(placement._replace(partition=name, cluster=job.id.cluster))
        is_too_long = math.isfinite(minutes) and minutes > limits.minutes
        has_too_many_cores = cores > limits.ranks(cores, megabytes=1)
        has_too_many_nodes = limits.nodes != Limits().nodes and nodes > len(limits.nodes)
        if not (is_too_long or has_too_many_cores or has_too_many_nodes):
            return False
    return True


@functools.cache
def limits_of(placement: Placement) -> Limits:
    """Return the limits to plan for: those of the best partition, if any one may take the job.

    Any that SLURM does not show will come to light as a refusal or a pending job.
    """
    configuration = _configuration(placement.cluster)
    every, usable = [], []
    for partition in _partitions(placement):
        cluster = configuration.get("ClusterName", "")
        accounting = read_accounting(cluster, partition, placement.account, placement.qos)
        limits = _partition_limits(partition, placement, configuration, accounting)
        every.append(limits)
        if _is_open_to(partition, accounting.account):
            usable.append(limits)
    if every and configuration.get("EnforcePartLimits") == "ALL":
        return _strictest(every)
    return max(usable or every, key=_merit, default=Limits())


def _merit(limits: Limits) -> tuple[float, ...]:
    """Return a key that prefers the most time, then the most ranks, then the least waste."""
    ranks = limits.ranks(_AMPLE_RANKS, megabytes=1)
    return min(limits.minutes, _AMPLE_MINUTES), ranks, -limits.cores_charged(1)


def _strictest(every: list[Limits]) -> Limits:
    """Return the limits for a job that must suit every one of its partitions."""
    smallest = min(every, key=lambda limits: sum(cores for cores, _ in limits.nodes))
    return smallest._replace(
        minutes=min(limits.minutes for limits in every),
        cores=min(limits.cores for limits in every),
        core_minutes=min(limits.core_minutes for limits in every),
        megabytes=min(limits.megabytes for limits in every),
        megabytes_a_core=min(limits.megabytes_a_core for limits in every),
        least_cores=max(limits.least_cores for limits in every),
        least_nodes=max(limits.least_nodes for limits in every),
        least_megabytes=max(limits.least_megabytes for limits in every),
        counts_memory=all(limits.counts_memory for limits in every),
    )


def _show(cluster: str, *what: str) -> list[str]:
    """Return the lines that `scontrol show` prints, or none if it fails."""
    try:
        listing = run_command(
            "scontrol", *cluster_options(cluster), "--all", "--oneliner", "show", *what
        )
    except SlurmError:
        return []
    return listing.splitlines()


@functools.cache
def _configuration(cluster: str) -> Record:
    """Return the settings of slurm.conf."""
    settings = (line.partition("=") for line in _show(cluster, "config"))
    return {name.strip(): value.strip() for name, _, value in settings}


def _partitions(placement: Placement) -> list[Record]:
    """Return scontrol's fields for each partition that the jobs may go to."""
    partitions = []
    for fields in map(parse_fields, _show(placement.cluster, "partition")):
        is_named = fields.get("PartitionName") in placement.partition.split(",")
        if is_named or (not placement.partition and fields.get("Default") == "YES"):
            partitions.append(fields)
    return partitions


def _is_open_to(partition: Record, account: str) -> bool:
    allowed = partition.get("AllowAccounts", "ALL").split(",")
    denied = partition.get("DenyAccounts", "").split(",")
    is_barred = bool(account) and (account in denied or not {"ALL", account} & set(allowed))
    return partition.get("State") == "UP" and not is_barred


def _partition_limits(
    partition: Record, placement: Placement, configuration: Record, accounting: Accounting
) -> Limits:
    """Return the limits of one partition, and of the account and QOS that apply in it."""
    partition = _as_it_applies(partition, configuration, accounting)
    sizes = _node_sizes(partition, placement, configuration)
    least_nodes = max(
        _parse_least(partition.get("MinNodes")),
        _parse_least(accounting.limit("MinTRES", "node")),
        1,
    )
    has_whole_nodes = (
        placement.is_exclusive
        or partition.get("OverSubscribe") == "EXCLUSIVE"
        or partition.get("Exclusive") in ("NODE", "TOPO")  # from SLURM 26.05
        or configuration.get("SelectType") == "select/linear"
    )
    return Limits(
        minutes=min(map(_parse_minutes, [partition.get("MaxTime"), accounting.limit("MaxWall")])),
        cores=_lowest_limit(accounting, "cpu", *_JOB_SIZE_LIMITS),
        core_minutes=_lowest_limit(accounting, "cpu", "MaxTRESMins"),
        megabytes=_lowest_limit(accounting, "mem", *_JOB_SIZE_LIMITS),
        megabytes_a_core=_parse_limit(partition.get("MaxMemPerCPU")),
        nodes=_usable_nodes(partition, sizes, accounting),
        least_cores=max(_parse_least(accounting.limit("MinTRES", "cpu")), least_nodes),
        least_nodes=least_nodes,
        least_megabytes=_parse_least(accounting.limit("MinTRES", "mem")),
        whole_node=min(sizes) if sizes and has_whole_nodes else None,
        counts_memory=not sizes or any(math.isfinite(memory) for _, memory in sizes),
    )


def _as_it_applies(partition: Record, configuration: Record, accounting: Accounting) -> Record:
    """Return a partition's fields with the cluster's defaults, and without what a QOS lifts."""
    fields = dict(partition)
    memory_limits = ("MaxMemPerCPU", "MaxMemPerNode")
    if all(math.isinf(_parse_limit(fields.get(name))) for name in memory_limits):
        fields |= {name: configuration.get(name, "") for name in memory_limits}
    lifted_by = {
        "MaxTime": "PartitionTimeLimit",
        "MaxNodes": "PartitionMaxNodes",
        "MinNodes": "PartitionMinNodes",
    }
    for name, flag in lifted_by.items():
        if flag in accounting.qos_flags:
            fields.pop(name, None)
    return fields


def _lowest_limit(accounting: Accounting, resource: str, *columns: str) -> float:
    """Return the lowest limit on a resource, such as "cpu", in these columns of sacctmgr."""
    return min(_parse_limit(accounting.limit(column, resource)) for column in columns)


def _usable_nodes(
    partition: Record, sizes: list[tuple[float, float]], accounting: Accounting
) -> tuple[tuple[float, float], ...]:
    """Return the cores and megabytes that a job may use on each of the best nodes it may span."""
    most_cores = min(
        _parse_limit(partition.get("MaxCPUsPerNode")),
        _lowest_limit(accounting, "cpu", "MaxTRESPerNode"),
    )
    most_memory = min(
        _parse_limit(partition.get("MaxMemPerNode")),
        _lowest_limit(accounting, "mem", "MaxTRESPerNode"),
    )
    nodes = [(min(cores, most_cores), min(memory, most_memory)) for cores, memory in sizes]
    nodes.sort(reverse=True)
    most_nodes = min(
        _parse_limit(partition.get("MaxNodes")),
        _lowest_limit(accounting, "node", *_JOB_SIZE_LIMITS),
        len(nodes),
    )
    usable = tuple(nodes[: int(most_nodes)])
    return usable if usable else Limits().nodes


def _node_sizes(
    partition: Record, placement: Placement, configuration: Record
) -> list[tuple[float, float]]:
    """Return the cores and megabytes that each node of the partition has for jobs."""
    has_a_task_per_core = "ONE_TASK_PER_CORE" in configuration.get("SelectTypeParameters", "")
    sizes: list[tuple[float, float]] = []
    for node in map(parse_fields, _show(placement.cluster, "node", partition.get("Nodes", ""))):
        cores = _parse_least(node.get("CPUEfctv") or node.get("CPUTot"))
        if has_a_task_per_core:
            physical = _parse_least(node.get("Sockets")) * _parse_least(node.get("CoresPerSocket"))
            cores = min(cores, physical)
        memory = _parse_least(node.get("RealMemory")) - _parse_least(node.get("MemSpecLimit"))
        if cores:
            sizes.append((cores, memory if memory >= _LEAST_REAL_MEMORY else math.inf))
    return sizes


def _parse_least(text: str | None) -> int:
    """Parse a count, or an amount of memory as megabytes. Any word stands for 0."""
    number = _parse_limit(text)
    return math.ceil(number) if math.isfinite(number) else 0


def _parse_limit(text: str | None) -> float:
    """Parse a count, or an amount of memory as megabytes. 0 and any word stand for no limit."""
    match = re.fullmatch(r"([\d.]+)([MGTP]?)", text or "")
    if not match:
        return math.inf
    number, unit = match.groups()
    limit = float(number) * _MEGABYTES_PER_UNIT[unit]
    return limit if limit > 0 else math.inf


def _parse_minutes(text: str | None) -> float:
    """Parse a time such as "2-12:00:00" as whole minutes. 0 and any word stand for no limit."""
    match = re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):\d+", text or "")
    if not match:
        return math.inf
    days, hours, minutes = map(int, match.groups(default="0"))
    limit = 60 * (24 * days + hours) + minutes
    return limit if limit > 0 else math.inf
