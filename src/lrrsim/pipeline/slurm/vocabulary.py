"""What SLURM's states and messages mean for a run, as of its releases 22.05 to 26.05."""

import re
from typing import Literal, NamedTuple

FORGOTTEN = "UNKNOWN"  # Snakemake then goes by whether the job's outputs are there
REVOKED = "REVOKED"  # in a federation: it runs on a sibling cluster

MORE_MEMORY = "Ask for more mem_mb_per_cpu under set-resources."

_PROFILE = "profiles/slurm/config.yaml"
_DEFAULTS = f"under default-resources in {_PROFILE}"
_OTHER_PLACE = f"or choose another slurm_partition {_DEFAULTS}"


class Meaning(NamedTuple):
    kind: Literal["ended", "full", "busy", "refused", "waits", "doubtful", "hopeless"]
    pattern: str
    words: str = ""


# The first that matches counts.
_TABLE = {
    "state": [
        Meaning(
            "ended",
            "^TIMEOUT$",
            "Ask for more runtime under set-resources, or set minutes_per_job lower.",
        ),
        Meaning("ended", "^OUT_OF_MEMORY$", MORE_MEMORY),
        Meaning(
            "ended", f"^(COMPLETED|FAILED|CANCELLED|NODE_FAIL|BOOT_FAIL|DEADLINE|{FORGOTTEN})$"
        ),
    ],
    "error": [
        # The text about the submit limit also follows a refusal for size or time.
        Meaning(
            "refused",
            r"\b(Assoc|QOS)(?!\w*Submit)(Max|Min|Grp)\w+",
            f"Ask for less under set-resources in {_PROFILE}.",
        ),
        Meaning(
            "full",
            r"submit\s*(job)?\s*(limit|per)|max\s*submit|grpsubmit",
            "The site limits how many jobs are submitted. Waiting for room.",
        ),
        Meaning(
            "busy",
            "timed out|temporarily|unable to contact|try again|retry later|zero bytes|"
            r"connect failure|standby|busy|rate limit|job ?count",
            "SLURM's controller is busy. Waiting for it.",
        ),
        Meaning(
            "refused",
            r"\baccount\b",
            f"Set slurm_account {_DEFAULTS}, to one that may use the partition.",
        ),
        Meaning("refused", r"\bqos\b", f"Set slurm-qos in {_PROFILE}."),
        Meaning("refused", r"\bpartition\b", f"Set slurm_partition {_DEFAULTS}; sinfo lists them."),
    ],
    "reason": [
        Meaning(
            "hopeless",
            "PartitionTimeLimit|MaxWall|Max.*MinutesPerJob",
            "it asks for more time than is allowed. Lower runtime under set-resources, "
            f"{_OTHER_PLACE}",
        ),
        Meaning(
            "hopeless",
            "PartitionNodeLimit|PartitionConfig|BadConstraints|Max.*Per(Job|Node)|MaxMemPerLimit|QOSMin",
            "it asks for a number of nodes or cores, or for memory, that is not allowed. Change "
            f"`ranks`, or mem_mb_per_cpu under set-resources, {_OTHER_PLACE}",
        ),
        Meaning(
            "hopeless",
            "DependencyNeverSatisfied",
            "a job that it depends on has failed. Remove that dependency",
        ),
        Meaning(  # also while the accounting database starts
            "doubtful",
            r"Invalid(Account|QOS)|NotAllowed|(account|QOS).not.permitted",
            f"its account or QOS may not run there. Set slurm_account or slurm-qos, {_OTHER_PLACE}",
        ),
        Meaning(
            "waits",
            "Partition(Down|Inactive)",
            f"the partition is closed. Wait for it to open, {_OTHER_PLACE}",
        ),
        Meaning("waits", "Held|requeued.held", "it is held. `scontrol release` lets it run"),
        Meaning(
            "waits",
            "ReqNodeNotAvail|NodeDown|DOWN, DRAINED|Reserv",
            "the nodes that it needs are down or reserved",
        ),
        Meaning(
            "waits",
            "Grp.*(Minutes|Wall)|UsageThreshold",
            "the account's budget does not cover it now",
        ),
        Meaning(
            "waits", "^(Assoc|QOS|Max)", "your other jobs, or your group's, fill the site's limit"
        ),
        Meaning("waits", "^Priority", "jobs of a higher priority come first"),
        Meaning("waits", "^Resources", "the cores or memory that it needs are in use"),
        Meaning("waits", "^BeginTime", "its earliest start is still to come"),
        Meaning("waits", "", "SLURM has not started it yet"),
    ],
}


def meaning_of(what: Literal["state", "error", "reason"], text: str) -> Meaning | None:
    return next((x for x in _TABLE[what] if re.search(x.pattern, text, re.IGNORECASE)), None)


def kind_of(what: Literal["state", "error", "reason"], text: str) -> str:
    return found.kind if (found := meaning_of(what, text)) else ""


def advice_on(failure: str) -> str:
    """`failure` is the executor's account of a job, which quotes a state or an error."""
    state = re.search(r"status is: '(\w+)'", failure)
    found = meaning_of("state", state[1]) if state else meaning_of("error", failure)
    return found.words if found and found.kind in ("ended", "refused") else ""
