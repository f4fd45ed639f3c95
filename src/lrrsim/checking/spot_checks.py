"""A spot check runs a few stored fits again, where something has changed that is in no recipe."""

from collections.abc import Iterable

from ..study.campaign import Family
from ..study.validity import stored_range_of
from ..text import announcing
from .history import History
from .outcome import Check

_FEWEST_FITS, _MOST_FITS, _SPARE_SECONDS = 8, 100, 2.0
_FEWEST_SLOW_FITS, _SECONDS_OF_A_SLOW_FIT = 4, 15.0


def spot_check(history: History, family: Family, keys: Iterable[str]) -> Check:
    """Compare some of the fits in those result sets with what today's code gives."""
    from .refits import Checker, Effort  # slow to import

    campaign = history.campaign
    is_slow = campaign.trial_of(family.function).slowest_seconds > _SECONDS_OF_A_SLOW_FIT
    effort = Effort(_FEWEST_SLOW_FITS if is_slow else _FEWEST_FITS, _MOST_FITS, _SPARE_SECONDS)
    stored = [stored_range_of(entry) for key in keys for entry in history.entries[key]]
    note = f"Running a few stored fits of {family.name} again…"
    with announcing(note), Checker(campaign) as checker:
        return checker.check(family, stored, effort)
