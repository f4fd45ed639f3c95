"""These errors ask the user to name the columns that we cannot recognise for certain."""

import shlex
import textwrap
from collections.abc import Mapping, Sequence
from itertools import chain

from ...errors import InputError
from . import vocabulary
from .arm_pairs import ArmPair
from .cells import Sheet
from .headings import NUMBER_ROLES, parse_heading, quantity_of, split_words

_MAX_SUGGESTIONS = 4
_LINE_WIDTH = 96
_EFFECT_NAMES = vocabulary.word_set("columns.effects")

ColumnsByRole = Mapping[str, list[int]]


def missing_columns_error(
    sheet: Sheet, lacking: Sequence[tuple[str, ...]], known: ColumnsByRole, pairs: Sequence[ArmPair]
) -> InputError:
    """Return the most helpful error for a table in which some roles were not found.

    `lacking` has groups of roles, of which one each is needed. `known` has the columns that were
    found for other roles, and `pairs` the arms that could be suggested.
    """
    if ("m1i",) in lacking or ("m2i",) in lacking:
        if pairs:
            return _choose_a_pair_error(sheet, pairs, known)
        for name in sheet.header:
            if "".join(split_words(name)) in _EFFECT_NAMES:
                return _ready_made_effects_error(name)
    return _name_the_columns_error(sheet, lacking)


def ambiguous_column_error(sheet: Sheet, role: str, candidates: ColumnsByRole) -> InputError:
    """Return the error for a role that several columns could have, with an option for each."""
    columns = candidates[role]
    quantity = quantity_of(role)
    # If the other arm has as many candidates, each option names both arms.
    both_arms = (f"{quantity}1i", f"{quantity}2i")
    roles = [each for each in both_arms if len(candidates.get(each, [])) == len(columns)]
    options = []
    for index in range(len(columns)):
        choices = [f"{each}={sheet.name_for_options(candidates[each][index])}" for each in roles]
        options.append(",".join(choices))

    names = " and ".join(f"#{column + 1} {sheet.header[column]!r}" for column in columns)
    message = f"Columns {names} could each be {role}."
    if quantity == "n":
        message += " N may also stand for nitrogen."
        options.sort(key=len, reverse=True)  # so the fuller name goes first
    message += " Add the one that is right:"
    for option in options:
        message += f"\n  --columns {shlex.quote(option)}"
    return InputError(message)


def _choose_a_pair_error(
    sheet: Sheet, pairs: Sequence[ArmPair], known: ColumnsByRole
) -> InputError:
    """Return an error that offers a --columns option, ready to paste, for each possible pair."""
    if any(pair.has_direction for pair in pairs):
        problem = "Cannot be sure which columns to compare."
    else:
        problem = "Cannot tell which arm is the treatment and which the control."

    offered = []
    for pair in pairs:
        offered.append(pair)
        if not pair.has_direction:
            offered.append(pair.swapped())
    lines = [_suggest_pair(sheet, pair, known) for pair in offered[:_MAX_SUGGESTIONS]]

    if any("=NAME" in line for line in lines):
        sizes = [i for i, name in enumerate(sheet.header) if parse_heading(name).quantity == "n"]
        advice = "For NAME, put the arm's column of sizes"
        if sizes:
            advice += f": {sheet.describe_columns(sizes)}"
        lines.append(textwrap.fill(f"{advice}.", _LINE_WIDTH))
    return InputError("\n".join([f"{problem} Add the line that is right:", *lines]))


def _suggest_pair(sheet: Sheet, pair: ArmPair, known: ColumnsByRole) -> str:
    """Return the --columns option for a pair, with NAME for any size that is not known."""
    columns_by_role = pair.columns_by_role()
    if "n1i" in known and known["n1i"] == known.get("n2i"):
        columns_by_role.setdefault("n1i", known["n1i"])
        columns_by_role.setdefault("n2i", known["n2i"])
    names = {"n1i": "NAME", "n2i": "NAME"}
    for role, columns in columns_by_role.items():
        if quantity_of(role) != "n" or len(columns) == 1:
            names[role] = sheet.name_for_options(columns[0])
    option = ",".join(f"{role}={names[role]}" for role in NUMBER_ROLES if role in names)
    return f"{names['m1i']} over {names['m2i']}:\n  --columns {shlex.quote(option)}"


def _ready_made_effects_error(name: str) -> InputError:
    return InputError(
        f"The table seems to hold ready-made effects ({name!r}), and no means. The bias "
        "correction needs each arm's mean, SD and size, and so do weights that are free of a "
        "row's own noisy variance. Add those columns, or give the effects to metafor's rma.mv."
        "\nIf the means are there, name them: --columns 'm1i=NAME,m2i=NAME'"
    )


def _name_the_columns_error(sheet: Sheet, lacking: Sequence[tuple[str, ...]]) -> InputError:
    """Return an error that lists the columns, and shows how to name those that are lacking."""
    problem = f"Cannot tell which columns hold {'; '.join(map(' or '.join, lacking))}."
    if _has_plus_minus_cells(sheet):
        problem += " Split any cells such as 12.3 ± 1.2 into two columns."

    numeric = [column for column in sheet.columns if sheet.has_numbers(column)]
    if numeric:
        listing = f"The columns with numbers are: {sheet.describe_columns(numeric)}."
    else:
        listing = f"The columns are: {sheet.describe_columns(sheet.columns)}."

    option = ",".join(f"{roles[0]}=NAME" for roles in lacking)
    lines = [
        problem,
        textwrap.fill(listing, _LINE_WIDTH),
        f"Give a name or #number for each, the treatment being arm 1: --columns '{option}'",
    ]
    if "sd" in option:
        lines += [
            "For standard errors, write se1i and se2i in place of sd1i and sd2i; with neither, "
            "sd1i=none.",
            "If a column says SD or SE for each row, also add spread=NAME.",
        ]
    return InputError("\n".join(lines))


def _has_plus_minus_cells(sheet: Sheet) -> bool:
    cells = chain.from_iterable(map(sheet.sample, sheet.columns))
    return any("±" in str(cell) for cell in cells)
