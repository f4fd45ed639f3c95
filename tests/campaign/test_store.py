"""What is reused, what is recomputed, and what is kept apart."""

import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest

from lrrsim.campaign.record import Campaign
from lrrsim.campaign.summary import Aggregation, write_summary
from lrrsim.campaign.survey import survey
from lrrsim.errors import InputError
from support import DATA
from support.campaigns import SMALL_GRID, campaign_in, compute, stored_chunks, summarise


@pytest.mark.parametrize(
    ("change", "new_chunks"),
    [
        ({"replications": 3000}, 2),
        ({"replications": 1000}, 0),
        ({"replications": 1500}, 2),
        ({"grid": SMALL_GRID | {"k": [3, 5]}}, 4),
        ({"grid": SMALL_GRID | {"tau2": [0.5]}}, 0),
        ({"grid": SMALL_GRID | {"distribution": ["gamma", "lognormal"]}}, 4),
        ({"study_estimators": ["corrected"]}, 0),
        ({"study_estimators": ["lajeunesse", "usual"]}, 4),
        ({"ranks": 3, "configurations_per_job": 1}, 0),
        ({"seed": 2}, 4),
        ({"level": 0.9}, 4),
    ],
    ids=str,
)
def test_changed_settings_do_only_the_new_work_and_equal_a_clean_run(tmp_path, change, new_chunks):
    first = summarise(tmp_path / "used")
    before, changed = stored_chunks(tmp_path / "used"), campaign_in(tmp_path / "used", **change)
    assert survey(changed).chunks_left == new_chunks == compute(changed)
    assert Aggregation(changed).summary().equals(summarise(tmp_path / "clean", **change))
    assert before.items() <= stored_chunks(tmp_path / "used").items()
    assert Aggregation(campaign_in(tmp_path / "used")).summary().equals(first)


def test_another_study_estimator_is_computed_alone(tmp_path):
    summarise(tmp_path, study_estimators="usual")
    summarise(tmp_path)
    assert {path.name.split("-")[3] for path in stored_chunks(tmp_path)} == {"usual", "corrected"}


def test_a_part_that_two_writers_stored_counts_once(tmp_path):
    expected = summarise(tmp_path / "one")
    summarise(tmp_path / "other", study_estimators="usual")
    shutil.copytree(tmp_path / "other", tmp_path / "one", dirs_exist_ok=True)
    assert len(stored_chunks(tmp_path / "one")) == 8
    assert Aggregation(campaign_in(tmp_path / "one")).summary().equals(expected)


def test_another_kernels_chunks_are_neither_used_nor_touched(tmp_path):
    current = campaign_in(tmp_path)
    compute(replace(current, kernel_version=0))
    before = stored_chunks(tmp_path)
    assert compute(current) == 4
    assert before.items() <= stored_chunks(tmp_path).items()


def test_any_flipped_byte_or_misplaced_file_is_noticed(tmp_path):
    campaign = campaign_in(tmp_path)
    compute(campaign)
    path, _, other, _ = (tmp_path / name for name in stored_chunks(tmp_path))
    content = path.read_bytes()
    for place in range(0, len(content), 37):
        path.write_bytes(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
        assert survey(campaign).damaged == [path]
    path.unlink()
    moved = other.rename(path.with_name(other.name))
    assert (survey(campaign).damaged, survey(campaign).chunks_left) == ([moved], 2)


def test_a_half_finished_summary_has_each_rows_true_replications(tmp_path):
    assert Aggregation(campaign_in(tmp_path)).summary().empty
    done = summarise(tmp_path, replications=1000)
    summarise(tmp_path, grid=SMALL_GRID | {"tau2": 0}, study_estimators="usual")
    partial = Aggregation(campaign_in(tmp_path, grid=SMALL_GRID | {"k": [5, 6]})).summary()
    is_topped_up = (partial["tau2"] == 0) & (partial["study_estimator"] == "usual")
    assert (partial["replications"] == 1000 + 1000 * is_topped_up).all()
    assert partial[~is_topped_up].equals(done[~is_topped_up])


def test_the_summarys_files_agree_and_its_shares_add_up(tmp_path):
    summary = summarise(tmp_path)
    for name in ("summary.csv", "summary.parquet"):
        write_summary(summary, tmp_path / name)
    assert pd.read_parquet(tmp_path / "summary.parquet").equals(summary)
    from_csv = pd.read_csv(tmp_path / "summary.csv")
    pd.testing.assert_frame_equal(from_csv, summary, check_dtype=False, check_exact=True)
    shares = summary[summary["measure"].isin(["coverage", "miss_below", "miss_above"])]
    totals = shares.groupby(["tau2", "study_estimator", "target", "method"])["value"].sum()
    assert totals.tolist() == pytest.approx([1] * 44)


@pytest.mark.parametrize(
    "folder", sorted(DATA.glob("campaign_format_*")), ids=lambda path: path.name
)
def test_a_campaign_stored_by_a_release_opens_whole(folder):
    aggregation = Aggregation(Campaign.saved_in(folder))
    summary, expected = aggregation.summary(), pd.read_parquet(folder / "summary.parquet")
    assert aggregation.chunks_lacking == 0
    assert "hedges" in set(expected["method"])
    pd.testing.assert_frame_equal(summary[expected.columns], expected, check_exact=True)


def test_a_later_format_is_refused(tmp_path):
    record = campaign_in(tmp_path).record() | {"format_version": 99}
    (tmp_path / "campaign.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match="Upgrade"):
        Campaign.saved_in(tmp_path)
