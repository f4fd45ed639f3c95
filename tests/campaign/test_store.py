"""What is reused, what is recomputed, and what is kept apart."""

import itertools
import json
import shutil
from dataclasses import replace

import pandas as pd
import psutil
import pytest

from lrrsim.errors import DamageError, InputError
from lrrsim.planning.progress import read_progress
from lrrsim.planning.tasks import Task, count_chunks
from lrrsim.results.aggregation import Aggregation
from lrrsim.running.worker import work
from lrrsim.running.world import World
from lrrsim.store import compaction
from lrrsim.store.compaction import compact
from lrrsim.store.index import FileState
from lrrsim.study.campaign import Campaign
from support.campaigns import (
    SMALL_GRID,
    campaign_in,
    compute,
    flip_byte,
    store_files,
    stored_chunks,
    summarise,
    summary_of,
)


class KilledError(Exception):
    pass


def killed_on_call(number):
    """Return a callback that raises KilledError when it is called for that time."""
    calls = itertools.count(1)

    def callback(*_):
        if next(calls) == number:
            raise KilledError

    return callback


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
    assert read_progress(changed).chunks_left == new_chunks == compute(changed)
    assert Aggregation(changed).summary().frame().equals(summarise(tmp_path / "clean", **change))
    assert set(before) <= set(stored_chunks(tmp_path / "used"))
    assert Aggregation(campaign_in(tmp_path / "used")).summary().frame().equals(first)


def test_another_study_estimator_is_computed_alone(tmp_path):
    summarise(tmp_path, study_estimators="usual")
    compute(campaign_in(tmp_path))
    assert len(set(stored_chunks(tmp_path))) == len(stored_chunks(tmp_path)) == 8


def test_a_block_that_two_writers_stored_counts_once(tmp_path):
    expected = summarise(tmp_path / "one")
    summarise(tmp_path / "other", study_estimators="usual")
    shutil.copytree(tmp_path / "other", tmp_path / "one", dirs_exist_ok=True)
    assert len(stored_chunks(tmp_path / "one")) == 12
    assert Aggregation(campaign_in(tmp_path / "one")).summary().frame().equals(expected)


def test_another_kernels_chunks_are_neither_used_nor_touched(tmp_path):
    current = campaign_in(tmp_path)
    compute(replace(current, kernel_version=0))
    before = stored_chunks(tmp_path)
    assert compute(current) == 4
    assert set(before) < set(stored_chunks(tmp_path))


def test_any_flipped_byte_of_a_segment_is_noticed_and_costs_one_record(tmp_path):
    campaign = campaign_in(tmp_path)
    compute(campaign)
    (path,) = campaign.store.segments()
    for place in range(0, path.stat().st_size, 97):
        flip_byte(path, place)
        found = read_progress(campaign, verify=True)
        assert 0 < found.chunks_left < 4
        assert found.damaged == [path]
        flip_byte(path, place)


def test_a_segment_cut_short_by_a_kill_keeps_its_whole_records_and_is_no_damage(tmp_path):
    campaign = campaign_in(tmp_path)
    compute(campaign)
    (path,) = campaign.store.segments()
    path.write_bytes(path.read_bytes()[:-10])
    found = read_progress(campaign)
    assert (found.damaged, 0 < found.chunks_left < 4) == ([], True)


@pytest.mark.slow
def test_any_flipped_byte_of_a_part_is_noticed_and_costs_only_what_it_hit(tmp_path, monkeypatch):
    monkeypatch.setattr(compaction, "_CHUNKS_IN_A_ROW_GROUP", 1)
    values = {"replications": 18_000, "study_estimators": "usual"}
    expected, campaign = summarise(tmp_path, **values), campaign_in(tmp_path, **values)
    path, losses = campaign.store.parts()[0], set()
    for place in range(0, path.stat().st_size, 61):
        flip_byte(path, place)
        found = read_progress(campaign)
        assert found.damaged == [path]
        losses.add(found.chunks_left)
        flip_byte(path, place)
    assert losses == {0, 1, 3}  # a label, a row group, the footer

    flip_byte(path, path.stat().st_size // 3)
    assert summarise(tmp_path, **values).equals(expected)
    assert (read_progress(campaign).damaged, path.exists()) == ([], False)


def test_rot_that_leaves_no_trace_is_found_when_the_numbers_are_read(tmp_path):
    summarise(tmp_path)
    campaign = campaign_in(tmp_path)
    path = campaign.store.parts()[0]
    flip_byte(path, 1500)
    campaign.store.save_verified_parts(
        {part.name: FileState.of(part) for part in campaign.store.parts()}
    )
    with pytest.raises(DamageError):
        Aggregation(campaign).summary()


def test_the_files_of_another_series_are_not_believed(tmp_path):
    summarise(tmp_path)
    compute(campaign_in(tmp_path, replications=3000))
    other = campaign_in(tmp_path, seed=2)
    campaign_in(tmp_path).store.folder.rename(other.store.folder)
    assert read_progress(other).chunks_left == 4


def test_files_grow_with_the_writers_at_work_and_a_retry_skips_what_its_job_stored(tmp_path):
    campaign = campaign_in(tmp_path, replications=30_000, study_estimators="usual")
    wanted = {"builtin": ("usual",)}
    for chunk in range(30):
        work(campaign, [Task(0, 1000 * chunk, 1000 * (chunk + 1), wanted)], World(), f"job{chunk}")
    assert len(store_files(tmp_path)) == 2

    with pytest.raises(KilledError):
        work(campaign, [Task(1, 0, 30_000, wanted)], World(), "retried", killed_on_call(7))
    assert count_chunks(work(campaign, [Task(1, 0, 30_000, wanted)], World(), "retried")) == 23
    assert read_progress(campaign).chunks_left == 0


@pytest.mark.parametrize("full_bytes", [10**8, 1])
def test_top_ups_keep_the_files_few_and_pandas_opens_them(tmp_path, monkeypatch, full_bytes):
    monkeypatch.setattr(compaction, "_FULL_BYTES", full_bytes)
    for replications in (7000, 7500, 20_000):
        summary = summarise(tmp_path, replications=replications)
    assert full_bytes == 1 or len(store_files(tmp_path)) <= 13
    rows = pd.read_parquet(campaign_in(tmp_path).store.folder).query("replications == 1000")
    rows["tau2"] = [json.loads(text)["tau2"] for text in rows["configuration"]]
    labels = ["tau2", "study_estimator", "target", "method", "measure"]
    totals = rows.groupby(labels)[["sum", "count"]].sum().loc[summary.set_index(labels).index]
    assert (totals["count"] == 20_000).all()
    assert (totals["sum"] / 20_000).tolist() == pytest.approx(summary["value"].tolist())


def test_finding_the_progress_reads_the_indexes_and_not_the_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(compaction, "_FEWEST_PARTS", 1)
    campaign = campaign_in(tmp_path, replications=600_000, grid=SMALL_GRID | {"k": 2, "tau2": 0})
    compute(campaign)
    for is_compacted in (False, True):
        if is_compacted:
            compact(campaign.store)
        before = psutil.Process().io_counters().read_chars
        assert read_progress(campaign).chunks_left == 0
        read = psutil.Process().io_counters().read_chars - before
        assert read < sum(path.stat().st_size for path in store_files(tmp_path)) / 4


def test_a_half_finished_summary_has_each_rows_true_replications(tmp_path):
    assert Aggregation(campaign_in(tmp_path)).summary().frame().empty
    done = summarise(tmp_path, replications=1000)
    summarise(tmp_path, grid=SMALL_GRID | {"tau2": 0}, study_estimators="usual")
    partial = Aggregation(campaign_in(tmp_path, grid=SMALL_GRID | {"k": [5, 6]})).summary().frame()
    is_topped_up = (partial["tau2"] == 0) & (partial["study_estimator"] == "usual")
    assert (partial["replications"] == 1000 + 1000 * is_topped_up).all()
    assert partial[~is_topped_up].equals(done[~is_topped_up])


def test_the_summarys_files_agree_and_its_shares_add_up(tmp_path):
    summary = summarise(tmp_path)
    for name in ("summary.csv", "summary.parquet"):
        summary_of(tmp_path).write(tmp_path / name)
    assert pd.read_parquet(tmp_path / "summary.parquet").equals(summary)
    from_csv = pd.read_csv(tmp_path / "summary.csv")
    pd.testing.assert_frame_equal(from_csv, summary, check_dtype=False, check_exact=True)
    shares = summary[summary["measure"].isin(["coverage", "miss_below", "miss_above"])]
    totals = shares.groupby(["tau2", "study_estimator", "target", "method"])["value"].sum()
    assert totals.tolist() == pytest.approx([1] * 44)


def test_a_later_format_is_refused(tmp_path):
    record = campaign_in(tmp_path).record() | {"format_version": 99}
    (tmp_path / "campaign.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match="Upgrade"):
        Campaign.saved_in(tmp_path)
