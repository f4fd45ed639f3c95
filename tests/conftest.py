import contextlib

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("support")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Mark as slow the tests that start Snakemake, a browser, R or a study, but no digests."""
    for item in items:
        starts_a_program = {"project", "study", "browser"} & set(item.fixturenames)
        reasons = [mark.kwargs["reason"] for mark in item.iter_markers("skipif")]
        starts_r = any(reason.startswith("needs R") for reason in reasons)
        if (starts_a_program or starts_r) and item.path.parent.name != "pinned":
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def project(tmp_path):
    from support.projects import LOCAL, QUICK_EXIT, Project  # only now, to rewrite its asserts

    with contextlib.closing(Project(tmp_path, LOCAL | QUICK_EXIT)) as made:
        yield made


@pytest.fixture(scope="session", autouse=True)
def trials_kept_out_of_the_checkout(tmp_path_factory):
    from lrrsim.campaign import trials

    trials._CACHE_FOLDER = tmp_path_factory.mktemp("trials")


@pytest.fixture(autouse=True)
def on_the_benchmark_machine(monkeypatch):
    """Keep the plans that tests make from depending on this machine's speed."""
    from lrrsim.campaign.planning import machine

    monkeypatch.setattr(machine, "slowness_of_this_machine", machine.Slowness)


@pytest.fixture
def study(tmp_path, monkeypatch):
    from lrrsim.campaign import trials
    from support.studies import Study

    (tmp_path / "study").mkdir()
    monkeypatch.chdir(tmp_path / "study")
    monkeypatch.setattr(trials, "_CACHE_FOLDER", tmp_path / "trials")
    return Study()
