"""Work to do: chunks of a configuration, with the methods that they lack."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from ...simulation import CHUNK_SIZE
from ..settings.keys import Settings
from ..store.pieces import Piece

Wanted = dict[str, tuple[str, ...]]  # study estimators, by family


class Task(NamedTuple):
    configuration: int  # its place in the grid
    first: int
    stop: int
    wanted: Wanted

    @property
    def chunks(self) -> range:
        return range(self.first, self.stop)

    def replicates(self, settings: Settings) -> int:
        return min(self.stop * CHUNK_SIZE, settings.replications) - self.first * CHUNK_SIZE


def count_chunks(tasks: Iterable[Task]) -> int:
    return sum(task.stop - task.first for task in tasks)


def chunks_of_use(piece: Piece, settings: Settings) -> range:
    """A campaign's last chunk may be short, and is then stored apart from the full one."""
    full, rest = divmod(settings.replications, CHUNK_SIZE)
    start, stop = (0, full) if piece.key.size == CHUNK_SIZE else (full, full + 1)
    if piece.key.size not in (CHUNK_SIZE, rest):
        return range(0)
    return range(max(start, piece.first), min(stop, piece.stop))


def lacking(task: Task, pieces: Iterable[Piece], settings: Settings) -> Iterator[Task]:
    """What is left of `task`, given the stored pieces of its configuration."""
    changes: dict[int, list[tuple[tuple[str, str], int]]] = {task.first: [], task.stop: []}
    for piece in pieces:
        chunks = chunks_of_use(piece, settings)
        if (start := max(chunks.start, task.first)) < (stop := min(chunks.stop, task.stop)):
            changes.setdefault(start, []).append((piece.key[1:3], 1))
            changes.setdefault(stop, []).append((piece.key[1:3], -1))

    copies: dict[tuple[str, str], int] = {}
    pending = None
    for start, stop in pairwise(sorted(changes)):
        for part, change in changes[start]:
            copies[part] = copies.get(part, 0) + change
        wanted = {
            family: left
            for family, names in task.wanted.items()
            if (left := tuple(name for name in names if not copies.get((family, name))))
        }
        if pending and pending.wanted == wanted:
            pending = pending._replace(stop=stop)
            continue
        if pending:
            yield pending
        pending = Task(task.configuration, start, stop, wanted) if wanted else None
    if pending:
        yield pending


def share(tasks: Sequence[Task], member: int, members: int) -> Iterator[Task]:
    """A stretch of each task, so that all get equal work and store their chunks in long runs."""
    dealt = 0
    for task in tasks:
        each, extra = divmod(len(task.chunks), members)
        turn = (member - dealt) % members  # odd chunks go to those whose turn it is
        first = task.first + turn * each + min(turn, extra)
        if count := each + (turn < extra):
            yield task._replace(first=first, stop=first + count)
        dealt += extra
