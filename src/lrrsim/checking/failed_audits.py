"""The store's record of the results whose audit has failed. No summary may show those."""

import contextlib
import json
from collections.abc import Iterable
from dataclasses import asdict, replace

from ..files import names_in, write_atomically
from ..study.campaign import Campaign, Family
from .outcome import Check

FAILED_AUDIT = "_failed-audit-"  # and then the key of a result set


def is_audited(family: Family, campaign: Campaign) -> bool:
    """Return whether a family involves users' code that its user has not vouched for."""
    functions = campaign.functions_of(family)
    return bool(functions) and not any(each.unchecked for each in functions)


def failed_audits(campaign: Campaign) -> dict[str, Check]:
    """Return what the last audit found, by the key of each family whose fits then differed."""
    found = {}
    for name in names_in(campaign.store.folder):
        key = name.removeprefix(FAILED_AUDIT).removesuffix(".json")
        family = campaign.family_of(key) if name.startswith(FAILED_AUDIT) else None
        if (
            family
            and is_audited(family, campaign)
            and key not in campaign.choice_of(family).vouched
        ):
            with contextlib.suppress(FileNotFoundError):
                found[family.key] = Check(**json.loads((campaign.store.folder / name).read_bytes()))
    return found


def record_audit(campaign: Campaign, result_sets: Iterable[str], check: Check) -> None:
    """Remember that the fits of some result sets differed, or forget it if they have now passed."""
    for key in result_sets:
        path = campaign.store.folder / f"{FAILED_AUDIT}{key}.json"
        if check.differ:
            write_atomically(path, json.dumps(asdict(replace(check, problem=""))))
        elif check.fits and not check.problem:
            path.unlink(missing_ok=True)
