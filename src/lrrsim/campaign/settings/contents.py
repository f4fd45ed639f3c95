"""What a campaign's methods will give, from the catalogue and from their trials."""

from collections.abc import Iterator

from ...errors import InputError
from ...methods.catalogue import ARMS, METHODS
from ...user_code.trying.findings import GENERATOR, Trial
from .record import Campaign

_OF_BUILT_IN = {
    "tau2": ("tau2", {"estimate"}),
    "tau2_interval": ("tau2", {"verdict"}),
    "lrr": ("lrr", {"estimate"}),
    "lrr_interval": ("lrr", {"lower", "upper", "centre", "se", "p"}),
}
_MISSES = ("coverage", "miss_below", "miss_above")
_SUMMED = [
    ({"estimate"}, ("mean",)),
    ({"estimate", "truth"}, ("bias", "mse")),
    ({"lower", "truth"}, _MISSES),
    ({"lower"}, ("width",)),
    ({"verdict"}, (*_MISSES, "empty")),
]


def quantities(campaign: Campaign) -> dict[tuple[str, str], set[str]]:
    """By target and method, with `truth` where there is one."""
    found: dict[tuple[str, str], set[str]] = {}
    for name in campaign.settings.built_in_methods:
        for target, given in map(_OF_BUILT_IN.__getitem__, METHODS[name].targets):
            found.setdefault((target, name), set()).update(given)
    for function in campaign.extra_methods:
        for target, name, quantity in campaign.trials.get(function.fingerprint, Trial()).labels:
            if name:
                found.setdefault((target, name), set()).add(quantity)
    return {
        key: given | ({"truth"} if truth_of(key[0], campaign) else set())
        for key, given in found.items()
    }


def measured(campaign: Campaign, family: str | None = None) -> list[tuple[str, str, str]]:
    """The target, method and measure of the rows that the summary should get, or one family's."""
    labels = []
    for (target, method), given in quantities(campaign).items():
        names = [name for needs, each in _SUMMED if needs <= given for name in each]
        names = [name for name in names if name != "mean" or "truth" not in given]
        if campaign.settings.compares_estimates:
            from ...simulation.measures import MEASURES  # needs NumPy

            names += [
                x
                for x in MEASURES
                if x in campaign.settings.measures and MEASURES[x].applies_to(given)
            ]
        labels += [(target, method, name) for name in dict.fromkeys(names)]
    for function in campaign.own_measures:
        labels += campaign.trials.get(function.fingerprint, Trial()).labels
    if family not in campaign.functions:
        return labels if family is None else []
    its_own = {label[1] for label in campaign.trials.get(family, Trial()).labels}
    return [label for label in labels if label[1] in its_own]


def truth_of(target: str, campaign: Campaign) -> str:
    """Where its true value comes from, if it has one."""
    if target not in ("lrr", "tau2") and f"true_{target}" in generators_columns(campaign):
        return f"the generator's column true_{target}"
    return f"the grid's {target}" if target in campaign.settings.grid.axes else ""


def generators_columns(campaign: Campaign) -> list[str]:
    return campaign.trials.get(GENERATOR, Trial()).columns


def lacking_arms(campaign: Campaign) -> list[str]:
    """The summaries of the arms that its generator does not return."""
    columns = generators_columns(campaign)
    return [name for name in ARMS if columns and name not in columns]


def check_contents(campaign: Campaign) -> None:
    """Once every function has been tried."""
    if problem := next(_problems(campaign), None):
        raise InputError(problem)


def _problems(campaign: Campaign) -> Iterator[str]:
    settings, given = campaign.settings, quantities(campaign)
    names = list(settings.built_in_methods)
    for function in campaign.extra_methods:
        labels = campaign.trials[function.fingerprint].labels
        for name in dict.fromkeys(label[1] for label in labels if label[1]):
            if name in names:
                yield f"extra_methods: two methods are called {name}. Rename one."
            names.append(name)
    if settings.baseline and settings.baseline not in names:
        yield f"baseline: there is no method {settings.baseline}. Choose among {', '.join(names)}."
    for target in dict.fromkeys(target for target, _ in given):
        values = settings.grid.axes.get(target, ())
        if "grid" in truth_of(target, campaign) and {*map(type, values)} - {int, float}:
            yield (
                f"The truth of the target {target} would be the grid's {target}, which is not a "
                f"number. Rename the target, or have a generator return true_{target}."
            )
    for name in campaign.measures if settings.compares_estimates else ():
        from ...simulation.measures import MEASURES  # needs NumPy

        if (
            name in settings.measures
            and name in MEASURES
            and not any(map(MEASURES[name].applies_to, given.values()))
        ):
            needs = " or ".join(" and ".join(sorted(each)) for each in MEASURES[name].needs)
            yield (
                f"measures: {name} needs a target with {needs}, and no method has one. Leave it "
                "out."
            )
