"""A campaign: settings, with all else that decides its numbers, as saved in campaign.json."""

import hashlib
import json
import platform
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from ... import __version__
from ...errors import InputError
from ...methods.catalogue import FAMILIES
from ...simulation import KERNEL_VERSION
from ...user_code.functions import UserFunction, find_function, find_methods
from ..planning.timing import Timings
from ..store.holdings import Store
from .keys import Settings, check_settings

FORMAT_VERSION = 2  # of the results folder: campaign.json, and the names and content of chunks
RECORD_FILE = "campaign.json"
BUILT_IN = "builtin"
STORED_AS = {name: name for name in FAMILIES} | {"paper": BUILT_IN}

_SOFTWARE = ("numpy", "scipy", "numba", "llvmlite", "pyarrow", "pandas", "mpi4py", "snakemake")


@dataclass(frozen=True)
class Campaign:
    settings: Settings
    extra_methods: tuple[UserFunction, ...] = ()
    kernel_version: int = KERNEL_VERSION
    generator: UserFunction | None = None
    timings: Timings | None = field(default=None, compare=False)  # once users' code has been tried

    @classmethod
    def from_settings(cls, settings: Settings, code_folder: Path = Path()) -> Self:
        """A user's file that is not in the working folder is looked for in `code_folder`."""
        if settings.folder.exists() and not settings.folder.is_dir():
            raise InputError(f"results: {settings.folder} is a file. Name a folder.")
        names_in_use = (name for family in settings.methods for name in FAMILIES[family].methods)
        methods = find_methods(settings.extra_methods, names_in_use, code_folder)
        generator = settings.generator and find_function(
            settings.generator, "generator", code_folder
        )
        return cls(settings, methods, KERNEL_VERSION, generator or None)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        generator, timings = record.get("generator"), record.get("timings")
        return cls(
            check_settings(record["settings"]),
            tuple(UserFunction(**method) for method in record["extra_methods"]),
            record["kernel_version"],
            generator and UserFunction(**generator),
            timings and Timings(**timings),
        )

    @classmethod
    def saved_in(cls, folder: Path) -> Self | None:
        """The campaign that last ran in `folder`, wherever the folder was then."""
        path = folder / RECORD_FILE
        try:
            record = json.loads(path.read_bytes())
            if record["format_version"] > FORMAT_VERSION:
                raise NewerFormatError(f"A later lrrsim wrote {folder}. Upgrade to open it.")
            record["settings"]["results"] = str(folder)
            return cls.from_record(record)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except NewerFormatError:
            raise
        except (OSError, ValueError, KeyError, TypeError):
            raise DamagedRecordError(
                f"{path} cannot be read. Run the campaign's snakemake command to write it again."
            ) from None

    @cached_property
    def folder(self) -> Path:
        return self.settings.folder

    @property
    def families(self) -> tuple[str, ...]:
        """The sets of methods that are computed and stored apart."""
        built_in = (STORED_AS[name] for name in self.settings.methods)
        return (*built_in, *(method.fingerprint for method in self.extra_methods))

    @property
    def series(self) -> str:
        """Names what all chunks that may be added together have in common."""
        name = f"kernel{self.kernel_version}_seed{self.settings.seed}_level{self.settings.level}"
        return f"{name}_generator{self.generator.fingerprint}" if self.generator else name

    @property
    def store(self) -> Store:
        return Store(self.folder, self.series)

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever the summary, figures or report would."""
        content = self.settings.model_dump_json(
            include={"replications", "study_estimators", "grid"}
        )
        text = json.dumps([__version__, self.series, self.families, content])
        return hashlib.sha256(text.encode()).hexdigest()[:12]

    def record(self) -> dict[str, Any]:
        settings = self.settings.model_dump(mode="json")
        for key in {"n", "effects_per_study"} & settings["grid"].keys():
            settings["grid"][key] = [x[0] if len(x) == 1 else x for x in settings["grid"][key]]
        return {
            "format_version": FORMAT_VERSION,
            "kernel_version": self.kernel_version,
            "settings": settings,
            "extra_methods": [method.record for method in self.extra_methods],
            "generator": self.generator and self.generator.record,
            "timings": self.timings and self.timings.record(),
            "versions": software_versions(),
        }


class NewerFormatError(InputError):
    """The folder is of a format that this release does not know."""


class DamagedRecordError(InputError):
    """campaign.json is there but unreadable. No chunk depends on it."""


def software_versions() -> dict[str, str]:
    from importlib.metadata import version

    ours = {"lrrsim": __version__, "python": platform.python_version()}
    return ours | {name: version(name) for name in _SOFTWARE}
