"""The checks that a campaign's settings, generator, methods and measures suit each other."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator

from ..errors import InputError
from ..methods.catalogue import GIVEN
from ..simulation import CHUNK_SIZE, TRUTH_PREFIX
from ..simulation.measures import REJECTION, ChosenMeasure
from .campaign import Campaign
from .contents import expected_rows, further_measures, null_values, quantities
from .truths import find_truths, problems_with_truths, problems_with_vector

_HOW_TO_GIVE = {
    "estimate": "an estimate",
    "se": "a standard error named T_se",
    "p": "a p-value named T_p",
    "lower": "an interval named T_interval",
    "truth": "a true value, from a condition T or the setting `targets`",
}


def check_contents(campaign: Campaign) -> None:
    """Raise InputError if the settings do not suit what the methods give. All must be tried."""
    for check in (
        _check_method_names,
        _check_truths,
        _check_true_vectors,
        _check_bounds,
        _check_measures,
        _check_replications,
        _check_stand_ins,
        _check_null_values,
        _check_conditions,
        _check_that_the_data_follow_the_truths,
        _check_that_something_is_random,
    ):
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
    settings, truths = campaign.settings, campaign.truths
    columns = campaign.trial_of(campaign.generator).columns
    yield from problems_with_truths(settings, truths, columns)
    by_method = [campaign.trial_of(method).vectors for method in campaign.extra_methods]
    for vector in campaign.vectors:
        orders = {tuple(order) for each in by_method for order in each.get(vector, ())}
        yield from problems_with_vector(vector, orders, settings, truths, columns)
    for (target, method), given in quantities(campaign).items():
        if "verdict" in given and not truths[target].is_known_to_jobs:
            yield (
                f"targets: the interval of {method} can be judged only against the condition "
                f"{target}. Remove that truth, or leave {method} out of `methods`."
            )


def _check_true_vectors(campaign: Campaign) -> Iterator[str]:
    """Refuse a generator's true vector for a method that gets a table, which cannot hold it."""
    true_vectors = campaign.trial_of(campaign.generator).vectors
    for method in campaign.extra_methods:
        trial = campaign.trial_of(method)
        if not (trial.one_at_a_time and campaign.settings.study_estimators == (GIVEN,)):
            for name in trial.vectors.keys() & true_vectors.keys():
                yield (
                    f"{method.name} gets a table, which cannot hold the vector "
                    f"{TRUTH_PREFIX}{name}. Have the generator return a column for each element, "
                    f"such as {TRUTH_PREFIX}{trial.vectors[name][0][0]}."
                )


def _check_measures(campaign: Campaign) -> Iterator[str]:
    given, known = quantities(campaign), null_values(campaign)
    for name, chosen in further_measures(campaign).items():
        if not any(map(chosen.measure.applies_to, given.values())):
            yield _describe_what_is_lacking(name, chosen, [target for target, _ in given])
        for (target, method), its_quantities in given.items():
            if chosen.has_own_level and "centre" in its_quantities and known.get(target):
                yield (
                    f"measures: {name} needs p-values, and those of {method} test 0 and not the "
                    f"null_value of {target}. Leave one of the two out."
                )


def _describe_what_is_lacking(name: str, chosen: ChosenMeasure, targets: list[str]) -> str:
    needs = " or ".join(
        " and ".join(_HOW_TO_GIVE[quantity] for quantity in sorted(each))
        for each in chosen.measure.needs
        if "centre" not in each
    )
    return (
        f"measures: {name} needs a target T with {needs}. No method has such a target, and theirs "
        f"are {textwrap.shorten(', '.join(dict.fromkeys(targets)), 200)}. Give what is lacking, "
        f"or leave {name} out."
    )


def _check_replications(campaign: Campaign) -> Iterator[str]:
    measured = dict.fromkeys(label.name for label in expected_rows(campaign))
    for name in campaign.settings.precision:
        if name not in measured:
            yield f"precision: no method has the measure {name}. They have {', '.join(measured)}."
    for family in campaign.families.values():
        own = family.function and family.function.replications
        is_within_a_chunk = own and own < campaign.settings.replications and own % CHUNK_SIZE
        if is_within_a_chunk and not family.can_be_cut:
            yield (
                f"extra_methods: {family.name} takes {CHUNK_SIZE:,} replicates at once, so its "
                "`replications` must be a multiple of that. Or mark it @lrrsim.per_replicate."
            )


def _check_stand_ins(campaign: Campaign) -> Iterator[str]:
    stand_ins, given = campaign.settings.on_failure, quantities(campaign)
    methods = list(dict.fromkeys(method for _, method in given))
    for method, other in stand_ins.items() if isinstance(stand_ins, dict) else ():
        for name in (method, other):
            if name not in methods:
                yield f"on_failure: there is no method {name}. Choose among {', '.join(methods)}."
        if not any((target, other) in given for target, its in given if its == method):
            yield f"on_failure: {other} has none of the targets of {method}. Name another method."


def _check_conditions(campaign: Campaign) -> Iterator[str]:
    """Refuse a condition that nothing takes, which would only repeat the others' results."""
    if not campaign.generator:
        return
    taken = {name for trial in campaign.trials.values() for name in trial.takes}
    taken.update(name for method in campaign.extra_methods for name in method.where)
    taken.update(truth.condition for truth in campaign.truths.values())
    for name in campaign.settings.grid.axes:
        if name not in taken:
            yield (
                f"conditions: nothing takes {name}. Make it an argument of the generator "
                f"{campaign.generator.name}, or one without a default of a method, or remove it."
            )


def _check_bounds(campaign: Campaign) -> Iterator[str]:
    """Refuse an interval in two parts, which would pass for two targets and get no coverage."""
    given, columns = quantities(campaign), campaign.trial_of(campaign.generator).columns
    for (bound, method), its_quantities in given.items():
        target = bound.removesuffix("_lower")
        has_a_truth = bool(find_truths(campaign.settings, [target], {}, columns))
        is_a_pair = target != bound and (f"{target}_upper", method) in given
        has_an_interval = "lower" in given.get((target, method), ())
        if is_a_pair and has_a_truth and "truth" not in its_quantities and not has_an_interval:
            yield (
                f"{method} returns {bound} and {target}_upper, which would be taken as two "
                f"targets. Return them as one interval, {target}_interval, or rename them. In R, "
                f"that takes a list, as in list({target}_interval = c(lower, upper))."
            )


def _check_null_values(campaign: Campaign) -> Iterator[str]:
    given, known = quantities(campaign), null_values(campaign)
    targets = list(dict.fromkeys(target for target, _ in given))
    for name in campaign.settings.targets:
        if name not in (*targets, *campaign.vectors):
            yield f"targets: no method has a target {name}. They have {', '.join(targets)}."
    asked = ChosenMeasure(REJECTION, campaign.settings.level)
    counts_intervals = asked in further_measures(campaign).values()
    for (target, method), its_quantities in given.items():
        is_by_interval = "lower" in its_quantities and "p" not in its_quantities
        if counts_intervals and is_by_interval and target not in known:
            example = int(1 in campaign.settings.grid.axes.get(target, ()))
            yield (
                f"measures: `rejection` counts the intervals of {method} that exclude the null "
                f"value of {target}, which is not known. Add it to the settings, as in `targets: "
                f"{{ {target}: {{ null_value: {example} }} }}`. It is usually 0 for a difference, "
                "and 1 for a ratio."
            )


def _check_that_the_data_follow_the_truths(campaign: Campaign) -> Iterator[str]:
    """Refuse a truth that varies between configurations in which a method sees the same."""
    if not campaign.generator:
        return
    grid, drawing = campaign.settings.grid, campaign.trial_of(campaign.generator)
    for family in campaign.families.values():
        trial = campaign.trial_of(family.function)
        heeded = {*drawing.takes} - {*drawing.ignores} | {*trial.takes}
        methods = {label.method for label in trial.labels} or family.chosen_methods
        targets = {target for target, method in quantities(campaign) if method in methods}
        for target in sorted(targets & grid.axes.keys() - heeded):
            truth = campaign.truths[target]
            if truth.stored_as or not truth.is_known_to_jobs:
                continue
            truths = defaultdict(set)
            for each in filter(family.applies_to, grid.configurations()):
                truths[tuple(each.values[name] for name in heeded)].add(each.values[target])
            if all(len(each) == 1 for each in truths.values()):
                continue
            start = f"The condition {target} is the truth of that target, but the generator"
            if target in drawing.ignores:
                yield (
                    f"{start} {campaign.generator.name} draws the same data whatever it is. Use "
                    f"{target} in the generator. {campaign.generator.how_to_vouch}"
                )
            yield (
                f"{start} {campaign.generator.name} has no such argument, so the data do not "
                f"follow it. Add that argument, or return the truth with the data, as "
                f"{TRUTH_PREFIX}{target}."
            )


def _check_that_something_is_random(campaign: Campaign) -> Iterator[str]:
    generator, methods = campaign.generator, campaign.extra_methods
    do_methods_draw = any(campaign.trial_of(method).draws for method in methods)
    if generator and campaign.trial_of(generator).is_constant and not do_methods_draw:
        where = "in the function" if generator.is_r else "from `rng`"
        yield (
            f"{generator.subject} gave the same data for different replicates, and no method "
            f"draws at random either. Draw the data {where}, and not once as its file is "
            f"loaded. {generator.how_to_vouch}"
        )
