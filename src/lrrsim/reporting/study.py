"""The targets, methods and measures of a study, set out for its report."""

from collections.abc import Iterator
from typing import Any

from ..campaign.settings.contents import quantities, truth_of
from ..campaign.settings.record import Campaign
from ..simulation.measures import MEASURES
from .dimensions import symbol

_WORDS = {"estimate": "estimate", "se": "standard error", "lower": "interval", "p": "p-value"}


def describe_study(campaign: Campaign) -> dict[str, Any]:
    settings, given = campaign.settings, quantities(campaign)
    is_own = bool(campaign.functions)
    names = [each.name for each in campaign.extra_methods or campaign.functions.values()]
    return {
        "is_own": is_own,
        "title": settings.title
        or (f"A simulation study with {', '.join(names)}" if is_own else ""),
        "targets": {target: truth_of(target, campaign) for target, _ in given},
        "estimated": {target for (target, _), x in given.items() if "estimate" in x},
        "outputs": {
            x.name: list(_outputs(campaign, x.fingerprint)) for x in campaign.extra_methods
        },
        "measures": {x: MEASURES[x] for x in MEASURES if x in settings.measures},
    }


def _outputs(campaign: Campaign, family: str) -> Iterator[str]:
    """Such as "fit.z gives the estimate and interval of λ"."""
    found: dict[str, dict[str, list[str]]] = {}
    for target, method, quantity in (
        campaign.trials[family].labels if family in campaign.trials else ()
    ):
        if quantity in _WORDS:
            found.setdefault(method, {}).setdefault(target, []).append(_WORDS[quantity])
    for method, targets in found.items():
        parts = (f"{symbol(target)} ({', '.join(words)})" for target, words in targets.items())
        yield f"{method} gives {', '.join(parts)}."
