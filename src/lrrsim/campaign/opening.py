"""From settings to a campaign whose code has been tried, and what is left of it."""

import contextlib
import json
import sys
import threading
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path

from .. import __version__
from ..errors import InputError
from ..files import write_atomically
from ..methods.catalogue import GIVEN
from ..simulation.design import digest
from ..text import is_watched
from ..user_code.own_files import edited
from ..user_code.references import UserFunction
from ..user_code.trying.findings import GENERATOR, Trial
from .planning.survey import Survey, survey
from .settings.contents import check_contents, generators_columns, lacking_arms, quantities
from .settings.grid import AnyGrid
from .settings.keys import Settings
from .settings.record import Campaign

_KEPT_TRIALS = Path(".snakemake", "lrrsim-trials")
_MOST_POINTS = 5
_SECONDS_OF_SILENCE = 1.0


def open_campaign(campaign: Campaign) -> tuple[Campaign, Survey]:
    """Code that cannot run here stops only a campaign that still needs it."""
    previous = campaign.previous()
    campaign, errors = _with_trials(campaign, previous.trials if previous else {})
    found = survey(campaign)
    finished = (
        set(campaign.functions) - found.families_left - ({GENERATOR} if found.remainders else set())
    )
    for name in (each for each in errors if each not in finished):
        raise errors[name]
    if campaign.functions.keys() <= campaign.trials.keys():
        check_contents(campaign)
    return replace(campaign, outdated=found.outdated), found


def tried(campaign: Campaign) -> Campaign:
    """For a campaign without a folder."""
    campaign, errors = _with_trials(campaign, None)
    for error in errors.values():
        raise error
    check_contents(campaign)
    return replace(campaign, outdated=())


def _with_trials(
    campaign: Campaign, earlier: dict[str, Trial] | None
) -> tuple[Campaign, dict[str, InputError]]:
    """Without `earlier` ones, none is kept for later either."""
    functions = campaign.functions | {each.fingerprint: each for each in campaign.own_measures}
    errors: dict[str, InputError] = {}
    for name, function in functions.items():
        before = (earlier or {}).get(name)
        try:
            if GENERATOR in errors:
                raise errors[GENERATOR]
            trial: Trial | None = _trial(
                campaign, function, before, keep=earlier is not None and not function.given
            )
        except InputError as error:
            errors[name], trial = error, before
        if trial:
            campaign = replace(campaign, trials=campaign.trials | {name: trial})
        if name == GENERATOR:
            campaign = replace(campaign, settings=_with_estimators_that_fit(campaign))
    return campaign, errors


def _trial(
    campaign: Campaign, function: UserFunction, before: Trial | None, *, keep: bool
) -> Trial:
    places = _points(campaign.settings.grid)
    key = _key(campaign, function, places)
    file = _KEPT_TRIALS / f"{key}.json"
    for trial in (before, _read(file)) if keep else ():
        if trial and trial.key == key and not edited(trial.files):
            return trial
    with _announced(function) if keep or is_watched() else contextlib.nullcontext():
        from .running.trial import try_function  # slow to import

        trial = replace(try_function(campaign, function, places), key=key)
    if keep:
        with contextlib.suppress(InputError):  # it only saves time
            write_atomically(file, json.dumps(asdict(trial)))
    return trial


def _key(campaign: Campaign, function: UserFunction, places: list[int]) -> str:
    settings = campaign.settings
    points = [(place, settings.grid.configuration(place).identity) for place in places]
    about: list[object] = [
        __version__,
        campaign.series,
        function.source,
        function.fingerprint,
        points,
    ]
    if function is not campaign.generator:
        drawing = campaign.trials.get(GENERATOR, Trial()).files
        about += [drawing, settings.study_estimators, settings.seconds_per_fit]
    if function in campaign.own_measures:
        about += [[*whose, *sorted(given)] for whose, given in quantities(campaign).items()]
    return digest(about)


def _read(file: Path) -> Trial | None:
    try:
        return Trial.from_record(json.loads(file.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def _points(grid: AnyGrid) -> list[int]:
    """The places of its small, middle and large ends."""
    wanted = [
        {name: axis[round(at * (len(axis) - 1))] for name, axis in member.axes.items()}
        for member in grid.members
        for at in (0, 0.5, 1)
    ]
    found = [(x.rows, place) for place, x in enumerate(grid.configurations()) if x.values in wanted]
    count = min(len(found), _MOST_POINTS)
    return [sorted(found)[step * (len(found) - 1) // max(1, count - 1)][1] for step in range(count)]


@contextlib.contextmanager
def _announced(function: UserFunction) -> Iterator[None]:
    note = f"Trying {function.name} on a few replicates, to check and time it…"
    timer = threading.Timer(_SECONDS_OF_SILENCE, print, [note], {"file": sys.stderr, "flush": True})
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _with_estimators_that_fit(campaign: Campaign) -> Settings:
    settings, lacking = campaign.settings, lacking_arms(campaign)
    columns = generators_columns(campaign)
    if GIVEN in settings.study_estimators and columns and not {"yi", "vi"} <= set(columns):
        raise InputError(
            f"study_estimators: `{GIVEN}` needs a generator that returns the columns yi and vi."
        )
    if not lacking or settings.study_estimators == (GIVEN,):
        return settings
    if settings.study_estimators != Settings.model_fields["study_estimators"].default:
        raise InputError(
            f"study_estimators: the generator returns no {', '.join(lacking)}, so only `{GIVEN}` "
            "can be used. Set that, or return the arms."
        )
    return settings.model_copy(update={"study_estimators": (GIVEN,)})
