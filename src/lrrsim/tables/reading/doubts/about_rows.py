"""Whether a column that was not used says that some rows differ in kind."""

import re
import shlex
from collections.abc import Iterator

import numpy as np

from ..headings import words
from ..numbers import readings
from ..spreads import kind_of_spread
from .reading import Doubt, Mask, Reading

_YES, _NO = r"y(es)?|t(rue)?|1(\.0)?|x", r"no?|f(alse)?|0(\.0)?"
_REVERSAL = r"(revers(e|ed|al)|invert(ed)?|invers(e|ed|ion)|flip(ped)?)"
_REVERSED = rf"{_REVERSAL}|.*\b(low|less|small)\w*\b.*(better|good)"
_DOWN = r"-1([.,]0+)?|-|neg(ative)?|decreas\w*|down|lower|low|less|worse|bad|harmful"
_PLAIN_WAYS = r"[+-]?[01]([.,]0+)?|[+-]|pos(itive)?|neg(ative)?|(in|de)creas\w*|neutral|up|down"
_NAMES_A_WAY = re.compile(
    r"\b(dir|direction\w*|signs?|polarity|valence|multipl\w+|coin\w*|orientation|better|worse)\b"
)
_NAMES_A_REVERSAL = re.compile(rf"\b{_REVERSAL}\b")
_COMPASS = r"[nsew]{1,3}|(north|south|east|west).*|left|right|(up|down)(stream|wind|hill)"
_SPREAD_WORDS = {"error", "err", "var", "variance", "variation", "variability", "dispersion"}
_SPREAD_WORDS |= {"spread", "uncertainty", "precision", "sd", "se", "sem", "deviation"}
_KIND_WORDS = {"type", "kind", "measure", "metric", "stat", "statistic", "code", "unit", "or", "is"}
_PAIRED = r"paired|dependent|matched.?pairs?|within.?(subject|individual).*|repeated.?meas.*"
_PAIRED += r"|cross.?over|before.*after"


def _matching(table: Reading, place: int, pattern: str) -> Mask:
    found = [
        x
        for x in table.counts(place)
        if re.fullmatch(pattern, x.replace("−", "-").replace("–", "-"))
    ]
    return np.isin(table.categories[place], found)


def _name(table: Reading, place: int) -> str:
    return " ".join(words(table.sheet.header[place]))


def _values(table: Reading, place: int) -> str:
    return ", ".join(value for value, _ in table.counts(place).most_common(4))


def _reversed_rows(table: Reading) -> Iterator[Doubt]:
    found = {
        place: rows for place in table.categories if (rows := _other_way(table, place)) is not None
    }
    if table.is_flipped or not found:
        return
    # A "direction" may also be that of the treatment, so plainer names come first.
    place, *others = sorted(found, key=lambda at: "direction" in _name(table, at))
    value = table.texts(place)[int(found[place].argmax())]
    condition = shlex.quote(f"{table.sheet.name_for_options(place)}={value}")
    also = f", as may {table.names(*others)}" * bool(others)
    yield Doubt(
        "caution",
        f"{table.names(place)} ({_values(table, place)}) may say that some rows count the other "
        f"way{also}. No row was reversed. To reverse some, add:\n  --flip {condition}",
    )


def _other_way(table: Reading, place: int) -> Mask | None:
    """The rows that it would reverse, if it seems to be about that."""
    counts, name, is_given = table.counts(place), _name(table, place), table.categories[place] != ""
    if not counts or sum(count for _, count in counts.most_common(3)) < 0.97 * counts.total():
        return None
    patterns = [_REVERSED]
    is_compass = all(re.fullmatch(_COMPASS, x) for x in counts) and counts.keys() != {"n"}
    if _NAMES_A_REVERSAL.search(name):
        patterns += [_DOWN, _YES]
    elif _NAMES_A_WAY.search(name) and not is_compass:
        low_is_better = re.search(r"\b(low|less|small).*better|high.*worse", name)
        second = [re.escape(value) for value, _ in counts.most_common(2)[1:]]
        patterns += [_DOWN, _YES if low_is_better else _NO, *second]
    elif (_matching(table, place, _PLAIN_WAYS) == is_given).all() and ("-" in counts) <= (
        "+" in counts
    ):
        patterns.append(_DOWN)
    rows = next(
        (x for x in (_matching(table, place, each) for each in patterns) if x.any()),
        ~table.has_means,
    )
    rows &= table.has_means
    return rows if 0 < rows.sum() < table.has_means.sum() else None


def _spreads_of_several_kinds(table: Reading) -> Iterator[Doubt]:
    roles = table.spread_roles
    if "spread" in (*table.settled, *table.places) or len(kinds := {x[:2] for x in roles}) != 1:
        return
    (read_as,), has_spread = kinds, table.are_filled(*roles)
    for place, values in table.categories.items():
        kind_of = {value: kind_of_spread(value) for value in table.counts(place)}
        is_named = np.isin(values, [value for value, kind in kind_of.items() if kind])
        differ = (
            has_spread & is_named & ~np.isin(values, [x for x in kind_of if kind_of[x] == read_as])
        )
        advice = f"Unless they have been converted, add {table.option(spread=place)}"
        if not (differ.any() and 2 * is_named.sum() > (values != "").sum()):
            differ = _told_by_codes(table, place, has_spread)
            advice = f"If so, write SD or SE in each row, and add {table.option(spread=place)}"
        if differ.any() and not _were_converted(table, differ):
            yield Doubt(
                "caution",
                f"{table.names(place)} ({_values(table, place)}) seems to say what kind of spread "
                f"each row has, yet all of {table.names_of(*roles)} were read as "
                f"{read_as.upper()}s. {advice}",
            )


def _told_by_codes(table: Reading, place: int, has_spread: Mask) -> Mask:
    values, name = table.categories[place], set(words(table.sheet.header[place]))
    counts, nothing = np.unique(values[has_spread & (values != "")]), np.full(len(values), False)
    if not 2 <= len(counts) <= 4 or max(map(len, counts)) > 12 or table.headings[place].arm:
        return nothing
    is_code = all(x % 1 == 0 for text in counts for x in readings(text).values())
    names_a_kind = name & _SPREAD_WORDS and name <= _SPREAD_WORDS | _KIND_WORDS | {"reported"}
    if is_code and (names_a_kind or "".join(name) in ("errortype", "vartype", "sdse")):
        return has_spread & (values != "")
    return next(
        (values == x for x in counts if _scale_as_errors(table, values == x, has_spread)), nothing
    )


def _scale_as_errors(table: Reading, suspects: Mask, has_spread: Mask) -> bool:
    """Whether just their CVs fall with the root of the size, as those of standard errors do."""
    role = table.spread_roles[0]
    spread, mean, size = (table.columns[x + role[2:]].values for x in (role[:2], "m", "n"))
    rows = has_spread & (spread > 0) & (mean > 0) & (size > 1)
    if min((rows & suspects).sum(), (rows & ~suspects).sum()) < 6:
        return False
    cvs, suspects = np.log(spread[rows] / mean[rows]), suspects[rows]
    by_group = cvs - np.where(suspects, cvs[suspects].mean(), cvs[~suspects].mean())
    converted = cvs + suspects * np.log(size[rows]) / 2
    return bool(converted.var() < min(0.7 * by_group.var(), 0.3 * cvs.var()))


def _were_converted(table: Reading, rows: Mask) -> bool:
    """Then the table also has the spreads as they were reported."""
    used = table.columns[table.spread_roles[0]].values[rows]
    others = (at for at in table.unused if table.headings[at].quantity in ("sd", "se", "spread"))
    reported = [
        table.numbers(at)[rows]
        for at in others
        if table.headings[at].arm or at not in table.categories
    ]
    return bool(
        np.mean(np.any([(x > 0) & (x != used) for x in reported] or [[False]], axis=0)) > 0.5
    )


def _medians(table: Reading) -> Iterator[Doubt]:
    for place, values in table.categories.items():
        rows = _matching(table, place, r"(medians?|mdn)\b.*|med")
        is_about_them = bool(
            _matching(table, place, r"(arithmetic )?(means?|average|avg)\b.*").any()
        )
        if "median" in _name(table, place) and not rows.any():
            rows, is_about_them = (
                _matching(table, place, _YES),
                set(_name(table, place).split()) <= {"median", "is", "reported", "used"},
            )
        if (
            rows.any()
            and (is_about_them or (rows == (values != "")).all())
            and not _became_means(table, rows)
        ):
            yield Doubt(
                "caution",
                f"{table.names(place)} says that {table.where(rows)} have medians, which were "
                "read as means. Convert them, or keep only the others with --where.",
            )


def _became_means(table: Reading, rows: Mask) -> bool:
    means = table.columns["m1i"].values[rows]
    medians = (
        table.numbers(at)[rows]
        for at in table.unused
        if "median" in _name(table, at) and table.headings[at].arm == "1"
    )
    return any(np.mean((each > 0) & (each != means)) > 0.5 for each in medians)


def _rows_without_a_study(table: Reading) -> Iterator[Doubt]:
    rows = table.has_means & (np.array(table.clusters.labels) == "")
    if table.clusters.column and rows.any():
        yield Doubt(
            "caution",
            f"{table.clusters.column!r} names no study in {table.where(rows)}, so each counts as a "
            "study of its own. If some belong together, give them a label.",
        )


def _paired_arms(table: Reading) -> Iterator[Doubt]:
    places = [at for at in table.categories if _matching(table, at, _PAIRED).any()]
    places += [
        at
        for at in table.categories
        if _name(table, at) in ("paired", "is paired") and _matching(table, at, _YES).any()
    ]
    places += [at for at in table.unused if _name(table, at) in ("ri", "corr", "correlation")]
    means = [table.places[role] for role in ("m1i", "m2i")]
    if all(re.search(r"\b(pre|post|before|after|baseline)\b", _name(table, at)) for at in means):
        places += means
    if places:
        yield Doubt(
            "note",
            f"By {table.names(*places[:2])}, some arms are paired. We treat the arms as "
            "independent, which overstates a row's variance if they are positively correlated.",
        )


DOUBTS_ABOUT_ROWS = (
    _reversed_rows,
    _spreads_of_several_kinds,
    _medians,
    _rows_without_a_study,
    _paired_arms,
)
