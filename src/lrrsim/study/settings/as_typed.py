"""This module compares settings as they were typed with what YAML makes of them.

YAML reads `5:10` as 310 and `010` as 8, and keeps only the last of two equal keys. The values that
reach `Settings` show no trace of that, so these checks look at the text.
"""

import os
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from ...errors import InputError
from .aliases import refuse_endless_aliases
from .keys import Settings
from .values import describe_a_number_in_quotes, is_a_number_in_quotes, own_value

_TEXT_KEYS = {"results", "title", "aims", "baseline", "name"}
_KEYS_OF_OWN_VALUES = {"conditions", "arguments", "where"}
_WHOLE_NUMBER_KEYS = {
    *("seed", "replications", "ranks", "configurations_per_job"),
    *("k", "n", "effects_per_study"),
}
_KEYS_BELOW_1000 = {"level", "lrr", "tau2", "control_share", "within_share", "missing_sd"}

_NUMBER = r"[-+]?\d+(\.\d+)?"


class _Finding(NamedTuple):
    node: Node
    text: str


class _Place(NamedTuple):
    """This says what kind of value is expected somewhere in the settings."""

    key: str
    is_a_parameter: bool  # of the user's own naming, so that it may be any number or word
    is_an_argument: bool = False  # of a method's entry, which may also be null
    is_a_pattern: bool = False  # a list within a list, whose order and repeats have a meaning
    is_among_words: bool = False  # in a list that has other words, so that F is one too

    def is_among(self, keys: set[str]) -> bool:
        """Return whether the value belongs to one of those keys of ours."""
        return self.key in keys and not self.is_a_parameter


def check_as_typed(files: Iterable[str | Path], options: Iterable[str] = ()) -> None:
    """Raise InputError if any setting could have been read otherwise than it was meant.

    `options` are the entries of Snakemake's --config, each as `key=value`.
    """
    found: list[tuple[str, _Finding]] = []
    for file in dict.fromkeys(Path(os.path.relpath(each)) for each in files):
        for finding in _check_file(file):
            found.append((f"{file}, line {finding.node.start_mark.line + 1}", finding))
    for option in options:
        key, _, value = option.partition("=")
        # Snakemake does not let YAML give types to these.
        for finding in _check_text(f"{key}: {value}", yaml.BaseLoader):
            found.append((f"--config {key}", finding))

    errors = [f"{where}: {finding.text}" for where, finding in found]
    if errors:
        raise InputError("\n  ".join(["The settings need mending:", *dict.fromkeys(errors)]))


def _check_file(file: Path) -> Iterator[_Finding]:
    refuse_endless_aliases(file)
    if file.is_file():  # and not a pipe, which can be read only once
        yield from _check_text(file.read_bytes(), yaml.SafeLoader)


def _check_text(text: str | bytes, loader: Any) -> Iterator[_Finding]:
    try:
        root = yaml.compose(text, loader)
    except yaml.YAMLError:
        return  # whoever loads it reports that, unless it is JSON
    for settings in _mappings_of_settings(root):
        yield from _check_mapping(settings, _Place("", is_a_parameter=False))


def _mappings_of_settings(node: Node | None) -> Iterator[MappingNode]:
    """Yield the whole file, or, if it is a larger workflow's, the parts that hold only our keys."""
    if not isinstance(node, MappingNode):
        return
    if all(str(key.value) in (*Settings.model_fields, "<<") for key, _ in node.value):
        yield node
    else:
        for _, value in node.value:
            yield from _mappings_of_settings(value)


def _check_mapping(mapping: MappingNode, place: _Place) -> Iterator[_Finding]:
    are_labels = place.is_among({"labels"})
    are_parameters = place.is_a_parameter or place.key in _KEYS_OF_OWN_VALUES
    are_arguments = place.is_an_argument or place.is_among({"arguments"})
    first_lines: dict[str, int] = {}
    for key, value in mapping.value:
        name = str(key.value)
        if name in first_lines:
            yield _Finding(
                key,
                f"`{name}` is also set on line {first_lines[name]}, and YAML would drop that "
                "one. Keep one of the two.",
            )
        first_lines.setdefault(name, key.start_mark.line + 1)
        if _type_of(key) in ("bool", "null") and not (are_labels and name in ("true", "false")):
            yield _Finding(key, f"YAML does not read `{name}` as a name. Put it in quotes.")
        inner = _Place("title" if are_labels else name, are_parameters, are_arguments)
        yield from _check_value(value, inner)  # a label is a text, as a title is


def _check_value(node: Node, place: _Place) -> Iterator[_Finding]:
    if isinstance(node, MappingNode):
        yield from _check_mapping(node, place)
    elif isinstance(node, SequenceNode):
        yield from _check_commas(node, place)
        place = place._replace(is_among_words=any(map(_is_plainly_a_word, node.value)))
        for item in node.value:
            is_nested = isinstance(item, SequenceNode)
            yield from _check_value(item, place._replace(is_a_pattern=is_nested))
    elif not _is_unquoted(node) and place.is_a_parameter and is_a_number_in_quotes(node.value):
        yield _Finding(node, describe_a_number_in_quotes(node.value))
    elif _is_unquoted(node):
        if place.is_among(_TEXT_KEYS):
            finding = _check_a_text(node)
        else:
            finding = _check_a_number(node, place) or _check_a_word(node, place)
        if finding:
            yield finding


def _is_unquoted(node: Node) -> bool:
    return isinstance(node, ScalarNode) and not node.style


def _is_plainly_a_word(node: Node) -> bool:
    value = own_value(node.value)
    return _type_of(node) == "str" and isinstance(value, str) and value not in ("T", "F")


def _type_of(node: Node) -> str:
    """Return YAML's name for the type of a value, such as "int" or "str"."""
    return node.tag.rpartition(":")[2]


def _as_read(node: Node) -> Any:
    return yaml.safe_load(node.value)


def _check_a_text(node: Node) -> _Finding | None:
    if _type_of(node) in ("int", "float", "bool") and str(_as_read(node)) != node.value:
        return _Finding(node, f"YAML reads `{node.value}` as {_as_read(node)}. Put it in quotes.")
    return None


def _check_a_number(node: Node, place: _Place) -> _Finding | None:
    """Return how YAML misreads something that was typed as a number, if it does."""
    typed = node.value
    is_a_number = _type_of(node) in ("int", "float")

    if re.fullmatch(rf"{_NUMBER}(:{_NUMBER})+", typed):
        reading = f"reads `{typed}` as {_as_read(node)}, and " if is_a_number else ""
        advice = "Write out each value, as in [5, 6, 7]."
        return _Finding(node, f"YAML {reading}has no ranges. {advice}")

    if is_a_number and re.fullmatch(r"[-+]?0\d+", typed) and _as_read(node) != int(typed):
        text = f"YAML reads `{typed}` as {_as_read(node)}, in base 8."
        return _Finding(node, f"{text} Write either {int(typed)} or {_as_read(node)}.")

    has_odd_groups = not re.fullmatch(r"[-+]?\d{1,3}(_\d{3})+(\.\d*)?", typed)
    if re.fullmatch(r"[-+]?\d+(_\d+)+", typed) and has_odd_groups:
        text = (
            f"`{typed}` is read as the number {int(typed)}. Write that, or put the word in quotes."
        )
        return _Finding(node, text)

    if re.fullmatch(r"[-+]?\d+(,\d+)+", typed):
        return _Finding(
            node,
            f"`{typed}` is not a number. Write decimals as 0.5, thousands as 1000, and a list as "
            "[0, 5].",
        )

    if re.fullmatch(r"[1-9]\d{0,2}\.\d00", typed) and not place.is_among(_KEYS_BELOW_1000):
        whole = typed.replace(".", "")
        text = f"`{typed}` is read as {float(typed):g}. Write either {whole} or {float(typed):g}."
        return _Finding(node, text)
    return None


def _check_a_word(node: Node, place: _Place) -> _Finding | None:
    """Check a value of a user's own parameter, where nothing else would refuse a wrong type."""
    if not place.is_a_parameter:
        return None
    typed = node.value
    if _type_of(node) == "bool" and typed.lower() not in ("true", "false"):
        reading = str(_as_read(node)).lower()
        text = f"YAML reads `{typed}` as {reading}. Write {reading}, or put the word in quotes."
        return _Finding(node, text)
    if _type_of(node) in ("null", "timestamp") and typed and not place.is_an_argument:
        return _Finding(node, f"YAML does not read `{typed}` as a word. Put it in quotes.")
    if typed in ("T", "F") and not place.is_among_words:
        text = "T and F are read as words. Write true and false, or put them in quotes."
        return _Finding(node, text)
    if re.fullmatch(rf"{_NUMBER}(( +| *(-|\.\.+|to) *){_NUMBER})+", typed):
        return _Finding(
            node,
            f"`{typed}` is read as one word. Write numbers as in [5, 6, 7], or put the word in "
            "quotes.",
        )
    return None


def _check_commas(sequence: SequenceNode, place: _Place) -> Iterator[_Finding]:
    """Check a list such as [0,1, 0,5], whose commas may be meant as parts of its numbers."""
    items = sequence.value
    if not all(_is_unquoted(item) and re.fullmatch(_NUMBER, item.value) for item in items):
        return
    typed = [item.value for item in items]
    groups = _split_at_spaces(items)
    joined = [group for group in groups if len(group) > 1 and all(map(_is_whole, group))]
    if not joined:
        return
    reading = f"[{', '.join(map(','.join, groups))}] is read as the {len(items)} values "
    reading += ", ".join(typed)
    advice = "Write decimals as 0.5 and thousands as 1000, and put a space after each comma."

    has_a_leading_zero = any(re.match(r"0\d", part) for group in joined for part in group[1:])
    is_spaced_unevenly = len(groups) > 1
    if place.is_among(_WHOLE_NUMBER_KEYS):
        is_doubtful = is_spaced_unevenly and any(map(_could_be_thousands, joined))
    else:
        # Someone who writes 0.5 does not also write 0,5, unless the repeats give them away.
        has_repeats = len(set(typed)) < len(typed) and not place.is_a_pattern
        could_be_decimals = all(map(_could_be_a_decimal, joined)) and all(map(_is_whole, typed))
        could_be_thousands = is_spaced_unevenly and any(map(_could_be_thousands, joined))
        is_doubtful = has_repeats or could_be_decimals or could_be_thousands
    if has_a_leading_zero or is_doubtful:
        yield _Finding(sequence, f"{reading}. {advice}")


def _split_at_spaces(items: list[Node]) -> list[list[str]]:
    """Group a list's values, so that those with only a comma between them stay together."""
    groups = [[item.value] for item in items[:1]]
    for before, item in pairwise(items):
        if item.start_mark.index == before.end_mark.index + 1:
            groups[-1].append(item.value)
        else:
            groups.append([item.value])
    return groups


def _is_whole(typed: str) -> bool:
    return "." not in typed


def _could_be_a_decimal(group: list[str]) -> bool:
    """Return whether two numbers could be one, as 0,5 could. Nobody means one by 5,10 or 8,16."""
    if len(group) != 2:
        return False
    first, second = map(int, group)
    are_rising_sizes = 2 <= first < second and second >= 10 and (first >= 4 or second % 10 == 0)
    return not are_rising_sizes


def _could_be_thousands(group: list[str]) -> bool:
    return len(group[0]) <= 2 and all(len(part) == 3 for part in group[1:])
