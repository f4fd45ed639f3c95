"""`Accounting` has the limits that an account and a QOS put on a job, where sacctmgr shows them."""

import getpass
from typing import NamedTuple

from .queue import SlurmError, parse_fields, run_command

Record = dict[str, str]

# These are columns of sacctmgr. TRES are "trackable resources", such as "cpu=8,mem=16G".
_ASSOCIATION_LIMITS = ("MaxWall", "MaxTRESMins", "MaxTRESPerNode", "MaxTRES", "GrpTRES")
_QOS_LIMITS = (*_ASSOCIATION_LIMITS, "MaxTRESPU", "MaxTRESPA", "MinTRES")


class Accounting(NamedTuple):
    """These are the records that apply to a job in one partition."""

    records: list[Record]  # the first that sets a limit overrides the others
    qos_flags: set[str]  # of the job's own QOS
    account: str

    def limit(self, column: str, resource: str = "") -> str:
        """Return the limit in a column, on a resource such as "cpu", or "" if none is set."""
        for record in self.records:
            value = record.get(column, "")
            if resource:
                value = parse_fields(value.replace(",", " ")).get(resource, "")
            if value:
                return value
        return ""


def read_accounting(cluster: str, partition: Record, account: str, qos: str) -> Accounting:
    """Return what applies to the user's jobs. An empty account or QOS stands for the default."""
    user = getpass.getuser()
    on_the_cluster = [f"cluster={cluster}"] if cluster else []
    if not account:
        defaults = _query("user", [user], ["DefaultAccount"])
        account = defaults[0]["DefaultAccount"] if defaults else ""
    columns = ["Account", "Partition", "DefaultQOS", "QOS", *_ASSOCIATION_LIMITS]
    by_partition = {}
    for record in _query("assoc", [f"user={user}", *on_the_cluster], columns):
        if record["Account"] == account:
            by_partition[record["Partition"]] = record
    association = by_partition.get(partition["PartitionName"].lower()) or by_partition.get("", {})

    all_qos = {
        record["Name"]: record for record in _query("qos", [], ["Name", "Flags", *_QOS_LIMITS])
    }
    of_the_job = all_qos.get(qos or _default_qos(association), {})
    of_the_partition = all_qos.get(partition.get("QoS", "").lower(), {})
    flags = set(of_the_job.get("Flags", "").split(","))
    if "OverPartQOS" in flags:
        return Accounting([of_the_job, of_the_partition, association], flags, account)
    return Accounting([of_the_partition, of_the_job, association], flags, account)


def _default_qos(association: Record) -> str:
    """Return the QOS of a job that asks for none."""
    if association.get("DefaultQOS"):
        return association["DefaultQOS"]
    allowed = association.get("QOS", "")
    return "normal" if "," in allowed else allowed


def _query(entity: str, conditions: list[str], columns: list[str]) -> list[Record]:
    """Return the records that `sacctmgr show` lists."""
    query = ["show", entity, *conditions, f"format={','.join(columns)}"]
    try:
        listing = run_command("sacctmgr", "--noheader", "--parsable2", *query)
    except SlurmError:  # the site has no accounting, or hides it
        return []
    rows = [line.split("|") for line in listing.splitlines()]
    return [dict(zip(columns, row, strict=True)) for row in rows if len(row) == len(columns)]
