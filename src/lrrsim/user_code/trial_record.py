"""This is what is saved of a trial. It is quick to import, since every run and job reads it."""

import copy
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

from ..simulation import Label


class Control(NamedTuple):
    """A control is a replicate that a method is known to fit."""

    configuration: int  # its index in the grid
    replications: int  # how many replicates were drawn with it
    replicate: int  # from 0
    study_estimator: str


@dataclass
class Trial:
    """A trial is a few calls of a user's function before any job, which check it and time it.

    The names of the fields are those in campaign.json.
    """

    key: str = ""  # a digest of what was tried, and how
    seconds: list[tuple[int, float]] = field(default_factory=list)  # rows, and a replicate's time
    timed_values: list[dict[str, Any]] = field(default_factory=list)  # the configuration of each
    seconds_to_warm_up: float = 0.0  # what the first calls in a process take besides
    megabytes: float = 0.0  # beyond a worker's own
    one_at_a_time: bool = False
    remarks: list[str] = field(default_factory=list)  # on which no number depends
    draws: bool = False  # whether it was seen to take random numbers from its stream
    files: dict[str, str] = field(default_factory=dict)  # the digests of its dependencies
    loaded_at_start: list[str] = field(default_factory=list)  # those that no call was needed for
    named: dict[str, str] = field(default_factory=dict)  # digests too; "" where there is no file
    plain_names: list[str] = field(default_factory=list)  # in R; see reachability.Context
    starts_programs: bool = False  # or loads compiled code of the user's
    nearby_files: str = ""  # a digest that changes when it might load other files
    software: dict[str, str] = field(default_factory=dict)  # versions by name
    packages: dict[str, str] = field(default_factory=dict)  # the state of that software's files
    outputs: list[str] = field(default_factory=list)  # files that it writes
    caches: list[str] = field(default_factory=list)  # those of them that it may read again
    conflict: str = ""  # why two processes must not run it at once
    labels: list[Label] = field(default_factory=list)  # of what a method or a measure gave
    occasional_labels: list[Label] = field(default_factory=list)  # that only some fits return
    unsteady_labels: list[Label] = field(default_factory=list)  # timings, in effect
    # The targets in each of a method's vectors, in every order seen. A generator's are its truths.
    vectors: dict[str, list[list[str]]] = field(default_factory=dict)
    spreads: dict[str, float] = field(default_factory=dict)  # the SD of each target's estimates
    values: str = ""  # a digest of what a measure made of the trial's estimates
    control: Control | None = None  # a method's
    takes: list[str] = field(default_factory=list)  # the keys of the grid that it gets
    columns: list[str] = field(default_factory=list)  # a generator's, or the names in its objects
    why_no_table: str = ""  # if a generator's data cannot be the table that built-in methods take
    # The rest is a generator's.
    has_classes: bool = False  # in its data, which base R does not define
    is_constant: bool = False  # whether all replicates had the same data, which look random
    ignores: list[str] = field(default_factory=list)  # conditions that do not change its data
    zero_truths: list[str] = field(default_factory=list)  # targets whose true_T was seen to be 0

    @property
    def slowest_seconds(self) -> float:
        """Return the longest time for one replicate in any configuration that was timed."""
        return max((seconds for _, seconds in self.seconds), default=0.0)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        """Rebuild a trial from its JSON."""
        trial = cls(
            **{x.name: copy.deepcopy(record[x.name]) for x in fields(cls) if x.name in record}
        )
        for labels in (trial.labels, trial.occasional_labels, trial.unsteady_labels):
            labels[:] = [Label(*label) for label in labels]
        if trial.control:
            trial.control = Control(*trial.control)
        return trial
