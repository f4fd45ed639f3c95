"""This module describes the targets, methods and measures of a study for its report."""

import json
from typing import Any

from ..methods.catalogue import GIVEN, METHODS, MULTILEVEL
from ..privacy import without_private_paths
from ..simulation.design import value_text
from ..simulation.measures import REJECTION, ChosenMeasure
from ..study.campaign import Campaign
from ..study.contents import further_measures, null_values, quantities
from ..user_code.references import UserFunction
from ..views.names import Names

_ESTIMATORS = {
    "usual": (
        "The effect is the log of the ratio of the two means, and its variance is c_T + c_C. For "
        "each arm, c is SD² / (n × mean²)."
    ),
    "corrected": (
        "The log of the ratio of the means gets the bias correction (c_T − c_C)/2, and its "
        "variance c_T + c_C gets (c_T² − c_C²)/2. For each arm, c is SD² / (n × mean²). The minus "
        "in the variance is as the paper prints it, whereas its source, Lajeunesse (2015), has a "
        "plus. The minus gives more weight to studies with a noisy control arm, and so biases "
        "inverse-variance means downwards: by about 0.03 at n = 4 and λ = τ² = 0. The study "
        "estimator lajeunesse has the plus."
    ),
    "lajeunesse": (
        "The log of the ratio of the means gets the bias correction (c_T − c_C)/2, and its "
        "variance c_T + c_C gets (c_T² + c_C²)/2, as in Lajeunesse (2015). For each arm, c is "
        "SD² / (n × mean²)."
    ),
    "typical_cv": "Lajeunesse's (2015) formulas, with the median study's CV in every variance.",
    "all_cases": "Lajeunesse's (2015) formulas, with the studies' mean CV in every variance.",
    "missing_cases": "Lajeunesse's (2015) formulas, with the mean CV where an SD is missing.",
}
_QUANTITY_NAMES = {
    "estimate": "estimate",
    "se": "standard error",
    "lower": "interval",
    "p": "p-value",
}


def describe_study(campaign: Campaign) -> dict[str, Any]:
    """Return what the report's template knows as `study`."""
    given, built_in = quantities(campaign), campaign.settings.built_in_methods
    chosen = further_measures(campaign)
    return {
        "estimators": {x: _ESTIMATORS[x] for x in campaign.settings.study_estimators if x != GIVEN},
        "is_own": bool(campaign.functions),
        "title": _title(campaign),
        "targets": {target: campaign.truths.get(target) for target, _ in given},
        "null_values": null_values(campaign)
        if any(x.kind == REJECTION for x in chosen.values())
        else {},
        "estimated": {target for (target, _), names in given.items() if "estimate" in names},
        "quantities": {name for names in given.values() for name in names},
        "has_truths": any("truth" in names for names in given.values()),
        "built_in": [
            METHODS[name]
            for name in dict.fromkeys(method for _, method in given)
            if name in built_in
        ],
        "own_methods": {
            method.name: [*_describe_call(method), *_describe_outputs(method, campaign)]
            for method in campaign.extra_methods
        },
        "has_multilevel_methods": not set(built_in).isdisjoint(MULTILEVEL.methods),
        "uses_tables": _uses_tables(campaign),
        "measures": {name: _define(each) for name, each in chosen.items()},
    }


def _define(chosen: ChosenMeasure) -> str:
    if chosen.has_own_level:
        return f"The share of p-values up to {1 - chosen.level:.6g}."
    return chosen.measure.definition


def _title(campaign: Campaign) -> str:
    """Return the report's title, or an empty string if the template's default will do."""
    if campaign.settings.title:
        return campaign.settings.title
    if not campaign.functions:
        return ""
    names = Names.of(campaign)
    functions = campaign.extra_methods or campaign.functions
    return f"A simulation study with {', '.join(names.method(x.name) for x in functions)}"


def _uses_tables(campaign: Campaign) -> bool:
    """Return whether any method gets a tidied table of effects, from which rows may be left out."""
    settings = campaign.settings
    if settings.study_estimators != (GIVEN,):
        return True
    return not all(family.is_fitted_one_at_a_time for family in campaign.families.values())


def _describe_call(method: UserFunction) -> list[str]:
    """Return sentences on a variant's arguments, and on where it ran."""
    sentences = []
    if method.arguments:
        arguments = (
            f"{name} = {without_private_paths(json.dumps(x, ensure_ascii=False))}"
            for name, x in method.arguments.items()
        )
        sentences.append(f"Its arguments are {', '.join(arguments)}.")
    if method.replications:
        sentences.append(f"It ran on at most the first {method.replications:,} replicates.")
    if method.where:
        parts = (f"{key} is {' or '.join(map(value_text, x))}" for key, x in method.where.items())
        sentences.append(f"It ran only where {' and '.join(parts)}.")
    return sentences


def _describe_outputs(function: UserFunction, campaign: Campaign) -> list[str]:
    """Return a sentence for each variant, as in "fit.z gives λ (estimate, interval)"."""
    labels, names = campaign.trial_of(function).labels, Names.of(campaign)
    outputs: dict[str, dict[str, list[str]]] = {}
    for target, method, quantity in labels:
        if quantity in _QUANTITY_NAMES:
            by_target = outputs.setdefault(method, {})
            by_target.setdefault(target, []).append(_QUANTITY_NAMES[quantity])
    sentences = []
    for method, by_target in outputs.items():
        parts = [f"{names.symbol(target)} ({', '.join(x)})" for target, x in by_target.items()]
        sentences.append(f"{names.method(method)} gives {', '.join(parts)}.")
    return sentences
