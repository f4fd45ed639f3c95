"""The files that a function's code names, as in "priors.db", whatever then reads them."""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

from ..files import explaining_read_errors
from .dependencies import is_code, is_users_own, stored_name
from .outlines import Statement, outline
from .reachability import Context, reachable, words_in
from .references import UserFunction

R_START_UP_FILES = (".Rprofile", ".Renviron")
_LIKE_A_FILES_NAME = re.compile(r"[^\0\n*?%{}]*[^\W\d][\w-]*\.[A-Za-z]\w{0,9}")
_LOG = re.compile(r".*\.(log|Rout)")


def outline_of_file(path: str) -> Sequence[Statement] | None:
    """Return a file's statements, or None unless it is R or Python that can be parsed here."""
    if not (is_code(path) and os.path.isfile(path)):
        return None
    with explaining_read_errors(Path(path)):
        return outline(path, Path(path).read_bytes())


def statements_in(paths: Iterable[str]) -> list[Statement]:
    """Return the statements of those of the files that are R or Python."""
    return [statement for path in paths for statement in outline_of_file(path) or ()]


def reachable_statements(
    function: UserFunction, files: Iterable[str], context: Context
) -> set[Statement]:
    """Return the statements that a function could reach, in its own file and in those."""
    return reachable(function, outline(*function.read()) or (), statements_in(files), context)


def named_paths(
    function: UserFunction, loaded: Collection[str], study: Iterable[str], context: Context
) -> set[str]:
    """Return the paths that its code and its arguments name, also where no file is yet.

    `study` has the study's files. One counts if it ends as a string does, which may be joined to
    the name of a folder.
    """
    by_last_name = defaultdict(list)
    for path in study:
        by_last_name[os.path.basename(path)].append(path)
    main_file, _ = function.read()
    folders = {os.curdir, os.path.dirname(main_file)}

    named: set[str] = set()
    while True:  # a script that is named may name further files
        statements = reachable_statements(function, {*loaded, *named}, context)
        strings = {text for each in statements for text in each.strings}
        strings.update(words_in(function.arguments), R_START_UP_FILES if function.is_r else ())
        found: set[str] = set()
        words = set(_words_of(strings))
        folders |= {x for x in map(os.path.expanduser, words) if x.strip("/") and os.path.isdir(x)}
        for word in words:
            paths = [os.path.join(folder, os.path.expanduser(word)) for folder in folders]
            is_like_a_name = _LIKE_A_FILES_NAME.fullmatch(word) or word in R_START_UP_FILES
            if is_like_a_name and not any(map(os.path.exists, paths)):
                found.update(paths, by_last_name[os.path.basename(word)])
            found.update(path for path in paths if is_users_own(path, main_file))
        found = {stored_name(path, main_file) for path in found if not _LOG.fullmatch(path)}
        found.discard(stored_name(main_file, main_file))
        if found <= named:
            return named
        named |= found


def _words_of(strings: Iterable[str]) -> Iterator[str]:
    """Yield each string, and each word of one that may be a command."""
    for text in strings:
        if len(text) <= 500 and text.isprintable():
            yield text
            yield from re.split(r"[\s'\"=<]+", text.partition(">")[0])
