"""With `common_draws`, this module joins the tasks of configurations that are drawn together."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..simulation import CHUNK_SIZE
from ..simulation.design import Configuration, replicates_at_once
from ..study.campaign import Campaign
from .tasks import RemainingWork, Task
from .timing import Timings

# The arms of a chunk are in memory for so many rows at once, of 16 kB each.
_MOST_ROWS_IN_MEMORY = 2000
_MOST_TRUTHS = 20  # pairs of λ and τ²; more would save little
# Ranks cannot share out a group's chunk, so it may take only this long, before any saving.
_LONGEST_CHUNK_SECONDS = 20.0


class _Member(NamedTuple):
    """This is one configuration's task, which may be joined with others."""

    configuration: Configuration
    task: Task


def with_siblings_joined(
    remaining: Sequence[RemainingWork], campaign: Campaign, timings: Timings
) -> list[RemainingWork]:
    """Return the same work, in which tasks that can share their draws are made into one."""
    settings = campaign.settings
    if not settings.common_draws or campaign.generator or settings.precision:
        return list(remaining)
    joined = []
    by_what_they_share: dict[Any, list[_Member]] = defaultdict(list)
    for work in remaining:
        configuration = settings.grid.configuration(work.tasks[0].configuration)
        assert isinstance(configuration, Configuration)
        # Siblings take turns at each chunk, so all of it must be in memory at once.
        fits_into_memory = replicates_at_once(work.rows) >= CHUNK_SIZE
        alone = []
        for task in work.tasks:
            if fits_into_memory and task.grain == CHUNK_SIZE:
                in_common = replace(configuration, lrr=0, tau2=0, k=0)
                key = in_common, task.start, task.stop, *task.wanted.items()
                by_what_they_share[key].append(_Member(configuration, task))
            else:
                alone.append(task)
        if alone:
            joined.append(RemainingWork(alone, work.rows))

    per_job = settings.configurations_per_job
    for members in by_what_they_share.values():
        for group in _groups(members, len(members) if per_job == "auto" else per_job):
            joined.append(_join(group, timings))
    return joined


def _groups(members: list[_Member], most_members: int) -> Iterator[list[_Member]]:
    """Cut siblings into groups of about equal size, keeping all K of one λ and τ² together."""
    by_truth: dict[tuple[float, float], list[_Member]] = defaultdict(list)
    for member in members:
        by_truth[member.configuration.lrr, member.configuration.tau2].append(member)
    truths = list(by_truth.values())
    most_rows = max(member.configuration.rows for member in members)
    seconds = max(sum(member.task.seconds_a_grain for member in each) for each in truths)
    most_truths = min(
        _MOST_TRUTHS,
        _MOST_ROWS_IN_MEMORY // most_rows,
        int(_LONGEST_CHUNK_SECONDS / seconds),
        most_members // max(map(len, truths)),
    )
    size = math.ceil(len(truths) / math.ceil(len(truths) / max(1, most_truths)))
    for start in range(0, len(truths), size):
        group = [member for each in truths[start : start + size] for member in each]
        for first in range(0, len(group), most_members):
            yield group[first : first + most_members]


def _join(group: list[_Member], timings: Timings) -> RemainingWork:
    configurations = [member.configuration for member in group]
    first, *others = (member.task for member in group)
    one_by_one = sum(timings.seconds_to_draw([each]) for each in configurations)
    saved = (one_by_one - timings.seconds_to_draw(configurations)) * len(first.replicates)
    task = first._replace(
        siblings=tuple(other.configuration for other in others),
        seconds=sum(member.task.seconds for member in group) - saved,
    )
    return RemainingWork([task], max(each.rows for each in configurations))
