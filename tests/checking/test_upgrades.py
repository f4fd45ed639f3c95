"""Folders of earlier releases open whole, and only what a change has touched is computed again."""

import contextlib
import itertools
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

from lrrsim.errors import InputError
from lrrsim.planning.progress import read_progress
from lrrsim.results.aggregation import Aggregation
from lrrsim.store import migrations
from lrrsim.store.result_sets import read_decisions, read_result_sets
from lrrsim.study.campaign import Campaign
from support import DATA
from support.campaigns import flip_byte, store_files, stored_chunks
from support.faults import failing_once
from support.r import needs_r
from support.searching import words_in

pytestmark = pytest.mark.lean_r
STUDIES = DATA / "studies_format_4"
FOLDERS = [
    *sorted(DATA.glob("campaign_format_*")),
    *(pytest.param(x, marks=needs_r()) for x in sorted(DATA.glob("**/results"))),
]
# Their errors assumed normal estimates.
MENDED_MEASURES = ["empirical_se", "median_bias", "largest"]


def assert_whole(results, stored):
    aggregation = Aggregation(Campaign.saved_in(results))
    summary = aggregation.summary().frame()
    assert aggregation.replicates_lacking == 0
    # A generator's words were once in the order of the alphabet.
    keys = list(stored.columns[: stored.columns.get_loc("value")])
    summary = summary[summary["measure"] != "unbounded"].sort_values(keys, ignore_index=True)
    stored = stored.sort_values(keys, ignore_index=True)
    summary["mcse"] = summary["mcse"].mask(summary["measure"].isin(MENDED_MEASURES), stored["mcse"])
    pd.testing.assert_frame_equal(summary[stored.columns], stored, check_exact=True)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: str(path.relative_to(DATA)))
def test_a_campaign_stored_by_a_release_opens_whole(study, folder):
    is_within = folder.name == "results"
    shutil.copytree(folder.parent if is_within else folder, ".", dirs_exist_ok=True)
    results = Path("results" if is_within else ".")
    stored = pd.read_parquet(results / "summary.parquet")
    for _ in range(2):
        assert_whole(results, stored)
    assert [path.name for path in (results / "store").iterdir()] == ["v2"]
    assert all(x.name.startswith("kernel") for x in (results / "store" / "v2").iterdir())
    assert not list(results.glob("store/v2/*_generator*"))


def test_the_result_sets_and_decisions_of_format_5_are_still_understood():
    store = Campaign.saved_in(DATA / "study_format_5" / "results").store
    assert len(read_result_sets(store)) == len(list(store.sets_folder.iterdir())) == 5
    assert [each.verb for each in read_decisions(store)] == ["redo", "keep", "keep", "keep"]


def upgrade(study, name, **changes):
    """Put a study of release 0.4 into the working folder, and take its settings."""
    shutil.copytree(STUDIES / name, ".", dirs_exist_ok=True)
    study.values = {"grid": None} | yaml.safe_load(Path("config/config.yaml").read_text()) | changes


def test_results_in_python_go_on_being_used_through_comments(study):
    shutil.copytree(DATA / "campaign_format_4", "results")
    shutil.move("results/config", "config")
    study.values = yaml.safe_load(Path("config/config.yaml").read_text())
    study.append("config/study.py", "# A comment")
    assert not study.run().computed
    longer = study.run(replications=study.values["replications"] + 7)
    assert longer.summary.equals(study.fresh_summary())


@needs_r()
@pytest.mark.parametrize("name", ["methods_in_r", "both_languages"])
@pytest.mark.parametrize("command", ["keep", "redo"])
def test_only_what_r_drew_with_the_old_seeds_is_asked_about(study, name, command):
    upgrade(study, name)
    stored = pd.read_parquet("results/summary.parquet")
    question = r"of resampled have random.*1\.8 times.*`lrrsim redo resampled`.*keep resampled`"
    with pytest.raises(InputError, match=question):
        study.run()
    getattr(study, command)("resampled")
    outcome = study.run()
    if command == "keep":
        assert not outcome.computed
        assert outcome.summary["value"].equals(stored["value"])
        assert "resampled" not in study.audit()
    else:
        assert outcome.computed == {"resampled"}
        assert outcome.summary.equals(study.fresh_summary())


@needs_r()
def test_methods_that_are_compared_never_get_other_data(study):
    methods = ["study.R:trimmed", "study.R:bootstrap"]
    upgrade(study, "study_in_r", extra_methods=methods, measures=[])
    with pytest.raises(
        InputError, match=r"`lrrsim redo generator`\. .*`lrrsim keep generator` and"
    ):
        study.run()
    study.keep("generator")
    study.keep("bootstrap")
    assert not study.run().computed
    assert "computed again" not in study.run(replications=study.values["replications"] + 5).notes

    # Its infinite bounds were failures, so it is computed again.
    with pytest.raises(InputError, match="would not all be of the same data"):
        study.run(extra_methods=[*methods, "study.R:one_sided"])
    study.redo("generator")
    assert study.run().summary.equals(study.fresh_summary())


@needs_r()
def test_results_that_a_fault_of_format_2_has_touched_are_not_used_unasked(study):
    shutil.copytree(DATA / "methods_in_r_format_2", ".", dirs_exist_ok=True)
    study.values = json.loads(Path("results/campaign.json").read_text())["settings"]
    for name in ("resampled", "trimmed"):  # the second got the level in place of its `trim`
        with pytest.raises(InputError, match=f"`lrrsim redo {name}`"):
            study.run()
        study.redo(name)
    outcome = study.run()
    assert outcome.computed == {"resampled", "trimmed"}
    assert outcome.summary.equals(study.fresh_summary())


def test_a_generator_under_grid_keeps_only_the_built_in_methods_results(study):
    upgrade(study, "grid_with_generator")
    grid = study.values["grid"]
    del grid["n"]  # it was ignored
    study.values |= {"grid": None, "conditions": grid.pop("parameters") | grid}
    outcome = study.run()
    assert outcome.computed == {"plain", "resampled"}
    assert "under `grid`" in outcome.notes
    assert outcome.summary.equals(study.fresh_summary())


def test_status_gives_the_summary_though_the_settings_have_a_deleted_convention(project):
    shutil.copytree(STUDIES / "grid_with_generator", project.folder, dirs_exist_ok=True)
    stored = pd.read_parquet(project.results / "summary.parquet")
    project.lrrsim("status", "--summary", "so_far.parquet")
    summary = pd.read_parquet(project.folder / "so_far.parquet")
    assert sorted(summary["value"]) == sorted(stored["value"])
    assert "conditions: { lrr: 0.5" in project.run("-n", succeeds=False)


@needs_r()
def test_a_measure_that_got_the_level_by_position_still_gives_its_rows(project):
    shutil.copytree(STUDIES / "study_in_r", project.folder, dirs_exist_ok=True)
    code = (project.folder / "study.R").read_text()
    (project.folder / "study.R").write_text(
        code.replace("function(e) max(e$upper - e$lower)", "function(e, q) q")
    )
    project.lrrsim("status", "--summary", "so_far.csv")
    summary = pd.read_csv(project.folder / "so_far.csv")
    assert set(summary.query("measure == 'largest'")["value"].dropna()) == {0.95}


@needs_r()
def test_a_converted_folder_has_no_code_and_no_path(study):
    upgrade(study, "study_in_r")
    words = ["zanthorix", "quillomere", "/usr/lib", "rnorm"]
    assert {word for found in words_in(Path("results"), words).values() for word in found} == set(
        words
    )
    Campaign.saved_in(Path("results"))
    assert not words_in(Path("results"), words)


@needs_r()
def test_a_lost_ledger_and_a_lost_record_lose_no_result(study):
    upgrade(study, "methods_in_r", extra_methods="methods.R:middle")
    Path("results/campaign.json").unlink()
    Path("results/store/v2/_ledger.json").unlink()
    assert not study.run().computed


@pytest.mark.slow
@pytest.mark.parametrize("name", ["campaign_format_1", "campaign_format_4"])
def test_a_conversion_that_fails_at_any_call_loses_nothing_and_resumes(tmp_path, monkeypatch, name):
    monkeypatch.setattr("lrrsim.store.compaction._FEWEST_PARTS", 1)
    stored = pd.read_parquet(DATA / name / "summary.parquet")
    for turn in itertools.count(step=3):
        results = shutil.copytree(DATA / name, tmp_path / str(turn))
        with failing_once(turn, results) as raised, contextlib.suppress(InputError, OSError):
            migrations.converted(results)
        assert_whole(results, stored)
        assert len(stored_chunks(results)) == len(set(stored_chunks(results))), turn
        if not raised:
            break
    assert turn > 40


def test_a_folder_that_cannot_be_written_is_read_from_a_copy(tmp_path, monkeypatch):
    results = shutil.copytree(DATA / "campaign_format_3", tmp_path / "results")
    before = store_files(results)
    monkeypatch.setattr(os, "access", lambda *_: False)  # the tests may run as root
    assert_whole(results, pd.read_parquet(results / "summary.parquet"))
    assert store_files(results) == before
    assert json.loads((results / "campaign.json").read_text())["format_version"] == 3


def test_a_damaged_file_of_format_1_is_set_aside(tmp_path):
    shutil.copytree(DATA / "campaign_format_1", tmp_path, dirs_exist_ok=True)
    flip_byte(path := store_files(tmp_path)[1], 700)
    campaign = Campaign.saved_in(tmp_path)
    assert read_progress(campaign).chunks_left == 1
    assert (campaign.store.damaged_folder / path.name).exists()
