"""How a rank gets a segment, and when it appends to it."""

import contextlib
import os
import secrets
import threading
from pathlib import Path
from typing import Self

from ...files import cannot_write, make_folder
from .blocks import Block, joined
from .holdings import names_in
from .segments import SUFFIX, Segment

_SECONDS_BETWEEN_WRITES = 1.5
_FREE = "free"


class Writer:
    """Gathers blocks into records. The first goes out at once.

    A thread writes the others, so that none waits for the end of a long fit after it.
    """

    def __init__(self, segment: Segment) -> None:
        self._segment, self._blocks = segment, list[Block]()
        self._lock, self._has_ended = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._keep_flushing, daemon=True)
        self._failure: Exception | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._has_ended.set()
        if self._thread.ident:
            self._thread.join()
        self._flush()

    def add(self, blocks: list[Block]) -> None:
        if self._failure:
            raise self._failure
        with self._lock:
            self._blocks += blocks
        if not self._thread.ident:
            self._flush()
            self._thread.start()

    def _keep_flushing(self) -> None:
        try:
            while not self._has_ended.wait(_SECONDS_BETWEEN_WRITES):
                self._flush()
        except Exception as error:
            self._failure = error

    def _flush(self) -> None:
        with self._lock:
            blocks = sorted(self._blocks, key=lambda block: (block.key, block.first))
        if blocks:
            self._segment.append(list(joined(blocks)))
            with self._lock:  # only now, so that the end tries again what a full disk refused
                del self._blocks[: len(blocks)]


class Leases:
    """Lets later jobs go on with the segments of finished ones, so that files do not pile up.

    Beside a segment is an empty file named after the job that has it, or else `free`. Renaming is
    atomic on every file system, so only one job can take it.
    """

    def __init__(self, folder: Path, holder: str) -> None:
        self._folder, self._holder = folder, holder

    def _of(self, holder: str) -> list[Path]:
        return [self._folder / x for x in names_in(self._folder) if x.endswith(f".{holder}")]

    def held(self) -> list[Path]:
        """By earlier attempts at this job. A process of theirs may live on, so they stay unused."""
        return [lease.with_suffix(SUFFIX) for lease in self._of(self._holder)]

    def take(self, count: int) -> list[Path]:
        taken: list[Path] = []
        try:
            make_folder(self._folder)
            for lease in sorted(self._of(_FREE), key=lambda _: os.urandom(4)):
                with contextlib.suppress(FileNotFoundError):
                    if len(taken) < count:
                        taken.append(lease.rename(lease.with_suffix(f".{self._holder}")))
            while len(taken) < count:
                taken.append(self._folder / f"{secrets.token_hex(6)}.{self._holder}")
                taken[-1].touch()
        except OSError as error:
            raise cannot_write(self._folder, error) from None
        return [lease.with_suffix(SUFFIX) for lease in taken]

    def give_back(self, segments: list[Path]) -> None:
        for segment in segments:
            with contextlib.suppress(OSError):
                segment.with_suffix(f".{self._holder}").rename(segment.with_suffix(f".{_FREE}"))
