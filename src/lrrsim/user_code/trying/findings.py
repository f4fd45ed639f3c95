"""What a trial found. Quick to import, since every run and job reads it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

GENERATOR = "generator"  # stands for it among the fingerprints of methods


class Control(NamedTuple):
    """A replicate that a method has fitted."""

    configuration: int  # its place in the grid
    drawn: int  # how many replicates were drawn with it
    replicate: int  # from 0
    study_estimator: str


@dataclass
class Trial:
    key: str = ""  # a digest of what was tried, and how
    seconds: list[tuple[int, float]] = field(default_factory=list)  # of a replicate, by its rows
    megabytes: float = 0.0  # beyond a worker's own
    one_at_a_time: bool = False
    warnings: list[str] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)  # a digest of each that it loaded
    # A method's, and with its name in place of a quantity, a measure's:
    labels: list[tuple[str, str, str]] = field(default_factory=list)
    control: Control | None = None
    # A generator's:
    columns: list[str] = field(default_factory=list)
    loses_sds: bool = False

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        trial = cls(**record)
        trial.labels = [(target, method, quantity) for target, method, quantity in trial.labels]
        trial.control = trial.control and Control(*trial.control)
        return trial
