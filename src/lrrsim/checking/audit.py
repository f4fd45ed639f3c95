"""The audit runs stored fits again once a campaign is complete, old and new ones alike.

It finds what no edit explains, such as ranks that shared a scratch file, state that built up in a
process, or a node with another R.
"""

import contextlib
import json
import math
import time
from collections import defaultdict
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import write_atomically
from ..planning import cost
from ..simulation.design import digest
from ..store.index import StoreIndex
from ..study.campaign import Campaign
from ..study.validity import StoredRange, usable_for
from .failed_audits import failed_audits, is_audited, record_audit
from .outcome import Check, entries_of
from .refits import Checker, Effort, Pass

_CACHE_FILE = "_audits.json"
_SECONDS_WORTH_CACHING = 10.0

Checks = dict[str, Check]  # by the key of each family


def audit(
    campaign: Campaign,
    seconds: float = math.inf,
    *,
    use_cache: bool = False,
    checker: Checker | None = None,
) -> list[dict[str, Any]]:
    """Return the `audit` of provenance.json: an entry for the generator and for each method.

    It takes at most `seconds`. With `use_cache`, slow results that have passed are spared. The
    store remembers which have failed. A `checker` may have loaded the user's code already.
    """
    stored = _audited_ranges(campaign)
    cache_file = campaign.store.folder / _CACHE_FILE
    passed = _read_cache(cache_file)
    bases = {key: _digest_of_what_is_stored(campaign, stored[key]) for key in stored}
    failed_before = failed_audits(campaign)
    checks = {
        key: passed[bases[key]]
        for key in stored
        if use_cache and bases[key] in passed and key not in failed_before
        if _is_slow_to_audit(stored[key])
    }
    wanted = {key: ranges for key, ranges in stored.items() if key not in checks}
    with checker or Checker(campaign) as checker:
        started = time.monotonic()
        forward = _one_pass(checker, wanted, Pass.FORWARD, started + seconds / 2)
        checker.simulator.restart()
        backward = _one_pass(checker, wanted, Pass.BACKWARD, started + seconds)
    for key in wanted:
        check = checks[key] = forward[key] + backward[key]
        if check.differ:
            passed.pop(bases[key], None)
        elif check.fits:
            passed[bases[key]] = replace(check, problem="")
        elif use_cache and key not in failed_before:  # as where its code cannot run
            checks[key] = passed.get(bases[key], check)
    with contextlib.suppress(InputError, OSError):  # the folder may be read-only
        if stored:
            write_atomically(cache_file, json.dumps({key: asdict(x) for key, x in passed.items()}))
        for key, check in checks.items():
            record_audit(campaign, {each.entry.key.result_set for each in stored[key]}, check)
    return entries_of(campaign, {key: checks[key] for key in stored})


def audit_in_one_pass(campaign: Campaign, which: Pass) -> Checks:
    """Make one pass of the audit, for a caller that gives each a fresh process itself."""
    with Checker(campaign) as checker:
        return _one_pass(checker, _audited_ranges(campaign), which, math.inf)


def _one_pass(
    checker: Checker, stored: dict[str, list[StoredRange]], which: Pass, end: float
) -> Checks:
    checks = {}
    # Variants share a process, so what one leaves in it would show in one of the two orders.
    in_order = stored.items() if which is Pass.FORWARD else reversed(stored.items())
    for position, (key, ranges) in enumerate(in_order):
        share = (end - time.monotonic()) / (len(stored) - position)
        effort = _effort(ranges, time.monotonic() + share)
        checks[key] = checker.check_once(checker.campaign.families[key], ranges, effort, which)
    return checks


def _audited_ranges(campaign: Campaign) -> dict[str, list[StoredRange]]:
    """Return all that counts for the campaign, by each family that is audited."""
    keys = [key for key, family in campaign.families.items() if is_audited(family, campaign)]
    if not keys:
        return {}
    index = StoreIndex(campaign.store)
    stored: dict[str, list[StoredRange]] = defaultdict(list)
    for configuration in campaign.settings.grid.configurations():
        usable = usable_for(campaign, configuration, index.entries_of(configuration.identity))
        for (key, _), ranges in usable.items():
            vouched = campaign.choice_of(campaign.families[key]).vouched
            stored[key] += [each for each in ranges if each.entry.key.result_set not in vouched]
    return {key: stored[key] for key in keys if stored[key]}


def _seconds_of(stored: list[StoredRange]) -> float:
    return sum(x.entry.cost.total * len(x.replicates) / x.entry.replicate_count for x in stored)


def _is_slow_to_audit(stored: list[StoredRange]) -> bool:
    seconds_a_fit = _seconds_of(stored) / sum(len(each.replicates) for each in stored)
    return cost.FEWEST_AUDITED_FITS * seconds_a_fit > _SECONDS_WORTH_CACHING


def _effort(stored: list[StoredRange], deadline: float) -> Effort:
    fits = sum(len(each.replicates) for each in stored)
    spare_seconds = cost.spare_seconds_of_an_audit(_seconds_of(stored))
    return Effort(cost.FEWEST_AUDITED_FITS, int(cost.AUDITED_SHARE * fits), spare_seconds, deadline)


def _digest_of_what_is_stored(campaign: Campaign, stored: list[StoredRange]) -> str:
    """Return a digest that changes when a fit is added, or is computed again in another time."""
    places = sorted({(x.entry.key.configuration, x.entry.key.study_estimator) for x in stored})
    fits = sum(len(each.replicates) for each in stored)
    result_sets = sorted({each.entry.key.result_set for each in stored})
    return digest([result_sets, places, fits, f"{_seconds_of(stored):.6g}", campaign.kept])


def _read_cache(file: Path) -> dict[str, Check]:
    try:
        return {key: Check(**record) for key, record in json.loads(file.read_bytes()).items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}
