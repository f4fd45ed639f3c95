import contextlib
import gc
import os
import sys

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


def pytest_configure(config):
    config.addinivalue_line("markers", "fresh_processes: forks nothing from support/forking.py")
    config.addinivalue_line("markers", "lean_r: starts R in half the time, with less loaded")


@pytest.fixture(scope="session")
def shared_servers():
    from support.forking import Servers  # only now, to rewrite their asserts
    from support.projects import LOCAL, QUICK_EXIT, with_our_path

    with contextlib.closing(Servers(with_our_path(os.environ | LOCAL | QUICK_EXIT))) as made:
        yield made


@pytest.fixture
def servers(request, shared_servers):
    """Give the servers that spare processes their imports, or None if a test needs fresh ones."""
    is_on_a_real_site = request.path.parent.name in ("slurm", "site", "install")
    is_fresh = is_on_a_real_site or request.node.get_closest_marker("fresh_processes")
    return None if is_fresh or sys.platform != "linux" else shared_servers


@pytest.fixture(autouse=True)
def functions_are_forked(servers):
    with servers.forking_functions() if servers else contextlib.nullcontext():
        yield


@pytest.fixture(autouse=True)
def lean_r(request, monkeypatch):
    """Spare R its compiler, S4 and graphics, in tests that start it often for a few plain fits."""
    if request.node.get_closest_marker("lean_r"):
        monkeypatch.setenv("R_DEFAULT_PACKAGES", "stats,utils")
        monkeypatch.setenv("R_ENABLE_JIT", "0")


@pytest.fixture
def project(tmp_path, servers):
    from support.projects import LOCAL, QUICK_EXIT, Project

    with contextlib.closing(Project(tmp_path, LOCAL | QUICK_EXIT, servers=servers)) as made:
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
