"""These tables say what SLURM's states and messages mean, as of its releases 22.05 to 26.05."""

import re
from typing import Literal, NamedTuple

FORGOTTEN = "UNKNOWN"  # Snakemake then goes by whether the job's outputs are there
REVOKED = "REVOKED"  # in a federation: it runs on a sibling cluster
NODE_FAILURES = ("NODE_FAIL", "BOOT_FAIL")

REFUSED = "SLURM refused the job: "  # before the site's own words
MORE_MEMORY = "Ask for more mem_mb_per_cpu, or mem_mb, under set-resources."

_PROFILE = "profiles/slurm/config.yaml"
_DEFAULTS = f"under default-resources in {_PROFILE}"
_OTHER_PARTITION = f"or choose another slurm_partition {_DEFAULTS}"
_ASK_FOR_LESS = f"Lower `ranks`, or mem_mb_per_cpu under set-resources, {_OTHER_PARTITION}"
_OTHER_ACCOUNT = f"Set slurm_account or slurm-qos, {_OTHER_PARTITION}"


class Meaning(NamedTuple):
    """A meaning classifies the texts that match `pattern`, and has a `message` for the user."""

    kind: Literal[
        "ended", "submit_limit", "busy", "refused", "waits", "may_never_start", "never_starts"
    ]
    pattern: str
    message: str = ""


# A refusal ends with a line of SLURM's own. What comes before it may be any text of the site's,
# or the name of the limit that was met.
_OWN_LINE = re.compile(r"^(?:\w+: (?:error|fatal): |slurm_\w+ error).*", re.MULTILINE)
_NAME_OF_A_LIMIT = re.compile(r"^sbatch: error: ((?:Assoc|QOS|Max)\w+)\s*$", re.MULTILINE)

# In each table, the first entry that matches counts.
_FINAL_STATES = [
    Meaning(
        "ended",
        "^TIMEOUT$",
        "Ask for more runtime under set-resources, or set minutes_per_job lower.",
    ),
    Meaning("ended", "^OUT_OF_MEMORY$", MORE_MEMORY),
    Meaning("ended", f"^(COMPLETED|FAILED|CANCELLED|NODE_FAIL|BOOT_FAIL|DEADLINE|{FORGOTTEN})$"),
    Meaning("ended", "^SPECIAL_EXIT$"),  # it is held, and would not run again by itself
]

_ERRORS = [
    # The text about the submit limit also follows a refusal for size or time.
    Meaning("refused", r"\bQOSMin\w+", f"Set slurm-qos in {_PROFILE}, {_OTHER_PARTITION}."),
    Meaning(
        "refused",
        r"\b(Assoc|QOS)(?!\w*Submit)(Max|Grp)\w+",
        f"Ask for less under set-resources in {_PROFILE}.",
    ),
    Meaning(
        "submit_limit",
        r"submit\s*(job)?\s*(limit|per)|max\s*submit|grpsubmit",
        "The site limits how many jobs are submitted. Waiting for room.",
    ),
    # Before 26.05.2, SLURM says "Resource temporarily unavailable" of this too.
    Meaning("busy", "MaxJobCount", "SLURM's queue is full. Waiting for room."),
    Meaning(
        "busy",
        "timed out|temporarily|unable to contact|unable to connect|try again|zero bytes|"
        "connection failure|standby|busy|rate limit|ports are in use",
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
        "Max.*Per(Job|Node)|MaxMemPerLimit",
        f"it asks for more nodes, cores or memory than is allowed. {_ASK_FOR_LESS}",
    ),
    Meaning(
        "never_starts",
        "QOSMin",
        f"it asks for less than its QOS demands. Set slurm-qos, {_OTHER_PARTITION}",
    ),
    Meaning(  # also while nodes are down, or are being changed
        "may_never_start",
        "PartitionNodeLimit|PartitionConfig|BadConstraints",
        f"the partition does not now have the nodes that it asks for. {_ASK_FOR_LESS}",
    ),
    Meaning(
        "never_starts",
        "DependencyNeverSatisfied",
        "a job that it depends on has failed. Remove that dependency",
    ),
    Meaning(
        "never_starts",
        "NotAllowed|(account|QOS).not.permitted",
        f"its account or QOS may not run there. {_OTHER_ACCOUNT}",
    ),
    Meaning(  # also while the accounting database starts
        "waits",
        "Invalid(Account|QOS)",
        f"SLURM does not now know its account or QOS. If that lasts: {_OTHER_ACCOUNT}",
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
    own_words = _NAME_OF_A_LIMIT.findall(error) + _OWN_LINE.findall(error)[-1:]
    return _first_match(_ERRORS, "\n".join(own_words))


def error_kind(error: str) -> str:
    """Return "refused", "submit_limit" or "busy", or an empty string for an unknown error."""
    meaning = meaning_of_error(error)
    return meaning.kind if meaning else ""


def meaning_of_reason(reason: str) -> Meaning:
    """Classify the reason that SLURM gives for a job being pending."""
    return _first_match(_PENDING_REASONS, reason) or _ANY_OTHER_REASON


def one_line(text: str) -> str:
    """Return what a command printed as one line."""
    return " ".join(text.split())


def describe_refusal(error: str) -> str:
    """Return all that sbatch printed, followed by any advice that we have."""
    meaning = meaning_of_error(error)
    advice = meaning.message if meaning and meaning.kind == "refused" else ""
    return f"{REFUSED}'{one_line(error)}'. {advice}".strip()


def describe_failure(job: str, job_state: str) -> str:
    """Return the account of a job that ended in that state, which `advice_on` can read."""
    return f"SLURM-job '{job}' failed, SLURM status is: '{job_state}'."


def advice_on(failure: str) -> str:
    """Return what the user can do about the state that a failure quotes, or an empty string."""
    quoted_state = re.search(r"status is: '(\w+)'", failure)
    meaning = _first_match(_FINAL_STATES, quoted_state.group(1)) if quoted_state else None
    return meaning.message if meaning else ""
