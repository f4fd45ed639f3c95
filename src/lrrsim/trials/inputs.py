"""The part of a trial that notes what a function's results depend on."""

import glob
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ..simulation.design import digest
from ..study.campaign import CampaignSpec
from ..study.study_files import our_own_paths, study_files
from ..user_code.dependencies import edited_files
from ..user_code.digests import digest_of
from ..user_code.named_files import named_paths, reachable_statements, statements_in
from ..user_code.outlines import outline
from ..user_code.reachability import Context, words_in
from ..user_code.references import Role, UserFunction
from ..user_code.software import versions_of
from ..user_code.surroundings import have_changed, package_states
from ..user_code.trial_record import Trial

if TYPE_CHECKING:
    from ..user_code.languages.function import Function

# R does not tell us what a forked or spawned process of its own loads.
_R_STARTS_PROCESSES = {
    *("mclapply", "mcmapply", "mcMap", "mcparallel", "pvec", "makeForkCluster"),
    *("registerDoMC", "registerDoParallel", "multicore"),
}
_R_PACKAGES_THAT_START_PROGRAMS = {"processx", "sys"}


def context_of(function: UserFunction, trial: Trial, spec: CampaignSpec) -> Context:
    """Return what decides, besides its code, which statements a function could reach."""
    return Context(
        words=words_in([function.arguments, spec.settings.grid.axes]),
        entries=spec.names_in_files,
        plain_names=trial.plain_names if function.is_r else None,
    )


def note_inputs(
    trial: Trial, function: UserFunction, loaded: "Function", spec: CampaignSpec, started: float
) -> None:
    """Add to a trial what its function has loaded and what it names. `started` is by the clock."""
    seen = loaded.observations
    made_once = (seen.written_at_start & seen.read_back).difference(trial.outputs, seen.appended)
    trial.files = loaded.dependency_digests() | {path: digest_of(path) for path in made_once}
    trial.loaded_at_start = sorted((seen.loaded_at_start | made_once) & trial.files.keys())
    trial.packages = package_states(seen.packages)
    trial.software = versions_of(seen.packages, loaded.software)

    study = study_files(spec, {function.key: trial})
    named = named_paths(function, trial.files, study, context_of(function, trial, spec))
    ours = tuple(os.path.join(os.path.abspath(path), "") for path in our_own_paths(spec))
    ours = tuple(folder for folder in ours if folder != os.path.join(os.getcwd(), ""))
    named = {path for path in named if not f"{os.path.abspath(path)}/".startswith(ours)}
    made = _changed_since(started, named - trial.files.keys())
    trial.outputs = sorted({*trial.outputs, *seen.appended, *made})
    only_written = (seen.appended | seen.written) - seen.read_back
    trial.caches = [path for path in trial.outputs if path not in only_written]
    trial.named = {path: digest_of(path) for path in sorted(named.difference(trial.outputs))}

    trial.starts_programs = seen.starts_programs
    if function.is_r:
        files = [*trial.files, *trial.named]
        statements = [*(outline(*function.read()) or ()), *statements_in(files)]
        trial.plain_names = loaded.plain_names({x for each in statements for x in each.defines})
        reached = reachable_statements(function, files, context_of(function, trial, spec))
        uses = {name.removeprefix("::") for each in reached for name in each.uses}
        trial.starts_programs |= bool(uses & _R_STARTS_PROCESSES)
        trial.starts_programs |= bool(trial.software.keys() & _R_PACKAGES_THAT_START_PROGRAMS)
    if function.role is Role.MEASURE:  # it stores nothing, so this is all that tells of an edit
        trial.values = digest([trial.values, sorted((trial.files | trial.named).values())])
    trial.nearby_files = _nearby_files(trial, function, spec)


def still_holds(trial: Trial, function: UserFunction, spec: CampaignSpec) -> bool:
    """Return whether a function would load today what it loaded in that trial."""
    if edited_files(trial.files | trial.named) or have_changed(trial.packages):
        return False
    return trial.nearby_files == _nearby_files(trial, function, spec)


def _nearby_files(trial: Trial, function: UserFunction, spec: CampaignSpec) -> str:
    """Return a digest of the files that a loop over a folder, or a program, might also load."""
    patterns = {
        os.path.join(glob.escape(os.path.dirname(path)), f"*{os.path.splitext(path)[1]}")
        for path in trial.loaded_at_start
    }
    names = sorted(path for pattern in patterns for path in glob.glob(pattern))
    study = study_files(spec, {function.key: trial}) if trial.starts_programs else {}
    return digest([names, {x: state for x, state in study.items() if x not in trial.outputs}])


def _changed_since(moment: float, paths: Iterable[str]) -> list[str]:
    return [path for path in paths if os.path.isfile(path) and os.path.getctime(path) > moment]
