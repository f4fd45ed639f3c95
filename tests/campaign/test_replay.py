import io
import json
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

from lrrsim.errors import InputError
from lrrsim.store.compaction import compact
from lrrsim.study.settings.replay_options import pick_configuration
from lrrsim.tables.analysing.findings import analyze_replicate
from lrrsim.tables.reading.table import from_frame
from lrrsim.tables.showing.export import as_dict
from support.campaigns import SMALL_GRID, campaign_in, compute, replayed
from support.r import needs_r, numbers_from_r


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize("distribution", ["lognormal", "normal"])
def test_a_chunks_replayed_replicates_add_up_to_its_stored_tallies(tmp_path, distribution):
    grid = {"lrr": 0.5, "tau2": 0.1, "k": 4, "n": [[4, 10]], "distribution": distribution}
    campaign = campaign_in(tmp_path, grid=grid, replications=1300, study_estimators="corrected")
    compute(campaign)
    compact(campaign.store)
    stored = pd.read_parquet(campaign.store.folder).query("chunk == 1 and target != ''")

    scores = defaultdict(list)
    for replicate in range(1001, 1301):
        text = replayed(campaign, campaign.settings.grid.configuration(0), replicate).to_csv()
        try:
            table = from_frame(pd.read_csv(io.StringIO(text)))
            found = as_dict(analyze_replicate(table, "corrected", 0.95))
        except ValueError:
            continue
        if found["k"] < 2:
            continue
        for target in ("tau2", "lrr"):
            truth = grid[target]
            for method, estimate in found[target].items():
                scores[target, method, "bias"].append(estimate - truth)
                scores[target, method, "mse"].append((estimate - truth) ** 2)
            for method, (lower, upper) in found[f"{target}_interval"].items():
                scores[target, method, "coverage"].append(lower <= truth <= upper)
                scores[target, method, "miss_below"].append(upper < truth)
                scores[target, method, "miss_above"].append(lower > truth)
                scores[target, method, "width"].append(upper - lower)
                scores[target, method, "empty"].append(upper == 0)

    assert len(stored) == 62
    for *label, count, total, squares in stored.loc[:, "target":"sum_of_squares"].itertuples(
        index=False
    ):
        values = np.array(scores[tuple(label)], dtype=float)
        expected = pytest.approx((count, total, squares), rel=1e-9)
        assert (len(values), values.sum(), (values**2).sum()) == expected, label


@needs_r("metafor")
def test_the_r_call_refits_a_multilevel_replicate(project):
    rows = {"effects_per_study": [[2, 4]], "within_share": 0.5, "missing_sd": [0, 0.3], "k": 8}
    estimators = ["usual", "typical_cv"]
    project.configure(grid=SMALL_GRID | rows, methods="multilevel", study_estimators=estimators)
    which = ["replay", "--tau2=0.5", "--missing-sd", "0.3", "--replicate", "9"]
    fits = json.loads(project.lrrsim(*which, "--json"))
    reading, *calls = project.lrrsim(*which).partition("these fit MLMA:\n")[2].splitlines()
    code = f"{reading}; say(sapply(list({', '.join(calls)}), \\(m) c(m$ci.lb, m$ci.ub)))"
    ours = [bound for name in estimators for bound in fits[name]["lrr_interval"]["MLMA"]]
    assert numbers_from_r(code, project.folder) == pytest.approx(ours, abs=1e-5)


def test_a_configuration_is_picked_by_the_values_that_vary(tmp_path):
    grid = campaign_in(tmp_path, grid=SMALL_GRID | {"n": [10, [8, 30]]}).settings.grid
    assert pick_configuration(grid, {"tau2": ".5", "n": "8,30"}) == grid.configuration(3)
    with pytest.raises(InputError, match="Add --n with one of the campaign's values: 10 8,30"):
        pick_configuration(grid, {"tau2": "0"})
    with pytest.raises(InputError, match="--tau2 x is not among"):
        pick_configuration(grid, {"tau2": "x"})
