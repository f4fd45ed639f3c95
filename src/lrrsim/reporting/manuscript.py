"""This module makes the files of a campaign's requested figures and tables."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..campaign.contents import summary_attributes
from ..campaign.definition import Campaign
from ..errors import InputError
from ..simulation.design import value_text
from .plotting import JournalFigure, plot
from .requests import Request
from .results import configuration_of_rows, true_nulls
from .saving import render
from .selection import NothingToShowError
from .summaries import NULL_IS_TRUE
from .table_files import as_csv, as_docx, as_latex
from .tabulating import tabulate


def with_what_the_campaign_knows(
    summary: pd.DataFrame, campaign: Campaign, provenance: Mapping[str, Any]
) -> pd.DataFrame:
    """Return a summary with the level, the order of words and methods, and the true nulls."""
    summary = summary.copy(deep=False)
    summary.attrs = summary_attributes(campaign)
    if summary.attrs["truths_by_replicate"]:
        summary[NULL_IS_TRUE] = _null_is_true(summary, campaign, provenance)
    for name, axis in campaign.settings.grid.axes.items():
        if campaign.generator and isinstance(axis[0], str | tuple):
            summary[name] = pd.Categorical(summary[name], [value_text(each) for each in axis])
    return summary


def _null_is_true(
    summary: pd.DataFrame, campaign: Campaign, provenance: Mapping[str, Any]
) -> list[bool | None]:
    configurations = configuration_of_rows(summary, campaign)
    by_target = {
        target: true_nulls(target, campaign, provenance) for target in summary["target"].unique()
    }
    pairs = zip(summary["target"], configurations, strict=True)
    return [by_target[target][index] for target, index in pairs]


def files_of(request: Request, summary: pd.DataFrame) -> Iterator[tuple[str, str | bytes]]:
    """Return the name within the results folder, and the content, of each file of a request."""
    contents: Sequence[str | bytes]
    if request.folder == "figures":
        contents = render(functools.partial(figure_of, request, summary), *request.formats, dpi=300)
    else:
        table = table_of(request, summary)
        contents = as_latex(table), as_docx(table), as_csv(table)
    return zip(request.files, contents, strict=True)


def figure_of(request: Request, summary: pd.DataFrame) -> Figure:
    """Draw a requested figure. An automatic one that has no numbers says so."""
    try:
        return plot(summary, **request.arguments)
    except InputError as error:
        if not (request.is_automatic and isinstance(error, NothingToShowError)):
            raise request.error(error) from None
    figure = JournalFigure(figsize=(3.4, 0.6))
    figure.text(0.5, 0.5, "No method has this measure here.", ha="center", va="center")
    return figure


def table_of(request: Request, summary: pd.DataFrame) -> pd.DataFrame:
    """Make a requested table."""
    try:
        return tabulate(summary, **request.arguments)
    except InputError as error:
        raise request.error(error) from None
