"""The part of a trial which checks that processes do not share scratch files."""

import contextlib
import os
import time
from collections import Counter
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..errors import CannotRunHereError, InputError
from . import languages
from .comparison import differ
from .inputs import Floats
from .languages.function import Function
from .references import UserFunction
from .surroundings import differing, files_in, state_of, study_folders
from .trial_record import Trial

_SECONDS_SIDE_BY_SIDE = 1.5
_MOST_FILES_NAMED = 3
_MOST_FILES_WATCHED = 2000
_FULL_LOOKS = 3  # after further calls, only the files that have changed before are looked at
_PROBES_THAT_SHOW_A_FIXED_SEED = 4

# This runs a function on one of several sets of replicates, from 0 up, that have none in common. It
# returns numbers that should be the same every time, or None after a timeout.
Probe = Callable[[Function, int], Floats | None]


class SharingCheck:
    """This watches one function during its trial. Make it before the function is loaded."""

    def __init__(self, reference: UserFunction, left_out: Collection[str]) -> None:
        self._reference = reference
        self._left_out = left_out
        self._folders = study_folders([reference.source]) if reference.source else []
        self._changes = Counter[str]()
        self._changed_by_calls: set[str] = set()  # and not only by loading, as a build is
        self._starts_seen = 0
        self._not_only_grown: set[str] = set()  # as a log would
        self._calls = 0
        self._stats = self._look_at_files(())

    def after_a_call(self, function: Function) -> None:
        """Take note of the files that have changed since the last call."""
        seen = function.observations
        before, suspects = self._stats, {*seen.written, *seen.read_back, *self._changes}
        self._calls += 1
        if self._calls <= _FULL_LOOKS:
            self._stats = self._look_at_files(suspects)
        elif self._folders:
            others = {path: stat for path, stat in before.items() if path not in suspects}
            self._stats = others | _stats_of(suspects)
        states_before = {path: state_of(stat) for path, stat in before.items()}
        states_now = {path: state_of(stat) for path, stat in self._stats.items()}
        for path in differing(states_now, states_before):
            self._changes[path] += 1
            if seen.starts == self._starts_seen:
                self._changed_by_calls.add(path)
            is_in_both = path in before and path in self._stats
            if is_in_both and self._stats[path].st_size <= before[path].st_size:
                self._not_only_grown.add(path)
        self._starts_seen = seen.starts

    def has_seen_a_change(self) -> bool:
        """Return whether any file has changed since this check was made, or since the last call."""
        states_now = {path: state_of(stat) for path, stat in self._look_at_files(()).items()}
        return states_now != {path: state_of(stat) for path, stat in self._stats.items()}

    def finish(self, trial: Trial, subject: str, function: Function, probe: Probe) -> None:
        """Add what was found to the trial. `subject` names the function in a message."""
        if function.streams.has_seen_a_seed:  # so that its StreamCheck can tell before any job
            for which in range(_PROBES_THAT_SHOW_A_FIXED_SEED):
                probe(function, which)
        trial.draws = function.streams.has_drawn

        seen = function.observations
        changing = {path for path, count in self._changes.items() if count > 1}
        deleted = {path for path in seen.written if not os.path.exists(path)}
        # An input may be opened for writing too, as by np.memmap, but it does not change.
        written = (seen.written & self._changes.keys()) | deleted
        # What it has made once as it loaded, and then read, is an input from now on.
        inputs = (seen.written_at_start & seen.read_back) - changing - deleted
        trial.outputs = sorted((changing | written) - inputs - {os.curdir})[:100]
        overwritten = changing & self._changed_by_calls & (self._not_only_grown | seen.written)
        if not (overwritten or deleted):
            return
        names = sorted((overwritten | deleted) - {os.curdir})[:_MOST_FILES_NAMED]
        files = ", ".join(names) or "a file in the working folder"
        remedy = "tempfile()" if function.is_r else "tempfile.TemporaryDirectory()"
        advice = f"Give each process files of its own, with {remedy}"
        # A job that cannot start it will say so itself.
        with (
            contextlib.suppress(CannotRunHereError),
            contextlib.closing(languages.load(self._reference)) as twin,
        ):
            if _differs_side_by_side(function, twin, probe):
                trial.conflict = (
                    f"{subject} gives wrong results when two copies of it run at once, since both "
                    f"write {files}. {advice}"
                )
            elif overwritten & seen.read_back & twin.observations.written:
                trial.conflict = (
                    f"{subject} writes {files} again and again and reads it back, so two copies "
                    f"of it could get each other's results. {advice}"
                )

    def _look_at_files(self, others: Collection[str]) -> dict[str, os.stat_result]:
        if not self._folders:
            return {}
        return files_in(self._folders, self._left_out, _MOST_FILES_WATCHED) | _stats_of(others)


def _stats_of(paths: Collection[str]) -> dict[str, os.stat_result]:
    stats = {}
    # The folder's own time shows a file that was made and deleted again.
    for path in (os.curdir, *paths):
        with contextlib.suppress(OSError):
            stats[path] = os.stat(path)
    return stats


def _differs_side_by_side(function: Function, twin: Function, probe: Probe) -> bool:
    """Return whether two processes at once give other numbers than each gives alone."""
    pair = (function, twin)
    before = [probe(each, which) for which, each in enumerate(pair)]
    deadline = time.monotonic() + _SECONDS_SIDE_BY_SIDE

    def repeat(which: int) -> list[Floats | None]:
        results: list[Floats | None] = []
        while len(results) < 2 or time.monotonic() < deadline:
            try:
                results.append(probe(pair[which], which))
            except InputError:  # as when the other has deleted its file
                return [*results, np.full_like(before[which], np.nan, dtype=float)]
        return results

    with ThreadPoolExecutor(2) as threads:
        together = list(threads.map(repeat, (0, 1)))
    for each in pair:
        each.close()  # a process ends with the thread that restarted it
    after = [probe(each, which) for which, each in enumerate(pair)]

    for alone, results, alone_again in zip(before, together, after, strict=True):
        if alone is None or alone_again is None or alone.shape != alone_again.shape:
            continue
        is_steady = ~differ(alone, alone_again)
        for result in results:
            if result is None:
                continue
            if result.shape != alone.shape or (differ(alone, result) & is_steady).any():
                return True
    return False
