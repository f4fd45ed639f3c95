"""These functions list the figures and tables that go through `plot` and `tabulate`.

They are those of the settings `figures` and `tables`, and a study with `conditions` has automatic
ones. The Snakefile needs this module, so it must be quick to import.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

from ..campaign.contents import has_truth_by_replicate, is_the_null, null_values
from ..campaign.definition import Campaign
from ..errors import InputError
from ..simulation.design import digest, value_text
from .dimensions import free_axes, varying
from .layout import Axis, arrange_dimensions, file_name, value_combinations
from .topics import DIFFERENCE_SUFFIX, POWER, REJECTION, TYPE_I_ERROR, Topic, topics


class Request(NamedTuple):
    """A request is one figure or table, which is written in some formats."""

    name: str
    arguments: dict[str, Any]  # for `plot` or `tabulate`
    folder: str
    formats: tuple[str, ...]
    is_automatic: bool = False

    @property
    def files(self) -> list[str]:
        """Return the names of its files within the results folder."""
        return [f"{self.folder}/{self.name}.{suffix}" for suffix in self.formats]

    def fingerprint(self, campaign: Campaign) -> str:
        """Return a digest that changes whenever its figure or table would."""
        return digest([campaign.fingerprint, repr(self.arguments)])[:12]

    def error(self, problem: Exception) -> InputError:
        """Return an error that names its entry in the settings, before the problem."""
        return InputError(f"{self.folder}.{self.name}: {problem}")


def requested_figures(campaign: Campaign) -> list[Request]:
    """Return the user's own figures, or else the automatic ones of a study with `conditions`."""
    settings = campaign.settings
    if settings.conditions and not settings.figures:
        return list(_automatic_figures(campaign))
    return [
        Request(name, _with_labels(entry.arguments, campaign), "figures", ("pdf", "svg", "png"))
        for name, entry in settings.figures.items()
    ]


def requested_tables(campaign: Campaign) -> list[Request]:
    """Return the user's tables."""
    return [
        Request(name, _with_labels(entry.arguments, campaign), "tables", ("tex", "docx", "csv"))
        for name, entry in campaign.settings.tables.items()
    ]


def _with_labels(arguments: dict[str, Any], campaign: Campaign) -> dict[str, Any]:
    return arguments | {"labels": campaign.settings.labels | arguments.get("labels", {})}


def _automatic_figures(campaign: Campaign) -> Iterator[Request]:
    """Yield a figure of each topic, for each combination of the keys that have no place in it."""
    settings, grid = campaign.settings, campaign.settings.grid
    arrangement = arrange_dimensions(grid)
    others = [name for name in free_axes(grid) if name in varying(grid) and name not in arrangement]
    slices = value_combinations(grid, others, grid.axes)
    for estimator, topic, fixed in product(settings.study_estimators, topics(campaign), slices):
        for measure, truths in _parts_of(topic, fixed, campaign):
            where = {name: value_text(value) for name, value in fixed.items()} | truths
            parts = [topic.target, measure]
            if len(settings.study_estimators) > 1:
                where["study_estimator"] = estimator
                parts.append(estimator)
            name = file_name(parts, [Axis(key, (value,)) for key, value in fixed.items()])
            arguments = topic._asdict() | arrangement._asdict() | {"where": where}
            yield Request(name, _with_labels(arguments, campaign), "figures", ("pdf",), True)


def _parts_of(
    topic: Topic, fixed: dict[str, Any], campaign: Campaign
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the name and the `where` of each figure of a topic. The power has its own."""
    target, axes = topic.target, campaign.settings.grid.axes
    is_rejection = topic.measure.removesuffix(DIFFERENCE_SUFFIX) == REJECTION
    by_replicate = has_truth_by_replicate(target, campaign, campaign.trials)
    null_value = null_values(campaign).get(target) if is_rejection else None
    if null_value is None or target not in axes or by_replicate:
        yield topic.measure, {}
        return
    truths = [fixed[target]] if target in fixed else axes[target]
    nulls = [x for x in truths if is_the_null(x, null_value)]
    others = [x for x in truths if x not in nulls]
    for kind, its_truths in ((TYPE_I_ERROR, nulls), (POWER, others)):
        if its_truths:
            yield topic.measure.replace(REJECTION, kind), {target: its_truths}
