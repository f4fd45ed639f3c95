"""Runs a user's R function on each replicate of a batch, with a seed for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..methods.arms import SUMMARIES, Floats
from ..simulation.tallies import Message
from .generators import COLUMNS
from .methods import OUTPUTS, Replicates
from .r_process import shared_process

_SEEDS, _STRIDE = 2**31 - 1, 1_327_217_885  # a prime, so a stream's replicates never share a seed


class RFunction:
    def __init__(self, name: str, file: str, code: bytes) -> None:
        self._name, self.where, self.software = name, file, ""
        self._process, self._key = shared_process(), f"{file}:{name}"
        try:
            text = code.decode("utf-8-sig")
        except UnicodeError:
            text = code.decode("cp1252", "replace")
        self._ask("", ["load", file, name, text.replace("\r\n", "\n").replace("\0", "")])

    def _ask(self, role: str, texts: Sequence[str], *arrays: ArrayLike) -> tuple[list[str], Floats]:
        prefix = f"The {role} {self._name} ({self.where}) " * bool(role)
        try:
            (problem, self.software, *answer), numbers = self._process.ask(
                [texts[0], self._key, *texts[1:]], *arrays
            )
        except InputError as crash:
            raise InputError(f"{prefix and prefix + 'could not go on: '}{crash}") from None
        if problem:
            raise InputError(prefix + " ".join(problem.split()))
        return answer, numbers

    def fit(self, studies: Replicates) -> dict[str, Floats]:
        count = len(studies.yi)
        summaries = (getattr(studies, name) for name in SUMMARIES)
        columns = [studies.yi, studies.vi, studies.study + 1, *summaries]
        seeds = r_seeds(studies._stream, studies._numbers)
        texts, numbers = self._ask("extra method", ["fit"], studies.level, count, seeds, *columns)
        are_given, values, places = np.split(numbers, [len(OUTPUTS), len(OUTPUTS) + 6 * count])
        said = zip(texts[::2], texts[1::2], studies._numbers[places.astype(int) - 1], strict=True)
        studies._messages.extend(Message(kind, text, 1, int(at) + 1) for kind, text, at in said)
        tau2, lrr, *bounds = values.reshape(count, 6).T
        outputs = zip(OUTPUTS, (tau2, lrr, np.array(bounds[:2]), np.array(bounds[2:])), strict=True)
        return {name: x for (name, x), is_given in zip(outputs, are_given, strict=True) if is_given}

    def draw(self, stream: int, replicates: range, values: dict[str, Any]) -> dict[str, Floats]:
        texts = [part for name, value in values.items() for part in (name, _as_r(value))]
        numbers = [0.0 if isinstance(value, str) else float(value) for value in values.values()]
        seeds = r_seeds(stream, np.array(replicates))
        _, table = self._ask("generator", ["draw", *texts], replicates.start, numbers, seeds)
        return dict(zip(COLUMNS, table.reshape(-1, len(COLUMNS)).T, strict=True))


def r_seeds(stream: int, replicates: Any) -> Any:
    """What set.seed gets before each of these replicates, which count from 0."""
    return (stream % _SEEDS + _STRIDE * replicates) % _SEEDS


def _as_r(value: Any) -> str:
    """Its type. A number goes among the doubles, to keep every digit; a text follows a colon."""
    if isinstance(value, str):
        return f":{value}"
    return "logical" if isinstance(value, bool) else "double"
