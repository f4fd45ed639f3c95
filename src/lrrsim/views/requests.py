"""The figures and tables that a campaign makes: those of its settings, or automatic figures.

The Snakefile needs this module, so it must be quick to import.
"""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import InputError
from ..simulation.design import digest
from ..study.campaign import Campaign
from ..study.settings.presentation import FigureSpec, ViewSpec
from .automatic import automatic_figures


class Request(NamedTuple):
    """One figure or table, which is written in some formats."""

    name: str
    spec: ViewSpec
    formats: tuple[str, ...]
    is_automatic: bool = False

    @property
    def folder(self) -> str:
        """Return the folder of its files, which is also the setting that asks for it."""
        return "figures" if isinstance(self.spec, FigureSpec) else "tables"

    @property
    def files(self) -> list[str]:
        """Return the names of its files within the results folder."""
        return [f"{self.folder}/{self.name}.{suffix}" for suffix in self.formats]

    def fingerprint(self, campaign: Campaign) -> str:
        """Return a digest that changes whenever its figure or table would."""
        return digest([campaign.fingerprint, self.spec.model_dump_json()])[:12]

    @contextlib.contextmanager
    def naming_it_in_errors(self) -> Iterator[None]:
        """Put the name of its entry in the settings before any InputError."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.folder}.{self.name}: {error}") from None


def requests_in_the_settings(campaign: Campaign) -> list[Request]:
    """Return the user's own figures, and then their tables."""
    settings = campaign.settings
    figures = [(name, x, ("pdf", "svg", "png", "csv")) for name, x in settings.figures.items()]
    tables = [(name, x, ("tex", "docx", "csv")) for name, x in settings.tables.items()]
    return [
        Request(name, _with_labels(x, campaign), formats)
        for name, x, formats in [*figures, *tables]
    ]


def automatic_requests(campaign: Campaign) -> list[Request]:
    """Return the figures that a campaign gets if nothing else says which to draw."""
    return [
        Request(name, _with_labels(spec, campaign), ("pdf", "csv"), is_automatic=True)
        for name, spec in automatic_figures(campaign).items()
    ]


def _with_labels(spec: ViewSpec, campaign: Campaign) -> ViewSpec:
    return spec.model_copy(update={"labels": campaign.settings.labels | spec.labels})
