"""The setting `conditions` is read as it was written, or refused before any job."""

import re

import openpyxl
import pandas as pd
import pytest

import lrrsim
from lrrsim.errors import InputError
from lrrsim.study.settings.conditions import read_conditions


@lrrsim.per_replicate
def draw(rng, *, papers, selection):
    return {"y": rng.normal(size=papers)}


@lrrsim.per_replicate
def mean(data, *, trim=0):
    return {"delta": data["y"].mean()}


CONDITIONS = {"papers": [20, 10], "selection": ["none", "medium", "high"], "delta": 0}
STUDY = {"generator": draw, "conditions": CONDITIONS, "extra_methods": mean, "replications": 3}


def values_of(given):
    return [each.values for each in read_conditions(given).configurations()]


def test_only_the_users_names_exist_and_words_keep_their_order():
    summary = lrrsim.simulate(**STUDY)
    assert list(summary.columns[:3]) == ["papers", "selection", "delta"]
    assert not {"lrr", "tau2", "k", "n"} & set(summary.columns)
    assert summary["selection"].unique().tolist() == ["none", "medium", "high"]
    assert (set(summary["method"]), len(summary)) == ({"mean"}, 6 * 2)


def test_bounds_that_would_pass_for_two_targets_are_refused():
    @lrrsim.per_replicate
    def bounds(data):
        return {"delta_lower": data["y"].min(), "delta_upper": data["y"].max()}

    with pytest.raises(ValueError, match="Return them as one interval, delta_interval"):
        lrrsim.simulate(**STUDY | {"extra_methods": [mean, bounds]})


def test_a_list_of_mappings_and_a_data_frame_give_just_their_rows():
    rows = [{"a": 1, "sizes": (10, 20)}, {"a": 2, "sizes": (5, 5, 5)}]
    assert values_of([{"a": 1, "sizes": [[10, 20]]}, {"a": 2, "sizes": [[5, 5, 5]]}]) == rows
    assert values_of(pd.DataFrame(rows)) == rows


def test_a_word_that_looks_like_a_number_is_not_lost():
    assert values_of({"a": ["007", "1_2"]}) == [{"a": "007"}, {"a": "1_2"}]
    with pytest.raises(ValueError, match="two spellings"):
        values_of({"a": ["1.1", "1.10"]})


FILE_ROWS = [
    {"papers": 10, "rho": 0.25, "selection": "none", "sizes": (10, 20)},
    {"papers": 20, "rho": 0.5, "selection": "très haut", "sizes": (50, 50, 50)},
]
PLAIN = "papers,rho,selection,sizes\n10,0.25,none,10 20\n20,0.5,très haut,50 50 50\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.encode("cp1252"),
        PLAIN.replace("è", "e\N{COMBINING GRAVE ACCENT}").encode(),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace(",", ";").replace(".", ",").encode(),
        f"The design\n\n{PLAIN}\n,,,\n".encode(),
        '"","papers","rho","selection","sizes"\n"1",10,0.25,"none","c(10, 20)"\n'
        '"2",20,0.5,"très haut","c(50, 50, 50)"\n'.encode(),
    ],
    ids=["plain", "windows", "cp1252", "macOS", "utf-16", "decimal comma", "title", "write.csv"],
)
def test_a_file_is_read_however_it_was_saved(tmp_path, content):
    (tmp_path / "design.csv").write_bytes(content)
    assert values_of(tmp_path / "design.csv") == FILE_ROWS


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a,d\nT,1\nF,2\n", [True, False]),
        ('"a","d"\nTRUE,1\nFALSE,2\n', [True, False]),
        ("a,d\nF,1\nM,2\n", ["F", "M"]),
        ('"a","d"\n"T",1\n"F",2\n', ["T", "F"]),
        ("a,d\n007,1\n010,2\n", ["007", "010"]),
        ("a,d\n5.55111512312578e-17,1\n0.3,2\n", [0, 0.3]),
        ("a,d\n1e-20,1\n0.3,2\n", [1e-20, 0.3]),
        ('"a","d"\n"0.10","1"\n"0.25","2"\n', [0.1, 0.25]),
        ("a\td\n0,5\t1\n1,25\t2\n", [0.5, 1.25]),
        ('a,d\n"10,20",1\n"10,20,40",2\n', [(10, 20), (10, 20, 40)]),
    ],
)
def test_a_column_is_read_as_it_was_meant(tmp_path, text, values):
    (tmp_path / "design.csv").write_text(text)
    found = [row["a"] for row in values_of(tmp_path / "design.csv")]
    assert found == values
    assert [isinstance(x, bool) for x in found] == [isinstance(x, bool) for x in values]


def test_faulty_conditions_get_no_advice_about_a_grid():
    with pytest.raises(ValueError, match="needs at least one value") as refusal:
        lrrsim.simulate(generator="f.R:draw", conditions={"k": []}, methods="DL")
    assert "grid" not in str(refusal.value)


def test_a_workbook_is_read(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["papers", "rho", "selection", "sizes"])
    book.active.append([10, 0.25, "none", "10 20"])
    book.active.append([20, 0.5, "très haut", "50 50 50"])
    book.save(tmp_path / "design.xlsx")
    assert values_of(tmp_path / "design.xlsx") == FILE_ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n3,\n", "line 3: b is blank"),
        ("a,b\n1,2\n3,x\n", "line 3: b is 'x'"),
        ("a,b\n1,2\n3,(0.5)\n", "line 3: b is '(0.5)'"),
        ("a,a\n1,2\n", "two columns called a"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3, has 3 cells"),
        ("a;b\n1.234;2\n", "could be 1234 or 1.234"),
        ('"on","sizes","d"\nT,"10,20",0.5\nF,"30,60",0.3\n', "a vector or a number"),
        ('sizes,d\n"10,20",1\n"30,60",2\n', "a vector or a number"),
        ('"sizes";"d"\n"10,20";0,5\n"30,60";0,3\n', "a vector or a number"),
        ("sizes\td\n10,20\t1\n100,200,300\t2\n", "a vector or a number"),
        ('"code","d"\n"1.10",1\n"1.2",2\n', '"1.10" could be a word or a number'),
        ("code,d\n1.1,1\n1.10,2\n", "has both 1.1 and 1.10"),
        ("sex,d\nF,1\nF,2\n", "sex is always F"),
        ("a,b\n", "a row a configuration"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(tmp_path, text, message):
    (tmp_path / "design.csv").write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        read_conditions(tmp_path / "design.csv")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grid": {"k": 5}}, "grid.*conditions|conditions.*grid"),
        ({"generator": None}, "generator"),
        ({"conditions": CONDITIONS | {"paper": 3}}, "paper"),
        ({"conditions": CONDITIONS | {"method": "a"}}, "'method'.*column of the results"),
        ({"conditions": CONDITIONS | {"papers": [1, "a"]}}, "has both"),
        ({"conditions": {"papers": 3, "delta": 0}}, "selection"),
        ({"extra_methods": {"function": mean, "arguments": {"trm": 1}}}, "trm"),
        ({"extra_methods": {"function": mean, "trim": 1}}, "unknown key trim"),
        ({"extra_methods": {"function": mean, "where": {"papers": 11}}}, "where.*papers"),
        ({"extra_methods": {"function": mean, "where": {"paper": 10}}}, "where.*paper"),
        ({"extra_methods": [mean, {"function": mean, "arguments": {"trim": 1}}]}, "name"),
        ({"methods": "REML"}, "REML.*table|table.*REML|built-in"),
    ],
)
def test_a_study_that_cannot_be_meant_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        lrrsim.simulate(**STUDY | changes)
