"""Folds segments, small parts and files of format 1 into a few parts.

Nothing is removed until all that replaces it is synced and has been read back. A fold that is
killed leaves some chunks stored twice, and the next one starts from there.
"""

import contextlib
import math
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from ...files import PARTIAL_SUFFIX, cannot_write
from .format_1 import OldFolder
from .holdings import SEGMENTS_FOLDER, Holdings, Store, names_in, state_of
from .parts import PartWriter
from .pieces import Block, Piece, blocks_of, each_chunk_once, joined

# Damage costs a row group, or a part if it hits the footer, so even a small campaign has several.
_FEWEST_PARTS = 12
_FULL_BYTES, _MOST_BYTES = 100_000_000, 128_000_000  # a full part is never written again
_CHUNKS_IN_A_ROW_GROUP, _SECONDS_IN_A_ROW_GROUP = 500, 600.0


def fold(store: Store, before_each_step: Callable[[], None] = lambda: None) -> None:
    if not (store.segments() or store.old_folders()) and Holdings(store, thorough=False).is_folded:
        return
    holdings = Holdings(store, thorough=True)
    full = {name: state for name, state in holdings.intact_parts.items() if state[0] >= _FULL_BYTES}
    to_write = list(_not_in(set(full), holdings.pieces()))
    try:
        store.folder.mkdir(parents=True, exist_ok=True)
        written = list(_write_parts(store, to_write, before_each_step))
        for folder in (store.folder, *store.folder.parents[:2]):
            _sync(folder)
        store.note_verified(full | {path.name: state_of(path) for path in written})
    except OSError as error:
        raise cannot_write(store.folder, error) from None
    before_each_step()
    _remove(holdings, [path for path in holdings.parts if path.name not in full])


def _not_in(full_parts: set[str], pieces: Iterable[Piece]) -> Iterator[tuple[Piece, range]]:
    kept, loose = dict[object, list[Piece]](), []
    for piece in pieces:
        if piece.source.path.name in full_parts:
            kept.setdefault(piece.key, []).append(piece)
        else:
            loose.append(piece)
    for piece, chunks in each_chunk_once(loose):
        start = chunks.start
        for other in sorted(kept.get(piece.key, ()), key=lambda other: other.first):
            if start < min(other.first, chunks.stop):
                yield piece, range(start, min(other.first, chunks.stop))
            start = max(start, other.stop)
        if start < chunks.stop:
            yield piece, range(start, chunks.stop)


def _write_parts(
    store: Store, pieces: list[tuple[Piece, range]], before_each_step: Callable[[], None]
) -> Iterator[Path]:
    chunks_a_part = math.ceil(sum(len(chunks) for _, chunks in pieces) / _FEWEST_PARTS)
    blocks = (block for piece, chunks in pieces for block in blocks_of(piece, chunks))
    writer = None
    try:
        for group in _row_groups(blocks, min(chunks_a_part, _CHUNKS_IN_A_ROW_GROUP)):
            before_each_step()
            writer = writer or PartWriter(store.folder, store.series)
            writer.add_row_group(list(joined(group)))
            if writer.chunks >= chunks_a_part or writer.bytes >= _MOST_BYTES:
                yield writer.finish()
                writer = None
        if writer:
            yield writer.finish()
    finally:
        if writer:
            writer.discard()


def _row_groups(blocks: Iterable[Block], most_chunks: int) -> Iterator[list[Block]]:
    group, chunks, seconds = [], 0, 0.0
    for block in blocks:
        start = block.first
        while start < block.stop:
            group.append(block.only(range(start, min(block.stop, start + most_chunks - chunks))))
            start, chunks = group[-1].stop, chunks + len(group[-1].sums)
            seconds += group[-1].cost.share
            if chunks == most_chunks or seconds >= _SECONDS_IN_A_ROW_GROUP:
                yield group
                group, chunks, seconds = [], 0, 0.0
    if group:
        yield group


def _sync(folder: Path) -> None:
    with contextlib.suppress(OSError):  # some file systems refuse, and need no telling
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _remove(holdings: Holdings, parts: list[Path]) -> None:
    """A file that is not ours stays, and so does its folder."""
    store, segments = holdings.store, holdings.store.folder / SEGMENTS_FOLDER
    leases = [segments / name for name in names_in(segments) if not name.endswith(".segment")]
    for path in (*parts, *holdings.segments, *leases, *store.folder.glob(f".*{PARTIAL_SUFFIX}")):
        path.unlink(missing_ok=True)
    for folder in holdings.old_folders:
        with contextlib.suppress(FileNotFoundError):
            old_files = [folder / file.string for file in OldFolder(folder, store.series).files()]
            for path in (*old_files, *folder.glob(f".*{PARTIAL_SUFFIX}")):
                path.unlink(missing_ok=True)
    for folder in (segments, *holdings.old_folders, store.old_folder, store.old_folder.parent):
        with contextlib.suppress(OSError):
            folder.rmdir()
