"""Folds segments, small parts and files of format 1 into a few parts.

A file is removed only if it was read whole, and all that replaces it is synced and has been read
back. A damaged one is set aside. A fold that is killed or fails leaves some blocks stored twice,
and the next one starts from there.
"""

import contextlib
import errno
import math
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from ...files import PARTIAL_SUFFIX, cannot_write, make_folder
from .blocks import Block, joined
from .holdings import Holdings, Store, names_in, state_of
from .parts import PartWriter
from .pieces import Piece, blocks_of, each_place_once
from .segments import SUFFIX

# Damage costs a row group, or a part if it hits the footer, so even a small campaign has several.
_FEWEST_PARTS = 12
_FULL_BYTES, _MOST_BYTES = 100_000_000, 128_000_000  # a full part is never written again
_CHUNKS_IN_A_ROW_GROUP, _REPLICATES_IN_A_ROW_GROUP, _SECONDS_IN_A_ROW_GROUP = 500, 20_000, 600.0


def fold(store: Store, before_each_step: Callable[[], None] = lambda: None) -> None:
    if not (store.segments() or store.old_folders()) and Holdings(store, thorough=False).is_folded:
        return
    holdings = Holdings(store, thorough=True)
    full = {name: state for name, state in holdings.intact_parts.items() if state[0] >= _FULL_BYTES}
    to_write = list(_not_in(set(full), holdings.pieces()))
    try:
        written: list[Path] = []
        for by_replicate in (False, True):
            alike = [each for each in to_write if each[0].key.by_replicate == by_replicate]
            written += _write_parts(store, alike, by_replicate, before_each_step)
        for folder in {folder for path in written for folder in path.parents[:4]}:
            _sync(folder)
        store.note_verified(full | {path.name: state_of(path) for path in written})
        before_each_step()
        _remove(holdings, [path for path in holdings.sizes if path.name not in full])
    except OSError as error:
        raise cannot_write(store.folder, error) from None


def _not_in(full_parts: set[str], pieces: Iterable[Piece]) -> Iterator[tuple[Piece, range]]:
    kept, loose = dict[object, list[Piece]](), []
    for piece in pieces:
        if piece.source.path.name in full_parts:
            kept.setdefault(piece.key, []).append(piece)
        else:
            loose.append(piece)
    for piece, places in each_place_once(loose):
        start = places.start
        for other in sorted(kept.get(piece.key, ()), key=lambda other: other.first):
            if start < min(other.first, places.stop):
                yield piece, range(start, min(other.first, places.stop))
            start = max(start, other.stop)
        if start < places.stop:
            yield piece, range(start, places.stop)


def _write_parts(
    store: Store,
    pieces: list[tuple[Piece, range]],
    by_replicate: bool,
    before_each_step: Callable[[], None],
) -> Iterator[Path]:
    folder = store.estimates_folder if by_replicate else store.folder
    in_a_group = _REPLICATES_IN_A_ROW_GROUP if by_replicate else _CHUNKS_IN_A_ROW_GROUP
    in_a_part = math.ceil(sum(len(places) for _, places in pieces) / _FEWEST_PARTS)
    blocks = (block for piece, places in pieces for block in blocks_of(piece, places))
    writer = None
    try:
        for group in _row_groups(blocks, min(in_a_part, in_a_group)):
            before_each_step()
            writer = writer or PartWriter(folder, store.series, by_replicate=by_replicate)
            writer.add_row_group(list(joined(group)))
            if writer.places >= in_a_part or writer.bytes >= _MOST_BYTES:
                yield writer.finish()
                writer = None
        if writer:
            yield writer.finish()
            writer = None
    finally:
        if writer:
            writer.discard()


def _row_groups(blocks: Iterable[Block], most_places: int) -> Iterator[list[Block]]:
    group, places, seconds = [], 0, 0.0
    for block in blocks:
        start = block.first
        while start < block.stop:
            group.append(block.only(range(start, min(block.stop, start + most_places - places))))
            start, places = group[-1].stop, places + len(group[-1].numbers)
            seconds += group[-1].cost.share
            if places == most_places or seconds >= _SECONDS_IN_A_ROW_GROUP:
                yield group
                group, places, seconds = [], 0, 0.0
    if group:
        yield group


def _sync(folder: Path) -> None:
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EACCES, errno.EBADF):
            raise  # those others are of file systems that refuse, and need no telling


def _remove(holdings: Holdings, replaced: list[Path]) -> None:
    """A file that is not ours stays, as does one that has grown, and so does its folder."""
    store = holdings.store
    for path in replaced:
        with contextlib.suppress(FileNotFoundError):
            if path in holdings.damaged:
                path.replace(make_folder(store.damaged_folder) / path.name)
            elif path.stat().st_size == holdings.sizes[path]:
                path.unlink()
    for folder in (
        store.segments_folder,
        store.folder,
        store.estimates_folder,
        *holdings.old_folders,
    ):
        for name in names_in(folder):
            is_lease = folder == store.segments_folder and not name.endswith(SUFFIX)
            if is_lease or name.endswith(PARTIAL_SUFFIX):
                (folder / name).unlink(missing_ok=True)
    for folder in (
        store.segments_folder,
        *holdings.old_folders,
        store.old_folder,
        store.old_folder.parent,
    ):
        with contextlib.suppress(OSError):
            folder.rmdir()
