"""The audit of a notebook's campaign, whose functions may be objects in the caller's process.

Such a function keeps its state for as long as that process lives. So each pass of the audit gets a
fork that was made before the function was first called.
"""

import functools
from collections.abc import Iterator
from multiprocessing.connection import Connection
from typing import Any

from ..checking.audit import Checks, audit, audit_in_one_pass
from ..checking.outcome import describe_difference, entries_of
from ..checking.refits import Pass
from ..errors import InputError
from ..planning import cost
from ..planning.progress import read_progress
from ..running.forks import Fork
from ..study.campaign import Campaign, CampaignSpec
from ..user_code.references import UserFunction

_SECONDS_OF_PATIENCE = 10.0  # beyond five times what an audit should take
# Function objects whose audit has failed. What they have kept since would deceive another audit.
_failed: list[Any] = []


class NotebookAudit:
    """The audit of one campaign. Make it before any of the campaign's functions is called."""

    def __init__(self, spec: CampaignSpec) -> None:
        self._forks: list[Fork] = []
        objects = [each for each in spec.functions if each.function_object and not each.unchecked]
        for function in objects:
            if any(function.function_object is each for each in _failed):
                raise InputError(
                    f"{function.subject} has failed an audit here, and may still hold what it "
                    "kept from earlier calls. Mend it, and then define it, and any cache that it "
                    f"uses, afresh. {function.how_to_vouch}"
                )
        for which in Pass if objects else ():
            self._forks.append(Fork(functools.partial(_wait_and_audit, spec, which)))

    def close(self) -> None:
        """End the forks."""
        for fork in self._forks:
            fork.end()

    def run(self, campaign: Campaign) -> None:
        """Fit some replicates again, and raise InputError if any differs or none can be."""
        for entry in self._entries(campaign):
            function = _function_behind(entry["method"], campaign)
            if entry["differ"]:
                _failed.append(function.function_object)
                raise InputError(f"{describe_difference(entry)} {function.how_to_vouch}")
            if "problem" in entry and not entry["fits"]:
                raise InputError(
                    f"No fit of {function.name} could be checked: {entry['problem']}. "
                    f"{function.how_to_vouch}"
                )

    def _entries(self, campaign: Campaign) -> list[dict[str, Any]]:
        passes = list(self._passes_in_the_forks(campaign))
        if len(passes) < len(Pass):  # there are no forks, or a library has not survived them
            return audit(campaign)
        forward, backward = passes
        return entries_of(campaign, {key: forward[key] + backward[key] for key in forward})

    def _passes_in_the_forks(self, campaign: Campaign) -> Iterator[Checks]:
        for connection in (fork.connection for fork in self._forks):
            seconds = cost.audit_seconds(campaign, read_progress(campaign).stored_seconds)
            seconds += sum(trial.seconds_to_warm_up for trial in campaign.trials.values())
            try:
                connection.send(campaign.trials)
                if not connection.poll(_SECONDS_OF_PATIENCE + 5 * seconds):
                    return
                checks = connection.recv()
            except (EOFError, OSError):
                return
            yield checks


def _wait_and_audit(spec: CampaignSpec, which: Pass, connection: Connection) -> None:
    connection.send(audit_in_one_pass(Campaign.of(spec, connection.recv()), which))


def _function_behind(name: str, campaign: Campaign) -> UserFunction:
    methods = {method.name: method for method in campaign.extra_methods}
    function = methods.get(name, campaign.generator)
    assert function
    return function
