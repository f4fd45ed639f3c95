"""Recipes for old results, from the ledger of format 4, from campaign.json, and from the blocks."""

import contextlib
import json
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ...user_code.dependencies import is_code
from ...user_code.digests import digest_of, digest_of_text
from ...user_code.recipes import File, Recipe, in_order, portable_name, statement_digests
from ...user_code.references import Role, UserFunction
from ..private_notes import remember_paths
from ..result_sets import Decision, ResultSet
from .names import CODE_FOLDER, GENERATOR_MARK, LEDGER_FILE, OLD_KEY
from .old_records import OldRecord, without_listings

_SEEDS = "set.seed"


class Origin(NamedTuple):
    """All that an old block says of where it came from."""

    series: str
    key: str
    group: str  # JSON with the digests of the files that were loaded; empty before format 3
    software: str
    fault: str


class _Code(NamedTuple):
    """The versions of a function that an old key stood for, as the ledger had them."""

    name: str
    source: str
    fingerprints: list[str]
    files: dict[str, list[str]]
    call: str


class OldRecipes:
    """The maker of a result set for each origin of blocks."""

    def __init__(self, folder: Path, record: OldRecord) -> None:
        self._folder, self._record = folder, record
        self._ledger: dict[tuple[str, str], dict[str, Any]] = {}  # the last in use comes last
        with contextlib.suppress(FileNotFoundError, ValueError, TypeError, KeyError):
            entries = json.loads((folder / LEDGER_FILE).read_bytes())
            self._ledger = {(each["series"], each["key"]): each for each in entries}

    def result_set(self, origin: Origin) -> ResultSet:
        """Return the result set for blocks of that origin."""
        codes, entry = self._codes(origin), self._entry(origin)
        if origin.group in entry.get("rejected_groups", ()):
            origin = origin._replace(fault="an earlier lrrsim found them in error")
        recipes = {role: self._recipe(origin, role, codes) for role in codes}
        name = codes[Role.METHOD].name if Role.METHOD in codes else origin.key.partition("-")[0]
        # Of the keys of one code, the ledger knew best which was in use.
        stem, _, number = origin.key.partition("-")
        kin = [
            key
            for series, key in self._ledger
            if (series, key.partition("-")[0]) == (origin.series, stem)
        ]
        generation = kin.index(origin.key) + 1 if entry else int(number or 1)
        order = list(self._ledger).index(origin[:2]) if entry else -1
        return ResultSet(name, recipes, generation, begun=order)

    def decisions(self, result_sets: dict[Origin, ResultSet]) -> Iterator[Decision]:
        """Yield the uses of `keep` and `redo` that the ledger had for those sets."""
        kept: dict[str, dict[str, Recipe | None]] = {}
        for origin, result_set in result_sets.items():
            entry, codes = self._entry(origin), self._codes(origin)
            for note in entry.get("kept", ()):
                role = _role_named(note["name"])
                if role in codes:
                    recipe = self._as_last_accepted(result_set.recipes[role], codes[role])
                    kept.setdefault(json.dumps(note), {})[result_set.key] = recipe
        for text, recipes in kept.items():
            note = json.loads(text)
            yield Decision("keep", _role_named(note["name"]), recipes=recipes, **note)
        for origin, result_set in result_sets.items():
            if self._entry(origin).get("is_retired"):
                role = Role.METHOD if Role.METHOD in result_set.recipes else Role.GENERATOR
                yield Decision("redo", role, result_set.name, "", {result_set.key: None})

    def _entry(self, origin: Origin) -> dict[str, Any]:
        return self._ledger.get((origin.series, origin.key), {})

    def _codes(self, origin: Origin) -> dict[Role, _Code]:
        """Return what is known of the generator and the method, where they are the user's."""
        record, entry, codes = self._record, self._entry(origin), {}
        is_the_last_series = origin.series == record.series
        _, has_a_generator, fingerprint = origin.series.partition(GENERATOR_MARK)
        if has_a_generator:
            function = record.generator if is_the_last_series else None
            codes[Role.GENERATOR] = self._code(entry.get("generator"), function, fingerprint)
        if OLD_KEY.fullmatch(origin.key):
            found = (x for x in record.methods if record.key_of(x.fingerprint) == origin.key)
            codes[Role.METHOD] = self._code(entry.get("method"), next(found, None), origin.key[:12])
        return codes

    def _code(self, listed: Any, function: UserFunction | None, fingerprint: str) -> _Code:
        if listed:
            code = _Code(**{"call": ""} | listed)
            return code._replace(source=code.source or (function.source if function else ""))
        if function is None:
            return _Code("", "", [fingerprint], {}, "")
        files = {path: [digest] for path, digest in self._record.trial_of(function).files.items()}
        return _Code(function.name, function.source, [fingerprint], files, function.call)

    def _recipe(self, origin: Origin, role: Role, codes: dict[Role, _Code]) -> Recipe:
        code = codes[role]
        # A block did not say which of the two functions had loaded a file.
        others = {path for each, its in codes.items() if each is not role for path in its.files}
        is_the_last = role is list(codes)[-1]
        digests = {
            path: digest
            for path, digest in without_listings(json.loads(origin.group or "{}")).items()
            if path in code.files or (is_the_last and path not in others)
        }
        surroundings, *_ = self._entry(origin).get("surroundings") or [None]
        functions = [*self._record.methods, *filter(None, [self._record.generator])]
        outputs = (x for each in functions for x in self._record.trial_of(each).outputs)
        versions = dict(re.findall(r"(?:^|, )([\w.]+) (\d[^,]*)", origin.software))
        return Recipe(
            call=digest_of_text(code.name + code.call) if code.name else "",
            source=self._source(code, code.fingerprints[0]),
            files=self._files(code, digests),
            study=surroundings
            and {digest_of_text(x): each for x, each in surroundings.items() if each},
            outputs=sorted(set(map(digest_of_text, outputs))),
            software={name: x for name, x in versions.items() if name not in ("lrrsim", "numba")},
            seeds=_SEEDS,
            lacks=["named"] if origin.group else ["loaded", "named"],
            fault=origin.fault if is_the_last else "",
        )

    def _as_last_accepted(self, recipe: Recipe, code: _Code) -> Recipe:
        digests = {path: versions[-1] for path, versions in code.files.items()}
        source = self._source(code, code.fingerprints[-1])
        return replace(recipe, source=source, files=self._files(code, digests))

    def _source(self, code: _Code, fingerprint: str) -> File:
        content = self._copy_of(fingerprint)
        if content is None and code.source:
            name, arguments = json.loads(code.call) if code.call else ("", {})
            defined_as = name if name != code.name else ""
            function = UserFunction(
                Role.METHOD, code.source, code.name, fingerprint, None, defined_as, arguments
            )
            with contextlib.suppress(InputError):  # unless the file is still as it was
                _, content = function.read()
        path = code.source if is_code(code.source) else "module.py"
        return File("", fingerprint, None if content is None else statement_digests(path, content))

    def _files(self, code: _Code, digests: dict[str, str]) -> list[File]:
        main_file = code.source if is_code(code.source) else "module.py"
        remember_paths(self._folder, digests, main_file)
        files = []
        for path, digest in digests.items():
            content = self._copy_of(digest)
            if content is None and is_code(path) and digest_of(path) == digest:
                content = Path(path).read_bytes()
            statements = None if content is None else statement_digests(path, content)
            files.append(File(portable_name(path, main_file), digest, statements))
        return in_order(files)

    def _copy_of(self, digest: str) -> bytes | None:
        with contextlib.suppress(FileNotFoundError):
            return (self._folder / CODE_FOLDER / digest).read_bytes()
        return None


def _role_named(name: str) -> Role:
    return Role.GENERATOR if name == Role.GENERATOR.value else Role.METHOD
