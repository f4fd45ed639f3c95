"""Remarks on a user's code and settings. No number depends on any: that would stop the run."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..methods.catalogue import GIVEN, PAPER
from ..simulation import TRUTH_PREFIX
from ..text import counted
from .campaign import Campaign
from .contents import can_judge_intervals_for_tau2, missing_arms, quantities
from .settings.keys import Settings

_METHODS_THAT_NEED_SIZES = ("SSW", "SSW_MP", "SSW_CR2")


def describe_size(settings: Settings) -> str:
    """Return a text such as "9 configurations of up to 1,000 replications"."""
    replications = counted(settings.replications, "replication")
    at_most = "up to " if settings.precision else ""
    return f"{counted(settings.grid.size, 'configuration')} of {at_most}{replications}"


def notes_on_the_code(campaign: Campaign) -> Iterator[str]:
    """Yield the trials' remarks, and then what may surprise the user about the results."""
    for trial in campaign.trials.values():
        yield from trial.remarks
    yield from notes_on_unchecked_code(campaign)
    yield from _notes_on_the_data(campaign)
    yield from _notes_on_the_targets(campaign)


def notes_on_unchecked_code(campaign: Campaign) -> Iterator[str]:
    """Yield a sentence on each function that has `unchecked: true`."""
    for function in campaign.functions:
        if function.unchecked:
            what = (
                "no fit to its data was" if function is campaign.generator else "its fits were not"
            )
            yield (
                f"{function.subject} has `unchecked: true`. The study's author vouches for its "
                f"random numbers, and {what} audited."
            )


def _notes_on_the_data(campaign: Campaign) -> Iterator[str]:
    """Yield a note on each part of the data that the built-in methods will ignore or lack."""
    settings, drawing = campaign.settings, campaign.trial_of(campaign.generator)
    if "yi" in drawing.columns and GIVEN not in settings.study_estimators:
        yield (
            "The generator's yi is ignored: the effects are computed from its arms. To use its "
            f"yi and vi, add `{GIVEN}` to study_estimators."
        )
    failing = [name for name in settings.built_in_methods if name in _METHODS_THAT_NEED_SIZES]
    if failing and {"n1i", "n2i"} & set(missing_arms(drawing.columns)):
        yield (
            f"The generator returns no sizes n1i and n2i, so {', '.join(failing)} will fail on "
            "every replicate. Return them, or name other `methods`."
        )
    judged = [name for name in settings.built_in_methods if name in PAPER.names("tau2_interval")]
    if judged and not can_judge_intervals_for_tau2(campaign, campaign.trials):
        yield (
            f"The intervals for tau2 of {', '.join(judged)} have no rows, since they can be judged "
            "only against a condition tau2."
        )


def _notes_on_the_targets(campaign: Campaign) -> Iterator[str]:
    """Yield a note on the targets that have no truth."""
    without_truth = dict.fromkeys(
        target
        for (target, _), given in quantities(campaign).items()
        if {"estimate", "lower"} & given and "truth" not in given
    )
    if without_truth:
        note = (
            f"There is no truth for {textwrap.shorten(', '.join(without_truth), 200)}, so `mean` "
            "stands in for bias and coverage."
        )
        if campaign.generator:
            example = next(iter(without_truth))
            note += (
                f" To give one, add a condition {example}, have the generator return "
                f"true_{example}, or set `targets: {{ {example}: {{ truth: … }} }}`."
            )
        yield " ".join([note, *_unmatched_truths(campaign)])


def _unmatched_truths(campaign: Campaign) -> Iterator[str]:
    """Yield a sentence on the generator's truths that no target has, as after a slip in a name."""
    taken = {name for truth in campaign.truths.values() for name in truth.stored_as}
    taken |= campaign.vectors.keys()
    unmatched = [
        name
        for name in campaign.trial_of(campaign.generator).columns
        if name.startswith(TRUTH_PREFIX) and name.removeprefix(TRUTH_PREFIX) not in taken
    ]
    if unmatched:
        names = textwrap.shorten(", ".join(unmatched), 200)
        yield f"The generator does return {names}, but no method has a target of that name."


def timeout_note(messages: Iterable[Mapping[str, Any]]) -> str:
    """Return a remark on the timeouts among the provenance's messages, or "" if none."""
    timeouts = [message for message in messages if message["kind"] == "timeout"]
    if not timeouts:
        return ""
    counts = ", ".join(f"{message['times']:,} of {message['method']}" for message in timeouts)
    return (
        f"Some fits outlasted seconds_per_fit, and count as failures: {counts}. Which "
        "ones do depends on the machine, so another run could give other numbers. With a higher "
        "limit, they are tried again."
    )


def warnings_note(counts: Mapping[str, int]) -> str:
    """Return a sentence on how many fits of each method gave warnings, or "" if none did."""
    if not counts:
        return ""
    each = ", ".join(f"{count:,} of {method}" for method, count in counts.items())
    return f"{counted(sum(counts.values()), 'fit')} gave warnings: {each}."
