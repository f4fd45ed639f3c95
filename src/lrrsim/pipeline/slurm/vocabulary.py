"""These tables say what SLURM's states and messages mean, as of its releases 22.05 to 26.05."""

import re
from typing import Literal, NamedTuple

FORGOTTEN = "UNKNOWN"  # Snakemake then goes by whether the job's outputs are there
REVOKED = "REVOKED"  # in a federation: it runs on a sibling cluster

MORE_MEMORY = "Ask for more mem_mb_per_cpu under set-resources."

_PROFILE = "profiles/slurm/config.yaml"
_DEFAULTS = f"under default-resources in {_PROFILE}"
_OTHER_PARTITION = f"or choose another slurm_partition {_DEFAULTS}"


class Meaning(NamedTuple):
    """A meaning classifies the texts that match `pattern`, and has a `message` for the user."""

    kind: Literal[
        "ended", "submit_limit", "busy", "refused", "waits", "may_never_start", "never_starts"
    ]
    pattern: str
    message: str = ""


# In each table, the first entry that matches counts.
_FINAL_STATES = [
    Meaning(
        "ended",
        "^TIMEOUT$",
        "Ask for more runtime under set-resources, or set minutes_per_job lower.",
    ),
    Meaning("ended", "^OUT_OF_MEMORY$", MORE_MEMORY),
    Meaning("ended", f"^(COMPLETED|FAILED|CANCELLED|NODE_FAIL|BOOT_FAIL|DEADLINE|{FORGOTTEN})$"),
]

_ERRORS = [
    # The text about the submit limit also follows a refusal for size or time.
    Meaning(
        "refused",
        r"\b(Assoc|QOS)(?!\w*Submit)(Max|Min|Grp)\w+",
        f"Ask for less under set-resources in {_PROFILE}.",
    ),
    Meaning(
        "submit_limit",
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
]

_PENDING_REASONS = [
    Meaning(
        "never_starts",
        "PartitionTimeLimit|MaxWall|Max.*MinutesPerJob",
        "it asks for more time than is allowed. Lower runtime under set-resources, "
        f"{_OTHER_PARTITION}",
    ),
    Meaning(
        "never_starts",
        "PartitionNodeLimit|PartitionConfig|BadConstraints|Max.*Per(Job|Node)|MaxMemPerLimit|QOSMin",
        "it asks for a number of nodes or cores, or for memory, that is not allowed. Change "
        f"`ranks`, or mem_mb_per_cpu under set-resources, {_OTHER_PARTITION}",
    ),
    Meaning(
        "never_starts",
        "DependencyNeverSatisfied",
        "a job that it depends on has failed. Remove that dependency",
    ),
    Meaning(  # also while the accounting database starts
        "may_never_start",
        r"Invalid(Account|QOS)|NotAllowed|(account|QOS).not.permitted",
        f"its account or QOS may not run there. Set slurm_account or slurm-qos, {_OTHER_PARTITION}",
    ),
    Meaning(
        "waits",
        "Partition(Down|Inactive)",
        f"the partition is closed. Wait for it to open, {_OTHER_PARTITION}",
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
    Meaning("waits", "^(Assoc|QOS|Max)", "your other jobs, or your group's, fill the site's limit"),
    Meaning("waits", "^Priority", "jobs of a higher priority come first"),
    Meaning("waits", "^Resources", "the cores or memory that it needs are in use"),
    Meaning("waits", "^BeginTime", "its earliest start is still to come"),
]
_ANY_OTHER_REASON = Meaning("waits", "", "SLURM has not started it yet")


def _first_match(table: list[Meaning], text: str) -> Meaning | None:
    for meaning in table:
        if re.search(meaning.pattern, text, re.IGNORECASE):
            return meaning
    return None


def has_ended(job_state: str) -> bool:
    """Return whether a job in this state has ended for good."""
    return _first_match(_FINAL_STATES, job_state) is not None


def meaning_of_error(error: str) -> Meaning | None:
    """Classify the error that one of SLURM's commands printed, if it is a known one."""
    return _first_match(_ERRORS, error)


def error_kind(error: str) -> str:
    """Return "refused", "submit_limit" or "busy", or an empty string for an unknown error."""
    meaning = meaning_of_error(error)
    return meaning.kind if meaning else ""


def meaning_of_reason(reason: str) -> Meaning:
    """Classify the reason that SLURM gives for a job being pending."""
    return _first_match(_PENDING_REASONS, reason) or _ANY_OTHER_REASON


def advice_on(failure: str) -> str:
    """Return what the user can do about a failed job, or an empty string.

    `failure` is the executor's account of the job, which quotes a state or an error.
    """
    quoted_state = re.search(r"status is: '(\w+)'", failure)
    if quoted_state:
        meaning = _first_match(_FINAL_STATES, quoted_state.group(1))
    else:
        meaning = meaning_of_error(failure)
    if meaning and meaning.kind in ("ended", "refused"):
        return meaning.message
    return ""
