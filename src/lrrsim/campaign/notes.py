"""What a user should know of their code, and of its settings."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..methods.catalogue import GIVEN, PAPERS_ESTIMATORS
from ..user_code.trying.findings import GENERATOR, Trial
from .settings.contents import generators_columns, lacking_arms, quantities
from .settings.record import Campaign

_NEEDING_SIZES = ("SSW", "SSW_MP", "SSW_CR2")


def notes_on_the_code(campaign: Campaign) -> Iterator[str]:
    for trial in campaign.trials.values():
        yield from (f"Warning: {warning}" for warning in trial.warnings)
    yield from _about_the_data(campaign)
    settings, given = campaign.settings, quantities(campaign)
    estimated = {key: x for key, x in given.items() if x & {"estimate", "lower"}}
    if lacking := list(dict.fromkeys(key[0] for key, x in estimated.items() if "truth" not in x)):
        yield (
            f"There is no truth for {', '.join(lacking)}, so `mean` stands in for bias and "
            "coverage. "
            f"To give one, name a parameter {lacking[0]}, or a generator's column "
            f"true_{lacking[0]}."
        )
    untested = {key[0] for key, x in given.items() if "lower" in x and "p" not in x}
    if "rejection" in settings.measures and (others := sorted(untested - {"lrr", "tau2"})):
        yield (
            f"For {', '.join(others)}, `rejection` counts the intervals that exclude 0. If no "
            f"effect is another value, as for a ratio, return a p-value as {others[0]}_p."
        )
    for method in campaign.extra_methods if settings.seconds_per_fit else ():
        if not campaign.can_be_cut(method.fingerprint):
            yield (
                f"seconds_per_fit cannot hold for {method.name}, which fits many replicates at "
                "once. Mark it with @lrrsim.per_replicate."
            )


def _about_the_data(campaign: Campaign) -> Iterator[str]:
    settings, columns = campaign.settings, generators_columns(campaign)
    loses_sds = campaign.trials.get(GENERATOR, Trial()).loses_sds
    loses_sds |= not campaign.generator and any(settings.grid.axes["missing_sd"])
    dropping = [name for name in settings.study_estimators if name in PAPERS_ESTIMATORS]
    if loses_sds and dropping and campaign.extra_methods:
        yield (
            f"With {' and '.join(dropping)}, rows with a missing SD are dropped before "
            f"{', '.join(x.name for x in campaign.extra_methods)} can see them. The study "
            "estimator missing_cases keeps them, with sd1i and sd2i missing."
        )
    if "yi" in columns and GIVEN not in settings.study_estimators:
        yield (
            "The generator's yi is ignored: the effects are computed from its arms. To use its "
            f"yi and vi, add `{GIVEN}` to study_estimators."
        )
    failing = [name for name in settings.built_in_methods if name in _NEEDING_SIZES]
    if failing and {"n1i", "n2i"} & set(lacking_arms(campaign)):
        yield (
            f"The generator returns no sizes n1i and n2i, so {', '.join(failing)} will fail on "
            "every replicate. Return them, or name other `methods`."
        )


def timeout_note(messages: Iterable[Mapping[str, Any]]) -> str:
    """Empty if no fit timed out."""
    counts = [f"{x['times']:,} of {x['method']}" for x in messages if x["kind"] == "timeout"]
    return (
        f"Some fits outlasted seconds_per_fit, and count as failures: {', '.join(counts)}. Which "
        "ones do depends on the machine, so another run could give other numbers. With a higher "
        "limit, they are tried again."
    ) * bool(counts)
