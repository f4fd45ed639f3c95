"""The store's record of the results whose audit has failed. No summary may show those."""

import contextlib
import json
from dataclasses import asdict
from pathlib import Path

from ...files import write_atomically
from ...user_code.references import Role
from ..definition import Campaign, Family
from .outcome import Check


def is_audited(family: Family, campaign: Campaign) -> bool:
    """Return whether a family involves users' code that its user has not vouched for."""
    functions = [each for each in (campaign.generator, family.function) if each]
    names = {Role.GENERATOR.value, family.name}
    is_forced = any(note["forced"] and note["name"] in names for note in campaign.stored_as.kept)
    return bool(functions) and not (is_forced or any(each.unchecked for each in functions))


def failed_audits(campaign: Campaign) -> dict[str, Check]:
    """Return what the last audit found, by the key of each family whose fits then differed."""
    found = {}
    for key, family in campaign.families.items():
        if is_audited(family, campaign):
            with contextlib.suppress(FileNotFoundError):
                found[key] = Check(**json.loads(_file(campaign, key).read_bytes()))
    return found


def record_audit(campaign: Campaign, key: str, check: Check) -> None:
    """Remember that a family's fits differed, or forget it if they have now passed."""
    if check.differ:
        write_atomically(_file(campaign, key), json.dumps(asdict(check)))
    elif check.fits and not check.problem:
        _file(campaign, key).unlink(missing_ok=True)


def _file(campaign: Campaign, key: str) -> Path:
    return campaign.store.folder / f"_failed-audit-{key}.json"
