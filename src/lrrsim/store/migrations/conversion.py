"""The steps of a conversion, in an order that loses nothing wherever it is killed.

First all that is new is written beside what is old, then campaign.json is replaced, and only then
are the old files removed. Each step can be taken twice.
"""

import contextlib
import json
import os
import re
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...errors import DamageError, InputError
from ...files import cannot_write, make_folder, names_in, reading_if_present, write_atomically
from ...simulation.design import digest
from ...text import announcing
from ..compaction import remove_leftovers, write_as_parts
from ..index import Store, StoreIndex
from ..lock import LOCKS, sole_run
from ..record import FORMAT_VERSION, RECORD_FILE, Record, published, write_record
from ..result_sets import ResultSet, save_decision, save_result_set
from .names import (
    CODE_FOLDER,
    FORMAT_1_FOLDER,
    GENERATOR_MARK,
    LEDGER_FILE,
    RECORD_IN_CONVERSION,
    todays_series,
)
from .old_blocks import OldSeries
from .old_recipes import OldRecipes, Origin
from .old_records import OldRecord

_FILES_MADE_AGAIN = ("sums-of-estimates.parquet", "_audits.json", "_verified.json")


def convert(folder: Path) -> None:
    """Convert a results folder in place, or raise InputError with nothing lost."""
    if not (folder / "store").is_dir():
        _convert_a_lone_record(folder)
        return
    named_locks = _locks_with_a_name(folder)  # before we hold them, since closing a file unlocks it
    with sole_run(folder), announcing(f"Converting {folder}, which an earlier lrrsim wrote…"):
        try:
            for path in named_locks:
                os.truncate(path, 0)
            _convert(folder)
        except DamageError as damage:
            raise InputError(f"{damage.path} has changed while it was read. Try again.") from None
        except OSError as error:
            raise cannot_write(folder, error) from None


def _locks_with_a_name(folder: Path) -> list[Path]:
    """Return the lock files into which an earlier release has written its host's name."""
    named = []
    for name in LOCKS:
        with reading_if_present(folder / name):
            if re.fullmatch(rb"process \d+ on \S*", (folder / name).read_bytes()):
                named.append(folder / name)
    return named


def _convert(folder: Path) -> None:
    if not (folder / RECORD_IN_CONVERSION).exists():
        write_atomically(
            folder / RECORD_IN_CONVERSION, json.dumps(_old_record(folder / RECORD_FILE))
        )
    record = OldRecord(_old_record(folder / RECORD_IN_CONVERSION))
    recipes = OldRecipes(folder, record)
    names = {*Store(folder, "").all_series(), *names_in(folder / FORMAT_1_FOLDER)}
    all_series = [OldSeries(folder, x, record) for x in sorted(names) if x.startswith("kernel")]

    result_sets: dict[Origin, ResultSet] = {}
    for series in all_series:
        result_sets |= _copy(series, recipes)
    if record and _old_record(folder / RECORD_FILE):
        choices = _choices(record, result_sets, recipes)
        write_record(folder, record.in_todays_format(choices))
    for shelf in (folder / "earlier").glob("kernel*"):
        _convert_a_lone_record(shelf)

    for series in all_series:
        _remove(series)
    with contextlib.suppress(OSError):
        (folder / FORMAT_1_FOLDER).rmdir()
    if (folder / CODE_FOLDER).exists():
        shutil.rmtree(folder / CODE_FOLDER)
    (folder / LEDGER_FILE).unlink(missing_ok=True)
    (folder / RECORD_IN_CONVERSION).unlink()


def _old_record(path: Path) -> Record:
    """Return the record in a file if it is of an earlier format, and else an empty one."""
    with reading_if_present(path), contextlib.suppress(ValueError, TypeError, KeyError):
        record = json.loads(path.read_bytes())
        if record["format_version"] < FORMAT_VERSION and OldRecord(record).in_todays_format({}):
            return dict(record)
    return {}


def _convert_a_lone_record(folder: Path) -> None:
    """Convert a campaign.json that stands beside copies of the outputs, without a store."""
    record = OldRecord(_old_record(folder / RECORD_FILE))
    if record:
        text = json.dumps(published(record.in_todays_format({})), indent=2) + "\n"
        write_atomically(folder / RECORD_FILE, text)


def _copy(series: OldSeries, recipes: OldRecipes) -> dict[Origin, ResultSet]:
    """Store the blocks of a series anew, and return the result sets that they have got."""
    store = Store(series.store.results, todays_series(series.store.series))
    result_sets: dict[Origin, ResultSet] = {}
    entries = []
    for entry in series.entries:
        origin = series.origin_of(entry)
        if origin and origin not in result_sets:
            result_sets[origin] = recipes.result_set(origin)
            save_result_set(store, result_sets[origin])
        entries.append(series.moved(entry, result_sets[origin].key if origin else None))
    for decision in recipes.decisions(result_sets):
        save_decision(store, decision, token=digest(asdict(decision)))
    if entries:
        there = [each for each in StoreIndex(store).entries() if each.file.path not in series.files]
        write_as_parts(store, entries + there, staying={each.file.path for each in there})
    return result_sets


def _choices(
    record: OldRecord, result_sets: dict[Origin, ResultSet], recipes: OldRecipes
) -> dict[str, Any]:
    """Return, for each family of the last run, the sets that now hold the results that it used."""
    built_in = ["builtin", "multilevel"] if record.generator else []
    forced = {key for x in recipes.decisions(result_sets) if x.forced for key in x.recipes}
    choices = {}
    for family in (*built_in, *(method.fingerprint for method in record.methods)):
        keys = {
            result_set.key
            for origin, result_set in result_sets.items()
            if (origin.series, origin.key) == (record.series, record.key_of(family))
            if not record.is_outdated(origin.key, origin.group)
        }
        key = min(keys, default=digest(family))
        choices[family] = {"key": key, "counting": sorted(keys), "vouched": sorted(keys & forced)}
    return choices


def _remove(series: OldSeries) -> None:
    """Remove the files that have been copied. A damaged one is set aside."""
    old, new = series.store, Store(series.store.results, todays_series(series.store.series))
    is_gone = GENERATOR_MARK in old.series
    damaged = [*series.damaged, *(old.damaged_folder.glob("*") if is_gone else ())]
    for path in damaged:
        path.replace(make_folder(new.damaged_folder) / path.name)
    for name in _FILES_MADE_AGAIN if series.files or is_gone else ():
        (old.folder / name).unlink(missing_ok=True)
    for path in series.files:
        path.unlink(missing_ok=True)
    if is_gone or not old.segments():
        remove_leftovers(old)
    folders = [*series.format_1_folder.glob("*"), series.format_1_folder, old.estimates_folder]
    for folder in (*folders, old.damaged_folder, old.folder):
        with contextlib.suppress(OSError):  # it may hold new parts, or a file of the user's
            folder.rmdir()
