"""A recipe says all that we know to have gone into the results of one function.

It is stored beside them, and may be published. So it has digests in place of code, and names no
folder outside the study.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from ..files import explaining_read_errors
from .dependencies import is_code
from .digests import digest_of, digest_of_text
from .outlines import outline
from .references import UserFunction, edited_during_the_run

SEEDS = "philox"  # how a replicate gets its random numbers in R
ELSEWHERE = "…/"


class File(NamedTuple):
    """One version of a file."""

    name: str  # see `portable_name`
    digest: str
    statements: list[str] | None = None  # a digest of each, if it is R or Python


@dataclass(frozen=True)
class Recipe:
    """What made the results of one function. The names of the fields are those in the store."""

    call: str  # a digest of its name and its arguments
    source: File  # its own file, whose digest is the function's fingerprint
    files: list[File] = field(default_factory=list)  # that it loaded, started or named
    # If it starts programs: a digest of each other file of the study, by a digest of its path.
    study: dict[str, str] | None = None
    outputs: list[str] = field(default_factory=list)  # a digest of each path that it wrote to
    software: dict[str, str] = field(default_factory=dict)  # versions by name
    seeds: str = SEEDS
    # A recipe that was made after the event may lack the "loaded" files, or the "named" ones.
    lacks: list[str] = field(default_factory=list)
    fault: str = ""  # why the results are known to be wrong

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        """Rebuild a recipe from its JSON."""
        files = [File(*each) for each in record["files"]]
        return replace(cls(**record), source=File(*record["source"]), files=files)

    @property
    def starts_programs(self) -> bool:
        """Return whether the function was seen to. A recipe made after the event cannot say."""
        return self.study is not None and not self.lacks

    def without_statements(self) -> Self:
        """Return what identifies it. Statements follow from a file, in ways that may change."""
        files = [each._replace(statements=None) for each in self.files]
        return replace(self, source=self.source._replace(statements=None), files=files)


def call_of(function: UserFunction) -> str:
    """Return a digest of which function in a file is called, and how."""
    return digest_of_text(f"{function.name}{function.call}")


def statement_digests(path: str, code: bytes) -> list[str] | None:
    """Return a digest of each statement, or None if that is no code that can be parsed here."""
    statements = outline(path, code)
    return None if statements is None else [each.digest for each in statements]


def source_of(function: UserFunction) -> File:
    """Return today's version of a function's own file."""
    return File("", function.fingerprint, statement_digests(*function.read()))


def files_of(digests: Mapping[str, str], main_file: str) -> list[File]:
    """Return today's versions of some files, which must still have those digests."""
    files = []
    for path, digest in digests.items():
        statements = None
        if is_code(path):
            with explaining_read_errors(Path(path)):
                statements = statement_digests(path, Path(path).read_bytes())
            if digest_of(path) != digest:
                raise edited_during_the_run(path)
        files.append(File(portable_name(path, main_file), digest, statements))
    return in_order(files)


def in_order(files: Iterable[File]) -> list[File]:
    """Return each version once, in the order that a recipe has."""
    by_version = {(each.name, each.digest): each for each in files}
    return [by_version[version] for version in sorted(by_version)]


def portable_name(path: str, main_file: str) -> str:
    """Return a name for a file that stays when the study moves, or the function's folder does.

    It counts from the function's folder, or after `./` from the working folder. Of a file that lies
    in neither, only the last name is given, after `…/`.
    """
    absolute, working = Path(os.path.abspath(path)), Path.cwd()
    own = Path(os.path.abspath(os.path.expanduser(main_file))).parent
    # From a folder above the working one, a name would show the folders in between.
    if absolute.parent == own or (absolute.is_relative_to(own) and own not in working.parents):
        return str(absolute.relative_to(own))
    if absolute.is_relative_to(working):
        return f"./{absolute.relative_to(working)}"
    return ELSEWHERE + absolute.name
