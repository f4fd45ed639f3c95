"""One error of the file system, at each of the store's calls in turn, loses nothing."""

import contextlib
import errno
import io
import itertools
import os
import shutil

import pytest

import lrrsim
from lrrsim.campaign.definition import Campaign
from lrrsim.campaign.store import compaction
from lrrsim.campaign.store.index import StoreIndex
from lrrsim.errors import InputError
from support import DATA
from support.campaigns import SMALL_GRID, compute, opened, stored_chunks


class Faulty:
    """This passes every call on to a file, after `perhaps_fail` has had its chance to raise."""

    def __init__(self, file, perhaps_fail):
        self._file, self._perhaps_fail = file, perhaps_fail

    def __getattr__(self, name):
        if name not in ("read", "write", "flush"):
            return getattr(self._file, name)
        return lambda *arguments: self._perhaps_fail() or getattr(self._file, name)(*arguments)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._file.close()


@contextlib.contextmanager
def failing_once(turn, folder):
    """Make that call to the file system fail. Give a list that has the error once it is raised."""
    calls, raised, real_open = itertools.count(), [], io.open

    def perhaps_fail():
        if next(calls) == turn:
            raised.append(code := (errno.EIO, errno.ESTALE)[turn % 2])
            raise OSError(code, os.strerror(code))

    def guarded(call):
        def function(first, *more, **options):
            if isinstance(first, int) or str(first).startswith(str(folder)):
                perhaps_fail()
            return call(first, *more, **options)

        return function

    def faulty_open(path, *more, **options):
        file = guarded(real_open)(path, *more, **options)
        return Faulty(file, perhaps_fail) if str(path).startswith(str(folder)) else file

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(io, "open", faulty_open)
        for name in ("listdir", "replace", "rename", "unlink", "fsync", "stat"):
            patch.setattr(os, name, guarded(getattr(os, name)))
        yield raised


@lrrsim.per_replicate
def first(studies):
    return {"lrr": studies.yi[0]}


def with_parts_and_segments(folder):
    values = {"grid": SMALL_GRID | {"tau2": 0}, "study_estimators": "usual", "extra_methods": first}
    compute(campaign := opened(folder, **values, replications=5))
    compaction.compact(campaign.store)
    compute(campaign := opened(folder, **values, replications=9))
    return campaign


def of_format_1(folder):
    shutil.copytree(DATA / "campaign_format_1", folder)
    for path in sorted(folder.glob("store/v1/*/*/*"))[3:]:
        path.unlink()
    return Campaign.saved_in(folder)


@pytest.mark.slow
@pytest.mark.parametrize("make", [with_parts_and_segments, of_format_1])
def test_compaction_survives_an_error_at_every_call(tmp_path, monkeypatch, make):
    monkeypatch.setattr(compaction, "_FEWEST_PARTS", 1)
    store, kept = make(folder := tmp_path / "results").store, tmp_path / "kept"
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
