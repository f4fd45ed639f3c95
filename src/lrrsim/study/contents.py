"""These functions foresee what a campaign will give, from the catalogue and from the trials."""

import math
from dataclasses import replace
from typing import Any

from ..methods.catalogue import ARMS, METHODS
from ..simulation import TRUTH_PREFIX, Label
from ..simulation.design import AnyConfiguration, can_judge_tau2
from ..simulation.measures import FURTHER_MEASURES, SUMMED_MEASURES, UNBOUNDED, ChosenMeasure
from .campaign import Campaign, CampaignSpec, Family, Trials, trial_of
from .truths import values_of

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
    truths = Campaign.of(spec, trials).truths
    for (target, _), given in found.items():
        if target in truths:
            given.add("truth")
    return found


def can_judge_intervals_for_tau2(spec: CampaignSpec, trials: Trials) -> bool:
    """Return whether the built-in intervals for τ² have the one truth that they need."""
    values = spec.settings.grid.axes.get("tau2", [None])
    is_by_replicate = f"{TRUTH_PREFIX}tau2" in trial_of(spec.generator, trials).columns
    return all(map(can_judge_tau2, values)) and not is_by_replicate


def further_measures(spec: CampaignSpec) -> dict[str, ChosenMeasure]:
    """Return those of the chosen built-in measures that sums cannot give, by name."""
    chosen = spec.settings.built_in_measures
    return {name: each for name, each in chosen.items() if each.kind in FURTHER_MEASURES}


def expected_rows(campaign: Campaign) -> list[Label]:
    """Return the target, method and measure of each row that the summary should get."""
    measures = dict(SUMMED_MEASURES)
    measures |= {name: chosen.measure for name, chosen in further_measures(campaign).items()}
    labels = []
    for (target, method), given in quantities(campaign).items():
        for name, measure in measures.items():
            if measure.applies_to(given):
                labels.append(Label(target, method, name))
        if UNBOUNDED in campaign.measures and "lower" in given:
            labels.append(Label(target, method, UNBOUNDED))
    for function in campaign.own_measures:
        labels += campaign.trial_of(function).labels
    return labels


def expected_rows_of(family: Family, campaign: Campaign) -> list[Label]:
    """Return those of the expected rows that belong to a user's method. Others have none."""
    methods = {label.method for label in campaign.trial_of(family.function).labels}
    return [label for label in expected_rows(campaign) if label.method in methods]


def null_values(campaign: Campaign) -> dict[str, float]:
    """Return the value that the tests and intervals of each target are to reject, if it is known.

    That is the one in the settings, or else 0 for a built-in target or one whose truth is ever 0.
    The elements of a vector count as one target for that.
    """
    settings = campaign.settings
    zero_truths = set(campaign.trial_of(campaign.generator).zero_truths)

    def is_ever_zero(target: str) -> bool:
        truth = campaign.truths.get(target)
        if truth is None or truth.stored_as:
            return truth is not None and not zero_truths.isdisjoint(truth.stored_as)
        return any(truth.at({truth.condition: x}) == 0 for x in values_of(truth, settings))

    found = dict.fromkeys([*filter(is_ever_zero, campaign.truths), "lrr", "tau2"], 0.0)
    for elements in campaign.vectors.values():
        if not found.keys().isdisjoint(elements):
            found |= dict.fromkeys(elements, 0.0)
    for name in sorted(settings.targets, key=lambda name: name not in campaign.vectors):
        null_value = settings.targets[name].null_value
        if null_value is not None:
            found |= dict.fromkeys(campaign.vectors.get(name, [name]), null_value)
    return found


def is_the_null(truth: Any, null_value: float | None) -> bool | None:
    """Return whether a truth is the null value, but for rounding, or None if either is unknown."""
    if null_value is None or type(truth) not in (int, float) or math.isnan(truth + null_value):
        return None
    return math.isclose(truth, null_value, rel_tol=1e-12, abs_tol=1e-15)


def missing_arms(generator_columns: list[str]) -> list[str]:
    """Return the summaries of the arms that a generator does not return, if any column is known."""
    if not generator_columns:
        return []
    return [name for name in ARMS if name not in generator_columns]
