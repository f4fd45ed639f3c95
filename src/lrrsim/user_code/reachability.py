"""Which statements of its files a user's function could reach.

It errs towards "could". An added statement that is out of reach cannot change a result.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from .outlines import Statement
from .references import UserFunction

# These find a function by a name that may have been put together, or by no name at all.
_LOOKUPS = {
    *("get", "get0", "mget", "exists", "match.fun", "do.call", "call", "as.name", "as.symbol"),
    *("parse", "str2lang", "getFunction", "getattr", "hasattr", "eval", "exec", "globals", "vars"),
}
_LISTINGS = {"ls", "objects", "lsf.str", "eapply", "apropos", "globals", "dir", "::getmembers"}


class Context(NamedTuple):
    """What is known of a function's surroundings, besides its code."""

    words: Collection[str] = ()  # of its conditions and arguments
    entries: Collection[str] = ()  # the names of the functions that the settings list
    # In R, the names that neither mask a function nor are an S3 method. None stands for all.
    plain_names: Collection[str] | None = None


def reachable(
    function: UserFunction,
    own: Sequence[Statement],
    others: Iterable[Statement],
    context: Context,
) -> set[Statement]:
    """Return the statements within reach, of those in its `own` file and in the `others`."""
    others = set(others)
    reached = {x for x in (*own, *others) if not x.only_defines or _is_a_hook(x, context)}
    reached |= {each for each in own if function.name_in_file in each.defines}
    while True:
        uses = {name for each in reached for name in each.uses}
        strings = {text for each in reached for text in each.strings}
        if uses & _LOOKUPS:
            strings |= set(context.words)
        pieces = (
            {piece for text in strings for piece in _pieces_of(text)} if uses & _LOOKUPS else ()
        )

        more = set()
        for statement in {*own, *others} - reached:
            for name in statement.defines:
                is_a_member = statement in others and f"::{name}" in uses
                might_be_looked_up = name not in context.entries and (
                    name in strings
                    or bool(uses & _LISTINGS)
                    or any(name.startswith(x) or name.endswith(x) for x in pieces)
                )
                if name in uses or is_a_member or might_be_looked_up:
                    more.add(statement)
        if not more:
            return reached
        reached |= more


def _is_a_hook(statement: Statement, context: Context) -> bool:
    """Return whether the language itself might call a definition, by dispatch or by masking."""
    names = statement.defines.difference(context.entries)
    if context.plain_names is None:
        return any(name.startswith("__") for name in names)
    return not names.issubset(context.plain_names)


def _pieces_of(text: str) -> list[str]:
    """Return what a string such as "fit_%s" may add to a name. A sentence adds nothing."""
    if " " in text:
        return []
    return [piece for piece in re.split(r"%\w|\{.*?\}|[^\w.]", text) if len(piece) > 1]


def words_in(value: object) -> list[str]:
    """Return the texts within a value of the settings, however it is nested."""
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [word for each in value for word in words_in(each)]
    return [value] if isinstance(value, str) else []
