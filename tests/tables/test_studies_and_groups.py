"""The study column, --where and --by put the right rows together."""

import json
from xml.etree import ElementTree

import pandas as pd
import pytest

import lrrsim
from lrrsim.errors import InputError
from lrrsim.tables.showing.export import as_dict
from lrrsim.tables.showing.printing import describe_analysis
from support.tables import CLUSTERED_EXAMPLE, METAFOR_HEADER, analyze_text, run_lrrsim, small_table

NUMBERS = ["15,2,50,10,2,50", "17,2,50,11,2,50", "8,2,50,12,2,50", "9,2,50,13,2,50"]


def with_labels(header, *labels):
    """Return a table of `NUMBERS`, with more columns before them."""
    rows = (f"{label},{numbers}" for label, numbers in zip(labels, NUMBERS, strict=True))
    return " / ".join([f"{header},{METAFOR_HEADER}", *rows])


HABITATS = with_labels("habitat,dose", "wet,1", "Wet ,2.0", "dry,1", "dry,2")


@pytest.mark.parametrize(
    ("text", "column", "studies"),
    [
        (with_labels("Study_ID", "A b", "ab", "C", " a B"), "Study_ID", [0, 0, 1, 0]),
        (with_labels("studyid", "", "A", "", "B"), "studyid", [0, 1, 1, 2]),
        (with_labels("study,Paper no.", "1,7", "2,7", "1,8", "1,9"), "Paper no.", [0, 0, 1, 2]),
        (with_labels("study,Reference", "1,A", "2,A", "3,B", "4,B"), "Reference", [0, 0, 1, 1]),
        (with_labels("study,author", "1,A", "2,A", "3,B", "4,B"), "study", [0, 1, 2, 3]),
        (
            with_labels("Authors,Year", "Li,2001", ",", "Li,2005", "Wu,2005"),
            "Authors+Year",
            [0, 0, 1, 2],
        ),
        (
            with_labels(
                "author,year", "Li 2001,1998", "Li 2001,1999", "Wu 2003,1999", "X 2004,1999"
            ),
            "author",
            [0, 0, 1, 2],
        ),
        (with_labels("Source", "Fig. 1", "Fig. 1", "Table 2", "Table 2"), None, [0, 1, 2, 3]),
        (with_labels("Study type", "lab", "lab", "field", "field"), None, [0, 1, 2, 3]),
        (HABITATS, None, [0, 1, 2, 3]),
    ],
)
def test_the_study_column_is_found_by_its_name(tmp_path, text, column, studies):
    findings = analyze_text(tmp_path, text)
    assert findings.table.clusters.column_name == column
    assert findings.recommended.rows.study.tolist() == studies


def test_the_output_names_the_study_column_its_alternatives_and_the_filled_blanks(tmp_path):
    text = with_labels("study,author,year", "1,Li,2001", ",Li,2001", "2,Li,2001", "3,Wu,2002")
    output = " ".join(describe_analysis(analyze_text(tmp_path, text)).split())
    assert "From 4 rows in 3 studies" in output
    assert "column is 'study'; with --cluster it could also be author+year (2 labels)" in output
    assert "blank 'study' went to the study above, as if its cells were merged: line 3." in output
    assert analyze_text(tmp_path, text, cluster="Author + year").recommended.rows.study_count == 2


def test_a_frames_studies_may_be_numbers_with_gaps():
    frame = small_table(study=[7, None, 8], site=["a", "b", "b"])
    counts = [
        lrrsim.analyze(frame, cluster=cluster).to_dict()["recommended"]["studies"]
        for cluster in ("auto", None, "site")
    ]
    assert counts == [2, 3, 2]


def test_each_group_gets_the_result_that_where_gives_it(tmp_path):
    groups = as_dict(analyze_text(tmp_path, HABITATS, by="habitat"))["groups"]
    estimates = {group["group"]: group["recommended"]["lrr"] for group in groups}
    assert estimates == pytest.approx({"wet": 0.42, "dry": -0.39}, abs=0.005)
    for group in lrrsim.analyze(pd.read_csv(CLUSTERED_EXAMPLE), by="method").to_dict()["groups"]:
        alone = analyze_text(
            tmp_path, CLUSTERED_EXAMPLE.read_text(), where=[f"method={group['group']}"]
        )
        assert group["recommended"] == as_dict(alone)["recommended"]


def test_where_needs_every_column_and_any_of_a_columns_values(tmp_path):
    def lines(*where):
        return analyze_text(tmp_path, HABITATS, where=where).table.row_ids

    assert lines("Habitat = WET") == [2, 3]
    assert lines("habitat=wet", "habitat=dry", "dose=2") == [3, 5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": ["habitat"]}, "as NAME=VALUE"),
        ({"where": ["habitat=moist"]}, "Its values are 'wet', 'Wet', 'dry'"),
        ({"where": ["habitat=wet", "m1i=8"]}, "no row meets all"),
        ({"by": "habitats"}, "Did you mean #1 'habitat'"),
        ({"cluster": "paper"}, "no column 'paper' for the study"),
    ],
)
def test_bad_options_get_a_message(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        analyze_text(tmp_path, HABITATS, **options)


@pytest.mark.slow
def test_groups_reach_the_json_the_csv_and_the_plot_as_text(tmp_path):
    text = with_labels("kind,study", "=$a$,@1", "=$a$,@2", "=$a$,@2", "lone,@3")
    (tmp_path / "in.csv").write_text(text.replace(" / ", "\n"))
    outputs = ["--csv", tmp_path / "out.csv", "--plot", tmp_path / "out.svg", "--json"]
    groups = json.loads(run_lrrsim("analyze", tmp_path / "in.csv", "--by", "kind", *outputs))[
        "groups"
    ]
    assert [(each["group"], bool(each["recommended"])) for each in groups] == [
        ("=$a$", True),
        ("lone", False),
    ]
    rows = pd.read_csv(tmp_path / "out.csv").set_index("kind")
    assert rows.loc["group_lrr", "estimate"] == pytest.approx(groups[0]["recommended"]["lrr"])
    assert rows.loc["effect", "study"].tolist() == ["'@1", "'@2", "'@2", "'@3"]
    assert rows.loc["effect", "group"].tolist() == ["'=$a$"] * 3 + ["lone"]
    texts = "\n".join(ElementTree.parse(tmp_path / "out.svg").getroot().itertext())
    for expected in ("=$a$", "3 rows, 2 studies", "too few", "0%"):
        assert expected in texts
