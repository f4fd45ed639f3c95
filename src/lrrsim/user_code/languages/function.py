"""`Function` is the interface to a user's loaded function, whatever its language."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ...errors import InputError
from ..arguments import Parameter
from ..dependencies import DependencyTracker
from ..inputs import Floats, Replicates, ReplicateTables
from ..references import UserFunction
from ..returns import Fit, UserCodeError
from .process import Process, ProcessEndedError

Values = Mapping[str, Any]
_LONGEST_SLEEP = 0.25  # with the writer's delay, this is under the two seconds that a kill may lose
_ANSWERS_THAT_FIT_IN_A_PIPE = 100


class Signature(NamedTuple):
    """A signature says where a function is defined, and how it is to be called."""

    file: str
    line: int | None
    parameters: Sequence[Parameter]
    one_at_a_time: bool
    code: str  # of the function itself, if that can be had

    @property
    def location(self) -> str:
        """Return the file, with the line if that is known."""
        return self.file if self.line is None else f"{self.file}, line {self.line}"


class Function(ABC):
    """This is a user's function, ready to be called as a method, a generator or a measure.

    A call may raise UserCodeError, ProcessEndedError, FitTimeout or InputError.
    """

    name: str
    signature: Signature
    is_r = False
    software = ""  # the packages that it has loaded, with their versions

    @abstractmethod
    def fit_each(
        self, tables: ReplicateTables, arguments: Values, seconds: float
    ) -> Iterator[list[Fit]]:
        """Call it as a method on each table, with `seconds` for each. Yield fits as they finish."""

    def fit_all_at_once(self, studies: Replicates, arguments: Values) -> dict[str, Floats]:
        """Call it as a method on many replicates, and return its arrays. Only Python can."""
        raise NotImplementedError

    @abstractmethod
    def draw(self, stream: int, replicates: range, values: Values) -> dict[str, Any]:
        """Call it as a generator, and return its columns by name."""

    @abstractmethod
    def measure(
        self, columns: Values, sections: Sequence[range], arguments: Values
    ) -> Sequence[float]:
        """Call it as a measure on each section of the rows. After the first, an error gives NaN."""

    @abstractmethod
    def dependency_digests(self) -> dict[str, str]:
        """Return a digest of each further file of the user's that it has loaded so far."""

    @abstractmethod
    def peak_memory_mb(self) -> float:
        """Return the most memory that its process has held."""

    def extra_memory_mb(self) -> float:
        """Return the memory to request for it, beyond that of the calling process."""
        return 0.0

    @abstractmethod
    def close(self) -> None:
        """Release what it holds. A later call starts it afresh."""


class Answer(NamedTuple):
    """An answer is one message from a function's process."""

    value: Any = None
    refusal: str = ""  # the text of a UserCodeError
    files: Sequence[str] = ()  # that it has opened since the last answer
    software: str = ""  # if that has changed


class SubprocessFunction(Function):
    """This function runs in a process of its own, so that no other code can affect it."""

    def __init__(self, reference: UserFunction) -> None:
        self.name = reference.name
        self._reference = reference
        self._file, self._code = reference.read()
        self._dependencies = DependencyTracker(self._file)
        self._process: Process | None = None
        self._running_process()

    @abstractmethod
    def _start(self) -> Process:
        """Start a process that loads the user's file, and answers with the signature."""

    @abstractmethod
    def _decode(self, frame: bytes) -> Answer:
        """Turn the bytes of one answer into its values."""

    def _running_process(self) -> Process:
        """Return the function's process, starting it if there is none."""
        if self._process:
            return self._process
        role = self._reference.role
        try:
            self._process = self._start()
            (self.signature,) = self._unpack(self._process.receive(math.inf))
            self._reference.read()  # this fails if the file was edited while it loaded
        except BaseException as error:
            self._end_process(grace_seconds=0)
            if isinstance(error, ProcessEndedError):
                raise InputError(f"{role}: while loading {self._file}, {error}") from None
            if isinstance(error, UserCodeError):
                raise InputError(f"{role}: {error}") from None
            raise
        return self._process

    def _unpack(self, frames: list[bytes]) -> list[Any]:
        """Return the values of some answers, and take note of what the function has loaded."""
        values = []
        for frame in frames:
            answer = self._decode(frame)
            if answer.refusal:
                raise UserCodeError(" ".join(answer.refusal.split()))
            if answer.files:
                self._dependencies.add(answer.files)
            if answer.software:
                self.software = answer.software
            values.append(answer.value)
        return values

    def _ask(self, request: bytes) -> Any:
        """Send a request that has one answer, and return its value."""
        ((value,),) = self._ask_for_many(request, 1, math.inf)
        return value

    def _ask_for_many(self, request: bytes, count: int, seconds: float) -> Iterator[list[Any]]:
        """Send a request that has `count` answers, each within `seconds`, and yield them."""
        process = self._running_process()
        received = 0
        seconds_each = 0.0
        try:
            process.send(request)
            while received < count:
                # Waking for each quick fit would slow it, so sleep while answers gather.
                to_await = min(0.75 * (count - received - 1), _ANSWERS_THAT_FIT_IN_A_PIPE)
                sleep = min(_LONGEST_SLEEP, seconds / 10, seconds_each * to_await)
                time.sleep(sleep)
                values = self._unpack(process.receive(seconds - sleep))
                if received == 0:  # these also took the time to read the request, so are not timed
                    timed_since, untimed = time.monotonic(), len(values)
                received += len(values)
                if received > untimed:
                    seconds_each = (time.monotonic() - timed_since) / (received - untimed)
                yield values
        finally:
            if received < count:  # its next answer would be taken for that of another request
                self._end_process(grace_seconds=0)

    def dependency_digests(self) -> dict[str, str]:
        return self._dependencies.digests()

    def peak_memory_mb(self) -> float:
        return self._process.peak_memory_mb() if self._process else 0.0

    def extra_memory_mb(self) -> float:
        return 1.5 * self.peak_memory_mb()

    def close(self) -> None:
        self._end_process(grace_seconds=1)

    def _end_process(self, grace_seconds: float) -> None:
        process, self._process = self._process, None
        if process:
            process.close(grace_seconds)
