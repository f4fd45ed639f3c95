"""`lrrsim merge` adds a co-author's results, and pools only those of the same code and seed."""

import shutil
from pathlib import Path

import pytest

from lrrsim.checking.merging import merge_stores
from lrrsim.errors import InputError
from lrrsim.store.parts import PartWriter
from support import DATA
from support.campaigns import stored_chunks

CODE = """
import lrrsim
@lrrsim.per_replicate
def draw(rng, *, lrr, k):
    return {"yi": rng.normal(lrr, 1, k), "vi": 1 + 0 * rng.normal(size=k)}
@lrrsim.per_replicate
def f(d):
    return {"lrr": d["yi"][0]}
"""
ADDED = '@lrrsim.per_replicate\ndef {}(d):\n    return {{"lrr": d["yi"][{}]}}'
THEIRS = Path("../theirs/results")


def bytes_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def co_author(study, monkeypatch):
    """Return a function that runs a copy of the study, after a change to its code."""
    study.write("study.py", CODE)
    study.with_generator("study.py:draw", lrr=0.5, k=5)
    study.run(extra_methods="study.py:f", methods="DL")
    shutil.copytree(".", "../theirs")

    def run(code=CODE, **changes):
        ours = dict(study.values)
        with monkeypatch.context() as patch:
            patch.chdir("../theirs")
            study.write("study.py", code)
            study.run(**changes)
        study.values = ours

    return run


def test_methods_and_conditions_that_two_people_added_are_not_fitted_again(study, co_author):
    wider = {"lrr": 0.5, "k": [5, 8]}
    co_author(
        CODE + ADDED.format("h", 2), extra_methods=["study.py:f", "study.py:h"], conditions=wider
    )
    study.append("study.py", ADDED.format("g", 1))
    study.run(extra_methods=["study.py:f", "study.py:g"])
    before = bytes_of(THEIRS)

    said = merge_stores(THEIRS, Path("results"))
    assert "60 fits of h" in said
    assert "30 fits of f" in said
    assert "already has all" in merge_stores(THEIRS, Path("results"))
    assert bytes_of(THEIRS) == before
    assert len(stored_chunks(Path("results"))) == len(set(stored_chunks(Path("results"))))

    study.append("study.py", ADDED.format("h", 2))
    g = {"function": "study.py:g", "where": {"k": 5}}
    merged = study.run(extra_methods=["study.py:f", g, "study.py:h"], conditions=wider)
    assert not merged.computed
    assert merged.summary.equals(study.fresh_summary())


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ('d["yi"][0]', 'd["yi"][0] + 1e-9', {}),
        ("lrr, 1, k", "lrr, 1 + 1e-9, k", {}),
        ("", "", {"seed": 2}),
    ],
)
def test_results_of_other_code_or_another_seed_are_never_pooled(
    study, co_author, old, new, changes
):
    co_author(CODE.replace(old, new), replications=60, **changes)
    merge_stores(THEIRS, Path("results"))
    longer = study.run(replications=60)
    assert "f" in longer.computed
    assert longer.summary.equals(study.fresh_summary())


def test_stores_can_also_be_joined_by_copying_files(study, co_author):
    co_author(f"# Mine\n{CODE}" + ADDED.format("h", 2), replications=60)
    shutil.copytree(THEIRS / "store", "results/store", dirs_exist_ok=True)
    assert not study.run(replications=60).computed


def test_a_merge_that_is_killed_resumes(study, co_author, monkeypatch):
    co_author(replications=90)
    finish, finished = PartWriter.finish, []

    def finish_two(self):
        if len(finished) % 3 == 2:
            finished.append(None)
            raise KeyboardInterrupt
        finished.append(self)
        return finish(self)

    with monkeypatch.context() as patch:
        patch.setattr(PartWriter, "finish", finish_two)
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                merge_stores(THEIRS, Path("results"))
    merge_stores(THEIRS, Path("results"))
    assert len(stored_chunks(Path("results"))) == len(set(stored_chunks(Path("results"))))
    merged = study.run(replications=90)
    assert not merged.computed
    assert merged.summary.equals(study.fresh_summary())


def test_a_folder_of_an_earlier_release_is_merged_and_left_as_it_is(study):
    old = shutil.copytree(DATA / "campaign_format_4", Path("../old"))
    before = bytes_of(old)
    assert "fits of hedges" in merge_stores(old, Path("results"))
    assert bytes_of(old) == before


def test_the_command_names_a_wrong_folder(project):
    project.configure(replications=5)
    project.run("summary", "--config", "results=theirs")
    for folder, advice in [("nowhere", "Check the path"), (".", "Name the results folder within")]:
        assert advice in project.lrrsim("merge", folder, succeeds=False)
    assert "Added to kernel1_seed1_level0.95" in project.lrrsim("merge", "theirs")
    assert "To do: 0 of" in project.run("summary")
    with pytest.raises(InputError, match="own results folder"):
        merge_stores(project.results, project.results)
