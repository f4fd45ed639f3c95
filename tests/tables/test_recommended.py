"""The recommended result suits the table, comes with its diagnostics, and holds its level."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lrrsim
from lrrsim.simulation.design import Configuration
from lrrsim.simulation.sampler import draw
from lrrsim.tables.analysing.findings import analyze_replicate
from lrrsim.tables.analysing.pooling import recommend
from lrrsim.tables.reading.rows import check_rows
from lrrsim.tables.reading.table import from_frame
from lrrsim.tables.showing.export import as_csv, as_dict
from lrrsim.tables.showing.printing import describe_analysis
from support import ROOT, clustered_cases, oracle
from support.r import needs_r, numbers_from_r
from support.tables import CLUSTERED_EXAMPLE, METAFOR_HEADER, analyze_text, small_table

pytestmark = pytest.mark.filterwarnings("ignore:.*left out", "ignore:There may be a total")

TWO_STUDIES = f"study,{METAFOR_HEADER} / " + " / ".join(
    f"A,{2 * m},2,50,{m},1,50" for m in range(10, 15)
)
TWO_STUDIES += " / B,15,2,50,15,1,50"
NO_SDS = "12,,4,10,,4 / 15,,6,11,,6 / 9,,3,8,,3"


def first_block(findings):
    """Return the printed result and its cautions, on one line."""
    return " ".join(describe_analysis(findings).split("\n\n")[0].split())


@pytest.mark.parametrize(
    ("text", "expected", "lrr", "said"),
    [
        (
            f"{METAFOR_HEADER} / 12,2,4,10,2,4 / 15,3,4,11,2,4 / 0.1,3,4,8,2,4",
            ("SSW_MP", "lajeunesse", 3, 3),
            -1.133,
            "smaller than its standard error in 1 row (line 4)",
        ),
        (TWO_STUDIES, ("MLMA_CR2", "typical_cv", 6, 2), 0.3468, "under 4 degrees of freedom"),
        (f"{METAFOR_HEADER} / {NO_SDS}", ("SSW_CR2", "usual", 3, 3), 0.2264, "plain log ratios"),
        (
            f"m1i,n1i,m2i,n2i / {NO_SDS.replace(',,', ',')}",
            ("SSW_CR2", "usual", 3, 3),
            0.2264,
            "no SDs",
        ),
        (
            f"{METAFOR_HEADER} / 24,0,4,20,0,4 / 12,1.2,4,10,1,4 / 6,,4,5,,4",
            ("MLMA_CR2", "typical_cv", 3, 3),
            np.log(1.2),
            "2 of 3 rows lack an SD",
        ),
        (
            f"study,{METAFOR_HEADER} / A,12,1.2,4,10,1,4 / a,30,3,4,10,1,4",
            ("SSW_MP", "lajeunesse", 2, 1),
            np.log(1.2 * 3) / 2,
            "All rows are from one study",
        ),
    ],
)
def test_the_recommended_result_suits_the_table(tmp_path, text, expected, lrr, said):
    findings = analyze_text(tmp_path, text)
    best = as_dict(findings)["recommended"]
    assert tuple(best[key] for key in ("method", "study_estimator", "rows", "studies")) == expected
    assert best["lrr"] == pytest.approx(lrr, abs=5e-4)
    assert best["lrr_interval"][0] <= best["lrr"] <= best["lrr_interval"][1]
    assert said in first_block(findings)


def test_cluster_none_gives_the_papers_result_and_the_20_methods_ignore_studies(tmp_path):
    clustered, plain = (
        as_dict(analyze_text(tmp_path, TWO_STUDIES, cluster=c)) for c in ("auto", "none")
    )
    assert plain["recommended"]["lrr_interval"] == pytest.approx([0.281, 0.874], abs=5e-4)
    assert clustered["recommended"]["lrr_interval"] == pytest.approx([-4.06, 4.75], abs=5e-3)
    for key in ("k", "tau2", "tau2_interval", "lrr", "lrr_interval", "yi", "vi", "used"):
        assert clustered[key] == plain[key]


def test_independent_rows_without_sds_get_a_second_result_beneath(tmp_path):
    findings = analyze_text(
        tmp_path, f"{METAFOR_HEADER} / 12,2,4,10,2,4 / 15,3,4,11,2,4 / 30,,4,8,,4"
    )
    headline, beneath = describe_analysis(findings).split("\n\n")[:2]
    assert "From 2 rows" in headline
    assert beneath.startswith("With the rows that lack SDs")
    assert "From 3 rows" in beneath
    assert as_dict(findings)["multilevel"]["fits"]["typical_cv"]["rows"] == 3


def test_an_empty_interval_does_not_call_the_studies_alike(tmp_path):
    rows = "12,0.1,50,10,0.1,50 / 30,0.1,50,11,0.1,50 / 5,0.1,50,12,0.1,50 / 0.1,10,4,8,2,4"
    findings = analyze_text(tmp_path, f"{METAFOR_HEADER} / {rows}")
    findings = analyze_replicate(findings.table, "lajeunesse", 0.95)  # whose CVs are not capped
    tau2 = as_dict(findings)["tau2"]
    assert (tau2["J"], tau2["REML"]) == (0, pytest.approx(0.89, abs=0.005))
    assert "alike" not in describe_analysis(findings)


@pytest.mark.parametrize("case", clustered_cases(), ids=lambda case: case["name"])
def test_shuffled_rows_give_metafors_result(case):
    frame = pd.DataFrame(case["studies"]).sample(frac=1, random_state=1)
    found, expected = lrrsim.analyze(frame).to_dict(), case["expected"]
    best = found["recommended"]
    assert (best["rows"], best["studies"]) == (expected["rows"], expected["studies"])
    assert best["lrr_interval"] == pytest.approx(expected["typical_cv"]["MLMA_CR2"], abs=1e-5)
    for estimator in ("typical_cv", "all_cases", "missing_cases"):
        for key in ("lrr", "tau2_between", "tau2_within", "MLMA", "df"):
            ours = found["multilevel"]["fits"][estimator][key]
            assert ours == pytest.approx(expected[estimator][key], rel=1e-4, abs=1e-5)


@pytest.mark.slow
def test_the_diagnostics_follow_their_definitions():
    frame = pd.read_csv(CLUSTERED_EXAMPLE).rename(columns={"paper": "study"})
    found = lrrsim.analyze(frame).to_dict()
    best, diagnostics = found["recommended"], found["multilevel"]

    def without(study):
        return recommend(
            check_rows(from_frame(frame[frame["study"] != study])).usable, "usual", 0.95
        )

    moved = {str(study): without(study).lrr for study in frame["study"].unique()}
    worst = max(moved, key=lambda study: abs(moved[study] - best["lrr"]))
    assert diagnostics["leave_one_out"]["study"] == worst
    assert diagnostics["leave_one_out"]["lrr"] == pytest.approx(moved[worst], rel=1e-9)

    y, v, _ = oracle.common_cv_effects(frame, "missing_cases")
    tau2, w = sum(oracle.three_level_reml(y, v, frame["study"].to_numpy())), 1 / v
    typical = (len(w) - 1) * w.sum() / (w.sum() ** 2 - (w**2).sum())
    assert diagnostics["i2"] == pytest.approx(tau2 / (tau2 + typical))
    t = stats.t.ppf(0.975, diagnostics["fits"]["typical_cv"]["df"])
    margin = t * np.sqrt(((best["lrr_interval"][1] - best["lrr"]) / t) ** 2 + tau2)
    assert diagnostics["prediction_interval"] == pytest.approx(
        best["lrr"] + np.array([-1, 1]) * margin
    )


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (small_table(50), []),
        (small_table(m1i=[12, 15, 27], m2i=[10, 11, 21]), ["may be a total in 1 row (row 2)"]),
        (
            small_table([50, 60, 70, 80, 260], m1i=12, m2i=[10, 11, 8, 9, 7]),
            ["may be a total in 1 row (row 4)"],
        ),
        (small_table([50, 50, 900]), ["row 2, has 90% of the weight"]),
        (
            small_table(m1i=[12, 0.2, 9], m2i=[10, 11, 0.01]),
            ["in 2 rows (worst first: rows 2, 1)", "each CV capped"],
        ),
        (
            small_table(m1i=[12, 0, 9]),
            ["(1 in the treatment). Losing the strongest effects biases the result upwards"],
        ),
        (
            small_table(m2i=[10, 11, 10]),
            ["That makes 2 studies of 3 rows", "under 4 degrees"],
        ),
        (small_table(sd1i=["<1", 2, 2]), ["cannot be read counts as missing in 1 row (row 0)"]),
        (
            small_table(m1i=[12, 13.3, 9.6], study=[1, 1, 2]),
            ["agree more closely", "under 4 degrees"],
        ),
        (small_table(49), ["τ² to be biased"]),
        (small_table(5), ["τ² to be biased", "keeps some bias"]),
        (small_table(4), ["τ² to be biased", "too narrow with many such studies"]),
    ],
)
def test_cautions_and_notes(frame, expected):
    warnings = [x for x in lrrsim.analyze(frame).to_dict()["warnings"] if "usual fit" not in x]
    for warning, text in zip(warnings, expected, strict=True):
        assert text in warning


@pytest.mark.parametrize(
    ("k", "n", "control_variance", "is_widened"),
    [(100, 4, 0.1, True), (100, 10, 0.1, True), (100, 40, 1, False), (5, 10, 1, False)],
)
def test_it_widens_where_the_example_campaign_shows_it_to_fail(k, n, control_variance, is_widened):
    rows = {"effects_per_study": (1, 2, 3, 6), "within_share": 0.5, "missing_sd": 0.5}
    design = Configuration(0, 0.1, k, (n,), control_variance=control_variance, **rows).design()
    for replicate in range(5):
        arms = draw(design, 1, replicate, 1)._asdict()
        frame = pd.DataFrame({name: values[0] for name, values in arms.items()})
        warnings = lrrsim.analyze(frame).to_dict()["warnings"]
        assert any("treatment arms are small and noisier" in x for x in warnings) == is_widened


def ragged_table(rng, lrr):
    """Return papers of 1 to 20 rows that share a control, with gamma data and half of the SDs."""
    counts = [1, 1, 1, 2, 2, 2, 3, 3, 4, 4, 5, 6, 8, 12, 20]
    study = np.repeat(np.arange(len(counts)), counts)
    cvs, sizes = np.resize([0.1, 0.3, 0.6, 0.2], len(counts)), np.resize([4, 6, 12], len(counts))
    effects = lrr + rng.normal(0, 0.25, len(counts))[study] + rng.normal(0, 0.15, len(study))

    def arm(mean, cv, size):
        draws = rng.gamma(cv[:, None] ** -2, (mean * cv**2)[:, None], (len(cv), 12))
        draws[np.arange(12) >= size[:, None]] = np.nan
        return np.nanmean(draws, axis=1), np.nanstd(draws, axis=1, ddof=1), size

    treatment = arm(np.exp(effects), cvs[study], sizes[study])
    control = [each[study] for each in arm(1, cvs, sizes)]
    frame = pd.DataFrame(dict(zip(METAFOR_HEADER.split(","), [*treatment, *control], strict=True)))
    frame.loc[rng.random(len(study)) < 0.5, ["sd1i", "sd2i"]] = np.nan
    return frame.assign(study=study)


@pytest.mark.slow
def test_the_recommended_interval_holds_its_level_where_the_papers_does_not():
    def covers(frame, cluster):
        rows = check_rows(from_frame(frame, cluster)).usable
        lower, upper = recommend(rows, "lajeunesse", 0.95).interval
        return lower <= 0.3 <= upper

    rng = np.random.default_rng(1)
    frames = [ragged_table(rng, lrr=0.3) for _ in range(1200)]
    assert 0.93 <= np.mean([covers(frame, cluster="auto") for frame in frames]) <= 0.97
    assert np.mean([covers(frame, cluster=None) for frame in frames[:200]]) < 0.8


@needs_r("metafor", "clubSandwich")
def test_the_manuals_r_lines_reproduce_each_recommended_result(tmp_path):
    three_levels, by_size = re.findall(
        r"```r\n(.*?)```", (ROOT / "docs/tables.md").read_text(), re.S
    )
    shutil.copytree(ROOT / "examples", tmp_path / "examples")

    def ours(text, **options):
        findings = analyze_text(tmp_path, text, **options)
        (tmp_path / "results.csv").write_bytes(as_csv(findings))
        return [findings.recommended.lrr, *findings.recommended.interval], as_dict(findings)

    headline, found = ours(CLUSTERED_EXAMPLE.read_text())
    usual = found["multilevel"]["fits"]["usual"]
    check = """
        raw <- escalc("ROM", m1i = m1i, sd1i = sd1i, n1i = n1i, m2i = m2i, sd2i = sd2i, n2i = n2i,
                      data = cbind(read.csv("examples/curtis1998_papers.csv"), row = 1:102))
        usual <- rma.mv(yi, vi, random = ~ 1 | paper / row, data = raw)
        say(headline$b, headline$ci.lb, headline$ci.ub, usual$ci.lb, usual$ci.ub, moderated$p,
            small_studies$p)"""
    expected = [*headline, *usual["lrr_interval"], 3, 2]
    assert numbers_from_r(three_levels + check, tmp_path) == pytest.approx(expected, abs=1e-5)

    reading = three_levels.splitlines()[:2]  # these load metafor and read the CSV file
    ssw_mp, ssw_cr2 = by_size.splitlines()
    independent, _ = ours(CLUSTERED_EXAMPLE.read_text(), cluster="none")
    code = "\n".join([*reading, ssw_mp, "say(ssw_mp$b, ssw_mp$ci.lb, ssw_mp$ci.ub)"])
    assert numbers_from_r(code, tmp_path) == pytest.approx(independent, abs=1e-4)
    without_sds, _ = ours(CLUSTERED_EXAMPLE.read_text(), columns="sd1i=none,sd2i=none")
    code = "\n".join([*reading, ssw_cr2, "say(ssw_cr2$beta, ssw_cr2$CI_L, ssw_cr2$CI_U)"])
    assert numbers_from_r(code, tmp_path) == pytest.approx(without_sds, abs=1e-5)
