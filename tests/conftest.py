import contextlib

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("support")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    for item in items:
        if "project" in item.fixturenames:
            item.add_marker(pytest.mark.snakemake)


@pytest.fixture
def project(tmp_path):
    from support.projects import LOCAL, QUICK_EXIT, Project  # only now, to rewrite its asserts

    with contextlib.closing(Project(tmp_path, LOCAL | QUICK_EXIT)) as made:
        yield made


@pytest.fixture(scope="session", autouse=True)
def trials_kept_out_of_the_checkout(tmp_path_factory):
    from lrrsim.campaign import trials

    trials._CACHE_FOLDER = tmp_path_factory.mktemp("trials")
