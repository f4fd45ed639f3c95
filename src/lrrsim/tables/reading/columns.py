"""Which column holds what: as chosen, or else by its name. Nothing doubtful is guessed."""

import re
import shlex
from collections.abc import Mapping, Sequence
from itertools import chain, product

from ...errors import InputError
from .asking import ask_for_columns
from .cells import Sheet
from .habits import Habits
from .headings import folded, parse_heading, spaced, sure_role, without_its_number, words
from .spreads import kind_of_spread

ROLES = ("m1i", "sd1i", "se1i", "n1i", "m2i", "sd2i", "se2i", "n2i", "spread", "label")
# A table needs one role, or both, of each of these. It may lack both spreads.
_NEEDS = (("m1i",), ("sd1i", "se1i"), ("n1i",), ("m2i",), ("sd2i", "se2i"), ("n2i",))
_SPREADS = [_NEEDS[1], _NEEDS[4]]

_SHARED_SIZES = ("n", "reps", "replicates", "replication", "replications")
_LABELS = ("slab", "studlab", "label", "study", "study name", "author", "authors", "reference")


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


def names_matched(header: Sequence[str], choices: Mapping[str, str]) -> tuple[int, int]:
    """How much a row looks like the header: its sure names, and its likely ones. One is chance."""
    chosen = set(map(folded, choices.values()))
    sure = sum(folded(name) in chosen or bool(sure_role(name)) for name in header)
    likely = sum(bool(each.quantity and each.arm) for each in map(parse_heading, header))
    return sure * (sure > 1), likely * (likely > 1)


def find_columns(sheet: Sheet, choices: Mapping[str, str]) -> dict[str, int]:
    """The place of each role."""
    waived = {r for r, name in choices.items() if r[0] == "s" and sheet.means_none(name)}
    places = {r: sheet.place_of(name, r) for r, name in choices.items() if r not in waived}
    unchosen = [roles for roles in _NEEDS if not {*places, *waived} & {*roles}]
    habits = Habits(sheet)
    candidates = _candidates(sheet, habits, places)

    lacking = [roles for roles in unchosen if not candidates.keys() & roles]
    if lacking and not (lacking == _SPREADS and not _may_have_spreads(sheet, habits)):
        known = {r: candidates[r] for r in chain(*unchosen) if r in candidates}
        known |= {role: [place] for role, place in places.items()}
        raise ask_for_columns(sheet, lacking, known, [] if choices else habits.pairings())
    for role in chain(*unchosen):
        if role in candidates:
            places[role] = _only(sheet, role, candidates)
    _refuse_double_use(sheet.header, places)

    names = [spaced(name) for name in sheet.header]
    if "label" not in places and (label := next((x for x in _LABELS if x in names), None)):
        places["label"] = names.index(label)
    if "spread" not in choices:
        places |= named_spread(sheet)
    return {role: places[role] for role in ROLES if role in places}


def named_spread(sheet: Sheet) -> dict[str, int]:
    """A column with the role's own name counts, if it does say SD or SE."""
    found = (
        at for at in sheet.find("spread") if any(kind_of_spread(str(x)) for x in sheet.sample(at))
    )
    return dict(zip(["spread"], found, strict=False))


def _candidates(sheet: Sheet, habits: Habits, chosen: Mapping[str, int]) -> dict[str, list[int]]:
    """Sure names first; then what the field's habits add to them; then one size for both arms."""
    found: dict[str, list[int]] = {}
    for place, name in enumerate(sheet.header):
        if place not in chosen.values() and (role := sure_role(name)):
            found.setdefault(role, []).append(place)
    taken = found | {role: [place] for role, place in chosen.items()}

    for pairing in habits.pairings()[:1]:
        offered = pairing.places()
        agrees = all(taken[role][0] in offered[role] for role in ("m1i", "m2i") if role in taken)
        for roles in _NEEDS if pairing.is_certain and agrees else ():
            if not taken.keys() & roles:
                found |= {role: offered[role] for role in roles if role in offered}

    if not {"n1i", "n2i"} & {*chosen, *found}:
        names = list(enumerate(sheet.header))
        shared = [place for place, name in names if spaced(name) in _SHARED_SIZES]
        shared = shared or [place for place, name in names if words(name) == ["n"]]
        twins = [x for at in shared for _, x in names if without_its_number(x) == sheet.header[at]]
        if len(shared) == len(twins) == 1:  # two would be one for each arm, with no word of which
            found |= {"n1i": shared, "n2i": shared}
    return found


def _may_have_spreads(sheet: Sheet, habits: Habits) -> bool:
    return any(
        heading.quantity in ("sd", "se", "spread") and sheet.has_numbers(place)
        for place, heading in enumerate(habits.headings)
    )


def _only(sheet: Sheet, role: str, candidates: Mapping[str, list[int]]) -> int:
    if len(places := candidates[role]) == 1:
        return places[0]
    rivals = " and ".join(f"#{place + 1} {sheet.header[place]!r}" for place in places)
    both_arms = [f"{role[:-2]}{arm}i" for arm in "12"]
    roles = [each for each in both_arms if len(candidates.get(each, [])) == len(places)]
    lines = [
        ",".join(f"{each}={sheet.name_for_options(candidates[each][nth])}" for each in roles)
        for nth in range(len(places))
    ]
    hint = " N may also stand for nitrogen." * (role[0] == "n")
    if hint:  # so the fuller name goes first
        lines.sort(key=len, reverse=True)
    raise InputError(
        f"Columns {rivals} could each be {role}.{hint} Add the one that is right:"
        + "".join(f"\n  --columns {shlex.quote(line)}" for line in lines)
    )


def _refuse_double_use(header: Sequence[str], places: Mapping[str, int]) -> None:
    """The arms may share a size, or a pooled spread, and nothing else."""
    for (first, place), (second, other) in product(places.items(), repeat=2):
        may_share = "label" in (first, second) or first[:-2] == second[:-2] != "m"
        if first < second and place == other and not may_share:
            raise InputError(f"--columns: {header[place]!r} cannot be both {first} and {second}.")
