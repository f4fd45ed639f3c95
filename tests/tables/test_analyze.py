"""`lrrsim analyze` and `lrrsim.analyze` give the same numbers as text, files and plots."""

import json
import math
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import lrrsim
from lrrsim.tables.analysing.findings import analyze_table
from lrrsim.tables.reading.table import read_table
from lrrsim.tables.showing.forest import forest_plot
from support import reference_cases
from support.tables import CLUSTERED_EXAMPLE, EXAMPLE, run_lrrsim, small_table

CURTIS = next(case for case in reference_cases() if "curtis" in case["name"])


@pytest.mark.slow
def test_the_example_prints_the_recommended_result_first():
    expected = CURTIS["expected"]["lajeunesse"]
    values = [expected["lrr"]["SSW"], *expected["lrr_interval"]["SSW_MP"]]
    first, _, *scales = run_lrrsim("analyze", EXAMPLE, "--study-estimator", "usual").splitlines()[
        :5
    ]
    assert first.startswith("Recommended: SSW with the bias-corrected effect")
    for line, convert in zip(scales, [float, math.exp, lambda x: 100 * math.expm1(x)], strict=True):
        assert [*map(float, line.split()[-3:])] == pytest.approx([*map(convert, values)], rel=5e-4)


@pytest.mark.slow
def test_json_csv_and_plot_have_the_same_numbers_and_labels_stay_text(tmp_path):
    labels = ["=HYPERLINK(1)", r"$\frac{$ <b>&", "-3\x1b[31m"]
    frame = small_table(study=labels)
    frame.loc[3] = [0, 1, 5, 1, 1, 5, "@left out"]
    frame.to_csv(tmp_path / "in.csv", index=False)
    outputs = ["--csv", tmp_path / "out.csv", "--plot", tmp_path / "out.svg"]
    results = json.loads(run_lrrsim("analyze", tmp_path / "in.csv", "--json", *outputs))
    for key in ("k", "yi", "vi", "tau2", "tau2_interval", "lrr", "lrr_interval", "recommended"):
        assert results[key] == lrrsim.analyze(small_table()).to_dict()[key]

    rows = pd.read_csv(tmp_path / "out.csv").query("kind != 'effect'")
    assert rows["label"].dropna().tolist() == [
        "'=HYPERLINK(1)",
        labels[1],
        "'-3 [31m",
        "'@left out",
    ]
    rows = rows.set_index(["kind", "method"]).sort_index()
    for target in ("lrr", "tau2"):
        for method, estimate in results[target].items():
            assert rows.loc[[(target, method)], "estimate"].item() == estimate
        for method, bounds in results[f"{target}_interval"].items():
            assert rows.loc[[(target, method)], ["lower", "upper"]].to_numpy().tolist() == [bounds]

    texts = "\n".join(ElementTree.parse(tmp_path / "out.svg").getroot().itertext())
    assert labels[1] in texts
    assert f"{results['lrr']['SSW']:.3f} [" in texts


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "Cannot read absent.csv"),
        ([EXAMPLE, "--level", "95"], "a proportion such as 0.95"),
        ([EXAMPLE, "--study-estimator", "best"], "one of usual, corrected, lajeunesse"),
        ([EXAMPLE, "--csv", EXAMPLE], "would replace the table"),
        ([EXAMPLE, "--plot", "plot.doc"], "should end in .pdf"),
    ],
)
@pytest.mark.slow
def test_bad_input_gets_a_message(arguments, message):
    assert message in run_lrrsim("analyze", *arguments, succeeds=False)


@pytest.mark.slow
def test_a_total_row_is_noticed_whatever_the_labels_are_called(tmp_path):
    table = small_table([60, 60, 120], m1i=[12, 15, 27], m2i=[10, 11, 21])
    table.set_axis(["Nord", "Süd", "Summe"]).to_csv(tmp_path / "t.csv", index_label="Ort")
    output = " ".join(run_lrrsim("analyze", tmp_path / "t.csv").split())
    for text in ("From 2 rows", "it is labelled 'Summe', and its numbers sum up", "label=Ort"):
        assert text in output


@pytest.mark.parametrize("outliers", [[], [1e-4]])
def test_the_forest_plot_shows_ordinary_studies_whole_beside_any_outlier(tmp_path, outliers):
    small_table(m1i=[*range(5, 35), *outliers], m2i=10).to_csv(tmp_path / "t.csv")
    findings = analyze_table(read_table(tmp_path / "t.csv"), "lajeunesse", 0.95)
    low, high = forest_plot(findings).axes[0].get_xlim()
    y, margin = findings.paper.y[:30], 1.96 * np.sqrt(findings.paper.v[:30])
    assert -2 < low < (y - margin).min() < (y + margin).max() < high < 2


def test_the_forest_plot_of_a_clustered_table_has_a_line_a_study_and_a_per_cent_axis():
    top = forest_plot(analyze_table(read_table(CLUSTERED_EXAMPLE), "lajeunesse", 0.95)).axes[0]
    labels = [label.get_text() for label in top.get_yticklabels()]
    assert (len(labels), labels[:2]) == (29, ["44 (2)", "121 (4)"])
    ticks = {
        label.get_text(): label.get_position()[0] for label in top.child_axes[0].get_xticklabels()
    }
    assert (ticks["0%"], ticks["+100%"]) == (0, math.log(2))


def test_the_function_reports_the_rows_that_it_leaves_out():
    sds = pd.array([None, -1, 1], dtype="Float64")
    frame = pd.concat([small_table(), small_table(50, sd1i=sds)])
    with pytest.warns(UserWarning, match="2 rows left out, such as row d: sd1i is missing"):
        result = lrrsim.analyze(frame.set_axis(list("abcdef")))
    assert [(row["row"], row["reason"]) for row in result.to_dict()["excluded"]] == [
        ("d", "sd1i is missing"),
        ("e", "sd1i is negative (-1)"),
    ]
    assert "sd1i is negative (-1): row e" in str(result)
    with pytest.raises(ValueError, match="lacks or repeats sd2i"):
        lrrsim.analyze(frame.drop(columns="sd2i"))


def test_a_study_whose_corrected_variance_is_negative_is_reported():
    with pytest.warns(UserWarning, match="its corrected variance"):
        result = lrrsim.analyze(small_table(2, sd2i=[2, 2, 30]), study_estimator="corrected")
    assert result.to_dict()["k"] == 2


def test_in_a_large_table_of_equal_variances_the_three_q_intervals_coincide():
    means = np.exp(np.random.default_rng(1).normal(0, 0.3, 10_000))
    intervals = lrrsim.analyze(small_table(m1i=means, sd1i=means, m2i=2)).to_dict()["tau2_interval"]
    assert intervals["BJ"] + intervals["J"] == pytest.approx(intervals["QP"] * 2, rel=1e-8)


@pytest.mark.slow
def test_calibrate_ends_with_a_plain_statement(tmp_path):
    outputs = ["--plot", tmp_path / "plot.png", "--csv", tmp_path / "rows.csv"]
    text = " ".join(run_lrrsim("calibrate", EXAMPLE, *outputs).split())
    assert "SSW_MP" in text.split("for λ that hold their level are:")[1].split("These")[0]
    assert "It assumed 102 independent studies; lognormal observations" in text
    expected = CURTIS["expected"]["lajeunesse"]
    lower, upper = expected["tau2_interval"]["QP"]
    tried = pd.read_csv(tmp_path / "rows.csv")["tau2"].unique().tolist()
    assert tried == pytest.approx([lower, expected["tau2"]["MP"], upper], rel=1e-6)
    assert (tmp_path / "plot.png").stat().st_size > 10_000
