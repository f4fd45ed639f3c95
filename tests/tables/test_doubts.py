"""A doubt about a column stops the analysis, a sound twin runs, and --as-is leaves a mark."""

import io
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import lrrsim
from lrrsim.errors import InputError
from support.tables import (
    ANSWER,
    METAFOR_NAMES,
    MISLEADING_TABLES,
    analyze_frame,
    answer,
    clean,
    load,
    recoded,
    run_lrrsim,
    stop_message,
    with_options,
)

SPREADS = load("spread_by_row")
KINDS = SPREADS["error_type"]
SIGNS = load("direction")["direction"]


def offered(tmp_path, table, **options):
    """Return the lines of options with which the table stops."""
    return re.findall(r"(?m)^  (--.*)", stop_message(tmp_path, table, **options))


def result_with(tmp_path, table, options):
    found = with_options(tmp_path, table, options)["recommended"]
    return [found["lrr"], *found["lrr_interval"]]


@pytest.mark.parametrize(
    "more",
    [
        {"symbiont": SIGNS.replace({"1": "+", "-1": "-"})},
        {"sex": SIGNS},
        {"rainfall": ["increase", "decrease"] * 12},
        {"light_cycle": ["reversed", "normal"] * 12, "tillage": ["inversion", "none"] * 12},
        {"leaf_orientation": ["flat", "erect"] * 12, "clinical_signs": ["yes", "no"] * 12},
        {"flow_direction": ["in", "out"] * 12, "reverse_transcription": ["yes", "no"] * 12},
        {
            "aspect": ["SE", "SE", "NW"] * 8,
            "country": "SE",
            "state": ["SD", "SD", "SE", "SE", "SD", "SD"] * 4,
        },
        {"var": ["Golden", "Gala"] * 12, "spread": ["fast", "slow"] * 12},
        {"notes": ["median converted to mean", ""] * 12},
        {"nerve": "median nerve", "dose": ["low", "med", "high"] * 8},
        {"outcome": ["total biomass", "mean height", "yield"] * 8, "sex": ["all", "f", "m"] * 8},
        {"study": [f"S{row // 2 + 1}" for row in range(22)] + ["Total", "Total"]},
    ],
    ids=lambda more: next(iter(more)),
)
def test_an_ordinary_moderator_does_not_stop_the_analysis(tmp_path, more):
    assert answer(analyze_frame(tmp_path, clean(**more))) == ANSWER


def test_a_moderator_may_have_opposite_effects(tmp_path):
    table = recoded("direction", "direction", "symbiont", {"1": "+", "-1": "-"})
    assert "--flip symbiont=-" in analyze_frame(tmp_path, table).cautions[0].text
    groups = analyze_frame(tmp_path, recoded("direction", "direction", "sex"), by="sex").groups
    assert [np.sign(group.result.lrr) for group in groups] == [1, -1]


@pytest.mark.parametrize(
    ("name", "values"),
    [("yield_orientation", {"1": "up", "-1": "down"}), ("status", {"1": "", "-1": "reversed"})],
)
def test_a_suggestive_column_stops_it_if_the_effects_are_opposite(tmp_path, name, values):
    table = recoded("direction", "direction", name, values)
    (option,) = offered(tmp_path, table)
    assert result_with(tmp_path, table, option) == ANSWER


def test_a_flip_on_another_column_settles_the_doubt_only_if_it_takes_in_the_rows(tmp_path):
    table = load("direction").assign(trait=SIGNS.replace({"1": "growth", "-1": "mortality"}))
    assert answer(analyze_frame(tmp_path, table, flip=["trait=mortality"])) == ANSWER
    assert offered(tmp_path, table, flip=["study=S2"]) == ["--flip direction=-1"]


def test_rows_without_a_direction_stop_a_flip(tmp_path):
    table = load("direction")
    table.loc[:1, "direction"] = ""
    (option,) = offered(tmp_path, table, flip=["direction=-1"])
    expected = answer(analyze_frame(tmp_path, clean()[2:]))
    assert result_with(tmp_path, table, f"--flip direction=-1 {option}") == pytest.approx(expected)


@pytest.mark.parametrize(
    "table",
    [
        SPREADS,
        recoded("spread_by_row", "error_type", "kind", {"SD": "s.d.", "SE": "S.E.M."}),
        recoded("spread_by_row", "error_type", "x", {"SD": "Std dev", "SE": "standard error"}),
        SPREADS.rename(columns={"sd_t": "se_t", "sd_c": "se_c"}),
        recoded("spread_by_row", "error_type", "type_t").assign(type_c="SD", sd_c=clean().sd_c),
    ],
)
def test_standard_errors_are_converted_where_the_words_leave_no_doubt(tmp_path, table):
    findings = analyze_frame(tmp_path, table)
    assert answer(findings) == ANSWER
    assert "the standard errors were converted to SDs" in findings.notes_on_the_table[-1]


@pytest.mark.parametrize(
    ("table", "right_line"),
    [
        (clean(error_type=KINDS), 1),  # they were converted before
        (clean(error_type="SE"), 1),
        (recoded("spread_by_row", "error_type", "error_as_reported"), 0),
        (recoded("spread_by_row", "error_type", "state"), 0),
    ],
)
def test_where_they_leave_one_both_readings_are_offered(tmp_path, table, right_line):
    results = [result_with(tmp_path, table, option) for option in offered(tmp_path, table)]
    assert [result == ANSWER for result in results] == [line == right_line for line in (0, 1)]


@pytest.mark.parametrize("kind", ["95% CI", ""])
def test_a_spread_of_unknown_kind_is_not_converted_unasked(tmp_path, kind):
    table = SPREADS.assign(error_type=[kind, *KINDS[1:]])
    assert offered(tmp_path, table)[0] == "--columns spread=error_type"


def test_an_offered_option_can_be_added_to_columns_that_were_named(tmp_path):
    table = clean(error_type=KINDS).rename(columns={"mean_t": "a", "mean_c": "b"})
    assert result_with(tmp_path, table, "--columns m1i=a,m2i=b --columns spread=none") == ANSWER


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("statistic", {}),
        ("it's", {"mean": "Mean $x", "median": "Median (IQR)"}),
        ("is_median", {"mean": "", "median": "yes"}),
        ("notes", {"mean": "from a figure", "median": "values are medians"}),
        ("notes", {"mean": "", "median": "medians, not means"}),
    ],
)
def test_medians_stop_it_with_the_where_that_keeps_the_means(tmp_path, name, values):
    table = recoded("medians", "statistic", name, values)
    (option,) = offered(tmp_path, table)
    means_only = analyze_frame(tmp_path, load("medians").query("statistic == 'mean'"))
    assert result_with(tmp_path, table, option) == answer(means_only)


def test_a_frame_with_medians_gets_code_that_keeps_the_means():
    table = pd.read_csv(MISLEADING_TABLES / "medians.csv").rename(columns=METAFOR_NAMES)
    with pytest.raises(InputError, match="add as_is=True") as stop:
        lrrsim.analyze(table)
    kept = eval(str(stop.value).splitlines()[1])
    assert kept.equals(table.query("statistic == 'mean'"))
    with pytest.warns(UserWarning, match="there are medians in 12 rows"):
        assert len(lrrsim.analyze(table, as_is=True).to_dict()["doubts"]) == 1


def test_larger_treatment_arms_and_one_row_without_a_study_are_only_remarked_on(tmp_path):
    unbalanced = analyze_frame(tmp_path, clean(n_t=lambda x: 2 * x["n_c"].astype(int)))
    assert "may be doses" in unbalanced.cautions[0].text
    unlabelled = analyze_frame(tmp_path, clean(study=["NA", *clean()["study"][1:]]))
    assert "names no study in 1 row" in unlabelled.cautions[0].text


def test_no_absurd_number_comes_from_a_mean_near_zero(tmp_path):
    table = load("mean_near_zero")
    found = with_options(tmp_path, table, f"--csv {tmp_path / 'out.csv'}")
    m1, sd1, n1, m2, sd2, n2 = table.to_numpy(float).T
    c1, c2 = np.minimum(sd1**2 / m1**2 / n1, 1), np.minimum(sd2**2 / m2**2 / n2, 1)
    assert found["lrr"]["SSW"] == pytest.approx(np.mean(np.log(m1 / m2) + (c1 - c2) / 2))
    rows = pd.read_csv(tmp_path / "out.csv").query("kind != 'recommended_percent_change'")
    assert rows[["estimate", "variance", "lower", "upper"]].abs().max().max() < 6


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", [["analyze"], ["analyze", "--by", "n_t"], ["calibrate", "--replications", "50"]]
)
def test_as_is_puts_the_doubt_in_the_text_on_the_plot_and_in_the_csv(tmp_path, command):
    plot, csv = tmp_path / "plot.svg", tmp_path / "out.csv"
    command = [*command, MISLEADING_TABLES / "direction.csv", "--plot", plot, "--csv", csv]
    assert "--flip direction=-1" in run_lrrsim(*command, succeeds=False)
    assert not plot.exists()
    assert not csv.exists()
    text = " ".join(run_lrrsim(*command, "--as-is").split())
    on_the_plot = " ".join(ElementTree.parse(plot).getroot().itertext())
    in_the_csv = pd.read_csv(io.BytesIO(csv.read_bytes())).iloc[0].to_dict()
    for output in (text, on_the_plot, str(in_the_csv)):
        assert "(1, -1) may say that some rows count the other way" in output
