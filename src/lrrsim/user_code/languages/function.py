"""A user's function, ready to call, whatever its language."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ...errors import InputError
from ..arguments import Parameter
from ..own_files import OwnFiles
from ..references import UserFunction
from ..returns import Fit, MisuseError
from ..studies import Floats, Replicates, Tables
from .process import EndedError, Process

Values = Mapping[str, Any]
_LONGEST_NAP = 0.25  # with the writer's delay, under the two seconds that a kill may lose


class Signature(NamedTuple):
    where: str  # its file, and its line if that is known
    parameters: Sequence[Parameter]
    one_at_a_time: bool
    code: str  # of the function itself, if that can be had


class Function(ABC):
    """Its calls raise MisuseError, EndedError, OverdueError or InputError."""

    name: str
    signature: Signature
    in_r = False
    software = ""  # what it has loaded that could change its numbers

    @abstractmethod
    def fit_each(self, tables: Tables, arguments: Values, seconds: float) -> Iterator[list[Fit]]:
        """Fits as they finish. Each may take so many seconds."""

    def fit_together(self, studies: Replicates, arguments: Values) -> dict[str, Floats]:
        raise NotImplementedError

    @abstractmethod
    def draw(self, stream: int, replicates: range, values: Values) -> dict[str, Any]:
        """As a generator: columns by name."""

    @abstractmethod
    def measure(
        self, columns: Values, sections: Sequence[range], arguments: Values
    ) -> Sequence[float]:
        """As a measure: a number for each section of the rows. Only the first may not fail."""

    @abstractmethod
    def own_files(self) -> dict[str, str]:
        """A digest of each further file of the user's that it has loaded so far."""

    @abstractmethod
    def megabytes(self) -> float:
        """The most that its process has held."""

    def megabytes_to_allow(self) -> float:
        """Beyond the caller's."""
        return 0.0

    @abstractmethod
    def close(self) -> None:
        """A later call starts afresh."""


class Answer(NamedTuple):
    value: Any = None
    refusal: str = ""  # the text of a MisuseError
    files: Sequence[str] = ()  # that it has opened since the last answer
    software: str = ""


class Hosted(Function):
    """In a process of its own, so that nothing else in the campaign can touch it."""

    def __init__(self, found: UserFunction, setting: str) -> None:
        self.name, self._found, self._setting = found.name, found, setting
        self._file, self._code = found.read(setting)
        self._own_files = OwnFiles(self._file)
        self._process: Process | None = None
        self._running()

    @abstractmethod
    def _start(self) -> Process:
        """It loads the file, and answers with the signature."""

    @abstractmethod
    def _decode(self, frame: bytes) -> Answer: ...

    def _running(self) -> Process:
        if self._process is None:
            try:
                self._process = self._start()
                (self.signature,) = self._values(self._process.receive(math.inf))
                self._found.read(self._setting)  # it may have been edited meanwhile
            except BaseException as error:
                self._end(patience=0)
                if isinstance(error, MisuseError | EndedError):
                    place = f"while loading {self._file}, " * isinstance(error, EndedError)
                    raise InputError(f"{self._setting}: {place}{error}") from None
                raise
        return self._process

    def _values(self, frames: list[bytes]) -> Iterator[Any]:
        for answer in map(self._decode, frames):
            if answer.refusal:
                raise MisuseError(" ".join(answer.refusal.split()))
            if answer.files:
                self._own_files.note(answer.files)
            self.software = answer.software or self.software
            yield answer.value

    def _ask(self, request: bytes) -> Any:
        ((value,),) = self._ask_for_many(request, 1, math.inf)
        return value

    def _ask_for_many(self, request: bytes, count: int, seconds: float) -> Iterator[list[Any]]:
        process, done, pace = self._running(), 0, 0.0
        try:
            process.send(request)
            while done < count:
                # Waking for each quick fit would slow it. A hundred answers fit into the pipe.
                nap = min(_LONGEST_NAP, seconds / 10, pace * min(0.75 * (count - done - 1), 100))
                time.sleep(nap)
                values = list(self._values(process.receive(seconds - nap)))
                if not done:  # the first answer also took the time to read the request
                    since, before = time.monotonic(), len(values)
                done += len(values)
                pace = (time.monotonic() - since) / (done - before) if done > before else 0.0
                yield values
        finally:
            if done < count:  # its next answer would be taken for another's
                self._end(patience=0)

    def own_files(self) -> dict[str, str]:
        return self._own_files.digests()

    def megabytes(self) -> float:
        return self._process.megabytes() if self._process else 0.0

    def megabytes_to_allow(self) -> float:
        return 1.5 * self.megabytes()

    def close(self) -> None:
        self._end(patience=1)

    def _end(self, patience: float) -> None:
        process, self._process = self._process, None
        if process:
            process.close(patience)
