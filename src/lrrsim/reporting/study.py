"""This module describes the targets, methods and measures of a study for its report."""

from typing import Any

from ..campaign.settings.contents import quantities, truth_of
from ..campaign.settings.record import Campaign
from ..simulation.measures import MEASURES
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
        "targets": {target: truth_of(target, campaign) for target, _ in given},
        "estimated": {target for (target, _), names in given.items() if "estimate" in names},
        "outputs": {
            method.name: _describe_outputs(campaign, method.fingerprint)
            for method in campaign.extra_methods
        },
        "measures": {
            name: measure
            for name, measure in MEASURES.items()
            if name in campaign.settings.measures
        },
    }


def _title(campaign: Campaign) -> str:
    """Return the report's title, or an empty string if the template's default will do."""
    if campaign.settings.title:
        return campaign.settings.title
    if not campaign.functions:
        return ""
    functions = campaign.extra_methods or campaign.functions.values()
    return f"A simulation study with {', '.join(function.name for function in functions)}"


def _describe_outputs(campaign: Campaign, family: str) -> list[str]:
    """Return a sentence for each method of a family, as in "fit.z gives λ (estimate, interval)"."""
    if family not in campaign.trials:
        return []
    outputs: dict[str, dict[str, list[str]]] = {}
    for target, method, quantity in campaign.trials[family].labels:
        if quantity in _QUANTITY_NAMES:
            by_target = outputs.setdefault(method, {})
            by_target.setdefault(target, []).append(_QUANTITY_NAMES[quantity])
    sentences = []
    for method, by_target in outputs.items():
        parts = [f"{symbol(target)} ({', '.join(names)})" for target, names in by_target.items()]
        sentences.append(f"{method} gives {', '.join(parts)}.")
    return sentences
