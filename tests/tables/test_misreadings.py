"""A table that is easy to misread is read correctly, or stops with an option that mends it.

Each made-up table is clean.csv, changed to mislead in one way. Read correctly, they all give
0.224 [0.128, 0.321].
"""

import io
import json
import re
import shlex
from dataclasses import replace
from itertools import cycle
from string import ascii_lowercase

import numpy as np
import pandas as pd
import pytest

import lrrsim
from lrrsim.errors import InputError
from lrrsim.simulation.sampler import draw
from lrrsim.tables.analysing.designs import calibration_designs
from lrrsim.tables.analysing.findings import analyze_table
from lrrsim.tables.reading.table import from_frame, read_table
from lrrsim.tables.showing.export import as_csv
from lrrsim.tables.showing.forest import forest_plot
from lrrsim.tables.showing.printing import describe_analysis
from support.tables import (
    ANSWER,
    CLUSTERED_EXAMPLE,
    METAFOR_NAMES,
    MISLEADING_TABLES,
    analyze_text,
    answer,
    clean,
    load,
    recoded,
    run_lrrsim,
    stop_message,
    with_options,
)


def assert_stops(folder, table, finding, *options):
    """The message starts with that finding, and offers just those options, in that order."""
    first, *offers, last = stop_message(folder, table).splitlines()
    assert first[: len(finding)] == finding
    assert [shlex.split(line) for line in offers] == [each.split(" ", 1) for each in options]
    assert last.startswith("If the table is right as it was read, add --as-is.")


MEANS_AS_READ, SIZES_AS_READ = "--columns m1i=mean_t,m2i=mean_c", "--columns n1i=n_t,n2i=n_c"
FEW_MEANS = "'mean_t' and 'mean_c' have means in only 4 of 24 rows"


@pytest.mark.parametrize(
    ("table", "finding", "options"),
    [
        (
            load("nearly_empty"),
            f"{FEW_MEANS}, and 'yield_t' and 'yield_c' are fuller.",
            ["--columns m1i=yield_t,m2i=yield_c", MEANS_AS_READ],
        ),
        (
            load("nearly_empty").rename(columns={"yield_t": "a", "yield_c": "b"}),
            f"{FEW_MEANS}, although many other rows have spreads.",
            [MEANS_AS_READ],
        ),
        (
            load("doses"),
            "The sizes could be 'n_t' and 'n_c', or 'rep_t' and 'rep_c':",
            ["--columns n1i=rep_t,n2i=rep_c", SIZES_AS_READ],
        ),
        (
            clean(n_t=[112, 168, 224] * 8, n_c=[28, 56] * 12),
            "'n_t' and 'n_c' were read as the sizes, but may be doses",
            [SIZES_AS_READ],
        ),
        (
            clean(**{"n_t.1": 8, "n_c.1": 8}),
            "'n_t.1' and 'n_c.1' may be meant in place of 'n_t' and 'n_c'.",
            ["--columns n1i=n_t.1,n2i=n_c.1", SIZES_AS_READ],
        ),
        (
            clean(**{"mean_c...9": 8}),
            "'mean_c...9' may be meant in place of 'mean_c'.",
            ["--columns m2i=mean_c...9", "--columns m2i=mean_c"],
        ),
        (
            load("sd_below_se"),
            "'sd_t' and 'sd_c', the SDs, are smaller than the standard errors, 'se_t' and 'se_c', "
            "in 24 rows",
            ["--columns sd1i=se_t,sd2i=se_c", "--columns sd1i=sd_t,sd2i=sd_c"],
        ),
    ],
    ids=["fuller", "few means", "doses", "large doses", "second sizes", "second mean", "swapped"],
)
def test_columns_that_may_be_the_wrong_ones_stop(tmp_path, table, finding, options):
    assert_stops(tmp_path, table, finding, *options)


@pytest.mark.parametrize(
    ("table", "column"),
    [
        (recoded("doses", "rep_t", "replicates").drop(columns="rep_c"), "replicates"),
        (load("doses").rename(columns={"rep_t": "plots", "rep_c": "blocks"}), "plots"),
        (recoded("doses", "rep_t", "No. of plots").drop(columns="rep_c"), "No. of plots"),
        (clean(n_t=[5, 10, 15] * 8, n_c=[2, 4] * 12, reps=8), "reps"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_column_that_may_hold_both_sizes_stops(tmp_path, table, column):
    finding = f"The sizes could be 'n_t' and 'n_c', or '{column}':"
    assert_stops(tmp_path, table, finding, f"--columns n1i={column},n2i={column}", SIZES_AS_READ)


@pytest.mark.parametrize(
    ("column", "values", "listed", "to_flip"),
    [
        ("direction", {}, "1, -1", "-1"),
        ("x7", {}, "1, -1", "-1"),
        ("x7", {"1": "increase", "-1": "decrease"}, "increase, decrease", "decrease"),
        ("note", {"1": "", "-1": "Reversed"}, "reversed", "Reversed"),
        ("Higher is better", {"1": "Y", "-1": "N"}, "y, n", "N"),
        ("flip", {"1": "0", "-1": "1"}, "0, 1", "1"),
        ("good_when", {"1": "high", "-1": "low"}, "high, low", "low"),
    ],
)
def test_a_column_of_directions_stops(tmp_path, column, values, listed, to_flip):
    table = recoded("direction", "direction", column, values)
    finding = f"'{column}' ({listed}) may say that some rows count the other way."
    assert_stops(tmp_path, table, finding, f"--flip {column}={to_flip}")


@pytest.mark.parametrize(
    ("column", "values", "listed"),
    [
        ("VarType", {"SD": "1", "SE": "2"}, "1, 2"),
        ("code", {"SD": "1", "SE": "2"}, "1, 2"),
        ("tipo_error", {"SD": "DE", "SE": "EE"}, "de, ee"),
        ("error_type", {"SD": "écart-type"}, "écart-type, se"),
        ("how", {"SD": "", "SE": "the bars are SEs"}, "the bars are ses"),
    ],
)
def test_a_column_of_kinds_of_spread_stops(tmp_path, column, values, listed):
    table = recoded("spread_by_row", "error_type", column, values)
    finding = f"'{column}' ({listed}) seems to say what kind of spread each row has"
    assert_stops(tmp_path, table, finding, f"--columns spread={column}", "--columns spread=none")


@pytest.mark.parametrize(
    ("table", "finding", "options"),
    [
        (
            clean(notes=["SE reported, not SD", *ascii_lowercase[:23]]),
            "SEs, not SDs, in 1 row (line 2)",
            [],
        ),
        (
            clean(notes="SD, not SEM").rename(columns=lambda x: x.replace("sd_", "se_")),
            "SDs, not SEs, in 24 rows (lines 2, 3, 4,",
            [],
        ),
        (
            clean(notes=["Fig. 2: standard errors instead of s.d.", ""] * 12),
            "SEs, not SDs, in 12 rows (lines 2, 4, 6,",
            ["--where notes="],
        ),
        (
            clean(notes=["from text", "Medians rather than means"] * 12),
            "medians, not means, in 12 rows (lines 3, 5, 7,",
            ["--where notes=from text"],
        ),
    ],
    ids=["one SE", "all SDs", "some SEs", "some medians"],
)
def test_a_note_that_contradicts_the_headings_stops(tmp_path, table, finding, options):
    assert_stops(tmp_path, table, f"'notes' says that there are {finding}", *options)


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("statistic", {"mean": "mean"}),
        ("Kennwert", {"mean": "Mittelwert"}),
        ("is_median", {"mean": "0", "median": "1"}),
        ("data", {"mean": "M", "median": "Mdn"}),
    ],
)
def test_a_column_that_marks_medians_stops(tmp_path, column, values):
    table = recoded("medians", "statistic", column, values)
    finding = f"'{column}' says that there are medians in 12 rows (lines 4, 5, 8, 9,"
    assert_stops(tmp_path, table, finding, f"--where {column}={values['mean']}")


def test_where_either_code_could_mark_the_medians_both_are_offered(tmp_path):
    table = recoded("medians", "statistic", "MeanOrMedian", {"mean": "1", "median": "2"})
    finding = "'MeanOrMedian' says that some rows have medians"
    assert_stops(tmp_path, table, finding, "--where MeanOrMedian=1", "--where MeanOrMedian=2")


@pytest.mark.parametrize("label", ["NA", "Unknown", ""])
def test_rows_without_a_study_stop(tmp_path, label):
    finding = "'study' names no study in 4 rows (lines 8, 9, 16, 17)"
    assert_stops(tmp_path, load("no_label").replace("NA", label), finding)


@pytest.mark.parametrize("name", ["nearly_empty", "doses", "direction", "sd_below_se"])
@pytest.mark.slow
def test_the_first_option_on_offer_gives_the_clean_answer(tmp_path, name):
    option = re.search(r"--(flip|columns)\s+\S+", stop_message(tmp_path, load(name)))[0]
    found = json.loads(
        run_lrrsim("analyze", MISLEADING_TABLES / f"{name}.csv", "--json", *shlex.split(option))
    )
    assert [found["recommended"]["lrr"], *found["recommended"]["lrr_interval"]] == ANSWER
    assert not any("--" in warning for warning in found["warnings"])


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"diet": ["invertebrate", "omnivore"] * 12, "wind_direction": ["N", "SW"] * 12},
        {"site": ["SE", "NW", "SW"] * 8, "note": ["-", ""] * 12, "type": [1, 2] * 12},
        {"design": ["CI", "BACI"] * 12, "sign": ["*", "ns"] * 12, "habitat": ["good", "bad"] * 12},
        {"notes": ["SD, not SE", "SE given, not SD, so converted"] * 12},
        {"notes": "SE, not SD", "error_t": 0.01, "error_c": 0.02},
        {"error_checked": ["no", "ok"] * 12, "notes": ["means, not medians", "SE Asia"] * 12},
        {"soil_inversion": ["yes", "no"] * 12, "preferred_host": [0, 1] * 12, "blocks": 2},
        {
            "error_type": "SD",
            "statistic": "mean",
            "direction": 1,
            "trait": ["median nerve", "fin"] * 12,
        },
        {
            "n": lambda x: 2 * x["n_t"].astype(int),
            "irrigated": [0, 1] * 12,
            "dose": ["high", "low"] * 12,
        },
    ],
)
def test_a_clean_table_gets_no_alarm(tmp_path, more):
    findings = analyze_text(tmp_path, clean(**more).to_csv(index=False))
    assert (findings.cautions, findings.notes_on_the_table, answer(findings)) == ([], [], ANSWER)


def with_direction(name, keep, reverse):
    """Return the table of directions with that column renamed, and its 1 and -1 respelled.

    Several spellings, separated by "|", take turns.
    """
    table = load("direction")
    spellings = {"1": cycle(keep.split("|")), "-1": cycle(reverse.split("|"))}
    return table.assign(**{name: [next(spellings[x]) for x in table.pop("direction")]})


def answers_on_offer(tmp_path, table):
    """Run the command with each option that it suggests, and return each estimate and bounds."""
    lines = re.findall(r"--(?:flip|columns) .*", stop_message(tmp_path, table))
    found = [with_options(tmp_path, table, line) for line in lines]
    assert not any("--" in warning for each in found for warning in each["warnings"])
    return [[x["recommended"]["lrr"], *x["recommended"]["lrr_interval"]] for x in found]


@pytest.mark.parametrize(
    ("name", "keep", "reverse"),
    [
        ("ChangeSign", "no", "yes"),
        ("multiply by -1", "0", "1"),
        ("more_is_worse", "0", "1"),
        ("not_reversed", "TRUE", "FALSE"),
        ("swap", "-", "x"),
        ("reverse", "no|N", "yes|Y"),
        ("x7", "+", "–|-"),
        ("x7", "higher is better, lower is worse", "lower is better|less is better"),
        ("notes", "|from fig. 2|sign not reversed|in text", "fewer is better; reverse sign"),
        ("desired_outcome", "high", "low"),
        ("effect on fitness", "good", "bad"),
    ],
)
def test_the_one_flip_on_offer_reverses_just_the_right_rows(tmp_path, name, keep, reverse):
    assert answers_on_offer(tmp_path, with_direction(name, keep, reverse)) == [ANSWER]


@pytest.mark.parametrize(
    ("name", "keep", "reverse"),
    [("sign", "0", "1"), ("direction", "A", "B"), ("worse", "lower", "higher")],
)
def test_where_either_value_could_be_meant_both_are_offered(tmp_path, name, keep, reverse):
    answers = answers_on_offer(tmp_path, with_direction(name, keep, reverse))
    assert sorted(round(lrr, 2) for lrr, *_ in answers) == [-0.22, 0.22]


def options_on_offer(tmp_path, table):
    """Return the value of each --flip or --columns that is suggested."""
    return re.findall(r"--(?:flip|columns) (.*)", stop_message(tmp_path, table))


@pytest.mark.parametrize("name", ["MultiplePred", "coinfection"])
def test_a_moderator_is_not_offered_as_a_direction(tmp_path, name):
    table = recoded("bystander", "MultiplePred", name)
    assert options_on_offer(tmp_path, table) == ["Direction=-1"]


@pytest.mark.parametrize(
    ("name", "values", "options"),
    [
        ("predator_sign", {}, ["predator_sign=N", "predator_sign=Y"]),
        ("sex", {"N": "-1", "Y": "1"}, ["sex=-1"]),
    ],
)
def test_every_possible_direction_is_offered_and_the_likeliest_first(
    tmp_path, name, values, options
):
    table = recoded("bystander", "MultiplePred", name, values)
    assert options_on_offer(tmp_path, table) == ["Direction=-1", *options]


@pytest.mark.parametrize(("treatment", "control"), [("RT", "CON"), ("high_load", "placebo")])
def test_an_arms_own_size_is_offered_and_not_the_repetitions(tmp_path, treatment, control):
    table = load("repetitions")
    table.columns = table.columns.str.replace("RT", treatment).str.replace("CON", control)
    _, afterwards = options_on_offer(tmp_path, table)
    findings = analyze_text(tmp_path, table.to_csv(index=False), columns=afterwards)
    assert findings.recommended.lrr == pytest.approx(0.106, abs=5e-4)
    assert findings.notes_on_the_table == []


def test_arms_without_a_control_are_offered_with_their_own_sizes(tmp_path):
    table = load("repetitions").filter(regex="^(?!.*pre)")
    table.columns = table.columns.str.replace("CON", "walk")
    assert re.search("n1i=RT_n,.*n2i=walk_n", options_on_offer(tmp_path, table)[0])


@pytest.mark.parametrize("names", [{"RT_n": "lifters"}, {"reps": "RT_reps"}])
def test_a_size_that_is_in_doubt_is_left_to_the_user(tmp_path, names):
    for option in options_on_offer(tmp_path, load("repetitions").rename(columns=names)):
        assert re.search("n1i=NAME,.*n2i=CON_n", option)


def test_naming_only_the_means_does_not_make_the_repetitions_the_sizes():
    columns = "m1i=RT_post_m,sd1i=RT_post_sd,m2i=CON_post_m,sd2i=CON_post_sd"
    with pytest.raises(InputError, match="which columns hold n1i; n2i"):
        read_table(MISLEADING_TABLES / "repetitions.csv", columns=columns)


@pytest.mark.parametrize(
    ("treatment", "control", "are_paired"),
    [
        ("RT_post", "RT_pre", True),
        ("after", "baseline", True),
        ("RT_post", "CON_post", False),
        ("RT_after", "CON_post", False),
        ("RT_pre", "CON_pre", False),
        ("RT_pre_post", "CON_pre_post", False),
    ],
)
def test_arms_are_called_paired_only_if_their_times_differ(
    tmp_path, treatment, control, are_paired
):
    table = clean().rename(columns={"mean_t": treatment, "mean_c": control})
    columns = f"m1i={treatment},m2i={control}"
    findings = analyze_text(tmp_path, table.to_csv(index=False), columns=columns)
    assert ("some arms are paired" in describe_analysis(findings)) == are_paired


@pytest.mark.parametrize("other", ["Y", "unclear"])
def test_a_flip_that_misses_some_rows_stops(tmp_path, other):
    table = with_direction("reverse", "no", f"yes|{other}").to_csv(index=False)
    with pytest.raises(InputError, match=f"If so, add:\n  --flip reverse={other}\n"):
        analyze_text(tmp_path, table, flip=["reverse=yes"])


def test_of_two_pairs_of_sizes_both_are_offered_whole(tmp_path):
    table = load("doses").rename(columns={"rep_t": "reps_t", "rep_c": "reps_c"})
    first, second = answers_on_offer(tmp_path, table)
    assert first == ANSWER
    assert second != ANSWER


def test_each_arm_may_have_its_own_kind_of_spread(tmp_path):
    table = recoded("spread_by_row", "error_type", "type_t").assign(type_c="SD", sd_c=clean().sd_c)
    findings = analyze_text(tmp_path, table.to_csv(index=False), columns="spread=type_t")
    assert (findings.cautions, answer(findings)) == ([], ANSWER)
    unclear = table.rename(columns={"type_c": "kind"}).to_csv(index=False)
    with pytest.raises(InputError, match="'kind' gives another kind of spread"):
        analyze_text(tmp_path, unclear, columns="spread=type_t")


@pytest.mark.slow
def test_flip_and_spread_from_python_and_in_calibrate(tmp_path):
    for name, option in (
        ("direction", {"flip": "direction=-1"}),
        ("spread_by_row", {"spread": "reported"}),
    ):
        table = pd.read_csv(MISLEADING_TABLES / f"{name}.csv").rename(columns=METAFOR_NAMES)
        table = table.rename(columns={"error_type": "reported"})
        with pytest.raises(InputError, match=r"flip=\['direction=-1'\]|spread='reported'"):
            lrrsim.analyze(table)
        assert answer(lrrsim.analyze(table, **option)._findings) == ANSWER
    few = ["--replications", "2000", "--plot", tmp_path / "plot.pdf", "--csv", tmp_path / "x.csv"]
    run_lrrsim("calibrate", MISLEADING_TABLES / "direction.csv", "--flip", "direction=-1", *few)
    rows = pd.read_csv(tmp_path / "x.csv").query("target == 'lrr' and method == 'MLMA'")
    assert rows["lrr"].round(3).unique().tolist() == [0.224]
    assert rows.query("measure == 'bias'")["value"].abs().max() < 0.01


def test_reversed_rows_are_simulated_with_the_control_that_they_share(tmp_path):
    table = load("direction").assign(study=[f"S{row // 3}" for row in range(24)])
    table.loc[:2, ["mean_c", "sd_c", "n_c"]] = ["10", "2", "8"]
    table.loc[:2, ["direction", "n_t"]] = [["-1", "5"], ["1", "6"], ["-1", "7"]]
    table.loc[2, "sd_t"] = ""
    path = tmp_path / "shared.csv"
    table.to_csv(path, index=False)
    findings = analyze_table(read_table(path, flip=["direction=-1"]), "corrected", 0.95)
    real = findings.recommended.rows.arms
    for design in calibration_designs(findings).values():
        drawn = draw(replace(design, lrr=0.3), seed=1, first=0, count=4000)
        assert (drawn.m1i[:, 0] == drawn.m2i[:, 1]).all()
        assert (drawn.m1i[:, 2] == drawn.m2i[:, 1]).all()
        assert (drawn.n1i == real.n1i).all()
        assert (drawn.n2i == real.n2i).all()
        assert (np.isnan(drawn.sd1i) == np.isnan(real.sd1i)).all()
        assert (np.isnan(drawn.sd2i) == np.isnan(real.sd2i)).all()
        assert np.log(drawn.m1i / drawn.m2i).mean(axis=0) == pytest.approx(0.3, abs=0.03)


def test_a_kind_of_spread_that_is_not_understood_is_refused_by_row(tmp_path):
    table = load("spread_by_row")
    table.loc[[0, 3], "error_type"] = ["95% CI", ""]
    findings = analyze_text(tmp_path, table.to_csv(index=False), columns="spread=error_type")
    assert [x.row_id for x in findings.left_out_of(findings.recommended.rows)] == [2, 5]
    assert "neither SD nor SE in 2 rows (lines 2, 5)" in findings.cautions[0].text


@pytest.mark.parametrize("duplicate", ["N.1", "N.2", "N...7"])
def test_a_name_and_its_numbered_duplicate_are_the_two_arms(tmp_path, duplicate):
    rows = "12,2,10,10,2,30 / 15,2,10,11,2,30"
    findings = analyze_text(tmp_path, f"mean_t,sd_t,N,mean_c,sd_c,{duplicate} / {rows}")
    assert findings.recommended.rows.summaries[[2, 5], 0].tolist() == [10, 30]
    with pytest.raises(InputError, match="n1i"):
        analyze_text(tmp_path, f"N,{duplicate},mean_t,sd_t,mean_c,sd_c / {rows}")


@pytest.mark.parametrize("name", ["median", "med", "P50", "lwr", "IQR", "mean_lower", "upper CL"])
def test_only_what_could_be_a_mean_is_offered_as_one(tmp_path, name):
    with pytest.raises(InputError, match="Cannot tell which columns hold m1i"):
        analyze_text(tmp_path, f"{name}_treatment,n_t,{name}_control,n_c / 12,9,10,9 / 15,9,11,9")


@pytest.mark.parametrize("name", ["ID", "unique_article_identifier"])
def test_an_identifier_can_be_the_study_column(tmp_path, name):
    assert (
        answer(analyze_text(tmp_path, recoded("clean", "study", name).to_csv(index=False)))
        == ANSWER
    )


def test_the_first_screen_has_the_result_the_columns_and_the_notes(tmp_path):
    table = clean(design=["paired", "independent"] * 12, sex=[*"ffmm"] * 6)
    table.loc[5, "mean_t"] = ""
    findings = analyze_text(tmp_path, table.to_csv(index=False))
    text = describe_analysis(findings)
    first_screen = " ".join(text.splitlines()[:24])
    for expected in ("Recommended", "m1i=mean_t", "line 7", "arms as independent"):
        assert first_screen.count(expected) == 1
    assert "HKSJ" not in text
    assert "HKSJ" in describe_analysis(findings, in_full=True)
    groups = analyze_text(tmp_path, table.to_csv(index=False), by="sex + design").groups
    assert [each.name for each in groups] == [
        "f paired",
        "f independent",
        "m paired",
        "m independent",
    ]


def test_it_cautions_where_the_usual_fit_concludes_otherwise():
    table = pd.DataFrame(
        {"m1i": [12, 13, 11], "sd1i": 2, "n1i": 30, "m2i": 10, "sd2i": 2, "n2i": 30}
    )
    assert "another conclusion: an increase, 0.18" in " ".join(repr(lrrsim.analyze(table)).split())


def test_a_studys_bar_is_its_sampling_error_and_its_square_its_weight():
    table = pd.DataFrame(
        {
            "study": [*"aabbc"],
            "m1i": [30, 5, 20, 8, 12],
            "sd1i": 1,
            "n1i": 20,
            "m2i": 10,
            "sd2i": 1,
            "n2i": 20,
        }
    )
    findings = analyze_table(from_frame(table), "lajeunesse", 0.95)
    top = forest_plot(findings).axes[0]
    texts, shares = [each.get_text() for each in top.texts], findings.recommended.study_means.share
    assert "0.182 [0.125, 0.239]" in texts
    assert texts[-3:] == [f"{share:.1%}" for share in shares]
    areas = top.collections[1].get_sizes()
    assert areas / areas.sum() == pytest.approx(shares)


def test_the_csv_has_the_tables_own_columns_as_text_and_the_headlines_weights(tmp_path):
    table = clean(code="007", note="=1+1", lat="-3.50")
    findings = analyze_text(tmp_path, table.to_csv(index=False))
    rows = pd.read_csv(io.BytesIO(as_csv(findings)), dtype=str).query("kind == 'effect'")
    assert rows[["code", "table_note", "lat"]].drop_duplicates().values.tolist() == [
        ["007", "'=1+1", "-3.50"]
    ]
    assert rows["table_study"].tolist() == table["study"].tolist()
    for each in (
        findings,
        analyze_table(read_table(CLUSTERED_EXAMPLE, cluster="none"), "lajeunesse", 0.95),
    ):
        rows = pd.read_csv(io.BytesIO(as_csv(each))).query("kind == 'effect'")
        assert np.dot(rows["estimate"], rows["headline_weight"]) == pytest.approx(
            each.recommended.lrr
        )
