"""What is simulated: a point of the grid, and the rows that it stands for."""

import hashlib
import json
import math
from dataclasses import dataclass, fields
from decimal import ROUND_HALF_UP, Decimal
from functools import cached_property
from itertools import cycle, islice
from typing import Any

DISTRIBUTIONS = ("lognormal", "normal", "gamma")
_MOST_ROWS_AT_ONCE = 2**20  # 8 MB an array
_FIRST_FIELDS = 9  # of a Configuration: those that every identity has


def replicates_at_once(most_rows: int) -> int:
    """A chunk is summed in batches of this size, so the stored bits depend on it."""
    return max(1, _MOST_ROWS_AT_ONCE // max(1, most_rows))


def arm_sizes(n: int, control_share: float) -> tuple[int, int]:
    """Treatment and control sizes. The control arm is n · share, with halves rounded up."""
    control = int((n * Decimal(repr(control_share))).to_integral_value(ROUND_HALF_UP))
    return n - control, control


def pattern_total(pattern: tuple[int, ...], k: int) -> int:
    """The sum over k studies whose values repeat `pattern`."""
    repeats, rest = divmod(k, len(pattern))
    return repeats * sum(pattern) + sum(pattern[:rest])


def total_subjects(sizes: tuple[int, ...], rows: tuple[int, ...], k: int) -> int:
    both = islice(zip(cycle(sizes), cycle(rows)), min(k, math.lcm(len(sizes), len(rows))))
    return pattern_total(tuple(size * count for size, count in both), k)


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Design:
    """Everything that the sampler needs, row by row."""

    identity: str
    lrr: float
    tau2: float
    distribution: str
    control_mean: float
    treatment_sizes: tuple[int, ...]
    control_sizes: tuple[int, ...]
    treatment_cvs: tuple[float, ...]  # at a true effect of 0
    control_cvs: tuple[float, ...]
    # As its true effect varies, a treatment arm keeps either its variance or its CV.
    constant_variance: bool
    study: tuple[int, ...]
    control_row: tuple[int, ...]  # the row itself, or an earlier one whose control sample it shares
    within_share: float = 0.0  # of tau2
    missing_sd: float = 0.0  # each row's chance to lose both
    never_reported: tuple[tuple[int, int], ...] = ()  # the arm and row of other missing SDs
    # Their treatment has the opposite effect, and their arms change places once they are drawn.
    reversed_rows: tuple[int, ...] = ()
    largest_drawn: float = math.inf  # a larger arm's mean and SD come from normal theory


@dataclass(frozen=True)
class Configuration:
    """One point of the grid. Patterns repeat to k studies, and have one entry if all are equal."""

    lrr: float
    tau2: float
    k: int
    n: tuple[int, ...]
    distribution: str = "lognormal"
    control_mean: float = 1.0
    control_variance: float = 1.0
    treatment_variance: float = 1.0
    control_share: float = 0.5
    effects_per_study: tuple[int, ...] = (1,)
    within_share: float = 0.0
    shared_control: bool = False
    missing_sd: float = 0.0

    @property
    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _DEFAULTS}

    @cached_property
    def identity(self) -> str:
        """It seeds the streams and names stored chunks, so later fields count only when set."""
        values = (self.lrr, self.tau2, self.control_mean, self.control_variance)
        reals = [float(x).hex() for x in (*values, self.treatment_variance, self.control_share)]
        later = [(name, x) for name in LATER_KEYS if (x := getattr(self, name)) != _DEFAULTS[name]]
        return digest([self.distribution, self.k, self.n, reals, *later])

    @property
    def rows(self) -> int:
        """In one replicate."""
        return pattern_total(self.effects_per_study, self.k)

    @property
    def subjects(self) -> int:
        """In one replicate, with a shared control counted in each of its rows."""
        return total_subjects(self.n, self.effects_per_study, self.k)

    def columns(self) -> dict[str, Any]:
        """The values as the summary shows them: a pattern as its mean, and then in full."""
        columns: dict[str, Any] = {}
        for name, value in self.values.items():
            columns[name] = value
            if isinstance(value, tuple):
                columns[name] = pattern_total(value, self.k) / self.k
                columns[f"{name}_pattern"] = " ".join(map(str, value)) if value[1:] else "equal"
        return columns

    def design(self) -> Design:
        arms = cycle([arm_sizes(n, self.control_share) for n in self.n])
        rows: list[tuple[int, int, int, int]] = []
        for study, sizes, count in zip(
            range(self.k), arms, cycle(self.effects_per_study), strict=False
        ):
            first = len(rows)
            rows += [(*sizes, study, first + i * (not self.shared_control)) for i in range(count)]
        treatment_sizes, control_sizes, studies, control_rows = zip(*rows, strict=True)
        return Design(
            identity=self.identity,
            lrr=float(self.lrr),
            tau2=float(self.tau2),
            distribution=self.distribution,
            control_mean=float(self.control_mean),
            treatment_sizes=treatment_sizes,
            control_sizes=control_sizes,
            treatment_cvs=(math.sqrt(self.treatment_variance) / self.control_mean,) * len(rows),
            control_cvs=(math.sqrt(self.control_variance) / self.control_mean,) * len(rows),
            constant_variance=True,
            study=studies,
            control_row=control_rows,
            within_share=float(self.within_share),
            missing_sd=float(self.missing_sd),
        )


_DEFAULTS = {field.name: field.default for field in fields(Configuration)}
LATER_KEYS = tuple(_DEFAULTS)[_FIRST_FIELDS:]


@dataclass(frozen=True)
class GeneratorConfiguration:
    """One point of the grid of a user's generator."""

    values: dict[str, Any]  # lrr, tau2, k and its own parameters

    @cached_property
    def identity(self) -> str:
        return digest(self.values)

    @property
    def rows(self) -> int:
        """Only the generator knows; they will grow with its studies."""
        return int(self.values["k"])

    def columns(self) -> dict[str, Any]:
        return self.values


AnyConfiguration = Configuration | GeneratorConfiguration
