"""One replicate of a campaign, drawn again as a table or as a generator's object."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..methods.arms import SUMMARIES
from ..simulation import KERNEL_VERSION
from ..simulation.batches import AnyBatch, Batch, ObjectBatch
from ..simulation.design import AnyConfiguration, is_selected
from ..study.campaign import Campaign, Family
from ..user_code.languages.python_objects import from_r
from ..user_code.methods import encoding_between, form_for
from ..user_code.references import UserFunction
from ..user_code.returns import UserCodeError
from .simulator import Simulator


def redraw(simulator: Simulator, configuration: AnyConfiguration, replicate: int) -> list[AnyBatch]:
    """Return that replicate, counting from 1, as a batch in each form that a method takes."""
    campaign, settings = simulator.campaign, simulator.campaign.settings
    if campaign.kernel_version != KERNEL_VERSION:
        raise InputError(
            f"Kernel {campaign.kernel_version} drew this campaign, and this is {KERNEL_VERSION}. "
            "Replay it with the lrrsim version named in its campaign.json."
        )
    if not 1 <= replicate <= settings.replications:
        raise InputError(f"--replicate is from 1 to {settings.replications:,}, not {replicate}.")
    population = simulator.population(configuration)
    replicates = range(replicate - 1, replicate)
    forms: list[str] = []
    for family in campaign.families_at(configuration).values():
        forms += forms_of(family, simulator)
    if not forms:
        raise InputError("No method runs in that configuration. Choose one within a `where`.")
    return list(simulator.batches(population, replicates, *forms))


def forms_of(family: Family, simulator: Simulator) -> list[str]:
    """Return the forms that a family takes. It is loaded only if it has had no trial."""
    campaign, function = simulator.campaign, family.function
    one_at_a_time = family.is_fitted_one_at_a_time
    if function and function.key not in campaign.trials and not function.is_r:
        one_at_a_time = simulator.method(function).one_at_a_time
    return [
        form_for(name, one_at_a_time=one_at_a_time) for name in campaign.settings.study_estimators
    ]


def object_files(batch: ObjectBatch, campaign: Campaign, output: Path) -> dict[Path, bytes]:
    """Return the content of a file for each language in which a method gets that replicate."""
    assert campaign.generator
    encoded = batch.objects[0].encoded
    files = {}
    for method in campaign.extra_methods:
        if is_selected(batch.population.values, method.where):
            content = encoded[encoding_between(campaign.generator, method)]
            if campaign.generator.is_r and not method.is_r:
                try:
                    content = pickle.dumps(from_r(content))
                except UserCodeError as error:
                    raise InputError(f"{method.name} {error}") from None
            files[object_file(output, method)] = content
    return files


def object_file(output: Path, method: UserFunction) -> Path:
    """Return the name that the user gave, if it suits the method's language, or one like it."""
    suffixes = (".rds",) if method.is_r else (".pkl", ".pickle")
    return output if output.suffix.lower() in suffixes else output.with_suffix(suffixes[0])


def table_file(output: Path) -> Path:
    """Return the name that the user gave, unless that is one for an object."""
    is_for_an_object = output.suffix.lower() in (".rds", ".pkl", ".pickle")
    return output.with_suffix(".csv") if is_for_an_object else output


def as_table(batches: list[Batch], *, with_effects: bool) -> pd.DataFrame:
    """Return the replicate under metafor's column names. `with_effects` adds each yi and vi."""
    sample = batches[0].sample
    columns = {name: getattr(sample.arms, name) for name in SUMMARIES if name not in sample.absent}
    if with_effects:
        for batch in batches:
            columns[f"yi_{batch.study_estimator}"] = batch.y
            columns[f"vi_{batch.study_estimator}"] = batch.v
    for name, column in sample.columns.items():
        if name not in ("yi", "vi"):
            columns[name] = column

    rows = slice(sample.lengths[0])
    study = pd.Index(sample.arms.study[0, rows] + 1, name="study")
    table = pd.DataFrame({name: np.asarray(each)[0, rows] for name, each in columns.items()}, study)
    for name in ("n1i", "n2i"):
        if name in table and (table[name] % 1 == 0).all():
            table[name] = table[name].astype(int)
    return table
