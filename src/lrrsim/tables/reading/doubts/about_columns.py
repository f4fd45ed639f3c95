"""Whether the columns that were taken for the means, sizes and SDs are those."""

import re
from collections.abc import Iterator

import numpy as np

from ....methods.arms import Floats
from ..headings import is_no_mean, without_its_number, words
from .reading import Doubt, Reading

_SIZES = ("n1i", "n2i")
_UNITS = {"plots", "blocks", "pots", "samples", "chambers", "tanks", "individuals", "subjects"}
_ROUNDING = 0.9  # an SD may fall this far below its own SE by rounding alone


def _nearly_empty_means(table: Reading) -> Iterator[Doubt]:
    filled, rows = int(table.has_means.sum()), len(table.rows)
    if {"m1i", "m2i"} <= set(table.settled) or 2 * filled >= rows:
        return
    # Means that only some rows need have their spreads in just those rows.
    orphans = sum(
        (table.are_filled(x) & ~table.has_means).sum() > filled for x in table.spread_roles
    )
    if not orphans and 3 * filled > rows:
        return
    problem = f"{table.names_of('m1i', 'm2i')} have means in only {filled:,} of {rows:,} rows"
    for one, other in table.pairs("m", ""):
        is_fuller = np.sum(~np.isnan(table.numbers(one) + table.numbers(other))) > 2 * filled
        if is_fuller and not is_no_mean(table.headings[one]):
            ours = {role: table.places[role] for role in ("m1i", "m2i")}
            yield Doubt(
                "refusal",
                f"{problem}, and {table.names(one, other)} are fuller. Add the one that is right:\n"
                f"  {table.option(m1i=one, m2i=other)}\n  {table.option(**ours)}",
            )
            return
    yield Doubt("caution", f"{problem}. If others hold the means, name them with --columns.")


def _sizes_that_are_doses(table: Reading) -> Iterator[Doubt]:
    """N is also nitrogen."""
    n1, n2 = (table.columns[role].values[table.has_means] for role in _SIZES)
    n1, n2 = n1[is_given := ~np.isnan(n1 + n2)], n2[is_given]
    is_plain = re.search(r"rep|size|^n1i$", table.sheet.header[table.places["n1i"]], re.IGNORECASE)
    if set(_SIZES) <= set(table.settled) or is_plain or len(n1) < 2:
        return
    names, ours = table.names_of(*_SIZES), {role: table.places[role] for role in _SIZES}
    are_round = np.mean((n1 % 5 == 0) & (n2 % 5 == 0)) >= 0.8 and np.median(n1) >= 20
    is_dosed = np.mean(n1 >= 1.5 * n2) >= 0.8 or np.mean((n2 == 0) & (n1 > 0)) >= 0.2
    for one, other in _other_sizes(table):
        theirs = table.numbers(one)[table.has_means][is_given]
        differ = (theirs != n1) & (theirs != n1 + n2) & (theirs > 0)
        if not (_are_counts(theirs) and np.mean(differ) > 0.5):
            continue
        is_clear = bool(are_round or np.median(n1) >= 5 * np.nanmedian(theirs))
        if table.headings[one].topic:  # plots may stand beside a true count of the plants in them
            is_clear, is_doubtful = False, is_dosed or (are_round and np.ptp(n1) > 0)
        else:
            is_doubtful = is_clear or is_dosed or one != other
        if is_doubtful:
            yield Doubt(
                "refusal" if is_clear else "caution",
                f"The sizes could be {names}, or {table.names(one, other)}: N may also stand "
                "for nitrogen. Add the one that is right:\n"
                f"  {table.option(n1i=one, n2i=other)}\n  {table.option(**ours)}",
            )
            return
    if is_dosed and len(n1) >= 6 and np.ptp(n1):
        yield Doubt(
            "caution",
            f"{names} were read as the sizes, but look like doses, such as of nitrogen: they are "
            "much larger with the treatment. Name the sizes with --columns n1i=NAME,n2i=NAME.",
        )


def _other_sizes(table: Reading) -> list[tuple[int, int]]:
    """Those whose names say no more than that, the plainest first. A lone one is for both arms."""

    def is_a_size(place: int) -> bool:
        quantity, _, _, topic, _ = table.headings[place]
        counts_units = _UNITS & {*topic} and {*topic} <= _UNITS | {"no", "num", "number"}
        return bool(counts_units) and quantity in ("n", "") if topic else quantity == "n"

    lone = [(at, at) for at in table.unused if not table.headings[at].arm]
    found = [pair for pair in (*table.pairs("n", ""), *lone) if is_a_size(pair[0])]
    return sorted(found, key=lambda pair: bool(table.headings[pair[0]].topic))


def _are_counts(values: Floats) -> bool:
    values = values[~np.isnan(values)]
    return bool(len(values)) and bool(np.mean((values % 1 == 0) & (values >= 2)) >= 0.9)


def _sds_below_their_errors(table: Reading) -> Iterator[Doubt]:
    found = {arm: both for arm in "12" if (both := _sd_and_se(table, arm))}
    is_below, has_both = np.full((2, len(table.rows)), False)
    for sd, se in found.values():
        is_below |= (table.numbers(sd) < _ROUNDING * table.numbers(se)) & (table.numbers(sd) > 0)
        has_both |= ~np.isnan(table.numbers(sd) + table.numbers(se))
    if not (is_below := is_below & table.has_means).any():
        return
    sds, ses = zip(*found.values(), strict=True)
    problem = (
        f"{table.names(*sds)}, the SDs, are smaller than the standard errors, {table.names(*ses)}, "
        f"in {table.where(is_below)}."
    )
    if is_below.sum() <= max(1, has_both.sum() / 2):
        yield Doubt("caution", f"{problem} An SD cannot be. Check those rows.")
        return
    swapped, kept = ({f"sd{arm}i": both[at] for arm, both in found.items()} for at in (1, 0))
    yield Doubt(
        "caution" if set(table.spread_roles) & set(table.settled) else "refusal",
        f"{problem} An SD cannot be, so they are probably swapped. Add the one that is right:\n"
        f"  {table.option(**swapped)}\n  {table.option(**kept)}",
    )


def _sd_and_se(table: Reading, arm: str) -> tuple[int, int] | None:
    """An arm's two columns, if at least one is used, and used as its name says."""
    sd, se = (table.places.get(f"{kind}{arm}i") for kind in ("sd", "se"))
    if sd is not None and se is not None:
        return sd, se
    if (used := se if sd is None else sd) is None:
        return None
    ours, theirs = ("se", "sd") if sd is None else ("sd", "se")
    wanted = [{ours: theirs}.get(word, word) for word in words(table.sheet.header[used])]
    for place in table.unused if table.headings[used].quantity == ours else ():
        is_twin = table.headings[place] == table.headings[used]._replace(quantity=theirs)
        if is_twin or words(table.sheet.header[place]) == wanted:
            return (place, used) if sd is None else (used, place)
    return None


def _numbered_twins(table: Reading) -> Iterator[Doubt]:
    """Two columns of one name are refused, but R and pandas save the second with a number."""
    header = table.sheet.header
    twins = {
        role: at
        for role in table.columns
        for at in table.unused
        if role not in table.settled
        and without_its_number(header[at]) == header[table.places[role]]
        and table.sheet.has_numbers(at)
        and table.texts(at) != table.texts(table.places[role])
    }
    if twins:
        ours = {role: table.places[role] for role in twins}
        yield Doubt(
            "caution",
            f"{table.names(*twins.values())} may be meant in place of {table.names_of(*twins)}. "
            f"Add the one that is right:\n  {table.option(**twins)}\n  {table.option(**ours)}",
        )


DOUBTS_ABOUT_COLUMNS = (
    _nearly_empty_means,
    _sizes_that_are_doses,
    _sds_below_their_errors,
    _numbered_twins,
)
