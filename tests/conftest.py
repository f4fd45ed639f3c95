import contextlib

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("support")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def project(tmp_path):
    from support.projects import Project  # only now, so that its asserts are rewritten

    with contextlib.closing(Project(tmp_path)) as made:
        yield made
