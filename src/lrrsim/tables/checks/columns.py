"""These checks ask whether the right columns were taken for the means, sizes and SDs."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...methods.arms import Floats
from ..parsing import vocabulary
from ..parsing.headings import Heading, names_another_statistic, strip_duplicate_suffix
from .parsed_table import ParsedTable, Problem, choose_from

_SAMPLING_UNITS = vocabulary.word_set("sizes.units")
_NUMBER_WORDS = vocabulary.word_set("sizes.number_words")
_UNAMBIGUOUS_SIZE = re.compile(vocabulary.pattern("sizes.unambiguous"), re.IGNORECASE)
_ROUNDING = 0.9  # an SD may fall to this fraction of its own SE by rounding alone


class _SpreadColumns(NamedTuple):
    """These are the two columns of an arm that has both an SD and a standard error."""

    sd: int
    se: int


def check_for_nearly_empty_means(table: ParsedTable) -> Iterator[Problem]:
    """Report means that most rows lack. It is a doubt if other columns have more of them."""
    filled = int(table.has_means.sum())
    total = len(table.rows)
    if {"m1i", "m2i"}.issubset(table.chosen_roles) or 2 * filled >= total:
        return
    # Means that only some rows need have their spreads in just those rows.
    has_spreads_without_means = any(
        (table.has_values(role) & ~table.has_means).sum() > filled for role in table.spread_roles
    )
    if not has_spreads_without_means and 3 * filled > total:
        return

    text = f"{table.describe_roles('m1i', 'm2i')} have means in only {filled:,} of {total:,} rows"
    for treatment, control in table.unused_pairs("m", ""):
        has_both = ~np.isnan(table.numbers_in(treatment) + table.numbers_in(control))
        if has_both.sum() > 2 * filled and not names_another_statistic(table.headings[treatment]):
            yield Problem(
                "doubt",
                f"{text}, and {table.describe_columns(treatment, control)} are fuller.",
                table.offer_choice({"m1i": treatment, "m2i": control}),
            )
            return
    if has_spreads_without_means:
        text += ", although many other rows have spreads."
        yield Problem("doubt", text, _name_or_confirm(table, "means", "m1i", "m2i"))
    else:
        yield Problem("caution", f"{text}.", "If others hold the means, name them with --columns.")


def _name_or_confirm(table: ParsedTable, what: str, *roles: str) -> str:
    """Return the advice for columns that seem wrong, where we see no others to offer."""
    to_fill_in = ",".join(f"{role}=NAME" for role in roles)
    return choose_from(
        [table.columns_option({role: table.columns[role] for role in roles})],
        f"If other columns hold the {what}, name them with --columns {to_fill_in}. If not, add",
    )


def check_for_doses_read_as_sizes(table: ParsedTable) -> Iterator[Problem]:
    """Report sizes that may be doses, since N also stands for nitrogen."""
    if {"n1i", "n2i"}.issubset(table.chosen_roles):
        return
    rows = table.has_values("m1i", "m2i", "n1i", "n2i")
    if _UNAMBIGUOUS_SIZE.search(table.sheet.header[table.columns["n1i"]]) or rows.sum() < 2:
        return
    n1 = table.numbers["n1i"].values[rows]
    n2 = table.numbers["n2i"].values[rows]
    names = table.describe_roles("n1i", "n2i")
    are_round = np.mean((n1 % 5 == 0) & (n2 % 5 == 0)) >= 0.8 and np.median(n1) >= 20
    controls_have_none = np.mean((n2 == 0) & (n1 > 0)) >= 0.2
    look_like_doses = np.mean(n1 >= 1.5 * n2) >= 0.8 or controls_have_none
    do_vary = np.ptp(n1) > 0

    for treatment, control in _other_size_columns(table):
        other = table.numbers_in(treatment)[rows]
        differs = (other != n1) & (other != n1 + n2) & (other > 0)
        if not _are_counts(other) or np.mean(differs) <= 0.5:
            continue
        if table.headings[treatment].topic:
            # A number of plots may stand beside a true count of the plants in them.
            is_doubtful = look_like_doses or (are_round and do_vary)
        else:
            are_far_larger = np.median(n1) >= 5 * np.nanmedian(other)
            is_doubtful = are_round or are_far_larger or look_like_doses or treatment != control
        if is_doubtful:
            yield Problem(
                "doubt",
                f"The sizes could be {names}, or {table.describe_columns(treatment, control)}: "
                "N may also stand for nitrogen.",
                table.offer_choice({"n1i": treatment, "n2i": control}),
            )
            return
    if look_like_doses and len(n1) >= 6 and do_vary:
        # Some designs do have larger treatment arms, but doses are large and come in few levels.
        are_levels = np.median(n1) >= 50 and (are_round or 3 * len(set(n1)) <= len(n1))
        yield Problem(
            "doubt" if controls_have_none or are_levels else "caution",
            f"{names} were read as the sizes, but may be doses, such as of nitrogen: they are "
            "much larger with the treatment.",
            _name_or_confirm(table, "sizes", "n1i", "n2i"),
        )


def _other_size_columns(table: ParsedTable) -> list[tuple[int, int]]:
    """Return unused columns that could be the sizes of the two arms, those without a topic first.

    A column that names no arm stands for both.
    """
    pairs = list(table.unused_pairs("n", ""))
    pairs += [(column, column) for column in table.unused_columns if not table.headings[column].arm]
    without_topic = []
    with_topic = []
    for treatment, control in pairs:
        heading = table.headings[treatment]
        if heading.quantity == "n" and not heading.topic:
            without_topic.append((treatment, control))
        elif _counts_sampling_units(heading):
            with_topic.append((treatment, control))
    return without_topic + with_topic


def _counts_sampling_units(heading: Heading) -> bool:
    """Check whether a heading says no more than, for example, "number of plots"."""
    words = set(heading.topic) - _NUMBER_WORDS
    return heading.quantity in ("n", "") and len(words) > 0 and words <= _SAMPLING_UNITS


def _are_counts(values: Floats) -> bool:
    """Check whether nearly all the values that are present are whole numbers from 2 up."""
    values = values[~np.isnan(values)]
    return len(values) > 0 and bool(np.mean((values % 1 == 0) & (values >= 2)) >= 0.9)


def check_for_sds_below_their_errors(table: ParsedTable) -> Iterator[Problem]:
    """Report SDs that are smaller than their standard errors, as swapped if most of them are."""
    columns_by_arm = {}
    is_below = np.full(len(table.rows), False)
    has_both = np.full(len(table.rows), False)
    for arm in "12":
        if columns := _find_sd_and_se(table, arm):
            columns_by_arm[arm] = columns
            sd = table.numbers_in(columns.sd)
            se = table.numbers_in(columns.se)
            is_below |= (sd < _ROUNDING * se) & (sd > 0) & table.has_means
            has_both |= ~np.isnan(sd + se)
    if not is_below.any():
        return

    as_named = {f"sd{arm}i": columns.sd for arm, columns in columns_by_arm.items()}
    swapped = {f"sd{arm}i": columns.se for arm, columns in columns_by_arm.items()}
    text = (
        f"{table.describe_columns(*as_named.values())}, the SDs, are smaller than the standard "
        f"errors, {table.describe_columns(*swapped.values())}, in {table.describe_rows(is_below)}."
    )
    if is_below.sum() <= max(1, has_both.sum() / 2):
        errors = {f"se{arm}i": columns.se for arm, columns in columns_by_arm.items()}
        options = [table.columns_option(as_named), table.columns_option(errors)]
        text += " An SD cannot be."
        advice = choose_from(options, "Correct those rows, or say which columns to trust. Add")
    else:
        text += " An SD cannot be, so they are probably swapped."
        advice = table.offer_choice(swapped, as_named)
    if any(role in table.chosen_roles for role in table.spread_roles):
        yield Problem("caution", text)
    else:
        yield Problem("doubt", text, advice)


def _find_sd_and_se(table: ParsedTable, arm: str) -> _SpreadColumns | None:
    """Return an arm's SD and standard error, if it has both and at least one of them is used."""
    sd = table.columns.get(f"sd{arm}i")
    se = table.columns.get(f"se{arm}i")
    if sd is not None and se is None:
        se = _find_counterpart(table, sd, "sd", "se")
    elif se is not None and sd is None:
        sd = _find_counterpart(table, se, "se", "sd")
    if sd is None or se is None:
        return None
    return _SpreadColumns(sd, se)


def _find_counterpart(table: ParsedTable, used: int, kind: str, other_kind: str) -> int | None:
    """Return an unused column that is named like a used one, but for the other kind of spread."""
    if table.headings[used].quantity != kind:
        return None  # it is not used as its name says
    heading = table.headings[used]._replace(quantity=other_kind)
    words = [other_kind if word == kind else word for word in table.heading_words(used)]
    for column in table.unused_columns:
        if table.headings[column] == heading or table.heading_words(column) == words:
            return column
    return None


def check_for_numbered_duplicates(table: ParsedTable) -> Iterator[Problem]:
    """Report a column such as "n_t.1" beside the "n_t" that was used.

    Two columns of one name are refused, but R and pandas save the second with a number.
    """
    header = table.sheet.header
    duplicates = {}
    for role in table.numbers:
        if role in table.chosen_roles:
            continue
        used = table.columns[role]
        for column in table.unused_columns:
            if (
                strip_duplicate_suffix(header[column]) == header[used]
                and table.sheet.has_numbers(column)
                and table.texts(column) != table.texts(used)
            ):
                duplicates[role] = column
    if duplicates:
        yield Problem(
            "doubt",
            f"{table.describe_columns(*duplicates.values())} may be meant in place of "
            f"{table.describe_roles(*duplicates)}.",
            table.offer_choice(duplicates),
        )
