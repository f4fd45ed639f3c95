"""Reads the limits of a partition, an account and a QOS, as far as SLURM shows them."""

import contextlib
import functools
import getpass
import math
import os
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ...campaign.planning.limits import Limits
from .queue import SlurmError, ask, fields_in, on_cluster

_OF_A_JOB = ("MaxTRES", "GrpTRES", "MaxTRESPU", "MaxTRESPA")  # no one job can exceed a total
_OF_AN_ACCOUNT = ("MaxWall", "MaxTRESMins", "MaxTRESPerNode", *_OF_A_JOB[:2])
_LEAST_REAL_MEMORY = 100  # megabytes; a site that does not count memory leaves it at 1


class Placement(NamedTuple):
    """Where a rule's jobs go. What is empty is SLURM's default."""

    partition: str = ""
    account: str = ""
    qos: str = ""
    cluster: str = ""

    @classmethod
    def of(cls, resources: Mapping[str, str]) -> "Placement":
        """From Snakemake's resources, and the variables that sbatch reads."""

        def chosen(option: str, letter: str, *names: str) -> str:
            extra = re.search(
                rf"(?:--{option}[= ]|(?<![\w-])-{letter} ?)([^\s'\"]+)",
                resources.get("slurm_extra", ""),
            )
            given = (*map(resources.get, names), os.environ.get(f"SBATCH_{option.upper()}"))
            return extra[1] if extra else next(filter(None, given), "")

        return cls(
            chosen("partition", "p", "slurm_partition"),
            chosen("account", "A", "slurm_account"),
            chosen("qos", "q", "qos"),
            chosen("clusters", "M", "cluster", "clusters", "slurm_cluster"),
        )


@functools.cache
def limits_of(placement: Placement) -> Limits:
    """The tightest of all that might apply. A refusal or a pending job tells of any other."""
    found = Limits()
    with contextlib.suppress(SlurmError):
        listing = ask(
            "scontrol", *on_cluster(placement.cluster), "--all", "--oneliner", "show", "partition"
        )
        for partition in map(fields_in, listing.splitlines()):
            is_named = partition.get("PartitionName") in placement.partition.split(",")
            if is_named or (not placement.partition and partition.get("Default") == "YES"):
                found = Limits._make(map(_tighter, found, _of_partition(partition, placement)))
    return found


def _tighter(one: object, other: object) -> object:
    if isinstance(one, tuple) and isinstance(other, tuple):
        return min(one, other, key=lambda nodes: sum(cores for cores, _ in nodes))
    return min(one, other)  # type: ignore[call-overload]


def _of_partition(partition: dict[str, str], placement: Placement) -> Limits:
    records = list(_accounting(partition, placement))

    def least(resource: str, *columns: str) -> float:
        found = (
            fields_in(each.get(name, "").replace(",", " ")) for each in records for name in columns
        )
        return min((_number(each.get(resource)) for each in found), default=math.inf)

    cores = min(_number(partition.get("MaxCPUsPerNode")), least("cpu", "MaxTRESPerNode"))
    memory = min(_number(partition.get("MaxMemPerNode")), least("mem", "MaxTRESPerNode"))
    nodes = sorted(
        ((min(x, cores), min(y, memory)) for x, y in _nodes(partition, placement)), reverse=True
    )
    most_nodes = min(_number(partition.get("MaxNodes")), least("node", *_OF_A_JOB), len(nodes))
    return Limits(
        minutes=min(map(_minutes, [partition.get("MaxTime"), *(x["MaxWall"] for x in records)])),
        cores=least("cpu", *_OF_A_JOB),
        core_minutes=least("cpu", "MaxTRESMins"),
        megabytes=least("mem", *_OF_A_JOB),
        megabytes_a_core=_number(partition.get("MaxMemPerCPU")),
        nodes=tuple(nodes[: int(most_nodes)]) or Limits().nodes,
    )


def _nodes(partition: dict[str, str], placement: Placement) -> Iterator[tuple[float, float]]:
    query = [
        "--noheader",
        "--Node",
        f"--partition={partition['PartitionName']}",
        "--format=%c %m",
    ]
    with contextlib.suppress(SlurmError):
        for cores, memory in re.findall(
            r"^(\d+) (\d+)", ask("sinfo", *query, *on_cluster(placement.cluster)), re.MULTILINE
        ):
            yield int(cores), int(memory) if int(memory) >= _LEAST_REAL_MEMORY else math.inf


def _accounting(partition: dict[str, str], placement: Placement) -> Iterator[dict[str, str]]:
    """The user's association, and each QOS that applies."""
    user, names = getpass.getuser(), {placement.qos, partition.get("QoS")}
    accounts = [
        placement.account or x["DefaultAccount"] for x in _listed("user", [user], "DefaultAccount")
    ]
    where = [f"user={user}", *[f"cluster={placement.cluster}"] * bool(placement.cluster)]
    for each in _listed(
        "assoc", where, "Account", "Partition", "DefaultQOS", "QOS", *_OF_AN_ACCOUNT
    ):
        if each["Account"] in accounts and each["Partition"] in ("", partition["PartitionName"]):
            names.add(
                placement.qos
                or each["DefaultQOS"]
                or ("normal" if "," in each["QOS"] else each["QOS"])
            )
            yield each
    yield from (
        x for x in _listed("qos", [], "Name", *_OF_AN_ACCOUNT, *_OF_A_JOB[2:]) if x["Name"] in names
    )


def _listed(entity: str, where: list[str], *columns: str) -> list[dict[str, str]]:
    try:
        text = ask(
            "sacctmgr",
            "--noheader",
            "--parsable2",
            "show",
            entity,
            *where,
            f"format={','.join(columns)}",
        )
    except SlurmError:  # the site has no accounting, or hides it
        return []
    rows = (line.split("|") for line in text.splitlines())
    return [dict(zip(columns, row, strict=True)) for row in rows if len(row) == len(columns)]


def _number(text: str | None) -> float:
    """Memory is in megabytes, unless it has a unit. 0 stands for no limit."""
    found = re.fullmatch(r"([\d.]+)([MGTP]?)", text or "")
    return (float(found[1]) * 1024 ** "MGTP".index(found[2] or "M") if found else 0) or math.inf


def _minutes(text: str | None) -> float:
    found = re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):\d+", text or "")
    days, hours, minutes = (int(each or 0) for each in found.groups()) if found else (0, 0, 0)
    return 60 * (24 * days + hours) + minutes or math.inf
