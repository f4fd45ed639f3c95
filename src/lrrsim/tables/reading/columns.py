"""Which column holds what. Only names that cannot be mistaken are recognised."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import chain, product

from ...errors import InputError

ROLES = ("m1i", "sd1i", "se1i", "n1i", "m2i", "sd2i", "se2i", "n2i", "label")
# A table needs one role, or both, of each of these.
_NEEDS = (("m1i",), ("sd1i", "se1i"), ("n1i",), ("m2i",), ("sd2i", "se2i"), ("n2i",))

_ARMS = {
    "1": ("treatment", "treated", "treat", "trt", "experimental", "exp", "intervention"),
    "2": ("control", "ctrl", "ctl"),
}
_ARM_LETTERS = {"1": ("e", "t"), "2": ("c",)}
_QUANTITIES = {
    "m": ("mean", "m", "avg", "average"),
    "sd": ("sd", "stdev", "stddev", "standard deviation"),
    "se": ("se", "sem", "stderr", "standard error"),
    "n": ("n", "sample size", "reps", "replicates"),
}
_SHARED_SIZES = ("n", "reps", "replicates", "replication", "replications")
_LABELS = ("slab", "studlab", "label", "study", "study name", "author", "authors", "reference")


def _known_names() -> dict[str, str]:
    # meta's data sets have Me, Se and Ne. Their Se is an SD, and elsewhere an SE: it is not here.
    known = {role: role for role in ROLES[:-1]} | {
        "me": "m1i",
        "mc": "m2i",
        "ne": "n1i",
        "nc": "n2i",
    }
    for (quantity, words), arm in product(_QUANTITIES.items(), _ARMS):
        role = f"{quantity}{arm}i"
        for word, arm_word in product(words, _ARMS[arm]):
            for gap in (" ", ""):
                known[f"{word}{gap}{arm_word}"] = known[f"{arm_word}{gap}{word}"] = role
        # A letter counts only after the word and set apart: C:N is no size, and "sec" no SE.
        known |= {f"{word} {letter}": role for word, letter in product(words, _ARM_LETTERS[arm])}
    return known


_KNOWN = _known_names()


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _words(name: str) -> str:
    return re.sub(r"[\s._\-()\u200b\ufeff]+", " ", _folded(name)).strip()


def parse_choices(text: str | None) -> dict[str, str]:
    """The pairs of --columns. A comma within a column's name is no separator."""
    choices: dict[str, str] = {}
    for pair in re.split(r",(?=\s*\w+\s*=)", text) if text else []:
        role, equals, name = (part.strip() for part in pair.partition("="))
        if not (equals and name) or (role := role.lower()) not in ROLES:
            raise InputError(
                f"--columns: cannot use {pair.strip()!r}. Write ROLE=NAME, separated by commas, "
                f"where a role is one of {', '.join(ROLES)}."
            )
        if role in choices:
            raise InputError(f"--columns: {role} is given twice. Keep one.")
        choices[role] = name
    return choices


def names_matched(header: Sequence[str], choices: Mapping[str, str]) -> int:
    """How much a row looks like the header."""
    chosen = set(map(_folded, choices.values()))
    return sum(_folded(name) in chosen or _words(name) in _KNOWN for name in header)


def find_columns(header: Sequence[str], choices: Mapping[str, str]) -> dict[str, int]:
    """The place of each role: as chosen, or else by its name."""
    places = {role: _chosen_place(header, role, name) for role, name in choices.items()}
    candidates: dict[str, list[int]] = {}
    for place, name in enumerate(header):
        if place not in places.values() and (role := _KNOWN.get(_words(name))):
            candidates.setdefault(role, []).append(place)
    if not {"n1i", "n2i"} & {*places, *candidates}:
        shared = [place for place, name in enumerate(header) if _words(name) in _SHARED_SIZES]
        if len(shared) == 1:  # two would be one for each arm, with nothing to say which
            candidates |= {"n1i": shared, "n2i": shared}

    unchosen = [roles for roles in _NEEDS if not places.keys() & roles]
    if lacking := [roles for roles in unchosen if not candidates.keys() & roles]:
        listing = "; ".join(map(" or ".join, lacking))
        raise _ask(header, f"Cannot tell which columns hold {listing}.", [r[0] for r in lacking])
    for role in chain(*unchosen):
        if role in candidates:
            places[role] = _only(header, role, candidates[role])
    _refuse_double_use(header, places)

    names = [_words(name) for name in header]
    if "label" not in places and (label := next((x for x in _LABELS if x in names), None)):
        places["label"] = names.index(label)
    return {role: places[role] for role in ROLES if role in places}


def _chosen_place(header: Sequence[str], role: str, name: str) -> int:
    for simplify in (str.strip, _folded, _words):
        if places := [i for i, each in enumerate(header) if simplify(each) == simplify(name)]:
            return _only(header, role, places)
    if re.fullmatch(r"#\d+", name) and 1 <= int(name[1:]) <= len(header):
        return int(name[1:]) - 1
    raise _ask(header, f"There is no column {name!r} for {role}.", [role])


def _only(header: Sequence[str], role: str, places: list[int]) -> int:
    if len(places) > 1:
        rivals = " and ".join(f"#{place + 1} {header[place]!r}" for place in places)
        raise InputError(
            f"Columns {rivals} could each be {role}. Pick one: --columns '{role}=#{places[0] + 1}'"
        )
    return places[0]


def _refuse_double_use(header: Sequence[str], places: Mapping[str, int]) -> None:
    """The arms may share a size, or a pooled spread, and nothing else."""
    for (first, place), (second, other) in product(places.items(), repeat=2):
        may_share = "label" in (first, second) or first[:-2] == second[:-2] != "m"
        if first < second and place == other and not may_share:
            raise InputError(f"--columns: {header[place]!r} cannot be both {first} and {second}.")


def _ask(header: Sequence[str], problem: str, roles: Sequence[str]) -> InputError:
    listing = ", ".join(f"#{i} {name.strip()!r:.60}" for i, name in enumerate(header, 1) if name)
    pairs = ",".join(f"{role}=NAME" for role in roles)
    return InputError(
        f"{problem}\nThe file's columns are: {listing}.\nGive a name or #number for each, the "
        f"treatment being arm 1: --columns '{pairs}'"
        + "\nFor standard errors, write se1i and se2i in place of sd1i and sd2i."
        * ("sd" in pairs)
    )
