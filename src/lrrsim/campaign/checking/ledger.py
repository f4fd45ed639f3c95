"""The ledger says which code made each set of stored results, and when they were last checked.

It holds no result. Without it, results are found only if their code's files are unchanged.
"""

import contextlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from ...files import reading_if_present, write_atomically
from ...user_code.dependencies import digest_of, is_code
from ...user_code.references import UserFunction
from ...user_code.surroundings import Surroundings

# An underscore keeps these from readers that take the folder as a Parquet data set.
_LEDGER_FILE = Path("store", "v2", "_ledger.json")
_CODE_FOLDER = Path("store", "v2", "_code")


@dataclass
class KnownCode:
    """These are all the versions of one function that are known to give a set of results."""

    name: str
    source: str  # where it last was; empty if an earlier release did not say
    fingerprints: list[str]
    files: dict[str, list[str]] = field(default_factory=dict)  # the digests of each dependency
    call: str = ""  # a variant's function and arguments

    @classmethod
    def of(cls, function: UserFunction, files: Mapping[str, str]) -> Self:
        """Return just the one version, whose dependencies have those digests."""
        digests = {path: [digest] for path, digest in files.items()}
        return cls(function.name, function.source, [function.fingerprint], digests, function.call)


@dataclass
class ResultSet:
    """A result set is all that one family has stored under one key of one series."""

    series: str
    key: str
    name: str  # of the user's method, or else one of BUILT_IN_KEYS
    method: KnownCode | None
    generator: KnownCode | None
    # A group is the blocks with the same `dependency_digests`, and is named by that text. The
    # known code stands for the accepted groups. Any other is compared with today's files itself.
    accepted_groups: list[str] = field(default_factory=list)
    rejected_groups: list[str] = field(default_factory=list)
    surroundings: Surroundings | None = None  # when it was begun, or last passed a check
    is_retired: bool = False  # by `lrrsim redo`
    kept: list[dict[str, Any]] = field(default_factory=list)  # each use of `lrrsim keep`

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        """Rebuild a result set from its JSON."""
        result_set = cls(**record)
        result_set.method = record["method"] and KnownCode(**record["method"])
        result_set.generator = record["generator"] and KnownCode(**record["generator"])
        result_set.surroundings = record["surroundings"] and Surroundings(*record["surroundings"])
        return result_set


class Ledger:
    """This is the ledger of one results folder. Only the holder of the folder's lock may save."""

    def __init__(self, results: Path) -> None:
        self._results = results
        self.path = results / _LEDGER_FILE
        self.result_sets: list[ResultSet] = []  # the last that was used comes last
        self.is_damaged = False
        with reading_if_present(self.path):
            try:
                records = json.loads(self.path.read_bytes())
                self.result_sets = [ResultSet.from_record(record) for record in records]
            except (ValueError, TypeError, KeyError):
                self.is_damaged = True

    def find(self, series: str, key: str) -> ResultSet | None:
        """Return the result set under that key, if there is one."""
        return next((x for x in self.result_sets if (x.series, x.key) == (series, key)), None)

    def put(self, result_set: ResultSet) -> None:
        """Add or replace a result set, as the last that was used."""
        earlier = self.find(result_set.series, result_set.key)
        if earlier:
            self.result_sets.remove(earlier)
        self.result_sets.append(result_set)

    def save(self) -> None:
        """Write the ledger, unless it would say the same as before."""
        if not self.result_sets:
            return
        text = json.dumps([asdict(each) for each in self.result_sets], indent=1) + "\n"
        with contextlib.suppress(OSError):
            if self.path.read_bytes() == text.encode():
                return
        write_atomically(self.path, text)

    def saved_code(self, digest: str) -> bytes | None:
        """Return the copy of a file of code, by its digest or by its function's fingerprint."""
        with contextlib.suppress(OSError):
            return (self._results / _CODE_FOLDER / digest).read_bytes()
        return None

    def save_code(self, functions: Iterable[UserFunction], files: Mapping[str, str]) -> None:
        """Keep a copy of the functions' files and of other code, against which edits are judged."""
        for function in functions:
            _, code = function.read()
            self._save_copy(function.fingerprint, code)
        for path, digest in files.items():
            if is_code(path):
                with reading_if_present(Path(path)):
                    code = Path(path).read_bytes()
                    if digest_of(path) == digest:
                        self._save_copy(digest, code)

    def _save_copy(self, digest: str, code: bytes) -> None:
        if self.saved_code(digest) != code:
            write_atomically(self._results / _CODE_FOLDER / digest, code)
