"""What is simulated: a point of the grid, and the studies that it stands for."""

import hashlib
import json
import math
from dataclasses import asdict, dataclass
from decimal import ROUND_HALF_UP, Decimal
from functools import cached_property
from itertools import cycle, islice

DISTRIBUTIONS = ("lognormal", "normal", "gamma")


def arm_sizes(n: int, control_share: float) -> tuple[int, int]:
    """Treatment and control sizes. The control arm is n · share, with halves rounded up."""
    control = int((n * Decimal(repr(control_share))).to_integral_value(ROUND_HALF_UP))
    return n - control, control


def pattern_total(pattern: tuple[int, ...], k: int) -> int:
    """The subjects in k studies whose sizes repeat `pattern`."""
    repeats, rest = divmod(k, len(pattern))
    return repeats * sum(pattern) + sum(pattern[:rest])


@dataclass(frozen=True)
class Design:
    """Everything that the sampler needs, study by study."""

    identity: str  # with the seed, this decides the random streams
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

    @property
    def k(self) -> int:
        return len(self.control_sizes)


@dataclass(frozen=True)
class Configuration:
    """One point of the grid. `n` is the pattern of study sizes, of length 1 if they are equal."""

    lrr: float
    tau2: float
    k: int
    n: tuple[int, ...]
    distribution: str = "lognormal"
    control_mean: float = 1.0
    control_variance: float = 1.0
    treatment_variance: float = 1.0
    control_share: float = 0.5

    @cached_property
    def identity(self) -> str:
        """A digest of the values. It seeds the streams and names stored chunks, so it is fixed.

        A field added later must be left out while it has its default.
        """
        values = (self.lrr, self.tau2, self.control_mean, self.control_variance)
        reals = [float(x).hex() for x in (*values, self.treatment_variance, self.control_share)]
        text = json.dumps([self.distribution, self.k, self.n, reals])
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @property
    def subjects(self) -> int:
        """In one replicate."""
        return pattern_total(self.n, self.k)

    def columns(self) -> dict[str, float | str]:
        """The values as the summary shows them."""
        values = asdict(self)
        pattern = "equal" if len(self.n) == 1 else " ".join(map(str, self.n))
        first = {key: values.pop(key) for key in ("lrr", "tau2", "k", "n")}
        return {**first, "n": self.subjects / self.k, "n_pattern": pattern, **values}

    @property
    def description(self) -> str:
        """The values as the store shows them."""
        return json.dumps(asdict(self))

    def briefly(self) -> str:
        columns = self.columns()
        return ", ".join(f"{key} = {columns[key]:g}" for key in ("lrr", "tau2", "k", "n"))

    def design(self) -> Design:
        arms = [arm_sizes(n, self.control_share) for n in self.n]
        treatment_sizes, control_sizes = zip(*islice(cycle(arms), self.k), strict=True)
        return Design(
            identity=self.identity,
            lrr=float(self.lrr),
            tau2=float(self.tau2),
            distribution=self.distribution,
            control_mean=float(self.control_mean),
            treatment_sizes=treatment_sizes,
            control_sizes=control_sizes,
            treatment_cvs=(math.sqrt(self.treatment_variance) / self.control_mean,) * self.k,
            control_cvs=(math.sqrt(self.control_variance) / self.control_mean,) * self.k,
            constant_variance=True,
        )
