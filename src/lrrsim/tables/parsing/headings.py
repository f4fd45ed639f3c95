"""This module reads a column's name: which quantity it holds, of which arm, and in what unit."""

import re
import unicodedata
from itertools import product
from typing import NamedTuple

from . import vocabulary

NUMBER_ROLES = ("m1i", "sd1i", "se1i", "n1i", "m2i", "sd2i", "se2i", "n2i")


class Heading(NamedTuple):
    """This is what a column's name says. A field is empty if the name does not say it."""

    quantity: str  # m, sd, se or n, or "spread" for a spread of unclear kind
    arm: str  # 1 or 2
    arm_word: str  # the word that gave the arm
    topic: tuple[str, ...]  # the words that are left
    unit: str


def quantity_of(role: str) -> str:
    """Return "m", "sd", "se" or "n" for a role such as "sd1i"."""
    return role[:-2]


def normalize_case(name: str) -> str:
    """Return the name in lower case, with standard Unicode forms and single spaces."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def normalize_separators(name: str) -> str:
    """Return the name in lower case, with spaces for its dots, dashes, underscores and brackets."""
    return re.sub(r"[\s._\-()\u200b\ufeff]+", " ", normalize_case(name)).strip()


def strip_duplicate_suffix(name: str) -> str:
    """Remove the number with which R and pandas tell equal names apart, as in N.1, N...7 or N_2."""
    return re.sub(r"[._ ]+\d+$", "", name)


def _meaning_by_word(*sections: str) -> dict[str, str]:
    """Map each word in those sections of the vocabulary to the name of its list, in order."""
    meanings = {}
    for section in sections:
        for meaning, words in vocabulary.word_lists(section).items():
            meanings.update(dict.fromkeys(words, meaning))
    return meanings


_QUANTITY_OF_WORD = _meaning_by_word("headings.quantity_words", "headings.quantity_letters")
_ARM_OF_WORD = _meaning_by_word("headings.arm_words", "headings.ambiguous_arm_words")
_ARM_OF_LETTER = _meaning_by_word("headings.arm_letters")
_PHRASES = vocabulary.patterns("headings.phrases")
_FILLERS = vocabulary.word_set("headings.fillers")
_REDUNDANT_IN_SPREADS = vocabulary.word_set("headings.redundant_in_spreads")
_NOT_A_MEAN = vocabulary.word_set("headings.not_a_mean.anywhere")
_NOT_A_MEAN_IF_ALONE = vocabulary.word_set("headings.not_a_mean.alone")


def _joined_words() -> dict[str, list[str]]:
    """Map each word that joins a quantity to an arm, such as "sdc", to its two parts."""
    never_split = {*_QUANTITY_OF_WORD, *_ARM_OF_WORD, *vocabulary.word_list("headings.never_split")}
    parts = {}
    for quantity, arm in product(_QUANTITY_OF_WORD, [*_ARM_OF_WORD, *_ARM_OF_LETTER]):
        for joined in (quantity + arm, arm + quantity):
            if joined not in never_split:
                parts[joined] = [quantity, arm]
    return parts


def _unambiguous_names() -> dict[str, str]:
    """Map each name that cannot be mistaken to its role."""
    roles = _meaning_by_word("unambiguous.whole_names")
    quantities = vocabulary.word_lists("unambiguous.quantities")
    arms = vocabulary.word_lists("unambiguous.arms")
    letters = vocabulary.word_lists("headings.arm_letters")
    for quantity, arm in product(quantities, arms):
        role = f"{quantity}{arm}i"
        roles[role] = role
        for word, arm_word, gap in product(quantities[quantity], arms[arm], (" ", "")):
            roles[f"{word}{gap}{arm_word}"] = role
            roles[f"{arm_word}{gap}{word}"] = role
        # A letter counts only after the word and apart from it: C:N is no size, and "sec" no SE.
        for word, letter in product(quantities[quantity], letters[arm]):
            roles[f"{word} {letter}"] = role
    return roles


_PARTS_OF_JOINED_WORD = _joined_words()
_ROLE_OF_UNAMBIGUOUS_NAME = _unambiguous_names()


def unambiguous_role(name: str) -> str | None:
    """Return the role of a name that cannot be mistaken, whatever the other columns are called."""
    return _ROLE_OF_UNAMBIGUOUS_NAME.get(normalize_separators(name))


def split_words(name: str) -> list[str]:
    """Split a name such as "meanT_2" or "Mean T 2" into lower-case words, without the fillers."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)  # camelCase
    text = " ".join(re.findall(r"[^\W\d_]+|\d+|%", normalize_case(name)))
    for word, phrase in _PHRASES.items():
        text = re.sub(rf"\b{phrase}\b", word, text)
    return [word for word in text.split() if word not in _FILLERS]


def names_another_statistic(heading: Heading) -> bool:
    """Check whether a heading names a median, a quantile or a limit, and so is not a mean."""
    if heading.arm and not heading.quantity and " ".join(heading.topic) in _NOT_A_MEAN_IF_ALONE:
        return True
    return not _NOT_A_MEAN.isdisjoint([*heading.topic, *split_words(heading.unit)])


def parse_heading(name: str) -> Heading:
    """Return what a column's name says.

    Brackets hold a unit, unless they supply the arm or the quantity, as in "SD (control)".
    """
    text, *bracketed_parts = re.split(r"[(\[]", unicodedata.normalize("NFKC", name))
    units = []
    for part in bracketed_parts:
        inside, _, after = part.replace("]", ")").partition(")")
        if _is_unit(inside, outside=f"{text} {after}"):
            units.append(normalize_case(inside))
            text += f" {after}"
        else:
            text += f" {inside} {after}"
    return _parse_words(text)._replace(unit=" ".join(units))


def _is_unit(bracketed: str, outside: str) -> bool:
    """Check whether text in brackets is a unit, and not the arm or quantity that a name lacks."""
    inner = _parse_words(bracketed)
    outer = _parse_words(outside)
    if inner.topic:
        return True
    if inner.arm and not outer.arm:
        return False
    is_one_letter = len(bracketed.strip()) <= 1  # such as (m) for metres
    return is_one_letter or not inner.quantity or outer.quantity not in ("", "spread")


def _parse_words(text: str) -> Heading:
    """Take the quantity and the arm out of a name without brackets. The rest is its topic."""
    words = split_words(text)
    if _QUANTITY_OF_WORD.keys().isdisjoint(words):
        words = _split_joined_words(words)

    quantity = ""
    for word, meaning in _QUANTITY_OF_WORD.items():
        if word in words:
            quantity = meaning
            words.remove(word)
            break
    if quantity in ("sd", "se"):
        words = [word for word in words if word not in _REDUNDANT_IN_SPREADS]

    arm_words = [word for word in words if word in _ARM_OF_WORD]
    if not arm_words:
        arm_words = [word for word in words if word in _ARM_OF_LETTER]
    if len(arm_words) != 1:
        return Heading(quantity, arm="", arm_word="", topic=tuple(words), unit="")
    arm_word = arm_words[0]
    words.remove(arm_word)
    arm = _ARM_OF_WORD.get(arm_word) or _ARM_OF_LETTER[arm_word]
    return Heading(quantity, arm, arm_word, topic=tuple(words), unit="")


def _split_joined_words(words: list[str]) -> list[str]:
    parts = []
    for word in words:
        parts += _PARTS_OF_JOINED_WORD.get(word, [word])
    return parts
