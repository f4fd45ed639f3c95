"""Some programs are optional on a laptop. In CI, a test that needs one must run."""

import os
import shutil

import pytest


def needs_programs(*names):
    are_there = "CI" in os.environ or all(map(shutil.which, names))
    return pytest.mark.skipif(not are_there, reason=f"needs {' and '.join(names)} on the PATH")
