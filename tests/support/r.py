"""R is optional on a laptop. In CI, a test that needs it must run."""

import functools
import os
import shutil
import subprocess

import pytest


@functools.cache
def needs_r(*packages):
    loads = "; ".join(["1", *(f"stopifnot(nzchar(system.file(package='{p}')))" for p in packages)])
    is_there = "CI" in os.environ or (
        shutil.which("Rscript")
        and not subprocess.run(["Rscript", "-e", loads], capture_output=True).returncode
    )
    return pytest.mark.skipif(not is_there, reason=" with ".join(["needs R", *packages]))


def numbers_from_r(code, folder):
    """What the code passes to `say`."""
    (folder / "check.R").write_text(
        f"say <- function(...) cat('\\n=', sprintf('%.17g', c(...)))\n{code}"
    )
    done = subprocess.run(["Rscript", "check.R"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [float(word) for word in done.stdout.rpartition("\n=")[2].split()]
