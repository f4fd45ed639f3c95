"""`lrrsim merge`, which adds another results folder's store to ours.

A result set's key says what made it, so nothing is judged here. The next run counts the sets that
its code and its seed would give, and no others. A merge that is killed copies the rest next time.
"""

from collections import Counter
from pathlib import Path

from ..errors import DamageError, InputError
from ..files import cannot_write, write_atomically
from ..store.compaction import write_as_parts
from ..store.index import Store, StoreIndex
from ..store.lock import sole_run
from ..store.migrations import converted
from ..store.private_notes import forget_surroundings
from ..store.record import FORMAT_VERSION, read_record
from ..store.result_sets import copy_decisions, read_result_sets, save_result_set
from ..text import counted
from ..user_code.references import Role
from .failed_audits import FAILED_AUDIT


def merge_stores(other: Path, ours: Path) -> str:
    """Copy whatever we lack of the other folder's results, and return lines that say how much."""
    if not (other / "store").is_dir():
        within = " Name the results folder within it." if any(other.glob("*/store")) else ""
        raise InputError(f"{other} has no stored results.{within or ' Check the path.'}")
    if ours.exists() and other.samefile(ours):
        raise InputError(f"{other} is this campaign's own results folder. Name the other one.")
    for folder in (other, ours):
        _refuse_a_later_format(folder)
    theirs, ours = converted(other, in_place=False), converted(ours)

    lines = []
    with sole_run(ours):
        forget_surroundings(ours)  # so that the next run checks a few of their fits
        for series in Store(theirs, "").all_series():
            try:
                lines += _merge_series(Store(theirs, series), Store(ours, series))
            except DamageError as damage:
                raise InputError(
                    f"{damage.path} has changed while it was read. Try again."
                ) from None
            except OSError as error:
                raise cannot_write(ours, error) from None
    closing = "The next run uses those that have its code, seed and level."
    return "\n".join([*lines, closing] if lines else [f"{ours} already has all of {other}."])


def _refuse_a_later_format(folder: Path) -> None:
    try:
        is_later = read_record(folder)["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        return
    if is_later:
        raise InputError(f"A later lrrsim wrote {folder}. Upgrade to open it.")


def _merge_series(theirs: Store, ours: Store) -> list[str]:
    """Copy one series. What speaks against a result goes first, so that none is ever without it."""
    result_sets = read_result_sets(theirs)
    for result_set in result_sets:
        save_result_set(ours, result_set)
    copy_decisions(theirs, ours)
    for path in theirs.folder.glob(f"{FAILED_AUDIT}*"):
        write_atomically(ours.folder / path.name, path.read_bytes())

    their_index, our_index = StoreIndex(theirs, verify=True), StoreIndex(ours, verify=True)
    entries = [*our_index.entries(), *their_index.entries()]
    written = set(write_as_parts(ours, entries, staying=our_index.sizes.keys()))

    names = {each.key: each.name for each in result_sets if Role.METHOD in each.recipes}
    fits: Counter[str] = Counter()
    for entry in StoreIndex(ours).entries() if written else ():
        if entry.file.path in written:
            fits[names.get(entry.key.result_set, "the built-in methods")] += entry.replicate_count
    lines = [f"{path} is damaged. What is intact of it was taken." for path in their_index.damaged]
    if fits:
        added = ", ".join(f"{counted(count, 'fit')} of {name}" for name, count in fits.items())
        lines.append(f"Added to {ours.series}: {added}.")
    return lines
