"""Whether a column that was not used says that some rows differ in kind."""

import re
from collections.abc import Iterator

import numpy as np

from ..headings import words
from ..numbers import readings
from ..spreads import kind_columns, kind_of_spread
from .reading import NO, YES, Doubt, Mask, Reading

_SPREAD_WORDS = {"error", "err", "var", "variance", "variation", "variability", "dispersion"}
_SPREAD_WORDS |= {"spread", "uncertainty", "precision", "sd", "se", "sem", "deviation"}
_KIND_WORDS = {"type", "kind", "measure", "metric", "stat", "statistic", "code", "unit", "or", "is"}
_MEDIAN, _MEAN = r"(medians?|mdn)\b.*|med", r"(arithmetic )?(means?|average|avg)\b.*|m"
_MEDIAN_WORDS = {"median", "mean", "vs", "reported", "used", "flag", "data", "only"}
_ERROR_IN_OTHER_LANGUAGES = r"\b(err(o|or|ore|eur)|fehler\w*)\b"
_INSTEAD = r"\b(not|instead|rather than)\b"
_MISTAKES = {  # by what the rows were read as
    "mean": ("medians, not means", rf"\bmedians? .*{_INSTEAD} (a )?means?\b"),
    "sd": ("SEs, not SDs", rf"\bsem?s? .*{_INSTEAD} (an? )?sds?\b"),
    "se": ("SDs, not SEs", rf"\bsds? .*{_INSTEAD} (an? )?sem?s?\b"),
}
_WORKED_OUT = r"conver|calcul|comput|deriv|transform|multipl|estimat"
_PAIRED = r"paired|dependent|matched.?pairs?|within.?(subject|individual).*|repeated.?meas.*"
_PAIRED += r"|cross.?over|before.*after"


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
        # Among other designs, CI is control-impact.
        is_about_them = _SPREAD_WORDS & {*words(table.sheet.header[place])} or any(
            kind and value != "ci" for value, kind in kind_of.items()
        )
        if not (is_about_them and differ.any() and 2 * is_named.sum() > (values != "").sum()):
            differ = _told_by_codes(table, place, has_spread)
            advice = f"If so, write SD or SE in each row, and add {table.option(spread=place)}"
        if differ.any() and not _were_converted(table, differ):
            yield Doubt(
                "caution",
                f"{table.name_and_values(place)} seems to say what kind of spread "
                f"each row has, yet all of {table.names_of(*roles)} were read as "
                f"{read_as.upper()}s. {advice}",
            )


def _spreads_said_twice(table: Reading) -> Iterator[Doubt]:
    if "spread" not in table.places:
        return
    used = kind_columns(table.sheet, table.places["spread"])
    ours = np.array([kind_of_spread(text) for text in table.texts(used[0])])
    for place in (at for at in table.categories if at not in used):
        kinds = {value: kind_of_spread(value) for value in table.counts(place)}
        theirs = np.array([kinds.get(value, "") for value in table.categories[place].tolist()])
        if (
            all(kinds.values())
            and (differ := np.isin(theirs, ["sd", "se"]) & (theirs != ours)).any()
        ):
            yield Doubt(
                "caution",
                f"{table.names(place)} gives another kind of spread than {table.names(used[0])} in "
                f"{table.where(differ)}. If each is for one arm, put the arms in their names.",
            )


def _told_by_codes(table: Reading, place: int, has_spread: Mask) -> Mask:
    values, name = table.categories[place], set(words(table.sheet.header[place]))
    counts, nothing = np.unique(values[has_spread & (values != "")]), np.full(len(values), False)
    if not 2 <= len(counts) <= 4 or max(map(len, counts)) > 12 or table.headings[place].arm:
        return nothing
    is_code = all(x % 1 == 0 for text in counts for x in readings(text).values())
    names_a_kind = name & _SPREAD_WORDS and name <= _SPREAD_WORDS | _KIND_WORDS | {"reported"}
    names_a_kind = names_a_kind or "".join(name) in ("errortype", "vartype", "sdse")
    abbreviates_errors = re.search(_ERROR_IN_OTHER_LANGUAGES, " ".join(name)) and all(
        len(x.replace(".", "")) == 2 and not re.fullmatch(NO, x) for x in counts
    )
    if is_code and (names_a_kind or abbreviates_errors):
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
    how = "" if table.sheet.is_frame else " with --where"
    for place, values in table.categories.items():
        name, rows = set(words(table.sheet.header[place])), table.rows_saying(place, _MEDIAN)
        is_about_them = table.rows_saying(place, _MEAN).any() or (rows == (values != "")).all()
        which = table.where(rows) if rows.any() and is_about_them else ""
        if not rows.any() and "median" in name and name <= _MEDIAN_WORDS | _KIND_WORDS:
            if "mean" in name:  # its codes could be either way round
                rows, which = values != "", "some rows" * (len(table.counts(place)) > 1)
            elif (rows := table.rows_saying(place, YES)).any():
                which = table.where(rows)
        if which and not _became_means(table, rows):
            yield Doubt(
                "caution",
                f"{table.names(place)} says that {which} have medians, which were read as means. "
                f"Convert them, or keep only the others{how}.",
            )


def _became_means(table: Reading, rows: Mask) -> bool:
    means = table.columns["m1i"].values[rows]
    medians = (
        table.numbers(at)[rows]
        for at in table.unused
        if "median" in table.name_in_words(at) and table.headings[at].arm == "1"
    )
    return any(np.mean((each > 0) & (each != means)) > 0.5 for each in medians)


def _remarks(table: Reading) -> Iterator[Doubt]:
    """Such as "SE reported, not SD". Most remarks that name both tell of a conversion."""
    read_as = {role[:2] for role in table.spread_roles if "spread" not in table.places}
    mistakes = [(*_MISTAKES["mean"], _became_means)]
    mistakes += [(*_MISTAKES[kind], _were_converted) for kind in read_as if len(read_as) == 1]
    for place in (at for at in table.unused if not table.sheet.has_numbers(at)):
        texts = table.texts(place)
        remarks = {x: " ".join(words(x)) for x in set(texts) if re.search(_INSTEAD, x.lower())}
        for what, pattern, were_mended in mistakes:
            saying = {
                text
                for text, plain in remarks.items()
                if re.search(pattern, plain) and not re.search(_WORKED_OUT, plain)
            }
            if not saying:
                continue
            rows = table.has_means & [text in saying for text in texts]
            if rows.any() and not were_mended(table, rows):
                yield Doubt(
                    "caution",
                    f"{table.names(place)} says that there are {what}, in {table.where(rows)}. "
                    "They were read as they stand, so convert them if that has not been done.",
                )


def _rows_without_a_study(table: Reading) -> Iterator[Doubt]:
    rows = table.has_means & (np.array(table.clusters.labels) == "")
    if table.clusters.column and rows.any():
        yield Doubt(
            "caution",
            f"{table.clusters.column!r} names no study in {table.where(rows)}, so each counts as a "
            "study of its own. If some belong together, give them a label.",
        )


def _paired_arms(table: Reading) -> Iterator[Doubt]:
    places = [at for at in table.categories if table.rows_saying(at, _PAIRED).any()]
    places += [
        at
        for at in table.categories
        if table.name_in_words(at) in ("paired", "is paired") and table.rows_saying(at, YES).any()
    ]
    places += [
        at for at in table.unused if table.name_in_words(at) in ("ri", "corr", "correlation")
    ]
    means = [table.places[role] for role in ("m1i", "m2i")]
    if all(
        re.search(r"\b(pre|post|before|after|baseline)\b", table.name_in_words(at)) for at in means
    ):
        places += means
    if places:
        yield Doubt(
            "note",
            f"By {table.names(*places[:2])}, some arms are paired. We treat the arms as "
            "independent, which overstates a row's variance if they are positively correlated.",
        )


DOUBTS_ABOUT_ROWS = (
    _spreads_said_twice,
    _spreads_of_several_kinds,
    _medians,
    _remarks,
    _rows_without_a_study,
    _paired_arms,
)
