"""A `CampaignSpec` is what the user asked for. A `Campaign` adds all that was found out about it.

checking/opening.py makes the second from the first, and campaign.json saves it.
"""

import hashlib
import json
import platform
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from .. import __version__
from ..errors import InputError
from ..methods.catalogue import METHOD_SETS
from ..simulation import KERNEL_VERSION, Label
from ..simulation.design import AnyConfiguration, is_selected
from ..simulation.measures import ALWAYS_MEASURED
from ..store.index import Store
from ..store.migrations import converted
from ..store.record import FORMAT_VERSION, RECORD_FILE, read_record, write_record
from ..store.result_sets import is_derived_from
from ..user_code.references import Role, UserFunction, find_function, find_functions
from ..user_code.trial_record import Trial
from .settings.keys import (
    ONLY_FOR_PRESENTATION,
    WITHOUT_EFFECT_ON_RESULTS,
    Settings,
    check_settings,
)
from .settings.scoring import LEAVE_OUT
from .truths import Truth, find_truths

# The key under which each of the catalogue's sets of methods is stored.
BUILT_IN_KEYS = {"paper": "builtin", "multilevel": "multilevel"}

_SECONDS_OF_A_SLOW_DRAW = 0.002  # for one replicate, by a generator that draws one at a time
_SOFTWARE = ("numpy", "scipy", "numba", "llvmlite", "pyarrow", "pandas", "mpi4py", "snakemake")

Trials = Mapping[str, Trial]  # by the key of each function that has been tried


@dataclass(frozen=True)
class CampaignSpec:
    """A spec is the settings, with the user's functions that they name. None has been run yet."""

    settings: Settings
    generator: UserFunction | None = None
    extra_methods: tuple[UserFunction, ...] = ()
    own_measures: tuple[UserFunction, ...] = ()
    kernel_version: int = KERNEL_VERSION

    @staticmethod
    def from_settings(settings: Settings, code_folder: Path = Path()) -> "CampaignSpec":
        """Find the functions that the settings name, in the working folder or in `code_folder`."""
        methods = find_functions(
            settings.extra_methods, Role.METHOD, settings.built_in_methods, code_folder
        )
        our_measures = [*ALWAYS_MEASURED, *settings.built_in_measures]
        measures = find_functions(
            settings.measure_functions, Role.MEASURE, our_measures, code_folder
        )
        generator = None
        if settings.generator:
            generator = find_function(settings.generator, Role.GENERATOR, code_folder)
        return CampaignSpec(settings, generator, methods, measures)

    @cached_property
    def folder(self) -> Path:
        """Return the results folder."""
        return self.settings.folder

    @property
    def functions(self) -> tuple[UserFunction, ...]:
        """Return the user's functions that jobs call: the generator, and then the methods."""
        return (self.generator, *self.extra_methods) if self.generator else self.extra_methods

    @property
    def measures(self) -> list[str]:
        """Return the names of the measures that the settings ask for, the user's own last."""
        ours = dict.fromkeys(self.settings.built_in_measures)
        return [*ours, *(measure.name for measure in self.own_measures)]

    @property
    def names_in_files(self) -> set[str]:
        """Return the names under which its files define the functions that the settings list."""
        return {function.name_in_file for function in (*self.functions, *self.own_measures)}

    @property
    def series(self) -> str:
        """Return the name of all the results that have its kernel, seed and level."""
        name = f"kernel{self.kernel_version}_seed{self.settings.seed}_level{self.settings.level}"
        if self.settings.common_draws:
            name += "_common"
        return f"{name}_conditions" if self.generator else name

    @property
    def store(self) -> Store:
        """Return the store of its series."""
        return Store(self.folder, self.series)

    def previous(self) -> "Campaign | None":
        """Return the campaign that last ran in its folder, if the record of that can be read."""
        try:
            return Campaign.saved_in(self.folder)
        except DamagedRecordError:
            return None


@dataclass(frozen=True)
class Family:
    """A family is methods that are fitted and stored together. It says how that is done.

    It is either a set of built-in methods or one function of the user's.
    """

    key: str  # one of BUILT_IN_KEYS, or its function's fingerprint
    method_set: str | None  # the catalogue's name for it, if it is built in
    function: UserFunction | None  # otherwise
    chosen_methods: frozenset[str]  # a built-in set is fitted whole, but only these are shown
    involves_user_code: bool  # in its fits or its draws, so that it is slow to compute again
    can_be_cut: bool  # at any replicate, and not only between chunks
    needs_estimates: bool  # so that stored sums do not count
    stores_estimates: bool  # and not sums
    estimates_depend_on_chunk_size: bool  # because Python code takes a whole chunk at once

    @property
    def name(self) -> str:
        """Return what messages call it."""
        return self.function.name if self.function else "the built-in methods"

    @property
    def is_fitted_one_at_a_time(self) -> bool:
        """Return whether it is a user's method that takes one replicate at a time."""
        return self.function is not None and self.can_be_cut

    def applies_to(self, configuration: AnyConfiguration) -> bool:
        """Return whether it runs in that configuration. Elsewhere it has no rows."""
        where = self.function.where if self.function else {}
        return not where or is_selected(configuration.values, where)

    def shows(self, label: Label) -> bool:
        """Return whether the outputs include one of its rows."""
        return self.function is not None or not label.method or label.method in self.chosen_methods


class Choice(NamedTuple):
    """The result sets that count for one family, each by its key."""

    key: str  # new fits go into this one, or into one that a job derives from it
    counting: Sequence[str] = ()  # all that had results when the run began, and count
    stale: Sequence[str] = ()  # those that are derived from `key`, and do not count
    vouched: Sequence[str] = ()  # those that were kept by force, and so are not checked

    def includes(self, key: str) -> bool:
        """Return whether the results under a key count."""
        return key in self.counting or (is_derived_from(key, self.key) and key not in self.stale)

    @property
    def lasting_part(self) -> list[Any]:
        """Return all of it that stays the same while a run adds results."""
        others = [key for key in self.counting if not is_derived_from(key, self.key)]
        return [self.key, others, list(self.stale)]


class Stop(NamedTuple):
    """Where one configuration stops, with the setting `precision`."""

    replications: int  # a forecast, unless it is final
    next_look: int | None = None  # how far to go before looking again, unless it is final


@dataclass(frozen=True, kw_only=True)
class Campaign(CampaignSpec):
    """A campaign is a spec whose code has been tried, and whose stored results have been judged.

    A function lacks a trial only if it could not run here, or if the record of that is lost.
    """

    trials: Trials = field(compare=False)
    # By the key of each family that involves users' code. Any other is stored under its own key.
    choices: Mapping[str, Choice] = field(default_factory=dict, compare=False)
    kept: Sequence[dict[str, Any]] = field(default=(), compare=False)  # uses of `lrrsim keep`
    # By the identity of each configuration. results/stopping.py finds these from what is stored.
    stops: Mapping[str, Stop] = field(default_factory=dict, compare=False)

    @staticmethod
    def of(spec: CampaignSpec, trials: Trials) -> "Campaign":
        """Complete a spec, as for a store of its own."""
        given = {each.name: getattr(spec, each.name) for each in fields(CampaignSpec)}
        return Campaign(**given, trials=trials)

    def choice_of(self, family: Family) -> Choice:
        """Return the result sets that count for a family."""
        return self.choices.get(family.key) or Choice(family.key)

    def family_of(self, result_set: str) -> Family | None:
        """Return the family for which a result set counts, if there is one."""
        known = self._families_by_result_set
        if result_set not in known:
            families = self.families.values()
            found = (each for each in families if self.choice_of(each).includes(result_set))
            known[result_set] = next(found, None)
        return known[result_set]

    @cached_property
    def _families_by_result_set(self) -> dict[str, Family | None]:
        return {}

    def replications_of(self, family: Family, configuration: AnyConfiguration) -> int:
        """Return the number of replicates on which a family runs in a configuration."""
        stop = self.stops.get(configuration.identity) if self.stops else None
        count = stop.replications if stop else self.settings.replications
        return min(count, (family.function and family.function.replications) or count)

    def functions_of(self, family: Family) -> list[UserFunction]:
        """Return the user's functions behind a family, the generator first."""
        return [function for function in (self.generator, family.function) if function]

    def methods_of(self, family: Family) -> list[str]:
        """Return the names under which a family's results are shown."""
        if family.method_set:
            return [x for x in METHOD_SETS[family.method_set].methods if x in family.chosen_methods]
        labels = self.trial_of(family.function).labels
        return list(dict.fromkeys(x.method for x in labels if x.method)) or [family.name]

    def without(self, keys: Collection[str]) -> "Campaign":
        """Return the campaign without the families that have those keys."""
        sets = {self.families[key].method_set for key in keys}
        methods = tuple(
            x
            for x in self.settings.built_in_methods
            if not any(x in METHOD_SETS[name].methods for name in sets if name)
        )
        return replace(
            self,
            settings=self.settings.model_copy(update={"methods": methods}),
            extra_methods=tuple(x for x in self.extra_methods if x.fingerprint not in keys),
        )

    def trial_of(self, function: UserFunction | None) -> Trial:
        """Return a function's trial, or an empty one if there is none."""
        return trial_of(function, self.trials)

    @cached_property
    def vectors(self) -> dict[str, list[str]]:
        """Return the targets that are the elements of each vector that a method returns."""
        found: dict[str, list[str]] = {}
        for method in self.extra_methods:
            for name, orders in self.trial_of(method).vectors.items():
                found[name] = list(dict.fromkeys(chain(found.get(name, ()), *orders)))
        return found

    @cached_property
    def truths(self) -> dict[str, Truth]:
        """Return the source of the true value of each target that has one."""
        targets = ["tau2", "lrr"] if self.settings.methods else []
        targets += [
            x.target for each in self.extra_methods for x in self.trial_of(each).labels if x.method
        ]
        columns = set(self.trial_of(self.generator).columns)
        return find_truths(self.settings, dict.fromkeys(targets), self.vectors, columns)

    @property
    def scores_again(self) -> bool:
        """Return whether the summary must score the fits otherwise than the jobs do."""
        has_later_truths = not all(truth.is_known_to_jobs for truth in self.truths.values())
        return has_later_truths or self.settings.on_failure != LEAVE_OUT

    @property
    def compares_estimates(self) -> bool:
        """Return whether the summary needs each replicate's estimates, and not only sums."""
        has_further_measures = any(name not in ALWAYS_MEASURED for name in self.measures)
        return bool(self.settings.baseline) or has_further_measures or self.scores_again

    @property
    def uses_estimates(self) -> bool:
        """Return whether any output needs each replicate's estimates."""
        return bool(self.settings.keep_estimates) or self.compares_estimates

    @cached_property
    def families(self) -> dict[str, Family]:
        """Return its families by key, the built-in ones first."""
        built_in = [self._built_in_family(name) for name in self.settings.method_sets]
        own = [self._users_family(method) for method in self.extra_methods]
        return {family.key: family for family in built_in + own}

    @property
    def draws_whole_chunks(self) -> bool:
        """Return whether its generator takes many replicates at once, as only Python can."""
        if self.generator is None or self.generator.is_r:
            return False
        return not self.trial_of(self.generator).one_at_a_time

    @property
    def can_load_code_side_by_side(self) -> bool:
        """Return whether no function was seen to write a file, which another might be reading."""
        return not any(trial.outputs or trial.conflict for trial in self.trials.values())

    def families_at(self, configuration: AnyConfiguration) -> dict[str, Family]:
        """Return the families that run in a configuration, by key."""
        return {key: each for key, each in self.families.items() if each.applies_to(configuration)}

    def _built_in_family(self, method_set: str) -> Family:
        # Our fits are quick, so their work is cut finely only to spread out slow draws.
        drawing = self.trial_of(self.generator)
        # Where a configuration may stop must not depend on a timing.
        is_slow = drawing.slowest_seconds >= _SECONDS_OF_A_SLOW_DRAW
        can_be_cut = drawing.one_at_a_time and (is_slow or bool(self.settings.precision))
        # With our own sampler, estimates are made again when they are needed.
        needs_estimates = self.uses_estimates and self.generator is not None
        return Family(
            key=BUILT_IN_KEYS[method_set],
            method_set=method_set,
            function=None,
            chosen_methods=frozenset(self.settings.built_in_methods),
            involves_user_code=self.generator is not None,
            can_be_cut=can_be_cut,
            needs_estimates=needs_estimates,
            stores_estimates=can_be_cut or needs_estimates,
            estimates_depend_on_chunk_size=self.draws_whole_chunks,
        )

    def _users_family(self, method: UserFunction) -> Family:
        trial = self.trials.get(method.key)
        one_at_a_time = trial.one_at_a_time if trial else method.is_r
        needs_estimates = self.uses_estimates
        return Family(
            key=method.fingerprint,
            method_set=None,
            function=method,
            chosen_methods=frozenset(),
            involves_user_code=True,
            can_be_cut=one_at_a_time,
            needs_estimates=needs_estimates,
            # Without a trial it is unknown how it takes replicates, and estimates suit either way.
            stores_estimates=one_at_a_time or needs_estimates or trial is None,
            estimates_depend_on_chunk_size=self.draws_whole_chunks or not one_at_a_time,
        )

    @cached_property
    def fingerprint(self) -> str:
        """Return a digest that changes whenever the summary would."""
        # Functions count by their fingerprints, so that moving a file changes nothing.
        left_out = WITHOUT_EFFECT_ON_RESULTS | ONLY_FOR_PRESENTATION | {role.value for role in Role}
        settings = self.settings.model_dump_json(exclude=left_out)
        measures = (
            self.measures,
            [measure.fingerprint for measure in self.own_measures],
            [self.trial_of(measure).values for measure in self.own_measures],
        )
        chosen = [self.choice_of(family).lasting_part for family in self.families.values()]
        stored = [self.series, chosen, list(self.kept)]
        entries = [(x.where, x.unchecked, x.replications) for x in self.functions]
        content = [__version__, settings, stored, measures, entries]
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:12]

    def fingerprint_with(self, *keys: str) -> str:
        """Return a digest that also changes with those settings, for an output that shows them."""
        content = self.fingerprint + self.settings.model_dump_json(include=set(keys))
        return hashlib.sha256(content.encode()).hexdigest()[:12] if keys else self.fingerprint

    def record(self) -> dict[str, Any]:
        """Return the content of campaign.json."""
        return {
            "format_version": FORMAT_VERSION,
            "kernel_version": self.kernel_version,
            "settings": self.settings.model_dump(mode="json"),
            "extra_methods": [method.record for method in self.extra_methods],
            "measures": [measure.record for measure in self.own_measures],
            "generator": self.generator.record if self.generator else None,
            "trials": {key: asdict(trial) for key, trial in self.trials.items()},
            "result_sets": {key: choice._asdict() for key, choice in self.choices.items()},
            "kept": self.kept,
            "versions": software_versions(),
        }

    def save(self) -> None:
        """Write campaign.json. The caller must hold the folder's lock."""
        write_record(self.folder, self.record())

    @staticmethod
    def from_record(record: dict[str, Any]) -> "Campaign":
        """Rebuild a campaign from its record."""
        generator = record["generator"]
        return Campaign(
            settings=check_settings(record["settings"]),
            generator=UserFunction(Role.GENERATOR, **generator) if generator else None,
            extra_methods=tuple(UserFunction(Role.METHOD, **x) for x in record["extra_methods"]),
            own_measures=tuple(UserFunction(Role.MEASURE, **x) for x in record["measures"]),
            kernel_version=record["kernel_version"],
            trials={key: Trial.from_record(each) for key, each in record["trials"].items()},
            choices={key: Choice(**each) for key, each in record["result_sets"].items()},
            kept=record["kept"],
        )

    @staticmethod
    def saved_in(folder: Path) -> "Campaign | None":
        """Return the campaign that last ran in `folder`, wherever the folder was then.

        A folder of an earlier release is converted first.
        """
        path, folder = folder / RECORD_FILE, converted(folder)
        try:
            record = read_record(folder)
            if record["format_version"] > FORMAT_VERSION:
                raise NewerFormatError(f"A later lrrsim wrote {folder}. Upgrade to open it.")
            record["settings"]["results"] = str(folder)
            return Campaign.from_record(record)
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


class NewerFormatError(InputError):
    """The folder is of a format that this release does not know."""


class DamagedRecordError(InputError):
    """campaign.json is there but unreadable. No chunk depends on it."""


def trial_of(function: UserFunction | None, trials: Trials) -> Trial:
    """Return a function's trial, or an empty one if there is no such function or trial."""
    return trials.get(function.key, Trial()) if function else Trial()


def software_versions() -> dict[str, str]:
    """Return the versions of lrrsim, Python and the libraries that could affect the results."""
    from importlib.metadata import version

    ours = {"lrrsim": __version__, "python": platform.python_version()}
    return ours | {name: version(name) for name in _SOFTWARE}
