"""Tries and times users' code before any job."""

from collections.abc import Iterable

from ...simulation.design import AnyConfiguration
from ..planning.timing import GENERATOR, Timings
from ..settings.grid import AnyGrid
from ..settings.record import Campaign


def time_users_code(campaign: Campaign, families: Iterable[str]) -> Timings:
    """Try the generator and those of `families` that are extra methods. Raises InputError."""
    extras = [each.fingerprint for each in campaign.extra_methods if each.fingerprint in families]
    if not (extras or campaign.generator):
        return Timings()
    from ...user_code.r_process import end_r
    from ...user_code.trial import try_generator, try_method
    from ..running.simulator import Simulator

    settings, trials = campaign.settings, {}
    configurations = _small_middle_and_large(settings.grid)
    try:
        simulator = Simulator(campaign)
        populations = list(map(simulator.population, configurations))
        if campaign.generator:
            trials[GENERATOR] = try_generator(populations, settings.seed, settings.level)
        for family in extras:
            arguments = populations, settings.study_estimators, settings.seed, settings.level
            trials[family] = try_method(simulator.method(family), *arguments)
    finally:
        end_r()
    rows = [each.rows for each in configurations]
    points = {name: list(zip(rows, trial.seconds, strict=True)) for name, trial in trials.items()}
    return Timings(points, max(trial.megabytes for trial in trials.values()))


def _small_middle_and_large(grid: AnyGrid) -> list[AnyConfiguration]:
    axes = grid.axes.items()
    points = [{name: x[round(at * (len(x) - 1))] for name, x in axes} for at in (0, 0.5, 1)]
    return [grid.at(point) for i, point in enumerate(points) if point not in points[:i]]
