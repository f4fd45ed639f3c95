"""One error of the file system, at each of the store's calls in turn, loses nothing."""

import contextlib
import itertools
import shutil

import pytest

import lrrsim
from lrrsim.errors import InputError
from lrrsim.store import compaction
from lrrsim.store.index import StoreIndex
from support.campaigns import SMALL_GRID, compute, opened, stored_chunks
from support.faults import failing_once


@lrrsim.per_replicate
def first(studies):
    return {"lrr": studies.yi[0]}


def with_parts_and_segments(folder):
    values = {"grid": SMALL_GRID | {"tau2": 0}, "study_estimators": "usual", "extra_methods": first}
    compute(campaign := opened(folder, **values, replications=5))
    compaction.compact(campaign.store)
    compute(campaign := opened(folder, **values, replications=9))
    return campaign


@pytest.mark.slow
def test_compaction_survives_an_error_at_every_call(tmp_path, monkeypatch):
    monkeypatch.setattr(compaction, "_FEWEST_PARTS", 1)
    store, kept = with_parts_and_segments(folder := tmp_path / "results").store, tmp_path / "kept"
    shutil.copytree(folder, kept)
    expected = set(stored_chunks(folder))
    for turn in itertools.count():
        with failing_once(turn, folder / "store") as raised, contextlib.suppress(InputError):
            compaction.compact(store)
        assert set(stored_chunks(folder)) == expected, turn
        compaction.compact(store)
        assert set(stored_chunks(folder)) == expected, turn
        assert StoreIndex(store, verify=True).is_compacted
        assert not store.damaged_folder.exists(), turn
        if not raised:
            break
        shutil.rmtree(folder)
        shutil.copytree(kept, folder)
    assert turn > 40


def test_a_worker_survives_an_error_at_every_call(tmp_path):
    for turn in itertools.count():
        campaign = opened(folder := tmp_path / str(turn), replications=5)
        with failing_once(turn, folder / "store") as raised, contextlib.suppress(InputError):
            compute(campaign)
        compute(campaign)
        assert len(set(stored_chunks(folder))) == 4
        if not raised:
            break
    assert turn > 10
