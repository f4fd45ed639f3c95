"""The figures that a campaign gets unasked. However large it is, they are a readable number.

The Snakefile needs this module, so it must be quick to import.
"""

from collections.abc import Iterator
from itertools import islice, product
from typing import Any, NamedTuple

from ..results.shown import Catalogue, part_at
from ..simulation.design import value_text
from ..simulation.measures import REJECTION
from ..study.campaign import Campaign
from ..study.contents import null_values
from ..study.settings.columns import STUDY_ESTIMATOR, TARGET
from ..study.settings.presentation import FigureSpec
from ..study.truths import values_of
from .arranging import Axis, arrange, file_name, free_axes, value_combinations, varying
from .topics import target_groups, topics

MOST_FIGURES = 60
_MOST_BOXES = 8  # along an axis, for each method


class _Subject(NamedTuple):
    """A measure of one target or of a group, with one study estimator."""

    words: list[str]  # for the file's name
    measure: str
    targets: list[str]
    where: dict[str, Any]

    def spec(self, where: dict[str, Any], over: list[str], **places: Any) -> FigureSpec:
        over = [*over, TARGET] if self.targets[1:] else over
        where = self.where | where
        return FigureSpec(
            measure=[self.measure], target=self.targets, where=where, over=over, **places
        )


def automatic_figures(campaign: Campaign) -> dict[str, FigureSpec]:
    """Return each figure by name: of every value if that takes few, or else of each key's trend."""
    figures = dict(islice(_every_value(campaign), MOST_FIGURES + 1))
    if len(figures) <= MOST_FIGURES:
        return figures
    return dict(islice(_trends(campaign), MOST_FIGURES))


def parts_of(
    campaign: Campaign, targets: list[str], measure: str, fixed: dict[str, Any]
) -> list[str]:
    """Return the names under which a measure will be shown, where some keys have those values.

    If its truths come with the replicates, its parts cannot be known, and it keeps its own name.
    """
    catalogue = Catalogue.of(campaign)
    if catalogue.look_up(measure).kind != REJECTION:
        return [measure]
    known, parts = null_values(campaign), set()
    for target in targets:
        truth = campaign.truths.get(target)
        if truth is None or truth.stored_as:
            return [measure]
        values = (
            [fixed[truth.condition]]
            if truth.condition in fixed
            else values_of(truth, campaign.settings)
        )
        parts |= {part_at(truth.at({truth.condition: x}), known.get(target)) for x in values}
    names = (catalogue.with_part(measure, part) for part in sorted(parts, reverse=True))
    return [measure] if "" in parts else list(dict.fromkeys(names))


def _subjects(campaign: Campaign, fixed: dict[str, Any]) -> Iterator[_Subject]:
    estimators, drawn = campaign.settings.study_estimators, topics(campaign)
    for estimator, (group, members) in product(estimators, target_groups(campaign).items()):
        where = {STUDY_ESTIMATOR: estimator} if estimators[1:] else {}
        for measure in dict.fromkeys(x.measure for x in drawn if x.target in members):
            targets = [x.target for x in drawn if x.measure == measure and x.target in members]
            for name in parts_of(campaign, targets, measure, fixed):
                yield _Subject([group, name, *where.values()], name, targets, where)


def _every_value(campaign: Campaign) -> Iterator[tuple[str, FigureSpec]]:
    """Yield a figure of each subject, for each combination of the keys that have no place in it."""
    grid = campaign.settings.grid
    arrangement = arrange(grid)
    others = [name for name in free_axes(grid) if name in varying(grid) and name not in arrangement]
    # Where conditions are drawn at random, all follow from the first, and each needs an axis.
    if len(grid.axes[arrangement.x]) > MOST_FIGURES and len(varying(grid)) > 1:
        yield from _trends(campaign)
        return
    for fixed in value_combinations(grid, others, grid.axes):
        where = {name: value_text(value) for name, value in fixed.items()}
        for subject in _subjects(campaign, fixed):
            name = file_name(subject.words, [Axis(key, (value,)) for key, value in fixed.items()])
            kind = _kind(len(grid.axes[arrangement.x]), has_several=len(subject.targets) > 1)
            yield name, subject.spec(where, [], kind=kind, **arrangement._asdict())


def _trends(campaign: Campaign) -> Iterator[tuple[str, FigureSpec]]:
    """Yield a figure of each subject against each key, over all the other keys."""
    grid = campaign.settings.grid
    keys = varying(grid) or list(grid.axes)[:1]
    for subject, key in product(_subjects(campaign, {}), keys):
        over = [other for other in keys if other != key]
        kind = _kind(len(grid.axes[key]), has_several=bool(over or subject.targets[1:]))
        yield file_name([*subject.words, "by", key], []), subject.spec({}, over, kind=kind, x=key)


def _kind(places: int, *, has_several: bool) -> str:
    return "box" if has_several and places <= _MOST_BOXES else "line"
