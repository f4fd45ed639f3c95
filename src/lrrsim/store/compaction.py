"""Compaction rewrites segments and small parts as a few parts.

A file is removed only if it was read whole, and all that replaces it is synced and has been read
back. A damaged one is set aside. A compaction that is killed or fails leaves some blocks stored
twice, and the next one starts from there.
"""

import contextlib
import errno
import math
import os
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path

from ..files import PARTIAL_SUFFIX, cannot_write, make_folder, names_in
from .blocks import Block, BlockKey, EstimatesBlock, IndexEntry, SumsBlock, gaps, join_consecutive
from .index import FileState, Store, StoreIndex
from .parts import PartWriter
from .segments import SUFFIX

# Damage costs a row group, or a part if it hits the footer, so even a small campaign has several.
_FEWEST_PARTS = 12
_FULL_BYTES, _MOST_BYTES = 100_000_000, 128_000_000  # a full part is never written again
_CHUNKS_IN_A_ROW_GROUP = 500
_REPLICATES_IN_A_ROW_GROUP = 20_000
_SECONDS_IN_A_ROW_GROUP = 600.0
# File systems that cannot sync a folder raise these.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.EACCES, errno.EBADF)

_Selection = list[tuple[IndexEntry, range]]  # entries, each with the positions to take from it


def compact(store: Store, before_each_step: Callable[[], None] = lambda: None) -> None:
    """Compact the store, if it needs that. `before_each_step` may raise an error to stop it."""
    if not store.segments() and StoreIndex(store).is_compacted:
        return
    index = StoreIndex(store, verify=True)
    full = {name: state for name, state in index.intact_parts.items() if state.size >= _FULL_BYTES}
    staying = {path for path in index.sizes if path.name in full}
    try:
        written = write_as_parts(store, list(index.entries()), staying, before_each_step)
        store.save_verified_parts(full | {path.name: FileState.of(path) for path in written})
        before_each_step()
        remove_replaced_files(index, [path for path in index.sizes if path not in staying])
        remove_leftovers(store)
    except OSError as error:
        raise cannot_write(store.folder, error) from None


def write_as_parts(
    store: Store,
    entries: Collection[IndexEntry],
    staying: Collection[Path],
    before_each_step: Callable[[], None] = lambda: None,
) -> list[Path]:
    """Copy blocks into new parts of a store, and return those once they are on disk.

    Nothing is copied that one of the `staying` files has.
    """
    written: list[Path] = []
    for block_type in (SumsBlock, EstimatesBlock):
        of_the_type = (entry for entry in entries if entry.block_type is block_type)
        selection = _select_each_position_once(of_the_type, staying)
        written += _write_parts(store, block_type, selection, before_each_step)
    # Any folder from the results folder down may be new.
    for folder in {folder for path in written for folder in path.parents[:4]}:
        _sync_folder(folder)
    return written


def _select_each_position_once(
    entries: Iterable[IndexEntry], staying: Collection[Path]
) -> _Selection:
    """Choose where to copy each position from, in order. Those that stay need no copy."""
    in_staying_files: dict[BlockKey, list[range]] = defaultdict(list)
    others = []
    for entry in sorted(entries, key=lambda entry: (entry.key, entry.first, -entry.stop)):
        if entry.file.path in staying:
            in_staying_files[entry.key].append(range(entry.first, entry.stop))
        else:
            others.append(entry)

    selection: _Selection = []
    selected_up_to: dict[BlockKey, int] = defaultdict(int)
    for entry in others:
        new_positions = range(max(entry.first, selected_up_to[entry.key]), entry.stop)
        if new_positions:
            selected_up_to[entry.key] = entry.stop
            selection += [(entry, gap) for gap in gaps(in_staying_files[entry.key], new_positions)]
    return selection


def _write_parts(
    store: Store,
    block_type: type[Block],
    selection: _Selection,
    before_each_step: Callable[[], None],
) -> Iterator[Path]:
    """Copy the selected blocks into new parts, and yield the path of each."""
    if block_type is EstimatesBlock:
        folder, positions_a_group = store.estimates_folder, _REPLICATES_IN_A_ROW_GROUP
    else:
        folder, positions_a_group = store.folder, _CHUNKS_IN_A_ROW_GROUP
    positions_a_part = math.ceil(sum(len(positions) for _, positions in selection) / _FEWEST_PARTS)
    blocks = (block for entry, positions in selection for block in entry.read(positions))
    writer = None
    try:
        for group in _row_groups(blocks, min(positions_a_part, positions_a_group)):
            before_each_step()
            if writer is None:
                writer = PartWriter(folder, store.series, block_type)
            writer.add_row_group(join_consecutive(group))
            if writer.positions_written >= positions_a_part or writer.bytes_written >= _MOST_BYTES:
                yield writer.finish()
                writer = None
        if writer:
            yield writer.finish()
            writer = None
    finally:
        if writer:
            writer.discard()


def _row_groups(blocks: Iterable[Block], most_positions: int) -> Iterator[list[Block]]:
    """Cut and gather blocks into groups, each limited in its positions and in what it cost."""
    group, positions, seconds = [], 0, 0.0
    for block in blocks:
        start = block.first
        while start < block.stop:
            stop = min(block.stop, start + most_positions - positions)
            piece = block.only(range(start, stop))
            group.append(piece)
            positions += stop - start
            seconds += piece.cost.total
            start = stop
            if positions == most_positions or seconds >= _SECONDS_IN_A_ROW_GROUP:
                yield group
                group, positions, seconds = [], 0, 0.0
    if group:
        yield group


def _sync_folder(folder: Path) -> None:
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def remove_replaced_files(index: StoreIndex, replaced: list[Path]) -> None:
    """Delete those files, but set a damaged one aside, and keep one that has grown meanwhile."""
    for path in replaced:
        with contextlib.suppress(FileNotFoundError):
            if path in index.damaged:
                path.replace(make_folder(index.store.damaged_folder) / path.name)
            elif path.stat().st_size == index.sizes[path]:
                path.unlink()


def remove_leftovers(store: Store) -> None:
    """Delete leases, partial files and empty folders. A file that is not ours stays."""
    for folder in (store.segments_folder, store.folder, store.estimates_folder):
        for name in names_in(folder):
            is_lease = folder == store.segments_folder and not name.endswith(SUFFIX)
            if is_lease or name.endswith(PARTIAL_SUFFIX):
                (folder / name).unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        store.segments_folder.rmdir()
