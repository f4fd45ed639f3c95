"""Ranks ask nothing of an MPI library that some libraries cannot give."""

import os
import subprocess
import sys

import pytest

from support.projects import BIN, LOCAL

pytestmark = pytest.mark.slow

TICKETS = """
import itertools, sys, threading
from lrrsim.running.world import MpiWorld

world = MpiWorld(2)
world.agree(None, len)
tickets = list(itertools.islice(world.tickets(), 3))
sys.stdout.write(f"{tickets} with {threading.active_count()} thread\\n")
world.agree(None, len)
"""
FORK_HANDLER = """
import ctypes, os
from lrrsim.user_code.languages.process import Process

forks = []
handler = ctypes.CFUNCTYPE(None)(lambda: forks.append(1))
getattr(ctypes.CDLL(None), "__register_atfork")(handler, None, None, None)
Process("sh", ["sh", "-c", "true"], {}, echo=False).close(grace_seconds=1)
print(len(forks))
if os.fork() == 0:
    os._exit(0)
print(len(forks))
"""


def test_a_library_that_allows_no_threads_gets_none():
    environment = os.environ | LOCAL | {"MPI4PY_RC_THREAD_LEVEL": "single"}
    command = [BIN / "mpiexec", "-n", "2", sys.executable, "-c", TICKETS]
    output = subprocess.check_output(command, env=environment, text=True, timeout=300)
    assert sorted(output.splitlines()) == ["[0, 2, 4] with 1 thread", "[1, 3, 5] with 1 thread"]


def test_starting_a_methods_process_runs_no_fork_handlers():
    output = subprocess.check_output([sys.executable, "-c", FORK_HANDLER], text=True)
    assert output.split() == ["0", "1"]
