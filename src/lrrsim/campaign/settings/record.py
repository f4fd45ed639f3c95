"""A campaign: settings, with all else that decides its numbers, as saved in campaign.json."""

import hashlib
import json
import platform
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from ... import __version__
from ...errors import InputError
from ...methods.catalogue import FAMILIES
from ...simulation import KERNEL_VERSION
from ...user_code.references import UserFunction, find_function, find_functions, is_r
from ...user_code.trying.findings import GENERATOR, Trial
from ..store.holdings import Store
from .keys import ALWAYS_MEASURED, Settings, check_settings
from .values import listed

FORMAT_VERSION = 3  # of the results folder: campaign.json, and the names and content of chunks
RECORD_FILE = "campaign.json"
BUILT_IN = "builtin"
STORED_AS = {name: name for name in FAMILIES} | {"paper": BUILT_IN}

_NAMING_FILES = {"generator", "extra_methods", "measures"}
_SECONDS_OF_A_SLOW_DRAW = 0.002  # of a replicate, by a generator in R
_SOFTWARE = ("numpy", "scipy", "numba", "llvmlite", "pyarrow", "pandas", "mpi4py", "snakemake")


class Outdated(NamedTuple):
    """Stored results that users' code might not give now. They are kept, and not used."""

    family: str
    edition: str
    reason: str


@dataclass(frozen=True)
class Campaign:
    settings: Settings
    extra_methods: tuple[UserFunction, ...] = ()
    kernel_version: int = KERNEL_VERSION
    generator: UserFunction | None = None
    # Of the generator and, by fingerprint, of the other functions, once they have been tried.
    trials: dict[str, Trial] = field(default_factory=dict, compare=False)
    outdated: tuple[Outdated, ...] | None = None  # until the store has been compared with the files
    format_version: int = FORMAT_VERSION
    own_measures: tuple[UserFunction, ...] = ()

    @classmethod
    def from_settings(cls, settings: Settings, code_folder: Path = Path()) -> Self:
        """A user's file that is not in the working folder is looked for in `code_folder`."""
        if settings.folder.exists() and not settings.folder.is_dir():
            raise InputError(f"results: {settings.folder} is a file. Name a folder.")
        in_use = settings.built_in_methods
        methods = find_functions(settings.extra_methods, "extra_methods", in_use, code_folder)
        own = [each for each in settings.measures if callable(each) or ":" in each]
        in_use = [*ALWAYS_MEASURED, *(each for each in settings.measures if each not in own)]
        measures = find_functions(own, "measures", in_use, code_folder)
        generator = settings.generator and find_function(
            settings.generator, "generator", code_folder
        )
        return cls(settings, methods, KERNEL_VERSION, generator or None, own_measures=measures)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        generator = record.get("generator")
        return cls(
            check_settings(record["settings"]),
            tuple(UserFunction(**method) for method in record["extra_methods"]),
            record["kernel_version"],
            generator and UserFunction(**generator),
            {name: Trial.from_record(each) for name, each in record.get("trials", {}).items()},
            tuple(map(Outdated._make, record.get("outdated", ()))),
            record["format_version"],
            tuple(UserFunction(**measure) for measure in record.get("measures", ())),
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
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Try again.") from None
        except (ValueError, KeyError, TypeError):
            raise DamagedRecordError(
                f"{path} cannot be read. Run the campaign's snakemake command to write it again."
            ) from None

    def previous(self) -> Self | None:
        """The one that last ran in its folder."""
        try:
            return self.saved_in(self.folder)
        except DamagedRecordError:
            return None

    @cached_property
    def folder(self) -> Path:
        return self.settings.folder

    @cached_property
    def functions(self) -> dict[str, UserFunction]:
        """The generator and, by family, the extra methods."""
        methods = {method.fingerprint: method for method in self.extra_methods}
        return ({GENERATOR: self.generator} if self.generator else {}) | methods

    @property
    def measures(self) -> list[str]:
        """The names of those that the settings ask for, the user's own last."""
        named = (x for x in self.settings.measures if isinstance(x, str) and ":" not in x)
        return [*dict.fromkeys(named), *(each.name for each in self.own_measures)]

    def can_be_cut(self, family: str) -> bool:
        """Whether its work can be cut at any replicate, and not only between chunks."""
        if family in self.functions:
            trial = self.trials.get(family)
            return trial.one_at_a_time if trial else is_r(self.functions[family].source)
        drawing = self.trials.get(GENERATOR, Trial())
        return (
            drawing.one_at_a_time and max(x for _, x in drawing.seconds) >= _SECONDS_OF_A_SLOW_DRAW
        )

    def needs_estimates(self, family: str) -> bool:
        """Whether its sums will not do. Our own are made again, unless a user's code draws."""
        return self.settings.uses_estimates and bool(self.generator or family in self.functions)

    @cached_property
    def families(self) -> tuple[str, ...]:
        """The sets of methods that are computed and stored apart."""
        built_in = (STORED_AS[name] for name in self.settings.families)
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
        of_no_effect = {"results", "ranks", "configurations_per_job", "minutes_per_job"}
        content = self.settings.model_dump_json(exclude=of_no_effect | _NAMING_FILES)
        outdated = [each[:2] for each in self.outdated or ()]
        own = [x.fingerprint for x in self.own_measures]
        measures = self.measures, own, [self.trials.get(x, Trial()).files for x in own]
        text = json.dumps([__version__, self.series, self.families, content, outdated, measures])
        return hashlib.sha256(text.encode()).hexdigest()[:12]

    def record(self) -> dict[str, Any]:
        settings = self.settings.model_dump(mode="json")
        for grid in listed(settings["grid"]):
            for key in {"n", "effects_per_study"} & grid.keys():
                grid[key] = [x[0] if len(x) == 1 else x for x in grid[key]]
        return {
            "format_version": FORMAT_VERSION,
            "kernel_version": self.kernel_version,
            "settings": settings,
            "extra_methods": [method.record for method in self.extra_methods],
            "measures": [measure.record for measure in self.own_measures],
            "generator": self.generator and self.generator.record,
            "trials": {name: asdict(trial) for name, trial in self.trials.items()},
            "outdated": self.outdated or (),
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
