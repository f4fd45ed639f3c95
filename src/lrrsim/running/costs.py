"""`CostMeter` says what each block cost. Later plans take the time of users' code from that."""

from ..store.blocks import Cost
from ..study.campaign import Campaign, Family
from ..user_code.references import UserFunction


class CostMeter:
    """This leaves out of a block's times what a process pays only once, such as loading packages.

    After a pilot of 30 replications, that could otherwise be nearly all of them.
    """

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._warm_up_left: dict[tuple[str, ...], float] = {}

    def cost(self, measured: Cost, family: Family, estimator: str, replicates: int) -> Cost:
        """Return the cost to store for some replicates. Its total stays as it was measured."""
        block = family.key, estimator
        return measured._replace(
            fit=self._without_warm_up(measured.fit, family.function, block, replicates),
            draw=self._without_warm_up(measured.draw, self._campaign.generator, block, replicates),
        )

    def _without_warm_up(
        self, seconds: float, function: UserFunction | None, block: tuple[str, str], replicates: int
    ) -> float:
        """Subtract the time beyond the trial's pace, up to twice its warm-up in each process."""
        if function is None:
            return seconds
        trial, key = self._campaign.trial_of(function), (function.key, *block)
        left = self._warm_up_left.get(key, 2 * trial.seconds_to_warm_up)
        warm_up = min(left, max(0.0, seconds - replicates * trial.slowest_seconds))
        self._warm_up_left[key] = left - warm_up
        return seconds - warm_up
