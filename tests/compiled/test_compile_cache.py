"""These tests try the compile cache with real processes that start together."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import numpy as np
from lrrsim.methods.arms import Arms
from lrrsim.methods.effects import study_effects
one, size = np.ones((1, 1)), np.full((1, 1), 4.0)
arms = Arms(2 * one, one, size, one, one, size, np.zeros((1, 1), dtype=int))
print("effect", study_effects(arms, "usual")[0][0, 0])
"""


def count_compilations(cache, cpus):
    """Start a process for each CPU name (None for this CPU), and return how many compiled."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "NUMBA_DEBUG_CACHE": "1"}
    environment.pop("NUMBA_CPU_NAME", None)
    processes = [
        subprocess.Popen(
            [sys.executable, "-c", PROGRAM],
            env=environment | ({"NUMBA_CPU_NAME": cpu} if cpu else {}),
            stdout=subprocess.PIPE,
            text=True,
        )
        for cpu in cpus
    ]
    outputs = [process.communicate()[0] for process in processes]
    assert all("effect 0.693147180559945" in output for output in outputs)
    return sum("data saved" in output for output in outputs)


@pytest.mark.slow
def test_each_kind_of_cpu_compiles_once_and_a_damaged_cache_heals(tmp_path):
    assert count_compilations(tmp_path, [None, "generic"] * 3) == 2
    assert len(list((tmp_path / "lrrsim").iterdir())) == 2
    assert count_compilations(tmp_path, [None, "generic"]) == 0
    for pattern in ("*.nbc", "*.nbi"):
        for file in tmp_path.rglob(pattern):
            file.write_bytes(file.read_bytes()[:40])
        assert count_compilations(tmp_path, [None]) == 1
    assert count_compilations(tmp_path, [None]) == 0


@pytest.mark.slow
def test_someone_at_a_terminal_is_told_why_the_first_use_is_slow(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    screen, terminal = os.openpty()
    for _ in range(2):
        command = [sys.executable, "-c", PROGRAM]
        subprocess.run(command, env=environment, stderr=terminal, check=True)
    os.close(terminal)
    assert os.read(screen, 1000).count(b"Only the first use waits") == 1
    os.close(screen)
