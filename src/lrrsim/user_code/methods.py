"""This module fits a user's method to a batch. A replicate that crashes it costs only itself."""

import contextlib
import math
import sys
import zlib
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import CannotRunHereError, FatalError, InputError
from ..methods.catalogue import GIVEN
from ..simulation.batches import UNTOUCHED, AnyBatch, Batch
from ..simulation.chunk import Fitted
from ..simulation.design import stream_key
from ..simulation.populations import Encoding
from .arguments import Offer, argument_values
from .collecting import Collector
from .inputs import (
    STUDY_COLUMNS,
    Floats,
    Integers,
    ReplicateData,
    ReplicateObjects,
    Replicates,
    ReplicateTables,
    without_levels,
)
from .languages.function import Function, Values
from .languages.process import FitTimeout, ProcessEndedError
from .method_results import Fit
from .references import UserFunction
from .returns import UserCodeError

_SECONDS_TO_WARM_UP = 120.0  # a first fit also loads packages, perhaps from a busy file system
_SECONDS_TO_WARM_UP_ON_TRIAL = 10.0


class UserMethod:
    """This wraps a user's loaded method, and deals with its crashes and timeouts.

    `draw_control` gives a replicate that the method fitted in its trial. After a crash or a
    timeout, fitting that again shows whether the fault lay with the data or with the machine.
    """

    def __init__(
        self,
        function: Function,
        reference: UserFunction,
        generator: UserFunction | None = None,
        seconds_per_fit: float | None = None,
        draw_control: Callable[[], AnyBatch] | None = None,
        vectors: Collection[str] = (),
    ) -> None:
        self.function = function
        self.reference = reference
        self.generator = generator
        self.one_at_a_time = function.signature.one_at_a_time
        self.seconds_per_fit = seconds_per_fit or math.inf
        self._draw_control = draw_control
        self._vectors = vectors
        self.returned_outputs: dict[tuple[str, ...], None] = {}  # of each kind of fit so far
        self.last_error_place = ""  # as in "at methods.R, line 3"; in R, known only on trial
        self._warm_processes: set[int | None] = set()  # that have fitted, and so loaded packages

    @property
    def _is_warm(self) -> bool:
        return self.function.pid in self._warm_processes

    def _note_a_finished_fit(self) -> None:
        self._warm_processes = {self.function.pid}

    def __str__(self) -> str:
        return f"The extra method {self.reference.name} ({self.function.signature.location})"

    def fit(self, batch: AnyBatch, data: ReplicateData | None = None) -> Iterator[Fitted]:
        """Yield the batch's results in order, as they finish. A timed-out fit comes by itself.

        A method that takes one replicate at a time gets any `data` in place of the batch's.
        """
        with self.naming_the_method_in_errors():
            if self.one_at_a_time:
                yield from self._fit_one_at_a_time(batch, data or self.data_of(batch))
            else:
                assert isinstance(batch, Batch)
                yield self._fit_all_at_once(batch)

    def arguments(self, batch: AnyBatch) -> Values:
        """Return the arguments that the method gets after its data, by name."""
        parameters = self.function.signature.parameters
        with self.naming_the_method_in_errors():
            return argument_values(parameters, self.offer(batch), is_r=self.function.is_r)

    def offer(self, batch: AnyBatch) -> Offer:
        """Return all that can fill its arguments for a batch."""
        return Offer(batch.population.conditions, batch.level, self.reference.arguments)

    def data_of(self, batch: AnyBatch) -> ReplicateData:
        """Return the data of each replicate that can be fitted, as the function is sent them."""
        if isinstance(batch, Batch):
            return as_tables(batch)
        assert self.generator
        encoding = encoding_between(self.generator, self.reference)
        return ReplicateObjects(
            encoded=[each.encoded[encoding] for each in batch.objects],
            encoding=encoding,
            generators_file=self.generator.source,
            replicates=batch.first + np.arange(len(batch)),
            stream=method_stream(batch),
            needs=batch.objects[-1].needs,
        )

    def restart(self) -> None:
        """End the method's process, so that the next fit starts a fresh one."""
        self.function.restart()

    def _fit_all_at_once(self, batch: Batch) -> Fitted:
        """Fit the whole batch. If that takes too long, find the slow replicates one by one."""
        collector = self._collector(batch)
        arguments = self.arguments(batch)
        for positions, studies in _groups_of_equal_length(batch):
            arrays = self._fit_within_the_limit(studies, arguments)
            if arrays is not None:
                collector.add_arrays(positions, arrays)
                continue
            for position in positions.tolist():
                ((_, alone),) = _groups_of_equal_length(batch.only(position, position + 1))
                arrays = self._fit_within_the_limit(alone, arguments)
                if arrays is None:
                    collector.add_fits([position], [Fit(messages=[self._timeout_message()])])
                else:
                    collector.add_arrays([position], arrays)
        self.returned_outputs |= dict.fromkeys(collector.returned_outputs)
        return collector.finish()

    def _fit_within_the_limit(
        self, studies: Replicates, arguments: Values
    ) -> dict[str, Floats] | None:
        """Return the arrays of one call, or None if it outlasts seconds_per_fit a replicate."""
        seconds = self.seconds_per_fit * len(studies.yi)
        if math.isfinite(seconds) and not self._is_warm:
            if self._draw_control:
                self._fit_the_control()
            else:
                seconds += _SECONDS_TO_WARM_UP_ON_TRIAL
        try:
            arrays = self.function.fit_all_at_once(studies, arguments, seconds)
        except FitTimeout:
            return None
        self._note_a_finished_fit()
        return arrays

    def _timeout_message(self) -> tuple[str, str]:
        return "timeout", f"It outlasted seconds_per_fit, {self.seconds_per_fit:g} s."

    def _fit_one_at_a_time(self, batch: AnyBatch, data: ReplicateData) -> Iterator[Fitted]:
        # Replicates with too few rows have no table. They stay NaN in the part that spans them.
        positions = (data.replicates - batch.first).tolist()
        start = done = 0
        for fits in self._fit_despite_crashes(data, self.arguments(batch)):
            fitted_positions = positions[done : done + len(fits)]
            stop = fitted_positions[-1] + 1
            collector = self._collector(batch.only(start, stop))
            collector.add_fits([position - start for position in fitted_positions], fits)
            self.last_error_place = fits[-1].place or self.last_error_place
            self.returned_outputs |= dict.fromkeys(collector.returned_outputs)
            yield collector.finish()
            start = stop
            done += len(fits)
        if start < len(batch):
            yield self._collector(batch.only(start, len(batch))).finish()

    def _collector(self, batch: AnyBatch) -> Collector:
        return Collector(self.reference.name, batch, self._vectors)

    def _fit_despite_crashes(self, data: ReplicateData, arguments: Values) -> Iterator[list[Fit]]:
        """Yield a fit for each replicate. One that times out, or crashes twice, is a failure.

        Each turn of the loop sends all the remaining data, and ends early if the process is
        lost. The replicate in hand is then either tried again, by `continue`, or given up.
        """
        done = 0
        last_crash = None
        while done < len(data):
            remaining, seconds = data.only(done), self.seconds_per_fit
            if math.isfinite(seconds) and not (self._is_warm or self._draw_control):
                # In the trial there is no control to warm up with, so the first fit gets longer.
                remaining, seconds = remaining.only(0, 1), seconds + _SECONDS_TO_WARM_UP_ON_TRIAL
            may_be_loading = self._draw_control is not None and not self._is_warm
            try:
                for fits in self.function.fit_each(remaining, arguments, seconds):
                    self._note_a_finished_fit()
                    may_be_loading = False
                    done += len(fits)
                    yield fits
                continue
            except FitTimeout:
                self._fit_the_control()
                if may_be_loading:
                    continue
                failure = self._timeout_message()
            except ProcessEndedError as crash:
                if not crash.is_own_fault:
                    raise
                if last_crash != done:
                    last_crash = done
                    continue
                self._fit_the_control()
                failure = "error", self._describe_the_second(crash)
            done += 1
            yield [Fit(messages=[failure])]

    def _describe_the_second(self, crash: ProcessEndedError) -> str:
        """Return the message to store. What was printed may quote code, so only the log gets it."""
        print(f"{self} crashed twice. {crash}", file=sys.stderr)
        self.last_error_place = f"after its last words: {crash.last_output or '(none)'}"
        return f"It crashed twice. {crash.how}."

    def _fit_the_control(self) -> None:
        """Show that the machine is not at fault, and load what a fit needs, or raise FatalError."""
        if self._draw_control is None:
            return
        batch = self._draw_control()
        seconds = self.seconds_per_fit + _SECONDS_TO_WARM_UP
        try:
            if self.one_at_a_time:
                list(self.function.fit_each(self.data_of(batch), self.arguments(batch), seconds))
            else:
                assert isinstance(batch, Batch)
                for _, studies in _groups_of_equal_length(batch):
                    self.function.fit_all_at_once(studies, self.arguments(batch), seconds)
        except (ProcessEndedError, FitTimeout) as error:
            if isinstance(error, ProcessEndedError) and not error.is_own_fault:
                raise
            raise FatalError(
                f"{self} fails here even on a replicate that it fitted in its trial, so nothing "
                f"is counted against it. Try it on this machine. {str(error) or 'It hangs.'}"
            ) from None
        self._note_a_finished_fit()

    @contextlib.contextmanager
    def naming_the_method_in_errors(self) -> Iterator[None]:
        try:
            yield
        except UserCodeError as error:
            names_its_file = str(error).startswith(f"failed at {self.function.signature.file},")
            subject = f"The extra method {self.reference.name}" if names_its_file else str(self)
            kind = CannotRunHereError if error.is_the_machines_fault else InputError
            raise kind(f"{subject} {error}") from error.__cause__
        except ProcessEndedError as error:
            raise InputError(f"{self} could not go on: {error}") from None


def form_for(study_estimator: str, *, one_at_a_time: bool) -> str:
    """Return the form of the batches that a user's method takes with that study estimator."""
    is_untouched = study_estimator == GIVEN and one_at_a_time
    return UNTOUCHED if is_untouched else study_estimator


def encoding_between(generator: UserFunction, method: UserFunction) -> Encoding:
    """Return how a generator's objects travel to a method. Between languages, they are R's."""
    return Encoding.R if generator.is_r or method.is_r else Encoding.PYTHON


def method_stream(batch: AnyBatch) -> int:
    """Return the number from which a method's own random numbers are seeded."""
    estimator = zlib.crc32(batch.study_estimator.encode())
    return stream_key(batch.seed, batch.population.stream_name) ^ estimator


def as_tables(batch: Batch) -> ReplicateTables:
    """Return a table for each replicate of the batch that has enough rows to be fitted."""
    is_usable = _usable_rows(batch)
    columns = _columns(batch, is_usable)
    for name in batch.sample.absent:
        del columns[name]
    columns["study"] += 1
    lengths = is_usable.sum(axis=1)
    positions = np.flatnonzero(lengths)
    replicates = batch.first + positions
    return ReplicateTables(columns, lengths[positions], replicates, method_stream(batch))


def _groups_of_equal_length(batch: Batch) -> Iterator[tuple[Integers, Replicates]]:
    """Group the replicates by their number of usable rows, so that no effect in a group is NaN.

    Each group comes with the positions of its replicates within the batch.
    """
    is_usable = _usable_rows(batch)
    lengths = is_usable.sum(axis=1)
    for length in np.unique(lengths[lengths > 0]):
        is_member = lengths == length
        positions = np.flatnonzero(is_member)
        columns = _columns(batch, is_usable & is_member[:, np.newaxis])
        arrays = {name: without_levels(each).reshape(-1, length) for name, each in columns.items()}
        standard = {name: arrays.pop(name) for name in STUDY_COLUMNS}
        studies = Replicates(
            **standard,
            level=batch.level,
            study_estimator=batch.study_estimator,
            _stream=method_stream(batch),
            _first=batch.first + positions[0],
            _further=arrays,
        )
        yield positions, studies


def _usable_rows(batch: Batch) -> NDArray[np.bool_]:
    """Return a mask of the rows that are not left out, in replicates that keep enough of them."""
    is_kept = ~np.isnan(batch.v)
    return is_kept & (is_kept.sum(axis=1, keepdims=True) >= batch.population.fewest_rows)


def _columns(batch: Batch, mask: NDArray[np.bool_]) -> dict[str, NDArray[Any]]:
    """Return the rows in the mask as flat columns, one replicate after another."""
    arrays = {"yi": batch.y, "vi": batch.v, "study": batch.arms.study} | batch.arms._asdict()
    for name, column in batch.sample.columns.items():
        arrays.setdefault(name, column)
    return {name: np.broadcast_to(array, mask.shape)[mask] for name, array in arrays.items()}
