"""This module tries each of a campaign's functions, or reuses a trial that still holds."""

import contextlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from .. import __version__
from ..errors import CannotRunHereError, InputError
from ..files import write_atomically
from ..methods.catalogue import GIVEN
from ..simulation import CHUNK_SIZE
from ..simulation.design import digest
from ..store.record import FORMAT_VERSION
from ..study.campaign import CampaignSpec, Trials, trial_of
from ..study.contents import foresee_quantities, missing_arms
from ..study.settings.keys import Settings
from ..study.study_files import study_files
from ..text import announcing, is_watched
from ..user_code.references import Role, UserFunction
from ..user_code.surroundings import machine_digest
from ..user_code.trial_record import Trial
from .inputs import note_inputs, still_holds
from .points import choose_further_points, choose_neighbours, choose_points
from .processes import TrialProcesses

if TYPE_CHECKING:
    from ..running.simulator import Runner
    from ..user_code.methods import UserMethod
    from ..user_code.sharing import SharingCheck

_CACHE_FOLDER = Path(".snakemake", "lrrsim-trials")


class TrialResults(NamedTuple):
    """These are the results of trying all of a campaign's functions."""

    trials: Trials
    errors: dict[UserFunction, InputError]


def try_functions(spec: CampaignSpec, earlier: Trials, *, use_cache: bool) -> TrialResults:
    """Try the generator, the methods and the measures, each of which needs those before it.

    A function that cannot run here keeps its `earlier` trial, if it has one.
    """
    trials: dict[str, Trial] = {}
    errors: dict[UserFunction, InputError] = {}
    with contextlib.closing(TrialProcesses(spec)) as processes:
        for function in (*spec.functions, *spec.own_measures):
            trial = earlier.get(function.key)
            if spec.generator in errors:
                errors[function] = errors[spec.generator]
            else:
                is_cached = use_cache and not function.function_object
                try:
                    trial = _find_or_run_trial(
                        function, spec, trials, trial, processes, use_cache=is_cached
                    )
                except CannotRunHereError as error:
                    errors[function] = error
            if trial:
                trials[function.key] = trial
            if trial and function.role is Role.GENERATOR:
                _check_the_generators_table(spec.settings, trial)
    return TrialResults(trials, errors)


def _find_or_run_trial(
    function: UserFunction,
    spec: CampaignSpec,
    trials: Trials,
    earlier: Trial | None,
    processes: TrialProcesses,
    *,
    use_cache: bool,
) -> Trial:
    """Return the function's trial. `trials` has those of the functions before it."""
    indices = choose_points(spec.settings.grid, function.where)
    key = _cache_key(function, spec, trials, indices) if use_cache else ""
    file = _CACHE_FOLDER / f"{key}.json"
    if use_cache:
        for trial in (_read_cached(file), earlier):
            if trial and trial.key == key and still_holds(trial, function, spec):
                return trial

    where = f" ({function.source})" if function.source else ""
    note = f"Trying {function.name}{where} on a few replicates, to check and time it…"
    with announcing(note) if use_cache or is_watched() else contextlib.nullcontext():
        trial = _run_trial(function, spec, trials, indices, processes, is_stored=use_cache)
        trial.key = key
    if use_cache:
        with contextlib.suppress(InputError):  # the cache only saves time
            write_atomically(file, json.dumps(asdict(trial)))
    return trial


def _run_trial(
    function: UserFunction,
    spec: CampaignSpec,
    trials: Trials,
    indices: list[int],
    processes: TrialProcesses,
    *,
    is_stored: bool,
) -> Trial:
    """Try one function at the configurations with those indices, or raise InputError.

    If its results are to be stored, the trial also notes all that they depend on.
    """
    with processes.loaded(function, trials) as (loaded, sharing, started):
        from ..running.simulator import Runner  # slow to import, and most runs have no trial

        functions = {function: loaded}
        if spec.generator and function.role is Role.METHOD:
            functions[spec.generator] = processes.generator(trials)
        runner = Runner(spec, trials, functions)
        trial = _try_loaded_function(function, runner, sharing, spec, trials, indices)
        trial.files = loaded.dependency_digests()
        if is_stored:
            note_inputs(trial, function, loaded, spec, started)
    return trial


def _try_loaded_function(
    function: UserFunction,
    runner: "Runner",
    sharing: "SharingCheck",
    spec: CampaignSpec,
    trials: Trials,
    indices: list[int],
) -> Trial:
    """Return the trial that suits a function's role, at the configurations in `indices`."""
    from ..user_code.generator_trial import GeneratorTrial
    from ..user_code.measures import UserMeasure
    from ..user_code.method_trial import MethodTrial
    from ..user_code.trial import TrialData, TrialPoint, try_measure

    settings, grid = spec.settings, spec.settings.grid
    further = choose_further_points(grid, function.where, indices)
    loaded = runner.load(function)
    replications = settings.replications
    if settings.precision:  # most configurations stop far earlier
        replications = min(replications, CHUNK_SIZE)
    data = TrialData(
        points=[TrialPoint(index, grid.configuration(index)) for index in indices],
        further_points=[TrialPoint(index, grid.configuration(index)) for index in further],
        neighbours=choose_neighbours(grid) if function.role is Role.GENERATOR else {},
        population=runner.population,
        study_estimators=settings.study_estimators,
        seed=settings.seed,
        level=settings.level,
        common_draws=settings.common_draws,
        replicates_in_all=grid.size * replications,
        peers=len(spec.extra_methods) if function.role is Role.METHOD else 1,
    )
    if function.role is Role.GENERATOR:
        trial = GeneratorTrial(loaded, function, data, sharing).run()
    elif function.role is Role.METHOD:
        _refuse_arrays_without_a_table(runner.method(function), trial_of(spec.generator, trials))
        trial = MethodTrial(runner.method(function), data, sharing).run()
    else:
        measure = UserMeasure(loaded, function, settings.level, resamples=0)
        given = foresee_quantities(spec, trials)
        trial = try_measure(measure, function, given, data, settings.replications)
    return trial


def _refuse_arrays_without_a_table(method: "UserMethod", drawing: Trial) -> None:
    if drawing.why_no_table and not method.one_at_a_time:
        raise InputError(
            f"{method} takes many replicates at once, as arrays of a table with yi and vi, and "
            "the generator's data are no such table. Decorate it with @lrrsim.per_replicate."
        )


def _cache_key(
    function: UserFunction, spec: CampaignSpec, trials: Trials, indices: list[int]
) -> str:
    """Return a digest of all that a trial depends on, but for the function's own dependencies."""
    settings = spec.settings
    points = [(index, settings.grid.configuration(index).identity) for index in indices]
    content: list[object] = [__version__, FORMAT_VERSION, spec.series, points]
    content += [function.source, function.fingerprint, function.unchecked]
    content.append(digest(settings.grid.axes))  # the trial also looks at other configurations
    if function.role is not Role.GENERATOR:
        drawing = trial_of(spec.generator, trials)
        content += [spec.generator and spec.generator.fingerprint, drawing.files, drawing.named]
        content += [settings.study_estimators, settings.seconds_per_fit]
    if function.role is Role.MEASURE:
        given = foresee_quantities(spec, trials).items()
        content.append([[target, method, *sorted(names)] for (target, method), names in given])
        # A measure stores nothing that could be checked, so its trial shows whether it has changed.
        content += [study_files(spec, trials), machine_digest()]
    return digest(content)


def _read_cached(file: Path) -> Trial | None:
    try:
        return Trial.from_record(json.loads(file.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def _check_the_generators_table(settings: Settings, drawing: Trial) -> None:
    """Raise InputError if the user has chosen methods or estimators that its data do not allow."""
    if not settings.methods and settings.study_estimators == (GIVEN,):
        return
    if drawing.why_no_table:
        setting = "methods" if settings.methods else "study_estimators"
        raise InputError(
            f"{setting}: the built-in ones need a table with a row an effect, and the "
            f"generator's data are none. {drawing.why_no_table} Return such a table, or leave "
            f"out `{setting}`."
        )
    if GIVEN in settings.study_estimators and not {"yi", "vi"} <= set(drawing.columns):
        raise InputError(
            f"study_estimators: `{GIVEN}` needs a generator that returns the columns yi and vi. "
            "Return them, or name a study estimator for the arms, such as `usual`."
        )
    missing = missing_arms(drawing.columns)
    if missing and settings.study_estimators != (GIVEN,):
        raise InputError(
            f"study_estimators: the generator returns no {', '.join(missing)}, so only `{GIVEN}` "
            "can be used. Set that, or return the arms."
        )
