"""Draws any one replicate of a campaign again."""

import numpy as np
import pandas as pd

from ...errors import InputError
from ...methods.arms import SUMMARIES, Arms
from ...methods.effects import study_effects
from ...simulation import CHUNK_SIZE, KERNEL_VERSION
from ...simulation.design import AnyConfiguration
from ..settings.record import Campaign
from .simulator import Simulator


def redraw(campaign: Campaign, configuration: AnyConfiguration, replicate: int) -> Arms:
    """That replicate, counting from 1."""
    settings = campaign.settings
    if campaign.kernel_version != KERNEL_VERSION:
        raise InputError(
            f"Kernel {campaign.kernel_version} drew this campaign, and this is {KERNEL_VERSION}. "
            "Replay it with the lrrsim version named in its campaign.json."
        )
    if not 1 <= replicate <= settings.replications:
        raise InputError(f"--replicate is from 1 to {settings.replications:,}, not {replicate}.")
    drawn = range(replicate - 1, replicate)
    if campaign.generator:  # its random numbers are those of the whole chunk
        drawn = settings.replicates((replicate - 1) // CHUNK_SIZE)
    place = drawn.index(replicate - 1)
    for arms in Simulator(campaign).population(configuration).batches(settings.seed, drawn):
        if place < len(arms.m1i):
            break
        place -= len(arms.m1i)
    one = Arms._make(array[[min(place, len(array) - 1)]] for array in arms)
    return one.rows(~np.isnan(one.n1i[0]))


def as_table(arms: Arms, study_estimators: tuple[str, ...] = ()) -> pd.DataFrame:
    """With metafor's column names, and the effects and variances of those study estimators."""
    table = pd.DataFrame({name: getattr(arms, name)[0] for name in SUMMARIES})
    for estimator in study_estimators if len(table) else ():
        y, v = study_effects(arms, estimator)
        table[f"yi_{estimator}"], table[f"vi_{estimator}"] = y[0], v[0]
    table.index = pd.Index(arms.study[0] + 1, name="study")
    return table.astype({name: int for name in ("n1i", "n2i") if (table[name] % 1 == 0).all()})
