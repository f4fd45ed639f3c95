"""What to tell a user whose columns are not all recognised."""

import shlex
import textwrap
from collections.abc import Mapping, Sequence

from ...errors import InputError
from .cells import Sheet
from .habits import Pairing
from .headings import parse_heading, words

_MOST_SUGGESTIONS = 4
_ORDER = ("m1i", "sd1i", "se1i", "n1i", "m2i", "sd2i", "se2i", "n2i")
_EFFECTS = {"yi", "lnrr", "lrr", "logrr", "lnr", "rr", "rom", "es", "effect", "effectsize", "smd"}

Places = Mapping[str, list[int]]


def ask_for_columns(
    sheet: Sheet, lacking: Sequence[tuple[str, ...]], known: Places, pairings: Sequence[Pairing]
) -> InputError:
    """`lacking` has the roles of which one is needed, and `known` the places found for others."""
    lacks_means = ("m1i",) in lacking or ("m2i",) in lacking
    if lacks_means and (lines := _ready_lines(sheet, pairings, known)):
        if any(pairing.has_direction for pairing in pairings):
            problem = "Cannot be sure which columns to compare."
        else:
            problem = "Cannot tell which arm is the treatment and which the control."
        if any("=NAME" in line for line in lines):
            sizes = [at for at, x in enumerate(sheet.header) if parse_heading(x).quantity == "n"]
            choices = f": {sheet.listing(sizes)}" * bool(sizes)
            lines.append(textwrap.fill(f"For NAME, put the arm's column of sizes{choices}.", 96))
        return InputError("\n".join([f"{problem} Add the line that is right:", *lines]))
    if lacks_means and not pairings and (effect := _ready_made_effect(sheet)):
        return InputError(
            f"The table seems to hold ready-made effects ({effect!r}), and no means. The bias "
            "correction needs each arm's mean, SD and size, and so do weights that are free of a "
            "row's own noisy variance. Add those columns, or give the effects to metafor's rma.mv."
            "\nIf the means are there, name them: --columns 'm1i=NAME,m2i=NAME'"
        )

    has_joined = any("±" in str(x) for at in range(len(sheet.header)) for x in sheet.sample(at))
    hint = " Split any cells such as 12.3 ± 1.2 into two columns." * has_joined
    pairs = ",".join(f"{roles[0]}=NAME" for roles in lacking)
    numeric = [place for place in range(len(sheet.header)) if sheet.has_numbers(place)]
    listing = f"The columns with numbers are: {sheet.listing(numeric)}." * bool(numeric)
    return InputError(
        f"Cannot tell which columns hold {'; '.join(map(' or '.join, lacking))}.{hint}\n"
        f"{textwrap.fill(listing or f'The columns are: {sheet.listing()}.', 96)}\n"
        f"Give a name or #number for each, the treatment being arm 1: --columns '{pairs}'"
        + "\nFor standard errors, write se1i and se2i in place of sd1i and sd2i; with neither, "
        "sd1i=none.\nIf a column says SD or SE for each row, also add spread=NAME."
        * ("sd" in pairs)
    )


def _ready_lines(sheet: Sheet, pairings: Sequence[Pairing], known: Places) -> list[str]:
    shared_size = {r: known[r] for r in ("n1i", "n2i") if known.get("n1i") == known.get("n2i", [])}
    lines = []
    for pairing in pairings:
        for way in [pairing] if pairing.has_direction else [pairing, pairing.swapped()]:
            places = shared_size | way.places()
            names = {role: sheet.name_for_options(at[0]) for role, at in places.items()}
            names = {"n1i": "NAME", "n2i": "NAME"} | names
            text = ",".join(f"{role}={names[role]}" for role in _ORDER if role in names)
            lines.append(f"{names['m1i']} over {names['m2i']}:\n  --columns {shlex.quote(text)}")
    return lines[:_MOST_SUGGESTIONS]


def _ready_made_effect(sheet: Sheet) -> str | None:
    return next((name for name in sheet.header if "".join(words(name)) in _EFFECTS), None)
