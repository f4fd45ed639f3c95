"""This module describes the targets, methods and measures of a study for its report."""

from typing import Any

from ..campaign.contents import quantities, source_of_truth
from ..campaign.definition import Campaign
from ..simulation import Label
from ..simulation.measures import FURTHER_MEASURES
from .dimensions import symbol

_QUANTITY_NAMES = {
    "estimate": "estimate",
    "se": "standard error",
    "lower": "interval",
    "p": "p-value",
}


def describe_study(campaign: Campaign) -> dict[str, Any]:
    """Return what the report's template knows as `study`."""
    given = quantities(campaign)
    return {
        "is_own": bool(campaign.functions),
        "title": _title(campaign),
        "targets": {target: source_of_truth(target, campaign) for target, _ in given},
        "estimated": {target for (target, _), names in given.items() if "estimate" in names},
        "outputs": {
            method.name: _describe_outputs(campaign.trial_of(method).labels)
            for method in campaign.extra_methods
        },
        "measures": {
            name: measure
            for name, measure in FURTHER_MEASURES.items()
            if name in campaign.settings.measures
        },
    }


def _title(campaign: Campaign) -> str:
    """Return the report's title, or an empty string if the template's default will do."""
    if campaign.settings.title:
        return campaign.settings.title
    if not campaign.functions:
        return ""
    functions = campaign.extra_methods or campaign.functions
    return f"A simulation study with {', '.join(function.name for function in functions)}"


def _describe_outputs(labels: list[Label]) -> list[str]:
    """Return a sentence for each variant, as in "fit.z gives λ (estimate, interval)"."""
    outputs: dict[str, dict[str, list[str]]] = {}
    for target, method, quantity in labels:
        if quantity in _QUANTITY_NAMES:
            by_target = outputs.setdefault(method, {})
            by_target.setdefault(target, []).append(_QUANTITY_NAMES[quantity])
    sentences = []
    for method, by_target in outputs.items():
        parts = [f"{symbol(target)} ({', '.join(names)})" for target, names in by_target.items()]
        sentences.append(f"{method} gives {', '.join(parts)}.")
    return sentences
