"""These functions foresee what a campaign will give, from the catalogue and from the trials."""

import math
from dataclasses import replace
from typing import Any

from ..methods.catalogue import ARMS, METHODS
from ..simulation import TRUTH_PREFIX, Label
from ..simulation.design import AnyConfiguration, can_judge_tau2
from ..simulation.measures import FURTHER_MEASURES, SUMMED_MEASURES, UNBOUNDED
from .definition import Campaign, CampaignSpec, Family, Trials, trial_of

# For each output in the catalogue, this has its target and its quantities.
_BUILT_IN_OUTPUTS = {
    "tau2": ("tau2", {"estimate"}),
    "tau2_interval": ("tau2", {"verdict"}),
    "lrr": ("lrr", {"estimate"}),
    "lrr_interval": ("lrr", {"lower", "upper", "centre", "se", "p"}),
}


def quantities(
    campaign: Campaign, configuration: AnyConfiguration | None = None
) -> dict[tuple[str, str], set[str]]:
    """Return what each method gives, by target and method: all, or those of one configuration.

    A known truth counts as the quantity `truth`.
    """
    spec: CampaignSpec = campaign
    if configuration:
        functions = [family.function for family in campaign.families_at(configuration).values()]
        spec = replace(campaign, extra_methods=tuple(filter(None, functions)))
    return foresee_quantities(spec, campaign.trials)


def foresee_quantities(spec: CampaignSpec, trials: Trials) -> dict[tuple[str, str], set[str]]:
    """Return the `quantities` of a campaign whose measures are yet to be tried."""
    found: dict[tuple[str, str], set[str]] = {}
    has_verdicts = can_judge_intervals_for_tau2(spec, trials)
    for method in spec.settings.built_in_methods:
        for output in METHODS[method].targets:
            if output != "tau2_interval" or has_verdicts:
                target, given = _BUILT_IN_OUTPUTS[output]
                found.setdefault((target, method), set()).update(given)
    for function in spec.extra_methods:
        for label in trial_of(function, trials).labels:
            if label.method:
                found.setdefault((label.target, label.method), set()).add(label.name)
    for (target, _), given in found.items():
        if target in spec.settings.grid.axes or has_truth_by_replicate(target, spec, trials):
            given.add("truth")
    return found


def can_judge_intervals_for_tau2(spec: CampaignSpec, trials: Trials) -> bool:
    """Return whether the built-in intervals for τ² have the one truth that they need."""
    values = spec.settings.grid.axes.get("tau2", [None])
    return all(map(can_judge_tau2, values)) and not has_truth_by_replicate("tau2", spec, trials)


def expected_rows(campaign: Campaign) -> list[Label]:
    """Return the target, method and measure of each row that the summary should get."""
    measures = dict(SUMMED_MEASURES)
    for name, measure in FURTHER_MEASURES.items():
        if name in campaign.settings.measures:
            measures[name] = measure
    labels = []
    for (target, method), given in quantities(campaign).items():
        for name, measure in measures.items():
            if measure.applies_to(given):
                labels.append(Label(target, method, name))
        if UNBOUNDED in campaign.settings.measures and "lower" in given:
            labels.append(Label(target, method, UNBOUNDED))
    for function in campaign.own_measures:
        labels += campaign.trial_of(function).labels
    return labels


def expected_rows_of(family: Family, campaign: Campaign) -> list[Label]:
    """Return those of the expected rows that belong to a user's method. Others have none."""
    methods = {label.method for label in campaign.trial_of(family.function).labels}
    return [label for label in expected_rows(campaign) if label.method in methods]


def source_of_truth(target: str, campaign: Campaign) -> str:
    """Return in words where a target's true value comes from, or "" if it has none."""
    if has_truth_by_replicate(target, campaign, campaign.trials):
        return f"the generator's {TRUTH_PREFIX}{target}"
    if target in campaign.settings.grid.axes:
        return f"the condition {target}" if campaign.settings.conditions else f"the grid's {target}"
    return ""


def has_truth_by_replicate(target: str, spec: CampaignSpec, trials: Trials) -> bool:
    """Return whether the generator returns a target's truth with each replicate."""
    return TRUTH_PREFIX + target in trial_of(spec.generator, trials).columns


def null_values(campaign: Campaign) -> dict[str, float]:
    """Return the value that the tests and intervals of each target are to reject, if it is known.

    That is the one in the settings, or else 0 for a built-in target or one whose truth is ever 0.
    """
    settings, found = campaign.settings, {}
    for target, _ in quantities(campaign):
        entry = settings.targets.get(target)
        if has_truth_by_replicate(target, campaign, campaign.trials):
            is_ever_zero = target in campaign.trial_of(campaign.generator).zero_truths
        else:
            is_ever_zero = 0 in settings.grid.axes.get(target, ())
        if entry and entry.null_value is not None:
            found[target] = entry.null_value
        elif is_ever_zero or target in ("lrr", "tau2"):
            found[target] = 0.0
    return found


def is_the_null(truth: Any, null_value: float | None) -> bool | None:
    """Return whether a truth is the null value, but for rounding, or None if either is unknown."""
    if null_value is None or type(truth) not in (int, float):
        return None
    return math.isclose(truth, null_value, rel_tol=1e-12, abs_tol=1e-15)


def missing_arms(generator_columns: list[str]) -> list[str]:
    """Return the summaries of the arms that a generator does not return, if any column is known."""
    if not generator_columns:
        return []
    return [name for name in ARMS if name not in generator_columns]


def summary_attributes(campaign: Campaign) -> dict[Any, Any]:
    """Return what `plot` and `tabulate` need to know of a summary, beyond its columns."""
    settings, targets = campaign.settings, dict.fromkeys(x for x, _ in quantities(campaign))
    return {
        "level": settings.level,
        "baseline": settings.baseline,
        "common_draws": settings.common_draws,
        "null_values": null_values(campaign),
        "in_own_terms": settings.conditions is not None,
        "truths_by_replicate": [
            target
            for target in targets
            if has_truth_by_replicate(target, campaign, campaign.trials)
        ],
    }
