"""This module reads the limits of a partition, an account and a QOS, where SLURM shows them."""

import functools
import getpass
import math
import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from ...campaign.planning.limits import Limits
from .queue import (
    QueuedJob,
    SlurmError,
    cluster_options,
    parse_fields,
    registered_clusters,
    run_command,
)

# These are columns of sacctmgr. TRES are "trackable resources", such as "cpu=8,mem=16G".
_ASSOCIATION_LIMITS = ("MaxWall", "MaxTRESMins", "MaxTRESPerNode", "MaxTRES", "GrpTRES")
_QOS_LIMITS = (*_ASSOCIATION_LIMITS, "MaxTRESPU", "MaxTRESPA")
# All but the first are totals of a group, a user or an account, which no one job can exceed.
_JOB_SIZE_LIMITS = ("MaxTRES", "GrpTRES", "MaxTRESPU", "MaxTRESPA")

_MEGABYTES_PER_UNIT = {"": 1, "M": 1, "G": 1024, "T": 1024**2, "P": 1024**3}
_LEAST_REAL_MEMORY = 100  # megabytes; a site that does not count memory leaves it at 1


class Placement(NamedTuple):
    """A placement says where a rule's jobs go. An empty field stands for SLURM's default."""

    partition: str = ""
    account: str = ""
    qos: str = ""
    cluster: str = ""

    @classmethod
    def of(cls, resources: Mapping[str, Any], executor_settings: Any) -> "Placement":
        """Read a placement as sbatch will: from the job's options, or else the environment."""
        qos = getattr(executor_settings, "qos", None)
        clusters = [resources.get(name) for name in ("cluster", "clusters", "slurm_cluster")]
        extra = str(resources.get("slurm_extra") or "")
        accounts = _sbatch_option(extra, "account", "A", resources.get("slurm_account"))
        cluster = _sbatch_option(extra, "clusters", "M", *clusters)
        return cls(
            partition=_sbatch_option(extra, "partition", "p", resources.get("slurm_partition")),
            account=re.split(r"[,\s]", accounts)[0].lower(),  # SLURM keeps these in lower case
            qos=_sbatch_option(extra, "qos", "q", qos, resources.get("qos")).lower(),
            cluster=cluster or os.environ.get("SLURM_CLUSTERS", ""),
        )

    @property
    def clusters(self) -> list[str]:
        """Return each cluster that a job may go to."""
        return registered_clusters() if self.cluster == "all" else self.cluster.split(",")


def _sbatch_option(extra: str, option: str, letter: str, *values: Any) -> str:
    """Return an option from `slurm_extra`, or else the first value given, or else its variable."""
    in_extra = re.search(rf"(?:--{option}[= ]|(?<![\w-])-{letter} ?)([^\s'\"]+)", extra)
    if in_extra:
        return in_extra.group(1)
    for value in values:
        if value:
            return str(value)
    return os.environ.get(f"SBATCH_{option.upper()}", "")


def chooses_partitions(executor_settings: Any) -> bool:
    """Return whether the plugin has been given a file from which it picks each job's partition."""
    file = getattr(executor_settings, "partition_config", None)
    return bool(file or os.environ.get("SNAKEMAKE_SLURM_PARTITIONS"))


def no_partition_allows(job: QueuedJob, placement: Placement) -> bool:
    """Return whether the job's time or cores exceed the limits of each partition that it names."""
    placement = placement._replace(partition=job.partitions, cluster=job.id.cluster)
    minutes, cores = _parse_minutes(job.time_limit), _parse_limit(job.cores)
    for name in job.partitions.split(","):
        limits = limits_of(placement._replace(partition=name))
        is_too_long = math.isfinite(minutes) and minutes > limits.minutes
        is_too_large = math.isfinite(cores) and cores > limits.ranks(int(cores), megabytes=1)
        if not (is_too_long or is_too_large):
            return False
    return True


@functools.cache
def limits_of(placement: Placement) -> Limits:
    """Return the tightest of the limits that might apply.

    Any that SLURM does not show will come to light as a refusal or a pending job.
    """
    limits = Limits()
    for partition in _partitions(placement):
        limits = Limits._make(map(_tighter, limits, _partition_limits(partition, placement)))
    return limits


def _partitions(placement: Placement) -> list[dict[str, str]]:
    """Return scontrol's fields for each partition that the jobs may go to."""
    options = [*cluster_options(placement.cluster), "--all", "--oneliner"]
    try:
        listing = run_command("scontrol", *options, "show", "partition")
    except SlurmError:
        return []
    partitions = []
    for fields in map(parse_fields, listing.splitlines()):
        is_named = fields.get("PartitionName") in placement.partition.split(",")
        if is_named or (not placement.partition and fields.get("Default") == "YES"):
            partitions.append(fields)
    return partitions


def _tighter(one: Any, other: Any) -> Any:
    """Return the lower of two values of a limit. Of two tuples of nodes, it has fewer cores."""
    if isinstance(one, tuple):
        return min(one, other, key=lambda nodes: sum(cores for cores, _ in nodes))
    return min(one, other)


def _partition_limits(partition: dict[str, str], placement: Placement) -> Limits:
    """Return the limits of one partition, and of the account and QOS that apply in it."""
    records = _accounting_records(partition, placement)
    time_limits = [partition.get("MaxTime"), *(record["MaxWall"] for record in records)]
    return Limits(
        minutes=min(map(_parse_minutes, time_limits)),
        cores=_lowest_limit(records, "cpu", *_JOB_SIZE_LIMITS),
        core_minutes=_lowest_limit(records, "cpu", "MaxTRESMins"),
        megabytes=_lowest_limit(records, "mem", *_JOB_SIZE_LIMITS),
        megabytes_a_core=_parse_limit(partition.get("MaxMemPerCPU")),
        nodes=_usable_nodes(partition, placement, records),
    )


def _lowest_limit(records: list[dict[str, str]], resource: str, *columns: str) -> float:
    """Return the lowest limit on a resource, such as "cpu", in these columns of the records."""
    lowest = math.inf
    for record in records:
        for column in columns:
            limits = parse_fields(record.get(column, "").replace(",", " "))
            lowest = min(lowest, _parse_limit(limits.get(resource)))
    return lowest


def _usable_nodes(
    partition: dict[str, str], placement: Placement, records: list[dict[str, str]]
) -> tuple[tuple[float, float], ...]:
    """Return the cores and megabytes that a job may use on each of the best nodes it may span."""
    most_cores = min(
        _parse_limit(partition.get("MaxCPUsPerNode")),
        _lowest_limit(records, "cpu", "MaxTRESPerNode"),
    )
    most_memory = min(
        _parse_limit(partition.get("MaxMemPerNode")),
        _lowest_limit(records, "mem", "MaxTRESPerNode"),
    )
    nodes = [
        (min(cores, most_cores), min(memory, most_memory))
        for cores, memory in _node_sizes(partition, placement)
    ]
    nodes.sort(reverse=True)
    most_nodes = min(
        _parse_limit(partition.get("MaxNodes")),
        _lowest_limit(records, "node", *_JOB_SIZE_LIMITS),
        len(nodes),
    )
    usable = tuple(nodes[: int(most_nodes)])
    return usable if usable else Limits().nodes


def _node_sizes(partition: dict[str, str], placement: Placement) -> list[tuple[float, float]]:
    """Return the cores and megabytes of each node in the partition."""
    query = ["--noheader", "--Node", f"--partition={partition['PartitionName']}", "--format=%c %m"]
    try:
        listing = run_command("sinfo", *query, *cluster_options(placement.cluster))
    except SlurmError:
        return []
    sizes: list[tuple[float, float]] = []
    for cores, memory in re.findall(r"^(\d+) (\d+)", listing, re.MULTILINE):
        megabytes = int(memory) if int(memory) >= _LEAST_REAL_MEMORY else math.inf
        sizes.append((int(cores), megabytes))
    return sizes


def _accounting_records(partition: dict[str, str], placement: Placement) -> list[dict[str, str]]:
    """Return sacctmgr's records of the user's associations, and of each QOS that applies."""
    associations = _associations(partition["PartitionName"], placement)
    qos_names = {placement.qos, partition.get("QoS")}
    if not placement.qos:
        qos_names.update(map(_default_qos, associations))
    all_qos = _query_accounting("qos", [], ["Name", *_QOS_LIMITS])
    return associations + [qos for qos in all_qos if qos["Name"] in qos_names]


def _associations(partition_name: str, placement: Placement) -> list[dict[str, str]]:
    """Return the records that tie the user to the jobs' account in this partition."""
    user = getpass.getuser()
    user_records = _query_accounting("user", [user], ["DefaultAccount"])
    accounts = [placement.account or record["DefaultAccount"] for record in user_records]
    conditions = [f"user={user}"]
    if placement.cluster:
        conditions.append(f"cluster={placement.cluster}")
    columns = ["Account", "Partition", "DefaultQOS", "QOS", *_ASSOCIATION_LIMITS]
    return [
        record
        for record in _query_accounting("assoc", conditions, columns)
        if record["Account"] in accounts and record["Partition"] in ("", partition_name)
    ]


def _default_qos(association: dict[str, str]) -> str:
    """Return the QOS of a job that asks for none."""
    if association["DefaultQOS"]:
        return association["DefaultQOS"]
    has_several = "," in association["QOS"]
    return "normal" if has_several else association["QOS"]


def _query_accounting(
    entity: str, conditions: list[str], columns: list[str]
) -> list[dict[str, str]]:
    """Return the records that `sacctmgr show` lists."""
    query = ["show", entity, *conditions, f"format={','.join(columns)}"]
    try:
        listing = run_command("sacctmgr", "--noheader", "--parsable2", *query)
    except SlurmError:  # the site has no accounting, or hides it
        return []
    rows = [line.split("|") for line in listing.splitlines()]
    return [dict(zip(columns, row, strict=True)) for row in rows if len(row) == len(columns)]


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
