"""A user's own method. A replicate that crashes it, or holds it up, costs only itself."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..errors import HopelessError, InputError
from ..simulation.chunk import Batch
from ..simulation.estimates import Estimates
from ..simulation.messages import Message
from .arguments import filled, method_arguments
from .calls import Returned, as_groups, as_tables
from .languages.function import Function, Values
from .languages.process import EndedError, OverdueError
from .returns import Fit, MisuseError
from .studies import Tables

_SECONDS_TO_WARM_UP = 120.0  # a first fit also loads packages, perhaps from a busy file system
_SECONDS_TO_WARM_UP_ON_TRIAL = 10.0


class Fitted(NamedTuple):
    """Consecutive replicates."""

    batch: Batch
    estimates: Estimates
    messages: list[Message]

    @property
    def timed_out(self) -> bool:
        return any(message.kind == "timeout" for message in self.messages)


class UserMethod:
    """`control` gives a replicate that the method is known to fit, once a trial has found one."""

    def __init__(
        self,
        function: Function,
        seconds_per_fit: float | None = None,
        control: Callable[[], Batch] | None = None,
    ) -> None:
        self.function, self._control = function, control
        self.one_at_a_time = function.signature.one_at_a_time
        self._limit = seconds_per_fit or math.inf
        self._is_warm = False

    def fits(self, batch: Batch) -> Iterator[Fitted]:
        """Of the whole batch, in order, as they finish. A timed-out fit comes by itself."""
        with self._named():
            yield from self._each(batch) if self.one_at_a_time else [self._together(batch)]

    def arguments(self, batch: Batch) -> Values:
        values, parameters = batch.population.values, self.function.signature.parameters
        with self._named():
            sources = method_arguments(parameters, values, in_r=self.function.in_r)
        return filled(sources, values, batch.level)

    def restart(self) -> None:
        self.function.close()
        self._is_warm = False

    def _together(self, batch: Batch) -> Fitted:
        returned, arguments = Returned(self.function.name, batch), self.arguments(batch)
        for places, studies in as_groups(batch):
            outputs = self.function.fit_together(studies, arguments)
            returned.add(places, tuple(outputs), np.concatenate([*outputs.values()]))
        return Fitted(batch, *returned.checked())

    def _each(self, batch: Batch) -> Iterator[Fitted]:
        tables, start, done = as_tables(batch), 0, 0

        def fitted(stop: int, places: list[int], fits: list[Fit]) -> Fitted:
            returned = Returned(self.function.name, part := batch.only(start, stop))
            returned.add_fits([place - start for place in places], fits)
            return Fitted(part, *returned.checked())

        for fits in self._surviving(tables, self.arguments(batch)):
            places = (tables.replicates[done : done + len(fits)] - batch.first).tolist()
            yield fitted(places[-1] + 1, places, fits)
            start, done = places[-1] + 1, done + len(fits)
        if start < len(batch):
            yield fitted(len(batch), [], [])

    def _surviving(self, tables: Tables, arguments: Values) -> Iterator[list[Fit]]:
        done, last_crash = 0, -1
        while done < len(tables.lengths):
            rest, seconds = tables.only(done), self._limit
            if math.isfinite(seconds) and not (self._is_warm or self._control):
                rest, seconds = rest.only(0, 1), seconds + _SECONDS_TO_WARM_UP_ON_TRIAL
            try:
                for fits in self.function.fit_each(rest, arguments, seconds):
                    self._is_warm, done = True, done + len(fits)
                    yield fits
                continue
            except OverdueError:
                was_fair, self._is_warm = self._is_warm or not self._control, False
                self._fit_the_control()
                if not was_fair:
                    continue
                failure = "timeout", f"It outlasted seconds_per_fit, {self._limit:g} s."
            except EndedError as crash:
                self._is_warm = False
                if not crash.by_itself:
                    raise
                if last_crash != done:
                    last_crash = done
                    continue
                self._fit_the_control()
                failure = "error", f"It crashed twice. {crash}"
            done += 1
            yield [Fit(messages=[failure])]

    def _fit_the_control(self) -> None:
        """This shows that the machine is not at fault, and loads what a fit needs."""
        if self._control is None:
            return
        batch, seconds = self._control(), self._limit + _SECONDS_TO_WARM_UP
        try:
            list(self.function.fit_each(as_tables(batch), self.arguments(batch), seconds))
        except (EndedError, OverdueError) as error:
            if isinstance(error, EndedError) and not error.by_itself:
                raise
            raise HopelessError(
                f"{self} fails here even on a replicate that it fitted in its trial, so nothing "
                f"is counted against it. Try it on this machine. {str(error) or 'It hangs.'}"
            ) from None
        self._is_warm = True

    @contextlib.contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except MisuseError as error:
            has_a_place = str(error).startswith(
                f"failed at {self.function.signature.where.rpartition(',')[0]},"
            )
            name = f"The extra method {self.function.name}" if has_a_place else self
            raise InputError(f"{name} {error}") from error.__cause__
        except EndedError as error:
            raise InputError(f"{self} could not go on: {error}") from None

    def __str__(self) -> str:
        return f"The extra method {self.function.name} ({self.function.signature.where})"
