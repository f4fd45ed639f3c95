"""These functions check the settings `labels`, `figures` and `tables` before any job."""

import pandas as pd

from ..campaign.contents import expected_rows, quantities
from ..campaign.definition import Campaign
from ..errors import InputError
from ..simulation.design import is_selected, value_text
from ..simulation.measures import MEASURES
from .lettering import check_for_figures, latex_text
from .names import PAPERS_NAMES, Names
from .requests import requested_figures, requested_tables
from .selection import select_for_a_plot, select_for_a_table
from .topics import DIFFERENCE_SUFFIX, POWER, TYPE_I_ERROR

_MOST_CONFIGURATIONS_CHECKED = 5000  # a larger grid's entries are checked when they are drawn


def unused_labels(campaign: Campaign) -> list[str]:
    """Return the names under `labels` that are no method, target, measure, key or word."""
    settings = campaign.settings
    known = {*settings.grid.axes, *settings.study_estimators, *MEASURES, *campaign.measures}
    known |= {TYPE_I_ERROR, POWER, "method", "study_estimator"}
    known.update(name for pair in quantities(campaign) for name in pair)
    known.update(value_text(value) for axis in settings.grid.axes.values() for value in axis)
    known.update(
        PAPERS_NAMES.value(value) for axis in settings.grid.axes.values() for value in axis
    )
    return [name for name in settings.labels if name.removesuffix(DIFFERENCE_SUFFIX) not in known]


def check_lettering(campaign: Campaign) -> None:
    """Raise InputError if a name or a label has a character that its outputs cannot show."""
    settings, names = campaign.settings, Names.of(campaign.settings)
    texts = [*map(names.symbol, settings.grid.axes), *map(names.measure, campaign.measures)]
    texts += [names.value(value) for axis in settings.grid.axes.values() for value in axis]
    texts += [names.labels.get(name, name) for pair in quantities(campaign) for name in pair]
    unused = unused_labels(campaign)
    texts += [label for name, label in settings.labels.items() if name not in unused]
    for text in texts:
        check_for_figures(text)
        if settings.tables:
            latex_text(text)


def check_requests(campaign: Campaign) -> None:
    """Raise InputError, before any job, if a figure or a table of the user's cannot be made."""
    are_all_tried = all(each.key in campaign.trials for each in campaign.functions)
    if not are_all_tried or campaign.settings.grid.size > _MOST_CONFIGURATIONS_CHECKED:
        return
    summary = _summary_without_numbers(campaign)
    for request in (*requested_figures(campaign), *requested_tables(campaign)):
        arguments = {k: v for k, v in request.arguments.items() if k not in ("size", "digits")}
        select = select_for_a_plot if request.folder == "figures" else select_for_a_table
        try:
            if not request.is_automatic:
                select(summary, **arguments)
        except InputError as error:
            raise request.error(error) from None


def _summary_without_numbers(campaign: Campaign) -> pd.DataFrame:
    """Return the rows that the summary will have."""
    settings = campaign.settings
    labels = pd.DataFrame(expected_rows(campaign), columns=["target", "method", "measure"])
    # A measure of the user's may give no number in its trial, and yet do so later.
    pairs = pd.DataFrame(list(quantities(campaign)), columns=["target", "method"])
    unsure = [x.name for x in campaign.own_measures if x.name not in set(labels["measure"])]
    labels = pd.concat([labels, *(pairs.assign(measure=name) for name in unsure)])
    configurations = list(settings.grid.configurations())
    values = (
        pd.DataFrame([each.columns() for each in configurations]).rename_axis("_").reset_index()
    )
    estimators = pd.DataFrame({"study_estimator": settings.study_estimators})
    rows = values.merge(estimators, how="cross").merge(labels, how="cross")
    for method in campaign.extra_methods:
        if method.where:
            outside = [
                i for i, x in enumerate(configurations) if not is_selected(x.values, method.where)
            ]
            variants = {label.method for label in campaign.trial_of(method).labels}
            rows = rows[~(rows["method"].isin(variants) & rows["_"].isin(outside))]
    numbers = ["value", "mcse", "failures"]
    if settings.baseline:
        numbers += ["difference", "difference_mcse"]
    return rows.drop(columns="_").assign(**dict.fromkeys(numbers, 0), replications=1)
