"""Paths and the host's name are taken out of a text, and all else is left as it is."""

import socket

import pytest

from lrrsim.privacy import without_private_paths


@pytest.fixture
def above(tmp_path, monkeypatch):
    folder = tmp_path / "Ann Smith (lab)"
    (folder / "study").mkdir(parents=True)
    monkeypatch.chdir(folder / "study")
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setattr(socket, "gethostname", lambda: "wombat.example.org")
    return folder


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ABOVE/study/code/fit.R:fit", "code/fit.R:fit"),
        ("It is in ABOVE/study.", "It is in .."),
        ("No ABOVE/data/priors.csv.", "No …/priors.csv."),
        ("ABOVE/study2/fit.R", "…/fit.R"),
        ("in ABOVE, or above", "in …, or above"),
        ("cannot open '/mnt/my disk/a b.csv': no", "cannot open '…/a b.csv': no"),
        ("there is no ‘/mnt/my disk/x’", "there is no ‘…/x’"),
        ("~/lib/fit.R:fit", "…/fit.R:fit"),
        ("~/study/fit.R", "fit.R"),
        ("../../common/fit.py:fit", "…/fit.py:fit"),
        ("../study/results", "results"),
        ("--results=/scratch/ann/out -I/opt/ann/include", "--results=…/out -I…/include"),
        ("file:///srv/ann/x.csv", "…/x.csv"),
        ("/srv/ann/a:/srv/ann/b", "…/a:…/b"),
        ("on wombat, or wombat.example.org.", "on <host>, or <host>."),
    ],
)
def test_what_is_private_is_taken_out(above, text, expected):
    scrubbed = without_private_paths(text.replace("ABOVE", str(above)))
    assert scrubbed == expected
    assert without_private_paths(scrubbed) == scrubbed


@pytest.mark.parametrize(
    "text",
    [
        "See https://example.org/a/b?c=/d/e",
        "a/b, 1/2/3, (a + b)/c/d, x / y, x /n, n %/% 2 and/or NA/NaN/Inf",
        "random = ~study/effect",
        "code/fit.R:fit and wombat.R:fit, of wombats",
        "sep = '/' or '//'",
    ],
)
def test_all_else_is_left_alone(above, text):
    assert without_private_paths(text) == text


def test_a_setting_may_name_any_folder_with_spaces_that_exists(above, tmp_path):
    (tmp_path / "my disk" / "ann").mkdir(parents=True)
    assert without_private_paths(f"{tmp_path}/my disk/ann/fit.R:fit") == "…/fit.R:fit"
    assert without_private_paths("../../my disk/ann") == "…/ann"
