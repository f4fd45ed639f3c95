"""Several rows a study, shared controls and missing SDs, against a slow, obvious simulation."""

import numpy as np
import pandas as pd
import pytest

import lrrsim
from lrrsim.planning.progress import read_progress
from lrrsim.simulation.design import Configuration
from lrrsim.simulation.sampler import draw
from support import oracle
from support.campaigns import SMALL_GRID, campaign_in, summarise

GRID = {"lrr": 0.4, "tau2": 0.2, "k": 6, "n": [[8, 20]], "control_variance": 0.3}
GRID |= {"effects_per_study": [[1, 2, 4]], "within_share": 0.3, "missing_sd": 0.3}


def test_rows_share_what_the_design_says_and_nothing_else():
    design = {"effects_per_study": (1, 3), "within_share": 0.25, "missing_sd": 0.2}
    shared, apart = (
        draw(
            Configuration(0.5, 0.4, 3, (4000, 2000), shared_control=s, **design).design(),
            1,
            0,
            8000,
        )
        for s in (True, False)
    )
    assert (shared.study.tolist(), shared.n1i.tolist()) == (
        [[0, 1, 1, 1, 2]],
        [[2000, 1000, 1000, 1000, 2000]],
    )
    assert (shared.m2i[:, 1:4] == shared.m2i[:, [1]]).all()
    assert abs(np.corrcoef(apart.m2i[:, 1], apart.m2i[:, 2])[0, 1]) < 0.04
    same_study = shared.study == shared.study.T
    assert np.cov(np.log(shared.m1i).T) == pytest.approx(
        0.3 * same_study + 0.1 * np.eye(5), abs=0.025
    )

    is_lost = np.isnan(shared.sd1i)
    assert (is_lost == np.isnan(shared.sd2i)).all()
    assert np.cov(is_lost.T) == pytest.approx(0.16 * np.eye(5), abs=0.01)
    assert is_lost.mean() == pytest.approx(0.2, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("shared_control", [False, True])
def test_the_summary_agrees_with_a_plain_simulation(shared_control):
    grid, rng = GRID | {"shared_control": shared_control}, np.random.default_rng(2)
    tables = [oracle.draw_clustered(rng, **grid) for _ in range(1500)]
    settings = {"methods": ["paper", "multilevel"], "study_estimators": ["usual", "typical_cv"]}
    ours = lrrsim.simulate(grid=grid, replications=20_000, **settings)
    oracle.assert_agrees(ours, tables, grid["lrr"], grid["tau2"])
    left_out = ours.groupby("study_estimator")["studies_left_out"].first() / 20_000
    assert left_out.to_dict() == pytest.approx({"typical_cv": 0, "usual": 0.3 * 14}, abs=0.05)
    columns = ["effects_per_study", "effects_per_study_pattern", "within_share", "shared_control"]
    assert ours.drop(columns=["level", "truth", "null_value"]).iloc[0, -5:].to_dict() == dict(
        zip([*columns, "missing_sd"], [14 / 6, "1 2 4", 0.3, shared_control, 0.3], strict=True)
    )


def test_a_family_is_added_alone_and_sees_the_same_draws(tmp_path):
    paper = summarise(tmp_path)
    assert read_progress(campaign_in(tmp_path, methods=["paper", "multilevel"])).families_left == {
        "multilevel"
    }
    both = summarise(tmp_path, methods=["paper", "multilevel"])
    is_new = both["method"].isin(["MLMA", "MLMA_CR2", "SSW_CR2"])
    pd.testing.assert_frame_equal(both[~is_new].reset_index(drop=True), paper, check_exact=True)
    # With one row a study, the three-level fit is the ordinary REML.
    reml, mlma = (
        both.query(f"method == '{m}' and measure == 'mse'")["value"] for m in ("REML", "MLMA")
    )
    assert mlma.tolist() == pytest.approx(reml.tolist(), rel=1e-7)


def test_an_extra_method_receives_the_study_of_each_row_that_is_left():
    seen = []

    def spy(studies):
        seen.append(studies)
        return {"lrr": studies.yi[:, 0]}

    grid = SMALL_GRID | GRID | {"n": [[8, 20, 30]], "k": 3}
    lrrsim.simulate(grid=grid, replications=200, extra_methods=spy, study_estimators="usual")
    assert len({studies.yi.shape[1] for studies in seen}) > 3
    assert all((studies.n1i == np.array([4, 10, 15])[studies.study]).all() for studies in seen)
