"""The audit runs stored fits again once a campaign is complete, old and new ones alike.

It finds what no edit explains, such as ranks that shared a scratch file, state that built up in a
process, or a node with another R.
"""

import contextlib
import json
import math
import time
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...files import write_atomically
from ...simulation.design import digest
from ...user_code import languages
from ...user_code.references import Role
from ..definition import Campaign, Family, Outdated
from ..planning import cost
from ..store.index import StoreIndex
from ..validity import StoredRange, usable_for
from .history import History
from .outcome import Check
from .refits import Checker, Effort, without_expected_files
from .review import stored_as

_CACHE_FILE = "_audits.json"
_SECONDS_WORTH_CACHING = 10.0


def audit(
    campaign: Campaign, seconds: float = math.inf, *, use_cache: bool = False
) -> list[dict[str, Any]]:
    """Return the `audit` of provenance.json: an entry for the generator and for each method.

    It takes at most `seconds`. With `use_cache`, slow results that have passed are spared.
    """
    families = [family for family in campaign.families.values() if family.involves_user_code]
    if not families:
        return []
    stored = _stored_ranges(campaign)
    families = [family for family in families if stored[family.key]]
    cache_file = campaign.store.folder / _CACHE_FILE
    passed = _read_cache(cache_file) if use_cache else {}
    end = time.monotonic() + seconds
    checks: dict[str, list[Check]] = defaultdict(list)
    with Checker(campaign) as checker:
        for position, family in enumerate(families):
            basis = _digest_of_what_is_stored(campaign, family, stored[family.key])
            check = passed.get(basis) if _is_slow_to_audit(stored[family.key]) else None
            if check is None:
                share = (end - time.monotonic()) / (len(families) - position)
                effort = _effort(stored[family.key], time.monotonic() + share)
                check = checker.check(family, stored[family.key], effort)
            if not (check.differ or check.problem):
                passed[basis] = check
            checks[family.function.name if family.function else Role.GENERATOR.value].append(check)
    if use_cache:
        with contextlib.suppress(InputError):  # the cache only saves time
            write_atomically(cache_file, json.dumps({key: asdict(x) for key, x in passed.items()}))
    return [_entry(name, its_checks) for name, its_checks in checks.items()]


def load_code_ahead(campaign: Campaign) -> None:
    """Start the processes that an audit will need, and let them load their packages."""
    with contextlib.suppress(Exception):  # the audit then meets it again, and reports it
        for function in campaign.functions:
            trial = campaign.trial_of(function)
            languages.load_ahead(function, trial.files, trial.packages)


def audit_todays_code(history: History) -> list[dict[str, Any]]:
    """Audit the results that are closest to today's code, even if that has been edited since."""
    series = history.series
    if next(history.result_sets(series=series), None) is None:
        series = next((each.series for each in history.result_sets()), series)
    result_sets, outdated = {}, []
    for slot in history.slots:
        comparison = history.closest(slot)
        latest = next(history.result_sets(slot, series), None)
        if comparison is None and latest:
            comparison = history.compare(latest, slot)
        if comparison:
            result_set = result_sets[slot] = comparison.result_set
            outdated += [Outdated(result_set.key, x, "") for x in comparison.outdated_groups]
    campaign = Campaign.of(history.spec, history.trials, outdated, stored_as(series, result_sets))
    return audit(without_expected_files(campaign))


def _stored_ranges(campaign: Campaign) -> dict[str, list[StoredRange]]:
    """Return all that counts for the campaign, by family."""
    index = StoreIndex(campaign.store)
    stored: dict[str, list[StoredRange]] = defaultdict(list)
    for configuration in campaign.settings.grid.configurations():
        usable = usable_for(campaign, configuration, index.entries_of(configuration.identity))
        for (family, _), ranges in usable.items():
            stored[family] += ranges
    return stored


def _seconds_of(stored: list[StoredRange]) -> float:
    return sum(x.entry.cost.total * len(x.replicates) / x.entry.replicate_count for x in stored)


def _is_slow_to_audit(stored: list[StoredRange]) -> bool:
    seconds_a_fit = _seconds_of(stored) / sum(len(each.replicates) for each in stored)
    return cost.FEWEST_AUDITED_FITS * seconds_a_fit > _SECONDS_WORTH_CACHING


def _effort(stored: list[StoredRange], deadline: float) -> Effort:
    fits = sum(len(each.replicates) for each in stored)
    spare_seconds = cost.spare_seconds_of_an_audit(_seconds_of(stored))
    return Effort(cost.FEWEST_AUDITED_FITS, int(cost.AUDITED_SHARE * fits), spare_seconds, deadline)


def _digest_of_what_is_stored(campaign: Campaign, family: Family, stored: list[StoredRange]) -> str:
    """Return a digest that changes when a fit is added, or is computed again in another time."""
    places = sorted({(x.entry.key.configuration, x.entry.key.study_estimator) for x in stored})
    fits = sum(len(each.replicates) for each in stored)
    return digest([family.key, places, fits, f"{_seconds_of(stored):.6g}", campaign.stored_as.kept])


def _read_cache(file: Path) -> dict[str, Check]:
    try:
        return {key: Check(**record) for key, record in json.loads(file.read_bytes()).items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def _entry(name: str, checks: list[Check]) -> dict[str, Any]:
    """Return one entry of the audit. The generator has a check for each set of built-in methods."""
    entry: dict[str, Any] = {
        "method": name,
        "fits": sum(check.fits for check in checks),
        "differ": sum(check.differ for check in checks),
    }
    for check in reversed(checks):
        entry |= {key: x for key, x in asdict(check).items() if x and key not in ("fits", "differ")}
    return entry
