import contextlib
import gc
import os

import pytest
from hypothesis import settings

# As in a job, idle threads and searches for garbage would otherwise take much of the time.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
gc.set_threshold(50_000)

pytest.register_assert_rewrite("support")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Mark as slow all but digests that need Snakemake, a browser, R, a study or the paper."""
    for item in items:
        has_a_slow_fixture = {"project", "study", "browser", "paper"} & set(item.fixturenames)
        reasons = [mark.kwargs["reason"] for mark in item.iter_markers("skipif")]
        starts_r = any(reason.startswith("needs R") for reason in reasons)
        if (has_a_slow_fixture or starts_r) and item.path.parent.name != "pinned":
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def project(tmp_path):
    from support.projects import LOCAL, QUICK_EXIT, Project  # only now, to rewrite its asserts

    with contextlib.closing(Project(tmp_path, LOCAL | QUICK_EXIT)) as made:
        yield made


@pytest.fixture(scope="session", autouse=True)
def trials_kept_out_of_the_checkout(tmp_path_factory):
    from lrrsim.trials import trying as trials

    trials._CACHE_FOLDER = tmp_path_factory.mktemp("trials")


@pytest.fixture(autouse=True)
def on_the_benchmark_machine(monkeypatch):
    """Keep the plans that tests make from depending on this machine's speed."""
    from lrrsim.planning import machine

    monkeypatch.setattr(machine, "slowness_of_this_machine", machine.Slowness)


@pytest.fixture
def study(tmp_path, monkeypatch):
    from lrrsim.trials import trying as trials
    from support.studies import Study

    (tmp_path / "study").mkdir()
    monkeypatch.chdir(tmp_path / "study")
    monkeypatch.setattr(trials, "_CACHE_FOLDER", tmp_path / "trials")
    return Study()
