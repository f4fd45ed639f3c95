"""Measure the coverage of the recommended interval, for the tables in docs/paper/extending.md.

Run it from the project's root, in a few minutes: python tests/tables/measure_coverage.py
"""

import sys
from itertools import product

import pandas as pd
import yaml

from lrrsim.methods.effects import study_effects
from lrrsim.methods.fitting import fit
from lrrsim.methods.multilevel import fit_multilevel
from lrrsim.simulation.design import Configuration
from lrrsim.simulation.sampler import draw
from lrrsim.tables.analysing.widening import independent_bounds, multilevel_bounds

DISTRIBUTIONS = ("lognormal", "gamma")
SEVERAL_ROWS = {"effects_per_study": (1, 2, 3, 6), "within_share": 0.5}


def outcomes(configuration, replications):
    """Return, for each replicate, whether each interval covers and why it was widened."""
    arms = draw(configuration.design(), 1, 0, replications)
    if configuration.effects_per_study == (1,):
        y, v = study_effects(arms, "lajeunesse")
        fits = fit(y, v, arms.effective_sizes, 0.95)
        lower, upper = (bounds[-1] for bounds in fits.lrr_bounds())
        method, bounds = "SSW_MP", independent_bounds(arms, v, fits, 0.95, None)
    else:
        y, v = study_effects(arms, "typical_cv")
        fits = fit_multilevel(y, v, arms)
        lower, upper = fits.intervals(0.95)["MLMA_CR2"]
        method, bounds = "MLMA_CR2", multilevel_bounds(arms, v, fits, 0.95)
    truth = configuration.lrr
    table = {
        "method": method,
        "own": (lower <= truth) & (truth <= upper),
        "recommended": (bounds.lower <= truth) & (truth <= bounds.upper),
        "for_bias": bounds.bias != 0,
        "for_luck": bounds.for_luck,
        "width": (bounds.upper - bounds.lower) / (upper - lower),
    }
    return pd.DataFrame(table).dropna()  # with no SD at all, another method is recommended


def many_studies(replications):
    """Return the means over each configuration of dependent_rows.yaml, and of its single rows."""
    with open("config/dependent_rows.yaml") as file:
        grid = yaml.safe_load(file)["grid"] | {"distribution": DISTRIBUTIONS}
    del grid["effects_per_study"], grid["within_share"]
    rows = []
    for combination in product(*grid.values()):
        values = dict(zip(grid, combination, strict=True))
        has_single_rows = not (values["shared_control"] or values["missing_sd"])
        for layout in [SEVERAL_ROWS, {}] if has_single_rows else [SEVERAL_ROWS]:
            found = outcomes(Configuration(**values | layout | {"n": (values["n"],)}), replications)
            rows.append(values | {"method": found.pop("method").iloc[0], **found.mean()})
    return pd.DataFrame(rows)


def very_noisy_arms(replications):
    """Return the coverage of 100 studies with several rows each, and a treatment CV of 2 or 3."""
    rows = []
    for distribution, cv, n in product(DISTRIBUTIONS, (2, 3), (4, 6, 8, 10)):
        design = {"control_variance": 0.1, "treatment_variance": cv**2, **SEVERAL_ROWS}
        found = outcomes(Configuration(0, 0, 100, (n,), distribution, **design), replications)
        rows.append(
            {"distribution": distribution, "cv": cv, **found[["own", "recommended"]].mean()}
        )
    return pd.DataFrame(rows).groupby(["distribution", "cv"]).min()


def three_studies(replications):
    """Return each replicate of three studies with two rows each, and arms of 10 with a CV of ⅓."""
    design = {"control_variance": 0.1, "treatment_variance": 0.1, "within_share": 0.5}
    return pd.concat(
        outcomes(
            Configuration(0, tau2, 3, (20,), distribution, effects_per_study=(2,), **design),
            replications,
        ).assign(distribution=distribution, tau2=tau2)
        for distribution, tau2 in product(DISTRIBUTIONS, (0, 0.02, 0.1))
    )


if __name__ == "__main__":
    replications = int(sys.argv[1]) if sys.argv[1:] else 4000
    many = many_studies(replications)
    by_size = many.groupby(["method", "distribution", "n"])
    columns = {"own": "min", "recommended": ["min", "median"], "for_bias": "mean", "width": "max"}
    print(by_size.agg(columns).round(3).to_string())
    print(many.groupby(["method", "distribution"]).size().to_string())
    print(very_noisy_arms(replications).round(3))
    three = three_studies(10 * replications)
    by_case = ["distribution", "tau2"]
    print(three.groupby(by_case)[["own", "recommended", "for_luck"]].mean().round(3))
    print(three[three["for_luck"]].groupby(by_case)[["own", "recommended"]].mean().round(3))
