"""Draws any one replicate of a campaign again."""

import numpy as np
import pandas as pd

from ...errors import InputError
from ...methods.arms import SUMMARIES
from ...simulation import KERNEL_VERSION
from ...simulation.chunk import Batch
from ...simulation.design import AnyConfiguration
from .simulator import Simulator


def redraw(simulator: Simulator, configuration: AnyConfiguration, replicate: int) -> list[Batch]:
    """That replicate, counting from 1, as each study estimator sees it."""
    campaign, settings = simulator.campaign, simulator.campaign.settings
    if campaign.kernel_version != KERNEL_VERSION:
        raise InputError(
            f"Kernel {campaign.kernel_version} drew this campaign, and this is {KERNEL_VERSION}. "
            "Replay it with the lrrsim version named in its campaign.json."
        )
    if not 1 <= replicate <= settings.replications:
        raise InputError(f"--replicate is from 1 to {settings.replications:,}, not {replicate}.")
    population, drawn = simulator.population(configuration), range(replicate - 1, replicate)
    return list(simulator.batches(population, drawn, *settings.study_estimators))


def as_table(batches: list[Batch], *, with_effects: bool) -> pd.DataFrame:
    """With metafor's column names, then perhaps each estimator's yi and vi, and any others."""
    sample = batches[0].sample
    columns = {name: getattr(sample.arms, name) for name in SUMMARIES if name not in sample.absent}
    for batch in batches if with_effects else ():
        columns |= {f"yi_{batch.study_estimator}": batch.y, f"vi_{batch.study_estimator}": batch.v}
    columns |= {name: x for name, x in sample.columns.items() if name not in ("yi", "vi")}
    rows = slice(sample.lengths[0])
    study = pd.Index(sample.arms.study[0, rows] + 1, name="study")
    table = pd.DataFrame({name: np.asarray(x)[0, rows] for name, x in columns.items()}, study)
    return table.astype(
        {x: int for x in ("n1i", "n2i") if x in table and (table[x] % 1 == 0).all()}
    )
