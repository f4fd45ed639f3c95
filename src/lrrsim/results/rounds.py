"""With `precision`, a job works in rounds, until each of its configurations has stopped."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from ..planning import cost
from ..planning.tasks import Task, all_tasks_at, remaining_tasks
from ..planning.timing import Timings
from ..store.blocks import Block, entry_in_memory
from ..store.index import StoreIndex
from ..study.campaign import Campaign, Stop
from ..study.validity import usable_for
from .stopping import StoppingRule


class PrecisionRounds:
    """The rounds of one job. It keeps their results in memory, since another node's files lag."""

    def __init__(
        self, campaign: Campaign, indices: Iterable[int], segments: Sequence[Path]
    ) -> None:
        self._campaign, self._earlier_segments = campaign, segments
        self._unfinished = {index: campaign.settings.grid.configuration(index) for index in indices}
        self._rule = StoppingRule(campaign)

    def first(self, own_segments: list[Path]) -> list[Task]:
        """Return the first tasks, given the segments of this job's earlier attempts."""
        segments = sorted({*self._earlier_segments, *own_segments})
        index = StoreIndex(self._campaign.store, verify=True, segments=segments)
        self._timings = Timings(self._campaign, index)
        identities = (each.identity for each in self._unfinished.values())
        self._entries = {identity: list(index.entries_of(identity)) for identity in identities}
        return self.after([])

    def after(self, blocks: list[Block]) -> list[Task]:
        """Return the next tasks, given the results of the last. There are none at the end."""
        for block in blocks:
            self._entries[block.key.configuration].append(entry_in_memory(block))
        goals = {}
        for index, configuration in list(self._unfinished.items()):
            stop = self._rule.stop_of(configuration, self._entries[configuration.identity])
            if stop.next_look:
                goals[configuration.identity] = Stop(stop.next_look)
            else:
                del self._unfinished[index], self._entries[configuration.identity]

        campaign, tasks = replace(self._campaign, stops=goals), []
        for index, configuration in self._unfinished.items():
            stored = usable_for(campaign, configuration, self._entries[configuration.identity])
            wanted = all_tasks_at(index, configuration, campaign)
            left = [part for task in wanted for part in remaining_tasks(task, stored, campaign)]
            tasks += cost.priced(left, configuration, campaign, self._timings)
        return tasks


def rounds_for(
    campaign: Campaign, indices: Iterable[int], earlier_segments: Sequence[Path] = ()
) -> PrecisionRounds | None:
    """Return the rounds of a job with those configurations, or None if its tasks are known."""
    return (
        PrecisionRounds(campaign, indices, earlier_segments)
        if campaign.settings.precision
        else None
    )
