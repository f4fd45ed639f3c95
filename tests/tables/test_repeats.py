"""Totals, rows that were entered twice and shared controls do not count as further evidence."""

import io

import numpy as np
import pandas as pd
import pytest

from lrrsim.tables.analysing.designs import calibration_designs
from lrrsim.tables.analysing.pooling import recommend
from lrrsim.tables.reading.rows import check_rows
from lrrsim.tables.reading.table import from_frame
from lrrsim.tables.showing.export import as_csv
from lrrsim.tables.showing.printing import describe_analysis
from support.tables import (
    ANSWER,
    EXAMPLE,
    METAFOR_HEADER,
    MISLEADING_TABLES,
    analyze_frame,
    analyze_text,
    answer,
    load,
    small_table,
    stop_message,
)

NUMBERS = METAFOR_HEADER.split(",")
CLEAN = pd.read_csv(MISLEADING_TABLES / "clean.csv")
SHARED = pd.read_csv(MISLEADING_TABLES / "shared_controls.csv")
PAPERS = [f"P{row // 4}" for row in range(20)]


def summed(rows=CLEAN, **cells):
    return rows[NUMBERS].sum().round(2).to_frame().T.assign(**cells)


def pooled(rows=CLEAN, **cells):
    means = {f"m{x}i": np.average(rows[f"m{x}i"], weights=rows[f"n{x}i"]).round(2) for x in "12"}
    return summed(rows, **means, **cells)


def with_subtotals():
    parts = [[rows, summed(rows, study="Subtotal")] for rows in (CLEAN[:10], CLEAN[10:])]
    return pd.concat([*parts[0], *parts[1]])


@pytest.mark.parametrize(
    "table",
    [
        load("total_row"),
        pd.concat([summed(study="GRAND TOTAL (k = 24):"), CLEAN]),
        pd.concat([CLEAN, pooled(study="All studies")]),
        pd.concat([CLEAN, CLEAN[NUMBERS].mean().round(2).to_frame().T.assign(study="Mean")]),
        pd.concat([CLEAN.assign(site="a"), summed(site="Gesamt")]),
        pd.concat([CLEAN.assign(trait=["total N", "P", "K"] * 8), summed(study="Total")]),
        pd.concat([with_subtotals(), summed(study="Total")]),
        pd.concat([with_subtotals(), summed(with_subtotals(), study="Total")]),
        pd.concat([CLEAN.assign(sex=["f", "m"] * 12), pooled(CLEAN[:2], study="S1", sex="pooled")]),
    ],
)
def test_a_total_is_left_out_and_named(tmp_path, table):
    findings = analyze_frame(tmp_path, table)
    assert answer(findings) == ANSWER
    left_out = findings.left_out_of(findings.recommended.rows)
    assert len(left_out) == len(table) - 24
    assert all("its numbers sum up" in row.reason for row in left_out)


@pytest.mark.parametrize(
    "total", [summed(study="S13"), pooled(study="S13"), summed(CLEAN[:-3], study="Total")]
)
def test_a_total_whose_label_and_sums_disagree_stops_it(tmp_path, total):
    assert "counts as data: 1 row (line 26)" in stop_message(tmp_path, pd.concat([CLEAN, total]))


def test_a_large_study_by_an_author_called_sum_is_data(tmp_path):
    large = CLEAN[:1].assign(study="Sum et al.", m1i=20, m2i=17, n1i=300, n2i=300)
    assert len(analyze_frame(tmp_path, pd.concat([CLEAN, large])).recommended.rows) == 25


def test_the_total_biomass_of_a_study_is_data(tmp_path):
    total = summed(CLEAN[:2], study="S1", n1i=6, n2i=6, part="total")
    findings = analyze_frame(
        tmp_path, pd.concat([CLEAN.assign(part=["shoot", "root"] * 12), total])
    )
    assert len(findings.recommended.rows) == 25


@pytest.mark.parametrize(
    "table",
    [
        load("entered_twice"),
        load("entered_twice").drop(columns="study"),
        pd.concat([CLEAN, CLEAN]),
        pd.concat([CLEAN, CLEAN[:2].assign(study="again")]),
        pd.concat([CLEAN, CLEAN[:12].assign(study="again")]).drop(columns=["sd1i", "sd2i"]),
        pd.concat([CLEAN[::4], CLEAN[:1]]).drop(columns="study"),
        pd.concat([load("mean_near_zero")[:5]] * 2),
        pd.concat([small_table(m1i=range(10, 16), m2i=9)] * 2),
    ],
)
def test_rows_that_were_entered_twice_stop_it(tmp_path, table):
    assert "If they were entered twice, delete them" in stop_message(tmp_path, table)


def test_one_repeat_stops_it_if_it_moves_the_estimate(tmp_path):
    large = CLEAN[:1].assign(m1i=60, n1i=100, n2i=100)
    others = CLEAN.assign(m1i=CLEAN["m2i"] + 0.1)
    table = pd.concat([others, large, large]).drop(columns="study")
    assert "repeated in 1 row of 26" in stop_message(tmp_path, table)


@pytest.mark.parametrize(
    "repeats", [CLEAN[:1].assign(study="S13"), CLEAN[[x in (0, 9) for x in range(24)]]]
)
def test_a_few_repeats_do_not(tmp_path, repeats):
    table = pd.concat([CLEAN, repeats])
    assert len(analyze_frame(tmp_path, table).recommended.rows) == len(table)


@pytest.mark.parametrize("rows_a_study", [1, 3])
def test_coarse_numbers_repeat_by_chance(tmp_path, rows_a_study):
    rng = np.random.default_rng(1)
    for _ in range(10):
        arms = rng.gamma(9, np.array([0.6, 0.5])[:, None, None], (2, 150, 4))
        (m1, m2), (sd1, sd2) = arms.mean(axis=2).round(), arms.std(axis=2, ddof=1).round()
        table = pd.DataFrame({"m1i": m1, "sd1i": sd1, "n1i": 4, "m2i": m2, "sd2i": sd2, "n2i": 4})
        assert table.duplicated().mean() > 0.2
        findings = analyze_frame(tmp_path, table.assign(study=table.index // rows_a_study))
        assert np.bincount(findings.recommended.rows.study).max() == rows_a_study


@pytest.mark.parametrize(
    "table",
    [
        SHARED,
        SHARED.sample(frac=1, random_state=1),
        SHARED.assign(study=range(20)),
        SHARED.assign(m2i=np.repeat([10, 11, 12, 13, 14], 4)),
        SHARED.drop(columns=["sd1i", "sd2i"]),
    ],
)
def test_rows_with_one_control_form_a_cluster(tmp_path, table):
    findings = analyze_frame(tmp_path, table)
    with_papers = analyze_frame(tmp_path, table.sort_index().assign(study=PAPERS))
    assert answer(findings) == pytest.approx(answer(with_papers))
    assert "That makes 5 studies of 20 rows" in findings.cautions[0].text
    effects = pd.read_csv(io.BytesIO(as_csv(findings))).query("kind == 'effect'")
    assert effects.groupby("study")["m2i"].nunique().tolist() == [1] * 5


def test_controls_that_many_studies_share_stop_it(tmp_path):
    table = SHARED.assign(study=[f"S{row // 2}" for row in range(20)])
    assert "those studies are not independent" in stop_message(tmp_path, table)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (pd.read_csv(EXAMPLE), {}),  # two of its 102 rows share a control
        (SHARED, {"cluster": "none"}),
        (SHARED.assign(m2i=[1, 100] * 10, sd2i=0), {}),
        (SHARED.assign(m2i=10, study=range(20)), {}),
    ],
)
def test_equal_controls_that_do_not_matter_leave_the_rows_independent(tmp_path, table, options):
    result = analyze_frame(tmp_path, table, **options).recommended
    assert (result.method, result.rows.study_count, result.widening) == ("SSW_MP", len(table), None)


def test_the_interval_of_one_study_allows_for_its_one_control():
    rng = np.random.default_rng(1)
    covers = {"auto": [], None: []}
    for _ in range(400):
        arms = rng.lognormal(0, 0.3, (9, 6))
        means, sds = arms.mean(axis=1), arms.std(axis=1, ddof=1)
        table = pd.DataFrame(
            {"m1i": means[1:], "sd1i": sds[1:], "n1i": 6, "m2i": means[0], "sd2i": sds[0], "n2i": 6}
        )
        for cluster, outcomes in covers.items():
            rows = check_rows(from_frame(table, cluster)).usable
            lower, upper = recommend(rows, "lajeunesse", 0.95).interval
            outcomes.append(lower <= 0 <= upper)
    assert 0.93 <= np.mean(covers["auto"]) <= 0.99
    assert np.mean(covers[None]) < 0.75


def test_a_calibration_of_one_study_shares_its_control(tmp_path):
    findings = analyze_frame(tmp_path, SHARED[:4])
    assert {x.control_row for x in calibration_designs(findings).values()} == {(0, 0, 0, 0)}


def test_without_sds_one_control_stops_it_and_a_group_gets_no_result(tmp_path):
    table = SHARED.drop(columns=["sd1i", "sd2i"]).assign(study=PAPERS, site=[*"aaaa", *"b" * 16])
    assert "to allow for that control's error" in stop_message(tmp_path, table, where=["site=a"])
    findings = analyze_frame(tmp_path, table, by="site")
    assert [group.result is None for group in findings.groups] == [True, False]
    assert "Doubt: a: The rows are of one study" in describe_analysis(findings)
    assert analyze_frame(tmp_path, table, by="site", as_is=True).groups[0].result is not None


def test_equal_ratios_without_sds_give_no_interval(tmp_path):
    with pytest.raises(ValueError, match="their scatter cannot give an interval"):
        analyze_text(tmp_path, "m1i,n1i,m2i,n2i / 12,4,6,4 / 8,4,4,4 / 30,4,15,4")
