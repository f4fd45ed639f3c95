"""Tries users' methods on a few replicates, before any job is spent on them."""

from ..simulation.chunk import Scorer, simulate
from .record import Campaign


def try_extra_methods(campaign: Campaign) -> None:
    """Raise InputError, with the user's file and line, if one fails or returns a wrong shape."""
    settings = campaign.settings
    wanted: dict[Scorer, tuple[str, ...]] = {
        method.load(): settings.study_estimators for method in campaign.extra_methods
    }
    for place in (0, settings.grid.size - 1):
        corner = settings.grid.configuration(place)
        # With as many replicates as studies, summing over the wrong axis would go unnoticed.
        replicates = range(8 if corner.k == 7 else 7)
        simulate(corner.design(), replicates, wanted, seed=settings.seed, level=settings.level)
