"""These functions check the settings `labels`, `figures` and `tables` before any job."""

from typing import Any

import pandas as pd

from ..results.judging import true_values
from ..results.shown import Catalogue
from ..results.summary import Summary
from ..simulation.design import is_selected, value_text
from ..simulation.measures import MEASURES
from ..study.campaign import Campaign
from ..study.contents import expected_rows, null_values, quantities
from ..study.settings.columns import DESCRIPTIONS, DIFFERENCES, LABELS, name_when_writing
from ..study.settings.presentation import FigureSpec, TableSpec
from .figures import places
from .lettering import check_for_figures, latex_text
from .names import Names
from .requests import requests_in_the_settings
from .selection import select
from .tables import cells

_MOST_CONFIGURATIONS_CHECKED = 5000  # a larger grid's entries are checked when they are drawn


def unused_labels(campaign: Campaign) -> list[str]:
    """Return the names under `labels` that are no method, target, measure, key or word."""
    settings, catalogue = campaign.settings, Catalogue.of(campaign)
    values = [value for axis in settings.grid.axes.values() for value in axis]
    known = {*settings.grid.axes, *settings.study_estimators, *LABELS, *campaign.vectors}
    known.update(name for pair in quantities(campaign) for name in pair)
    known.update(map(value_text, values), map(Names(terms=settings.grid.terms).value, values))
    measures = {*MEASURES, *campaign.measures}
    return [
        x
        for x in settings.labels
        if x not in known and catalogue.look_up(x).measure not in measures
    ]


def check_lettering(campaign: Campaign) -> None:
    """Raise InputError if a name or a label has a character that its outputs cannot show."""
    settings, names = campaign.settings, Names.of(campaign)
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
    requests = requests_in_the_settings(campaign)
    summary = Summary.of(_summary_without_numbers(campaign)) if requests else None
    has_open_truths = any(truth.stored_as for truth in campaign.truths.values())
    for request in requests:
        assert summary
        spec = request.spec
        if has_open_truths and any(summary.catalogue.look_up(x).part for x in spec.measure_names):
            continue  # where the null is true will be known only from the replicates
        with request.naming_it_in_errors():
            if isinstance(spec, FigureSpec):
                places.place_keys(select(summary, spec), spec)
            elif isinstance(spec, TableSpec):
                cells.place_keys(select(summary, spec), spec)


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
    numbers = ["value", "mcse", "failures", *(DIFFERENCES if settings.baseline else ())]
    truths = [true_values(campaign, each) for each in configurations]
    known = {target for target, truth in campaign.truths.items() if not truth.stored_as}
    shown = {name: Catalogue.of(campaign).look_up(name) for name in labels["measure"].unique()}
    descriptions: dict[str, Any] = {
        "level": rows["measure"].map({name: each.level for name, each in shown.items()}),
        "truth": [
            truths[index].get(target) if target in known else None
            for index, target in zip(rows["_"], rows["target"], strict=True)
        ],
        "null_value": rows["target"].map(null_values(campaign)),
        "built_in_measure": rows["measure"].map({name: each.kind for name, each in shown.items()}),
    }
    axes = settings.grid.axes
    descriptions = {name: None for name in DESCRIPTIONS if name in axes} | descriptions
    columns = {name_when_writing(name, axes): each for name, each in descriptions.items()}
    return rows.drop(columns="_").assign(**dict.fromkeys(numbers, 0), replications=1, **columns)
