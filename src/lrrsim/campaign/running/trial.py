"""Tries and times one of the user's functions, at a few points of the grid."""

import contextlib
import functools

from ...user_code.languages.loading import load
from ...user_code.measures import UserMeasure
from ...user_code.references import UserFunction
from ...user_code.trying.bench import Bench, Point
from ...user_code.trying.findings import GENERATOR, Trial
from ...user_code.trying.generators import try_generator
from ...user_code.trying.measures import try_measure
from ...user_code.trying.methods import try_method
from ..settings.contents import quantities
from ..settings.record import Campaign
from .simulator import Simulator


def try_function(campaign: Campaign, function: UserFunction, places: list[int]) -> Trial:
    """Raises InputError."""
    settings = campaign.settings
    configurations = list(map(settings.grid.configuration, places))
    if function in campaign.own_measures:
        code = function.read("measures")[1].decode(errors="replace") if function.source else ""
        about = quantities(campaign), configurations, settings.study_estimators
        with contextlib.closing(load(function, "measures")) as loaded:
            measure = UserMeasure(loaded, settings.level)
            return try_measure(measure, code or _source_of(function), *about, settings.replications)
    with Simulator(campaign) as simulator:
        points = [
            Point(place, each.rows, functools.partial(simulator.population, each))
            for place, each in zip(places, configurations, strict=True)
        ]
        bench = Bench(points, settings.study_estimators, settings.seed, settings.level)
        if function is campaign.generator:
            return try_generator(simulator.function(GENERATOR), bench)
        return try_method(simulator.method(function.fingerprint), bench)


def _source_of(function: UserFunction) -> str:
    """Of a notebook's own: the names and texts in it."""
    code = getattr(function.given, "__code__", None)
    return str((code.co_names, code.co_consts)) if code else ""
