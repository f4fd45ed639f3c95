"""`Function` is the interface to a user's loaded function, whatever its language."""

import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...clock import Stopwatch
from ...errors import CannotRunHereError
from ...simulation.bootstrap import Resamples
from ...simulation.populations import DrawnObject, Encoding
from ...text import duration
from ..arguments import Parameter
from ..dependencies import DependencyTracker, OpenedFile
from ..inputs import Floats, ReplicateData, Replicates
from ..method_results import Fit
from ..references import UserFunction
from ..returns import UserCodeError
from ..streams import StreamCheck, StreamUse
from .process import FitTimeout, Process, ProcessEndedError

Values = Mapping[str, Any]
MOST_BYTES_AT_ONCE = 2**24
_LONGEST_SLEEP = 0.25  # with the writer's delay, this is under the two seconds that a kill may lose
_LONGEST_SLEEP_ON_TRIAL = 0.002  # sleeping too long would count as the function's time
_ANSWERS_THAT_FIT_IN_A_PIPE = 100
_SECONDS_UNTIL_REMINDERS = (5, 60, 600, 3600, 36_000)
# This says what is being waited for. Unless a job has added a handler, it goes to standard error.
WAITING_LOG = logging.getLogger("lrrsim.waiting")


class Signature(NamedTuple):
    """A signature says where a function is defined, and how it is to be called."""

    file: str
    line: int | None
    parameters: Sequence[Parameter]
    one_at_a_time: bool

    @property
    def location(self) -> str:
        """Return the file, with the line if that is known."""
        return self.file if self.line is None else f"{self.file}, line {self.line}"


@dataclass
class Observations:
    """This is what a function has been seen to do, besides returning its values."""

    since: float = field(default_factory=time.time)
    starts: int = 0  # of its process
    has_been_lost: bool = False  # whether a process has ended within a request
    packages: set[str] = field(default_factory=set)  # paths that stand for the software it uses
    written: set[str] = field(default_factory=set)  # files outside its own scratch folder
    read_back: set[str] = field(default_factory=set)  # such files, which it has also read
    appended: set[str] = field(default_factory=set)  # files that it has added to, as to a log
    loaded_at_start: set[str] = field(default_factory=set)  # dependencies, before any call
    written_at_start: set[str] = field(default_factory=set)
    starts_programs: bool = False  # or has loaded compiled code of the user's


class Function(ABC):
    """This is a user's function, ready to be called as a method, a generator or a measure.

    A call may raise UserCodeError, ProcessEndedError, FitTimeout or InputError.
    """

    name: str
    signature: Signature
    observations: Observations
    streams: StreamCheck
    is_r = False
    software = ""  # the packages that it has loaded, with their versions

    @property
    def pid(self) -> int | None:
        """Return the id of its process, if it has one of its own that is running."""
        return None

    def start_stopwatch(self) -> Stopwatch:
        """Return a stopwatch for calls of it."""
        return Stopwatch(lambda: [self.pid])

    def start_next_process(self) -> None:  # noqa: B027
        """Get a fresh process ready for after `restart`, if it runs in one of its own."""

    def load_packages(self, paths: Collection[str]) -> None:  # noqa: B027
        """Load the packages that its trial saw at those paths, if its language can."""

    def plain_names(self, names: Collection[str]) -> list[str]:
        """Return those of its code's names that mask nothing and are no S3 method, in R."""
        return []

    def restart(self) -> None:
        """Make the next call go to a fresh process, if it runs in one of its own."""
        self.close()

    @abstractmethod
    def fit_each(
        self, data: ReplicateData, arguments: Values, seconds: float
    ) -> Iterator[list[Fit]]:
        """Call it as a method on each replicate, with `seconds` for each, and yield the fits."""

    def fit_all_at_once(
        self, studies: Replicates, arguments: Values, seconds: float
    ) -> dict[str, Floats]:
        """Call it as a method on many replicates, and return its arrays. Only Python can."""
        raise NotImplementedError

    @abstractmethod
    def draw(self, stream: int, replicates: range, values: Values) -> dict[str, Any]:
        """Call it as a generator of tables, and return their columns by name."""

    @abstractmethod
    def draw_objects(
        self, stream: int, replicates: range, values: Values, encodings: Collection[Encoding]
    ) -> list[DrawnObject]:
        """Call it as a generator, and return each replicate's data as bytes. R has no pickles.

        One that draws a replicate at a time stops early once it has MOST_BYTES_AT_ONCE.
        """

    @abstractmethod
    def measure(self, columns: Values, resamples: Resamples, arguments: Values) -> Sequence[float]:
        """Call it as a measure on all the rows, then on each resample, where an error is NaN."""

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


class Several(list[Any]):
    """The values of several answers, which have come as one."""


class Answer(NamedTuple):
    """An answer is one message from a function's process."""

    value: Any = None
    refusal: str = ""  # the text of a UserCodeError
    replicate: int | None = None  # of that error
    number: int = 0  # how many answers the process had sent before
    # The rest is what is new since the last answer.
    opened: Sequence[OpenedFile] = ()
    written: Sequence[str] = ()
    appended: Sequence[str] = ()
    commands: Sequence[str] = ()
    stream_uses: Sequence[StreamUse] = ()
    packages: Sequence[str] = ()
    software: str = ""


class SubprocessFunction(Function):
    """This function runs in a process of its own, so that no other code can affect it.

    It refuses to go on if it loads one of the `expected_files` with another digest.
    """

    def __init__(
        self, reference: UserFunction, expected_files: Mapping[str, str], *, on_trial: bool
    ) -> None:
        self.name = reference.name
        self._reference = reference
        self._file, self._code = reference.read()
        self._dependencies = tracker = DependencyTracker(self._file, expected_files)
        self.observations = Observations(
            written=tracker.written, read_back=tracker.read_back, appended=tracker.appended
        )
        self.streams = StreamCheck(reference)
        self._longest_sleep = _LONGEST_SLEEP_ON_TRIAL if on_trial else _LONGEST_SLEEP
        self._process: Process | None = None
        self._next_process: Process | None = None
        self._answers_received = 0
        self._reminders_given: set[str] = set()
        self._running_process()

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    @abstractmethod
    def _start(self, *, is_ahead: bool = False) -> Process:
        """Start a process that loads the user's file, and answers with the signature.

        One that is started ahead of its use may first load the packages that the function names.
        """

    @abstractmethod
    def _decode(self, frame: bytes) -> Answer:
        """Turn the bytes of one answer into its values."""

    def start_next_process(self) -> None:
        self._next_process = self._next_process or self._start(is_ahead=True)

    def _running_process(self) -> Process:
        """Return the function's process, starting it if there is none."""
        if self._process:
            return self._process
        role = self._reference.role
        try:
            self._process, self._next_process = self._next_process or self._start(), None
            self.observations.starts += 1
            self._answers_received = 0
            frames = self._receive_with_reminders(self._process, f"{self._file} to load")
            seen = self.observations
            loaded_before, written_before = self.dependency_digests().keys(), set(seen.written)
            (self.signature,) = self._unpack(frames)
            seen.loaded_at_start |= self.dependency_digests().keys() - loaded_before
            seen.written_at_start |= seen.written - written_before
            self._reference.read()  # this fails if the file was edited while it loaded
        except BaseException as error:
            self._end_process(grace_seconds=0)
            if isinstance(error, ProcessEndedError):
                raise CannotRunHereError(f"{role}: while loading {self._file}, {error}") from None
            if isinstance(error, UserCodeError):
                raise CannotRunHereError(f"{role}: {error}") from None
            raise
        return self._process

    def _receive_with_reminders(self, process: Process, what: str) -> list[bytes]:
        """Wait for an answer without limit, and say now and then what is being waited for."""
        started = time.monotonic()
        for seconds in _SECONDS_UNTIL_REMINDERS:
            try:
                return process.receive(started + seconds - time.monotonic())
            except FitTimeout:
                reminder = f"Waiting for {what}, for over {duration(seconds)} now…"
                if reminder not in self._reminders_given:
                    self._reminders_given.add(reminder)
                    WAITING_LOG.warning(reminder)
        return process.receive(math.inf)

    def _unpack(self, frames: list[bytes]) -> list[Any]:
        """Return the values of some answers, and take note of what the function has loaded."""
        values = []
        for frame in frames:
            answer = self._decode(frame)
            if answer.refusal:
                raise UserCodeError(" ".join(answer.refusal.split()), answer.replicate)
            if answer.number != self._answers_received:
                raise UserCodeError(
                    "has forked a child that went on in its place. End the child with os._exit() "
                    "in Python, or parallel:::mcexit() in R."
                )
            self._answers_received += 1
            if answer.opened or answer.written or answer.appended or answer.commands:
                self._note_files_and_commands(answer)
            for use in answer.stream_uses:
                self.streams.add(use)
            if answer.packages:
                self.observations.packages.update(answer.packages)
            if answer.software:
                self.software = answer.software
            values += answer.value if isinstance(answer.value, Several) else [answer.value]
        return values

    def _note_files_and_commands(self, answer: Answer) -> None:
        tracker = self._dependencies
        tracker.add(answer.opened, answer.written)
        tracker.add_appended(answer.appended)
        for command in answer.commands:
            tracker.add_command(command)
        self.observations.starts_programs = tracker.starts_programs

    def _ask(self, request: bytes, seconds: float = math.inf) -> Any:
        """Send a request that has one answer, and return its value."""
        ((value,),) = self._ask_for_many(request, 1, seconds)
        return value

    def _ask_for_many(self, request: bytes, count: int, seconds: float) -> Iterator[list[Any]]:
        """Send a request that has `count` answers, each within `seconds`, and yield them."""
        process = self._running_process()
        what = f"the {self._reference.role.name.lower()} {self.name} ({self._file})"
        received = 0
        seconds_each, sent = 0.0, time.monotonic()
        try:
            process.send(request)
            while received < count:
                # Waking for each quick fit would slow it, so sleep while answers gather.
                to_await = min(0.75 * (count - received - 1), _ANSWERS_THAT_FIT_IN_A_PIPE)
                sleep = min(self._longest_sleep, seconds / 10, seconds_each * to_await)
                # The first fits may have been far slower than the rest.
                sleep = min(sleep, time.monotonic() - sent)
                time.sleep(sleep)
                if math.isinf(seconds):
                    frames = self._receive_with_reminders(process, what)
                else:
                    frames = process.receive(seconds - sleep)
                values = self._unpack(frames)
                if received == 0:  # these also took the time to read the request, so are not timed
                    timed_since, untimed = time.monotonic(), len(values)
                received += len(values)
                if received > untimed:
                    seconds_each = (time.monotonic() - timed_since) / (received - untimed)
                yield values
        finally:
            if received < count:  # its next answer would be taken for that of another request
                self.observations.has_been_lost = True
                self._end_process(grace_seconds=0)

    def dependency_digests(self) -> dict[str, str]:
        return self._dependencies.digests()

    def peak_memory_mb(self) -> float:
        return self._process.peak_memory_mb() if self._process else 0.0

    def extra_memory_mb(self) -> float:
        return 1.5 * self.peak_memory_mb()

    def restart(self) -> None:
        self._end_process(grace_seconds=1)

    def close(self) -> None:
        self._end_process(grace_seconds=1)
        unused, self._next_process = self._next_process, None
        if unused:
            unused.close(grace_seconds=0)

    def _end_process(self, grace_seconds: float) -> None:
        process, self._process = self._process, None
        if process:
            process.close(grace_seconds)
