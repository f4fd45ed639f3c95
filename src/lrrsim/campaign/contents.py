"""These functions foresee what a campaign will give, from the catalogue and from the trials."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..methods.catalogue import ARMS, METHODS
from ..simulation import TRUTH_PREFIX, Label
from ..simulation.design import AnyConfiguration, can_judge_tau2
from ..simulation.measures import FURTHER_MEASURES, SUMMED_MEASURES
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
    columns = trial_of(spec.generator, trials).columns
    is_the_grids = target in ("lrr", "tau2") and not spec.settings.conditions
    return not is_the_grids and TRUTH_PREFIX + target in columns


def missing_arms(generator_columns: list[str]) -> list[str]:
    """Return the summaries of the arms that a generator does not return, if any column is known."""
    if not generator_columns:
        return []
    return [name for name in ARMS if name not in generator_columns]


def check_contents(campaign: Campaign) -> None:
    """Raise InputError if the settings do not suit what the methods give. All must be tried."""
    for check in (_check_method_names, _check_truths, _check_measures, _check_conditions):
        for problem in check(campaign):
            raise InputError(problem)


def _check_method_names(campaign: Campaign) -> Iterator[str]:
    names = list(campaign.settings.built_in_methods)
    for function in campaign.extra_methods:
        labels = campaign.trial_of(function).labels
        for name in dict.fromkeys(label.method for label in labels if label.method):
            if name in names:
                yield f"extra_methods: two methods are called {name}. Rename one."
            names.append(name)
    baseline = campaign.settings.baseline
    if baseline and baseline not in names:
        yield f"baseline: there is no method {baseline}. Choose among {', '.join(names)}."


def _check_truths(campaign: Campaign) -> Iterator[str]:
    for target, _ in quantities(campaign):
        values = campaign.settings.grid.axes.get(target, ())
        are_numbers = all(type(value) in (int, float) for value in values)
        if not (are_numbers or has_truth_by_replicate(target, campaign, campaign.trials)):
            yield (
                f"The truth of the target {target} would be the grid's {target}, which is not a "
                f"number. Rename the target, or have a generator return {TRUTH_PREFIX}{target}."
            )


def _check_measures(campaign: Campaign) -> Iterator[str]:
    given = quantities(campaign).values()
    for name in campaign.settings.built_in_measures:
        measure = FURTHER_MEASURES.get(name)
        if measure and not any(measure.applies_to(each) for each in given):
            needs = " or ".join(" and ".join(sorted(needed)) for needed in measure.needs)
            yield (
                f"measures: {name} needs a target with {needs}, and no method has one. Leave it "
                "out."
            )


def _check_conditions(campaign: Campaign) -> Iterator[str]:
    """Refuse a condition that nothing takes, which would only repeat the others' results."""
    if not (campaign.settings.conditions and campaign.generator):
        return
    taken = {name for trial in campaign.trials.values() for name in trial.takes}
    taken.update(name for method in campaign.extra_methods for name in method.where)
    taken.update(target for target, _ in quantities(campaign))
    for name in campaign.settings.grid.axes:
        if name not in taken:
            yield (
                f"conditions: nothing takes {name}. Make it an argument of the generator "
                f"{campaign.generator.name}, or one without a default of a method, or remove it."
            )


def summary_attributes(campaign: Campaign) -> dict[Any, Any]:
    """Return what `plot` and `tabulate` need to know of a summary, beyond its columns."""
    settings, targets = campaign.settings, dict.fromkeys(x for x, _ in quantities(campaign))
    return {
        "level": settings.level,
        "baseline": settings.baseline,
        "common_draws": settings.common_draws,
        "in_own_terms": settings.conditions is not None,
        "truths_by_replicate": [
            target
            for target in targets
            if has_truth_by_replicate(target, campaign, campaign.trials)
        ],
    }
