"""This module decides which column has which role: as the user chose, or else by its name.

Where the names leave a doubt, it asks the user and does not guess.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import chain, product

from ...errors import InputError
from . import vocabulary
from .arm_pairs import ArmPair, find_arm_pairs
from .cells import Sheet
from .column_errors import ambiguous_column_error, missing_columns_error
from .headings import (
    NUMBER_ROLES,
    normalize_separators,
    parse_heading,
    quantity_of,
    split_words,
    strip_duplicate_suffix,
    unambiguous_role,
)
from .spreads import find_spread_column

_ROLES = (*NUMBER_ROLES, "spread", "label")
# A table needs at least one role from each of these groups, except that it may lack both spreads.
_REQUIRED = [("m1i",), ("sd1i", "se1i"), ("n1i",), ("m2i",), ("sd2i", "se2i"), ("n2i",)]
_BOTH_SPREADS = [("sd1i", "se1i"), ("sd2i", "se2i")]
_MAY_BE_NONE = ("sd1i", "se1i", "sd2i", "se2i", "spread")
_SHARED_SIZE_NAMES = vocabulary.word_set("columns.shared_sizes")
_LABEL_NAMES = vocabulary.word_list("columns.labels")


def parse_choices(text: str | None) -> dict[str, str]:
    """Return the names that --columns gives, by role. A name may have a comma in it."""
    choices: dict[str, str] = {}
    if not text:
        return choices
    for pair in re.split(r",(?=\s*\w+\s*=)", text):
        role, _, name = pair.partition("=")
        role = role.strip().lower()
        name = name.strip()
        if not name or role not in _ROLES:
            raise InputError(
                f"--columns: cannot use {pair.strip()!r}. Write ROLE=NAME, separated by commas, "
                f"where a role is one of {', '.join(_ROLES)}."
            )
        if role in choices:
            raise InputError(f"--columns: {role} is given twice. Keep one.")
        choices[role] = name
    return choices


def find_columns(sheet: Sheet, choices: Mapping[str, str]) -> dict[str, int]:
    """Return the column of each role. `choices` has the names that the user gave, by role."""
    columns = {}
    for role, name in choices.items():
        if not (role in _MAY_BE_NONE and sheet.means_none(name)):
            columns[role] = sheet.require_column(name, role)
    columns |= _detect_number_columns(sheet, choices, chosen=columns)
    _check_no_column_has_two_roles(sheet.header, columns)

    if "label" not in columns:
        label = _find_label_column(sheet)
        if label is not None:
            columns["label"] = label
    if "spread" not in choices:
        spread = find_spread_column(sheet)
        if spread is not None:
            columns["spread"] = spread
    return {role: columns[role] for role in _ROLES if role in columns}


def _detect_number_columns(
    sheet: Sheet, choices: Mapping[str, str], chosen: Mapping[str, int]
) -> dict[str, int]:
    """Return the means, spreads and sizes that the user did not name, or ask for them."""
    to_detect = [roles for roles in _REQUIRED if choices.keys().isdisjoint(roles)]
    pairs = find_arm_pairs(sheet)
    candidates = _candidates_by_role(sheet, pairs, chosen)
    detected = {role: candidates[role] for role in chain(*to_detect) if role in candidates}

    lacking = [roles for roles in to_detect if candidates.keys().isdisjoint(roles)]
    has_no_spreads = lacking == _BOTH_SPREADS and not _may_have_spreads(sheet)
    if lacking and not has_no_spreads:
        known = detected | {role: [column] for role, column in chosen.items()}
        raise missing_columns_error(sheet, lacking, known, [] if choices else pairs)
    for role, columns in detected.items():
        if len(columns) > 1:
            raise ambiguous_column_error(sheet, role, candidates)
    return {role: columns[0] for role, columns in detected.items()}


def _candidates_by_role(
    sheet: Sheet, pairs: Sequence[ArmPair], chosen: Mapping[str, int]
) -> dict[str, list[int]]:
    """Return the columns that could have each role.

    Unambiguous names come first. A certain pair of arms fills the gaps, and then a shared size.
    """
    candidates: dict[str, list[int]] = {}
    for column, name in enumerate(sheet.header):
        role = unambiguous_role(name)
        if role and column not in chosen.values():
            candidates.setdefault(role, []).append(column)

    if pairs and pairs[0].is_certain:
        taken = candidates | {role: [column] for role, column in chosen.items()}
        candidates |= _roles_added_by(pairs[0], taken)

    # Beside a size for each arm, "reps" is something else, such as the repetitions of an exercise.
    has_own_sizes = _has_own_sizes(pairs, chosen, candidates)
    if {"n1i", "n2i"}.isdisjoint([*chosen, *candidates]) and not has_own_sizes:
        size = _find_shared_size(sheet)
        if size is not None:
            candidates |= {"n1i": [size], "n2i": [size]}
    return candidates


def _has_own_sizes(
    pairs: Sequence[ArmPair], chosen: Mapping[str, int], candidates: Mapping[str, list[int]]
) -> bool:
    """Check whether any arm that may be compared has a column of sizes that is named for it."""
    means = set()
    for role in ("m1i", "m2i"):
        means.update([chosen[role]] if role in chosen else candidates.get(role, []))
    arms = [arm for pair in pairs for arm in (pair.treatment, pair.control) if "n" in arm]
    return any(not means or means.intersection(arm["m"]) for arm in arms)


def _roles_added_by(pair: ArmPair, taken: Mapping[str, list[int]]) -> dict[str, list[int]]:
    """Return the pair's columns for the roles still open, unless it disagrees about the means."""
    offered = pair.columns_by_role()
    for role in ("m1i", "m2i"):
        if role in taken and taken[role][0] not in offered[role]:
            return {}
    open_roles = [roles for roles in _REQUIRED if taken.keys().isdisjoint(roles)]
    return {role: offered[role] for role in chain(*open_roles) if role in offered}


def _find_shared_size(sheet: Sheet) -> int | None:
    """Return the column of sizes that names no arm, if there is just one.

    Two would be one for each arm, with no word of which is which.
    """
    header = sheet.header
    sizes = [i for i, name in enumerate(header) if normalize_separators(name) in _SHARED_SIZE_NAMES]
    if not sizes:
        sizes = [i for i, name in enumerate(header) if split_words(name) == ["n"]]
    if len(sizes) != 1:
        return None
    base_names = [strip_duplicate_suffix(name) for name in header]
    return sizes[0] if base_names.count(header[sizes[0]]) == 1 else None


def _may_have_spreads(sheet: Sheet) -> bool:
    """Check whether any column of numbers is named like a spread."""
    return any(
        parse_heading(name).quantity in ("sd", "se", "spread") and sheet.has_numbers(column)
        for column, name in enumerate(sheet.header)
    )


def _find_label_column(sheet: Sheet) -> int | None:
    names = [normalize_separators(name) for name in sheet.header]
    for name in _LABEL_NAMES:
        if name in names:
            return names.index(name)
    return None


def _check_no_column_has_two_roles(header: Sequence[str], columns: Mapping[str, int]) -> None:
    """Refuse a column with two roles, unless it is the label, or a size or spread of both arms."""
    for first, second in product(columns, repeat=2):
        if first >= second or columns[first] != columns[second] or "label" in (first, second):
            continue
        if quantity_of(first) != quantity_of(second) or quantity_of(first) == "m":
            name = header[columns[first]]
            raise InputError(f"--columns: {name!r} cannot be both {first} and {second}.")
