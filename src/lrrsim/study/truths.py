"""Where each target's true value comes from.

The first of these that a target has is its truth: its entry under `targets`, the generator's
true_T, and the condition T. The element beta.x1 of a vector may take it from that of beta.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ..simulation import EVERY_ELEMENT, TRUTH_PREFIX
from ..simulation.design import value_text
from .settings.keys import Settings

Vectors = Mapping[str, list[str]]  # the targets that are each vector's elements, in order


class Truth(NamedTuple):
    """The source of one target's true value."""

    description: str
    value: Any = None
    condition: str = ""
    position: int | None = None  # within the value or the condition, if that is a vector
    # For a truth that comes with each replicate, the names under which it may be stored.
    stored_as: tuple[str, ...] = ()
    is_known_to_jobs: bool = False  # otherwise their sums are of no use

    def at(self, values: Mapping[str, Any]) -> Any:
        """Return it in the configuration with those values, or None if that does not tell."""
        value = values[self.condition] if self.condition else self.value
        if self.position is None or value is None:
            return value
        return value[self.position] if self.position < len(value) else None


def find_truths(
    settings: Settings, targets: Iterable[str], vectors: Vectors, columns: Collection[str]
) -> dict[str, Truth]:
    """Return the truth of each target that has one. `columns` are the names in the data."""
    vector_of = {element: name for name, elements in vectors.items() for element in elements}
    found = {}
    for target in targets:
        truth = _own_truth(target, settings, columns)
        if target in vector_of and not _from_the_entry(target, settings):
            vector = vector_of[target]
            position = vectors[vector].index(target)
            by_position = _truth_of_an_element(vector, position, settings, columns)
            is_unnamed = target == f"{vector}.{position + 1}"
            truth = (by_position or truth) if is_unnamed else (truth or by_position)
        if truth:
            found[target] = truth
    return found


def _from_the_entry(name: str, settings: Settings) -> Truth | None:
    given = settings.targets[name].truth if name in settings.targets else None
    if isinstance(given, str):
        return Truth(f"the condition {given}", condition=given)
    return None if given is None else Truth(value_text(given), value=given)


def _own_truth(target: str, settings: Settings, columns: Collection[str]) -> Truth | None:
    if truth := _from_the_entry(target, settings):
        return truth
    condition = target if target in settings.grid.axes else ""
    if TRUTH_PREFIX + target in columns:
        description = f"the generator's {TRUTH_PREFIX}{target}"
        return Truth(description, None, condition, stored_as=(target,), is_known_to_jobs=True)
    if condition:
        return Truth(f"the condition {target}", condition=target, is_known_to_jobs=True)
    return None


def _truth_of_an_element(
    vector: str, position: int, settings: Settings, columns: Collection[str]
) -> Truth | None:
    description = f"element {position + 1} of "
    truth = _from_the_entry(vector, settings)
    stored_as = f"{vector}.{position + 1}", f"{vector}.{EVERY_ELEMENT}"
    if truth is None and any(TRUTH_PREFIX + name in columns for name in stored_as):
        description += f"the generator's {TRUTH_PREFIX}{vector}"
        return Truth(description, position=position, stored_as=stored_as)
    if truth is None and isinstance(settings.grid.axes.get(vector, [None])[0], tuple):
        truth = Truth(f"the condition {vector}", condition=vector)
    if truth and isinstance(values_of(truth, settings)[0], tuple):
        return truth._replace(description=description + truth.description, position=position)
    return truth


def values_of(truth: Truth, settings: Settings) -> tuple[Any, ...]:
    """Return every value of the number, vector or condition from which a truth is taken."""
    return settings.grid.axes[truth.condition] if truth.condition else (truth.value,)


def problems_with_truths(
    settings: Settings, truths: Mapping[str, Truth], columns: Collection[str]
) -> Iterator[str]:
    """Yield what is wrong with any truth that is not taken from a vector."""
    for target, truth in truths.items():
        if truth.stored_as or truth.position is not None:
            continue
        if not all(type(value) in (int, float) for value in values_of(truth, settings)):
            yield (
                f"The truth of the target {target} would be {truth.description}, which is not a "
                f"number. Rename the target, or have a generator return {TRUTH_PREFIX}{target}."
            )
        if TRUTH_PREFIX + target in columns:
            yield (
                f"targets: {target} has a truth there, and the generator also returns "
                f"{TRUTH_PREFIX}{target}. Remove one of the two."
            )


def problems_with_vector(
    vector: str,
    orders: Collection[tuple[str, ...]],
    settings: Settings,
    truths: Mapping[str, Truth],
    columns: Collection[str],
) -> Iterator[str]:
    """Yield why its elements cannot be given their truths. `orders` has those of each method."""
    elements = list(dict.fromkeys(element for order in orders for element in order))
    by_position = [truths[x] for x in elements if x in truths and truths[x].position is not None]
    example = f"`targets: {{ {elements[-1]}: {{ truth: … }} }}`"
    has_one_number = vector in settings.grid.axes or TRUTH_PREFIX + vector in columns
    if has_one_number and not any(element in truths for element in elements):
        yield (
            f"{vector} is returned as the vector {', '.join(elements[:5])}, but its truth names "
            f"none of those. Return one number, or say which element is meant, as in {example}."
        )
    if not by_position:
        return
    truth = by_position[0]
    source = truth.description.partition(" of ")[2]
    advice = f"Make them agree, or give each element its own truth, as in {example}."
    if truth.stored_as:
        numbers = (name.removeprefix(f"{TRUTH_PREFIX}{vector}.") for name in columns)
        lengths = {max(map(int, filter(str.isdecimal, numbers)), default=len(elements))}
    else:
        lengths = set(map(len, values_of(truth, settings)))
    are_unnamed = elements == [f"{vector}.{number + 1}" for number in range(len(elements))]
    if len(orders) > 1:
        yield (
            f"The elements of {vector} take their truths from {source} by position, but the "
            f"methods do not all return the same elements in the same order. {advice}"
        )
    elif max(lengths) != len(elements) or (len(lengths) > 1 and not are_unnamed):
        yield (
            f"{vector} is returned with {len(elements)} elements, but its truth, {source}, has "
            f"{' or '.join(map(str, sorted(lengths)))}. {advice}"
        )
