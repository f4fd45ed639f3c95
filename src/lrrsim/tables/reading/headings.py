"""What a column's name says: which quantity, of which arm, on what topic and in what unit."""

import re
import unicodedata
from itertools import product
from typing import NamedTuple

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

# These leave no doubt that the column beside them is the treatment. "con" could be Spanish for
# "with", and "cont" contaminated, so those count only beside a word for the treatment.
SURE_CONTROLS = {*_ARMS["2"], "controls", "contr", "cntrl", "ck", "untreated", "placebo"}
SURE_CONTROLS |= {"ambient", "amb"}
_ARM_OF_WORD = {
    **dict.fromkeys([*_ARMS["1"], "ex", "expt", "experiment", "trmt", "tmt", "tr"], "1"),
    **dict.fromkeys([*SURE_CONTROLS, "con", "cont", "ctr"], "2"),
}
_ARM_OF_LETTER = {letter: arm for arm, letters in _ARM_LETTERS.items() for letter in letters}
# The first of these in a name decides, so "SE of the mean" is an error, and "N mean" a mean.
_QUANTITY_OF_WORD = {
    **dict.fromkeys(["sd", "stdev", "stddev", "stdv", "std"], "sd"),
    **dict.fromkeys(["se", "sem", "stderr"], "se"),
    **dict.fromkeys(["error", "err", "var", "variance", "cv", "ci", "dev", "lsd"], "spread"),
    **dict.fromkeys(["mean", "means", "avg", "ave", "average"], "m"),
    **dict.fromkeys(["n", "reps", "rep", "replicates", "replication", "replications"], "n"),
    **dict.fromkeys(["m", "x"], "m"),
    "s": "spread",
}
_PHRASES = {
    r"(standard|std|st) dev\w*|s d": "sd",
    r"(standard|std|st) err\w*|s e( m)?": "se",
    r"sample ?sizes?|(n|no|num|number)( of)? rep(s|licates|lications)?": "n",
}
_NO_MEANS = {"median", "medians", "mdn", "iqr", "q", "quartile", "quantile", "percentile", "range"}
_NO_MEANS |= {"lower", "upper", "limit", "bound", "lcl", "ucl", "lci", "uci", "ll", "ul", "95"}
_NO_MEANS |= {"lwr", "upr", "hpd", "hdi", "cri"}
_NO_MEANS_IF_ALONE = {("med",), ("min",), ("max",), ("p", "50")}  # "max height" may be a response
_FILLERS = {"of", "the", "for", "in", "group", "grp", "value"}
_GLUED = {
    glued: [quantity, arm]
    for quantity, arm in product(_QUANTITY_OF_WORD, [*_ARM_OF_WORD, *_ARM_OF_LETTER])
    for glued in (quantity + arm, arm + quantity)
    if glued not in (*_QUANTITY_OF_WORD, *_ARM_OF_WORD, "cm")
}


class Heading(NamedTuple):
    quantity: str  # m, sd, se or n; "spread" if it is not clear which; or none
    arm: str  # 1, 2 or none
    arm_word: str
    topic: tuple[str, ...]  # the words that are left
    unit: str


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def spaced(name: str) -> str:
    return re.sub(r"[\s._\-()\u200b\ufeff]+", " ", folded(name)).strip()


def without_its_number(name: str) -> str:
    """R and pandas tell twin headers apart as N.1, N...7 or N_2."""
    return re.sub(r"[._ ]+\d+$", "", name)


def words(name: str) -> list[str]:
    """Those of "meanT_2", "Mean T 2" and so on, less the ones that say nothing."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    text = " ".join(re.findall(r"[^\W\d_]+|\d+|%", folded(name)))
    for phrase, word in _PHRASES.items():
        text = re.sub(rf"\b(?:{phrase})\b", word, text)
    return [word for word in text.split() if word not in _FILLERS]


def _unmistakable_names() -> dict[str, str]:
    # meta's data sets have Me, Se and Ne. Their Se is an SD, and elsewhere an SE: it is not here.
    known = {"me": "m1i", "mc": "m2i", "ne": "n1i", "nc": "n2i"}
    for (quantity, names), arm in product(_QUANTITIES.items(), _ARMS):
        role = known[f"{quantity}{arm}i"] = f"{quantity}{arm}i"
        for word, arm_word, gap in product(names, _ARMS[arm], (" ", "")):
            known[f"{word}{gap}{arm_word}"] = known[f"{arm_word}{gap}{word}"] = role
        # A letter counts only after the word and set apart: C:N is no size, and "sec" no SE.
        known |= {f"{word} {letter}": role for word, letter in product(names, _ARM_LETTERS[arm])}
    return known


_UNMISTAKABLE = _unmistakable_names()


def is_no_mean(heading: Heading) -> bool:
    """A median, a quantile or a limit."""
    is_alone = not heading.quantity and heading.topic in _NO_MEANS_IF_ALONE
    return bool((is_alone and heading.arm) or _NO_MEANS & {*heading.topic, *words(heading.unit)})


def sure_role(name: str) -> str | None:
    """The role of a name that cannot be mistaken, whatever stands beside it."""
    return _UNMISTAKABLE.get(spaced(name))


def parse_heading(name: str) -> Heading:
    """Brackets hold a unit, unless they supply the arm or the quantity: "SD (control)"."""
    outside, *brackets = re.split(r"[(\[]", unicodedata.normalize("NFKC", name))
    units = []
    for inside, _, after in (part.replace("]", ")").partition(")") for part in brackets):
        so_far, within = _parse_words(f"{outside} {after}"), _parse_words(inside)
        fills_a_gap = (within.arm and not so_far.arm) or (
            within.quantity and so_far.quantity in ("", "spread") and len(inside.strip()) > 1
        )
        is_unit = not fills_a_gap or bool(within.topic)
        units += [folded(inside)] * is_unit
        outside += f" {after}" if is_unit else f" {inside} {after}"
    return _parse_words(outside)._replace(unit=" ".join(units))


def _parse_words(text: str) -> Heading:
    left = words(text)
    if not _QUANTITY_OF_WORD.keys() & left:
        left = [part for word in left for part in _GLUED.get(word, [word])]
    word = next((word for word in _QUANTITY_OF_WORD if word in left), "")
    quantity = _QUANTITY_OF_WORD.get(word, "")
    if word:
        left.remove(word)
    if quantity in ("sd", "se"):
        left = [word for word in left if word not in ("error", "mean")]
    for arm_of in (_ARM_OF_WORD, _ARM_OF_LETTER):
        if found := [word for word in left if word in arm_of]:
            if len(found) > 1:
                break
            left.remove(found[0])
            return Heading(quantity, arm_of[found[0]], found[0], tuple(left), "")
    return Heading(quantity, "", "", tuple(left), "")
