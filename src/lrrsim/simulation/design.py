"""A configuration is one point of the grid, and a design spells it out row by row."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from decimal import ROUND_HALF_UP, Decimal
from functools import cached_property
from itertools import cycle, islice
from typing import Any

DISTRIBUTIONS = ("lognormal", "normal", "gamma")
COMMON_STREAM = "common"  # with `common_draws`, this seeds every configuration
_MOST_ROWS_AT_ONCE = 2**20  # 8 MB an array
# The identity always has a configuration's first nine fields. Later ones count only when they are
# set, so that adding a field does not change the random numbers of existing configurations.
_ORIGINAL_FIELD_COUNT = 9


def replicates_at_once(most_rows: int) -> int:
    """Return the size of a batch. Chunks are summed by batch, so the stored bits depend on it."""
    return max(1, _MOST_ROWS_AT_ONCE // max(1, most_rows))


def arm_sizes(n: int, control_share: float) -> tuple[int, int]:
    """Return the treatment and control sizes. The latter is n · share, with halves rounded up."""
    control = int((n * Decimal(repr(control_share))).to_integral_value(ROUND_HALF_UP))
    return n - control, control


def pattern_total(pattern: tuple[int, ...], k: int) -> int:
    """Return the sum over k studies whose values repeat `pattern`."""
    repeats, rest = divmod(k, len(pattern))
    return repeats * sum(pattern) + sum(pattern[:rest])


def total_subjects(sizes: tuple[int, ...], rows: tuple[int, ...], k: int) -> int:
    """Return the subjects in k studies whose sizes and numbers of rows repeat those patterns."""
    period = min(k, math.lcm(len(sizes), len(rows)))
    studies = islice(zip(cycle(sizes), cycle(rows)), period)
    return pattern_total(tuple(size * row_count for size, row_count in studies), k)


def digest(content: Any) -> str:
    """Return a short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


def stream_key(seed: int, stream_name: str) -> int:
    """Return the 128-bit key of the streams of a configuration's identity, or of COMMON_STREAM."""
    return int.from_bytes(hashlib.sha256(f"{seed} {stream_name}".encode()).digest()[:16], "little")


@dataclass(frozen=True)
class Design:
    """A design has everything that the sampler needs, with a tuple entry for each row."""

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
    """A configuration is one point of the built-in design's grid.

    `n` and `effects_per_study` are patterns, which repeat until there are k studies.
    """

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
        """Return the value of each key of the grid."""
        return {name: getattr(self, name) for name in _DEFAULTS}

    @property
    def arguments(self) -> dict[str, Any]:
        """Return the values as a user's function gets them."""
        return with_plain_patterns(self.values)

    @cached_property
    def identity(self) -> str:
        """Return the hash that seeds the random streams and names the stored results."""
        reals = (
            self.lrr,
            self.tau2,
            self.control_mean,
            self.control_variance,
            self.treatment_variance,
            self.control_share,
        )
        content: list[Any] = [self.distribution, self.k, self.n, [float(x).hex() for x in reals]]
        for name in LATER_KEYS:
            value = getattr(self, name)
            if value != _DEFAULTS[name]:
                content.append((name, value))
        return digest(content)

    @property
    def rows(self) -> int:
        """Return the number of rows in one replicate."""
        return pattern_total(self.effects_per_study, self.k)

    @property
    def later_columns(self) -> set[str]:
        """Return those of its `columns` that the summary has after its numbers."""
        return {*LATER_KEYS, *(f"{name}_pattern" for name in LATER_KEYS)}

    @property
    def subjects(self) -> int:
        """Return the subjects in one replicate. A shared control counts in each of its rows."""
        return total_subjects(self.n, self.effects_per_study, self.k)

    def columns(self) -> dict[str, Any]:
        """Return the values as the summary shows them: a pattern as its mean, and in full."""
        columns: dict[str, Any] = {}
        for name, value in self.values.items():
            columns[name] = value
            if isinstance(value, tuple):
                columns[name] = pattern_total(value, self.k) / self.k
                in_full = " ".join(map(str, value))
                columns[f"{name}_pattern"] = in_full if len(value) > 1 else "equal"
        return columns

    def design(self) -> Design:
        """Spell the configuration out row by row, for the sampler."""
        sizes = cycle([arm_sizes(n, self.control_share) for n in self.n])
        row_counts = cycle(self.effects_per_study)
        rows: list[tuple[int, int, int, int]] = []
        for study in range(self.k):
            treatment_size, control_size = next(sizes)
            first_row = len(rows)
            for row in range(first_row, first_row + next(row_counts)):
                control_row = first_row if self.shared_control else row
                rows.append((treatment_size, control_size, study, control_row))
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
LATER_KEYS = tuple(_DEFAULTS)[_ORIGINAL_FIELD_COUNT:]


@dataclass(frozen=True)
class GeneratorConfiguration:
    """This is one point of the grid of a user's generator. It acts like a `Configuration`."""

    values: dict[str, Any]  # a vector is a tuple

    later_columns = ()
    rows = 1  # in one replicate, as far as anyone but the generator knows

    @cached_property
    def identity(self) -> str:
        """Return the hash that seeds the random streams and names the stored results.

        Neither the order of the conditions nor 10.0 for 10 gives other random numbers.
        """
        leading = [name for name in ("lrr", "tau2", "k") if name in self.values]
        content = {}
        for name in dict.fromkeys([*leading, *sorted(self.values)]):
            value = self.values[name]
            is_real = name in ("lrr", "tau2") and type(value) in (int, float)
            content[name] = float(value) if is_real else _without_needless_decimals(value)
        return digest(content)

    @property
    def arguments(self) -> dict[str, Any]:
        """Return the values as a user's function gets them, with an array for each vector."""
        import numpy as np  # slow to import

        return {name: np.array(x) if isinstance(x, tuple) else x for name, x in self.values.items()}

    def columns(self) -> dict[str, Any]:
        """Return the values as the summary shows them: a vector as a text such as "10 20 40"."""
        return {
            name: value_text(value) if isinstance(value, tuple) else value
            for name, value in self.values.items()
        }


AnyConfiguration = Configuration | GeneratorConfiguration


def with_plain_patterns(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the built-in design's values, with a number in place of a pattern of one number."""
    return {name: x[0] if isinstance(x, tuple) and len(x) == 1 else x for name, x in values.items()}


def can_judge_tau2(value: Any) -> bool:
    """Return whether a configuration's tau2 is a truth for the built-in intervals for τ²."""
    return type(value) in (int, float) and 0 <= value < math.inf


def _without_needless_decimals(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_without_needless_decimals, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def value_text(value: Any) -> str:
    """Return a text that is the same for equal values, such as "0.5", "true" or "10 20 40"."""
    if isinstance(value, tuple | list):
        return " ".join(map(value_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return str(_without_needless_decimals(value))


def is_among(value: Any, wanted: Any) -> bool:
    """Return whether a value is what a user's `where` asks for, or is in the list that it gives."""
    choices = [wanted, *wanted] if isinstance(wanted, tuple | list) else [wanted]
    return value_text(value) in map(value_text, choices)


def is_selected(values: Mapping[str, Any], where: Mapping[str, Any]) -> bool:
    """Return whether a configuration's values match every key of a user's `where`."""
    return all(is_among(values[name], wanted) for name, wanted in where.items())


def with_true_zeros(numbers: Sequence[float]) -> tuple[float, ...]:
    """Return the numbers with 0 for what rounding leaves of it, as in R's seq(-0.3, 0.3, 0.1).

    Such a remainder is tiny beside the others, and has more digits than anyone would type.
    """
    sizes = [abs(each) for each in numbers if math.isfinite(each)]
    scale = max(sizes) if len(set(sizes)) > 1 else 1

    def is_a_remainder(number: float) -> bool:
        return abs(number) < 1e-14 * scale and float(f"{number:.2g}") != number

    return tuple(0.0 if is_a_remainder(each) else each for each in numbers)
