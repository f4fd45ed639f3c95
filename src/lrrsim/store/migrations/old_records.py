"""The campaign.json of formats 1 to 4, and the settings in it that we no longer accept."""

import contextlib
import copy
import re
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...simulation.design import with_true_zeros
from ...user_code.references import Role, UserFunction
from ...user_code.trial_record import Trial
from ..record import FORMAT_VERSION, Record
from .names import GENERATOR_MARK

_RESERVED_SINCE = ("level", "difference", "difference_mcse")  # as names of conditions


class OldRecord:
    """An old campaign.json. It is empty if that file was lost."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._settings = record.get("settings", {})
        generator = record.get("generator")
        self.generator = UserFunction(Role.GENERATOR, **generator) if generator else None
        self.methods = [UserFunction(Role.METHOD, **x) for x in record.get("extra_methods", ())]
        self._stored_as = record.get("stored_as", {})

    def __bool__(self) -> bool:
        return bool(self._settings)

    @property
    def series(self) -> str:
        """Return the old name of its series."""
        if self._stored_as.get("series") or not self:
            return str(self._stored_as.get("series", ""))
        seed, level = self._settings["seed"], self._settings["level"]
        name = f"kernel{self._record['kernel_version']}_seed{seed}_level{level}"
        name += "_common" if self._settings.get("common_draws") else ""
        name += "_conditions" if self._settings.get("conditions") else ""
        return name + (GENERATOR_MARK + self.generator.fingerprint if self.generator else "")

    def key_of(self, family: str) -> str:
        """Return the key under which a family's results were stored."""
        return str(self._stored_as.get("keys", {}).get(family, family))

    def is_outdated(self, key: str, group: str) -> bool:
        """Return whether it had stopped using the blocks of a key that loaded certain files."""
        return any(each[:2] == [key, group] for each in self._record.get("outdated", ()))

    def trial_of(self, function: UserFunction) -> Trial:
        """Return what is left of a function's trial."""
        return Trial.from_record(self._record.get("trials", {}).get(function.key, {}))

    def todays_values(self, values: dict[str, Any]) -> dict[str, Any]:
        """Return one configuration of a generator, as today's settings would read it."""
        read = {}
        for name, value in values.items():
            numbers = [x for each in self._conditions for x in _floats_in(each.get(name, []))]
            zeros = {
                old for old, new in zip(numbers, with_true_zeros(numbers), strict=True) if not new
            }
            read[_todays_name(name)] = _with_zeros(value, zeros)
        return read

    def in_todays_format(self, choices: Mapping[str, Any]) -> Record:
        """Return the record with those choices of result sets, by family."""
        record, settings = self._record, copy.deepcopy(self._settings)
        if self.generator:
            conditions = [{_todays_name(x): each[x] for x in each} for each in self._conditions]
            settings |= {"conditions": conditions, "grid": None}
        trials = {
            key: asdict(Trial.from_record(trial))
            | {"key": "", "files": without_listings(trial["files"])}
            for key, trial in record.get("trials", {}).items()
        }
        return {
            "format_version": FORMAT_VERSION,
            "kernel_version": record["kernel_version"],
            "settings": settings,
            "extra_methods": record["extra_methods"],
            "measures": [_with_the_level(x, settings) for x in record.get("measures", ())],
            "generator": record.get("generator"),
            "trials": trials,
            "result_sets": choices,
            "kept": self._stored_as.get("kept", []),
            "versions": record.get("versions", {}),
        }

    @property
    def _conditions(self) -> list[dict[str, Any]]:
        """Return a generator's conditions. They could also be given as a `grid`."""
        if self._settings.get("conditions") or not self.generator:
            return list(self._settings.get("conditions") or ())
        grids = self._settings["grid"]
        return [
            {name: grid[name] for name in ("lrr", "tau2", "k")} | grid.get("parameters", {})
            for grid in (grids if isinstance(grids, list) else [grids])
        ]


def without_listings(digests: Mapping[str, str]) -> dict[str, str]:
    """Drop the patterns such as R/*.R, which format 3 had for folders that code had listed."""
    return {path: x for path, x in digests.items() if not Path(path).name.startswith("*.")}


def _todays_name(name: str) -> str:
    return f"{name}_" if name in _RESERVED_SINCE else name


def _floats_in(value: Any) -> list[float]:
    if isinstance(value, list):
        return [number for each in value for number in _floats_in(each)]
    return [value] if isinstance(value, float) else []


def _with_zeros(value: Any, zeros: set[float]) -> Any:
    if isinstance(value, list):
        return tuple(_with_zeros(each, zeros) for each in value)
    return 0.0 if isinstance(value, float) and value in zeros else value


def _with_the_level(measure: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    """Give a measure in R the level by name, where its second argument got it by position."""
    pattern = rf"{re.escape(measure['name'])}\s*(?:<-|=)\s*function\s*\([^,()]+,\s*([\w.]+)\s*(=?)"
    with contextlib.suppress(OSError):
        found = re.search(pattern, Path(measure["source"]).expanduser().read_text(errors="replace"))
        grids = settings["conditions"] if settings.get("conditions") else settings["grid"]
        taken = {"level", "...", *(grids[0] if isinstance(grids, list) else grids)}
        if found and found[1] not in taken and (not found[2] or re.search("level|conf", found[1])):
            return measure | {"arguments": {found[1]: settings["level"]}}
    return measure
