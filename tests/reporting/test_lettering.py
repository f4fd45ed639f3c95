"""A label is shown as it was typed, or refused before any job."""

import subprocess
import sys
import unicodedata

import pandas as pd
import pytest

import lrrsim
from lrrsim.errors import InputError
from lrrsim.views.lettering import latex_text
from support.programs import needs_programs

USUAL = [
    "τ̂²",
    "x̄",
    "σ²ᵤ",
    "ℝ",
    "Dąbrowski",
    "β̂₁",
    "μ̃",
    "Ī²",
    "Nguyễn",
    "Ștefan",
    "χ²ₖ₋₁",
    "𝒩",
    "≤ ½",
]


def can_be_set(text):
    try:
        return bool(latex_text(text))
    except InputError:
        return False


@pytest.mark.slow
@needs_programs("pdflatex")
def test_pdflatex_sets_every_character_that_is_not_refused(tmp_path):
    characters = (chr(code) for code in range(sys.maxunicode) if unicodedata.name(chr(code), ""))
    accepted = list(filter(can_be_set, characters))
    marks = filter(unicodedata.combining, map(chr, [*range(0x300, 0x370), 0x20D7]))
    accepted += filter(can_be_set, (base + mark for mark in marks for base in "xiτΣℝ2"))
    assert len(accepted) > 1500
    lines = "\n\n".join(map(latex_text, [*USUAL, *accepted]))
    document = f"\\documentclass{{article}}\\begin{{document}}\n{lines}\n\\end{{document}}"
    assert document.isascii()
    (tmp_path / "paper.tex").write_text(document)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    assert "Missing character" not in (tmp_path / "paper.log").read_text(errors="replace")


def test_a_hat_and_a_power_go_on_their_letter():
    assert latex_text("τ̂²") == r"\ensuremath{\hat{\ensuremath{\tau}}}\textsuperscript{2}"


@pytest.mark.parametrize(
    ("label", "tables", "refusal"),
    [
        ("效应", {}, "A figure cannot show the character 效"),
        ("Метод", {"first": {"target": "lrr"}}, "A table for LaTeX cannot show the character М"),
    ],
)
def test_a_label_that_cannot_be_shown_is_refused_before_any_job(project, label, tables, refusal):
    project.configure(methods="DL", labels={"DL": label}, tables=tables)
    assert refusal in project.run(succeeds=False)
    assert not project.results.exists()


def test_a_notebook_draws_no_boxes():
    row = {"k": 5, "target": "mu", "method": "f", "measure": "bias", "value": 0, "mcse": 1}
    summary = pd.DataFrame([row | {"replications": 9, "failures": 0}])
    assert lrrsim.plot(summary, "bias", labels={"f": "τ̂² of Dąbrowski"}).axes
    with pytest.raises(ValueError, match="cannot show the character 效"):
        lrrsim.plot(summary, "bias", labels={"f": "效应"})
