"""These notes tell a user what they should know of their code, and of its settings."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..methods.catalogue import GIVEN, PAPERS_ESTIMATORS
from .contents import missing_arms, quantities
from .definition import Campaign

_METHODS_THAT_NEED_SIZES = ("SSW", "SSW_MP", "SSW_CR2")


def notes_on_the_code(campaign: Campaign) -> Iterator[str]:
    """Yield the trials' warnings, and then what may surprise the user about the results."""
    for warning in trial_warnings(campaign):
        yield f"Warning: {warning}"
    yield from _notes_on_the_data(campaign)
    yield from _notes_on_the_targets(campaign)


def trial_warnings(campaign: Campaign) -> Iterator[str]:
    """Yield what the trials found to be doubtful in the user's code."""
    for trial in campaign.trials.values():
        yield from trial.warnings
        if trial.conflict:
            yield f"{trial.conflict}."


def _notes_on_the_data(campaign: Campaign) -> Iterator[str]:
    settings, drawing = campaign.settings, campaign.trial_of(campaign.generator)
    loses_sds = drawing.loses_sds if campaign.generator else any(settings.grid.axes["missing_sd"])
    dropping = [name for name in settings.study_estimators if name in PAPERS_ESTIMATORS]
    if loses_sds and dropping and campaign.extra_methods:
        methods = ", ".join(method.name for method in campaign.extra_methods)
        yield (
            f"With {' and '.join(dropping)}, rows with a missing SD are dropped before {methods} "
            "can see them. The study estimator missing_cases keeps them, with sd1i and sd2i "
            "missing."
        )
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


def _notes_on_the_targets(campaign: Campaign) -> Iterator[str]:
    without_truth: list[str] = []
    without_p_value = set()
    for (target, _), given in quantities(campaign).items():
        is_estimated = "estimate" in given or "lower" in given
        if is_estimated and "truth" not in given and target not in without_truth:
            without_truth.append(target)
        if "lower" in given and "p" not in given and target not in ("lrr", "tau2"):
            without_p_value.add(target)

    if without_truth:
        example = without_truth[0]
        yield (
            f"There is no truth for {', '.join(without_truth)}, so `mean` stands in for bias and "
            f"coverage. To give one, name a parameter {example}, or a generator's column "
            f"true_{example}."
        )
    if without_p_value and "rejection" in campaign.settings.measures:
        targets = sorted(without_p_value)
        yield (
            f"For {', '.join(targets)}, `rejection` counts the intervals that exclude 0. If no "
            f"effect is another value, as for a ratio, return a p-value as {targets[0]}_p."
        )


def timeout_note(messages: Iterable[Mapping[str, Any]]) -> str:
    """Return a warning about the timeouts among the provenance's messages, or "" if none."""
    timeouts = [message for message in messages if message["kind"] == "timeout"]
    if not timeouts:
        return ""
    counts = ", ".join(f"{message['times']:,} of {message['method']}" for message in timeouts)
    return (
        f"Some fits outlasted seconds_per_fit, and count as failures: {counts}. Which "
        "ones do depends on the machine, so another run could give other numbers. With a higher "
        "limit, they are tried again."
    )
