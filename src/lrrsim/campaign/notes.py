"""These notes tell a user what they should know of their code, and of its settings."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..methods.catalogue import GIVEN, PAPER, PAPERS_ESTIMATORS
from ..simulation import TRUTH_PREFIX
from .contents import can_judge_intervals_for_tau2, missing_arms, quantities
from .definition import Campaign
from .settings.grid import Grid

_METHODS_THAT_NEED_SIZES = ("SSW", "SSW_MP", "SSW_CR2")


def notes_on_the_code(campaign: Campaign) -> Iterator[str]:
    """Yield the trials' warnings, and then what may surprise the user about the results."""
    for warning in trial_warnings(campaign):
        yield f"Warning: {warning}"
    yield from _notes_on_the_grid(campaign)
    yield from _notes_on_the_data(campaign)
    yield from _notes_on_the_truths(campaign)
    yield from _notes_on_the_targets(campaign)


def trial_warnings(campaign: Campaign) -> Iterator[str]:
    """Yield what the trials found to be doubtful in the user's code."""
    for trial in campaign.trials.values():
        yield from trial.warnings
        if trial.conflict:
            yield f"{trial.conflict}."


def _notes_on_the_grid(campaign: Campaign) -> Iterator[str]:
    """Yield what `grid` beside a generator assumes, and what never reaches a function."""
    settings, generator = campaign.settings, campaign.generator
    if generator is None:
        return
    if not settings.conditions:
        papers = Grid().axes
        keys = [key for key in ("lrr", "tau2", "k") if settings.grid.axes[key] == papers[key]]
        if keys:
            yield (
                f"The grid has the paper's values of {', '.join(keys)}, as it does for a key that "
                "you leave out. With `conditions` in place of `grid`, only your own names exist."
            )
    for method in campaign.extra_methods:
        removed, rows = campaign.trial_of(method).rows_removed or (0, 0)
        if removed:
            advice = "Under @lrrsim.per_replicate and the study estimator `given`,"
            yield (
                f"In its trial, {removed:,} of {rows:,} rows were removed before {method.name} saw "
                "them, as a row without a usable effect and variance always is. "
                f"{advice if settings.conditions else 'With `conditions` in place of `grid`,'} it "
                "would get the data untouched."
            )


def _notes_on_the_data(campaign: Campaign) -> Iterator[str]:
    """Yield a note on each part of the data that the methods will ignore or lack."""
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


def _notes_on_the_truths(campaign: Campaign) -> Iterator[str]:
    settings, drawing = campaign.settings, campaign.trial_of(campaign.generator)
    if not (settings.conditions and campaign.generator and drawing.seconds):
        return
    for target in dict.fromkeys(target for target, _ in quantities(campaign)):
        varies = len(settings.grid.axes.get(target, ())) > 1
        if varies and target not in drawing.takes and TRUTH_PREFIX + target not in drawing.columns:
            yield (
                f"Warning: the condition {target} is the truth of that target, but the generator "
                f"{campaign.generator.name} has no such argument, so the data do not follow it."
            )
    judged = [name for name in settings.built_in_methods if name in PAPER.names("tau2_interval")]
    if judged and not can_judge_intervals_for_tau2(campaign, campaign.trials):
        yield (
            f"The intervals for tau2 of {', '.join(judged)} have no rows, since they can be judged "
            "only against a condition tau2."
        )


def _notes_on_the_targets(campaign: Campaign) -> Iterator[str]:
    """Yield notes on targets that have no truth, or whose `rejection` may mislead."""
    without_truth: list[str] = []
    without_p_value = set()
    for (target, _), given in quantities(campaign).items():
        is_estimated = "estimate" in given or "lower" in given
        if is_estimated and "truth" not in given and target not in without_truth:
            without_truth.append(target)
        if "lower" in given and "p" not in given and target not in ("lrr", "tau2"):
            without_p_value.add(target)

    for bound in [target for target in without_truth if target.endswith("_lower")]:
        target = bound.removesuffix("_lower")
        if f"{target}_upper" in without_truth:
            yield (
                f"Warning: {bound} and {target}_upper are taken as two targets. If they are an "
                f"interval, return them in a list as {target}_interval."
            )
    if without_truth:
        example = without_truth[0]
        kind = "condition" if campaign.settings.conditions else "parameter"
        yield (
            f"There is no truth for {', '.join(without_truth)}, so `mean` stands in for bias and "
            f"coverage. To give one, name a {kind} {example}, or have a generator return "
            f"true_{example}."
        )
    if without_p_value and "rejection" in campaign.settings.measures:
        targets = sorted(without_p_value)
        yield (
            f"For {', '.join(targets)}, `rejection` counts the intervals that exclude 0. If no "
            f"effect is another value, as for a ratio, return a p-value as {targets[0]}_p."
        )
    if "rejection" in campaign.settings.measures:
        for target in dict.fromkeys(target for target, _ in quantities(campaign)):
            truths = campaign.settings.grid.axes.get(target, ())
            if 1 in truths and 0 not in truths and target not in ("lrr", "tau2"):
                yield (
                    f"`rejection` is called power wherever the truth is not 0, so also at {target} "
                    "= 1. If that is a ratio's null, use its log, or rename `power` under `labels`."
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
