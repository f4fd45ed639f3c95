"""Most of a short process's time goes into imports, so the tests fork theirs from fork_server.py.

A forked program is the real one, in a process of its own with its own folder, files and variables.
But it has libraries that it never imported, and its parent is the server. A test to which that
matters is marked `fresh_processes`. Only these are forked:

- `snakemake` and `lrrsim`, if a test waits for their end;
- a user's Python function, unless its file asks for its parent.

Neither is forked if a test has changed a variable that is read at the start, such as PYTHONPATH.
"""

import contextlib
import json
import os
import select
import shutil
import socket
import subprocess
import sys
import tempfile
import types
from pathlib import Path
from unittest import mock

from lrrsim.user_code.languages import process

_READ_AT_THE_START = ("PYTHON", "LC_", "LANG", "HOME", "XDG_", "NUMBA_", "MPL", "MPI4PY_")
_AS_FOR_A_FUNCTION = process._ONE_THREAD | {"PYTHONHASHSEED": "0", "PYTHONUNBUFFERED": "1"}


class Forked:
    """This stands in for the `subprocess.Popen` of a program that a server has forked."""

    def __init__(self, address, command, *, env, stdout, cwd=".", pass_fds=(), **_):
        self.args, self.returncode = list(map(str, command)), None
        self._connection = socket.socket(socket.AF_UNIX)
        self._connection.connect(address)
        request = {"command": self.args, "folder": os.path.abspath(cwd), "environment": env}
        request["numbers"] = [0, 1, 2, *pass_fds]
        with contextlib.ExitStack() as stack:
            nothing = stack.enter_context(open(os.devnull))
            if stdout == subprocess.PIPE:
                ours, theirs = os.pipe()
                self.stdout = os.fdopen(ours, "rb")
                stdout = stack.enter_context(open(theirs, "wb"))
            files = [nothing.fileno(), stdout.fileno(), stdout.fileno(), *pass_fds]
            socket.send_fds(self._connection, [b"."], files)
        self._connection.sendall(json.dumps(request).encode() + b"\n")
        self.pid = self._next_number()

    def _next_number(self):
        with self._connection.makefile("rb", buffering=0) as replies:
            reply = replies.readline()
        assert reply, "the fork server has ended"
        return int(reply)

    def wait(self, timeout=None):
        if self.returncode is None:
            if not select.select([self._connection], [], [], timeout)[0]:
                raise subprocess.TimeoutExpired(self.args, timeout)
            self.returncode = self._next_number()
            self._connection.close()
        return self.returncode

    def poll(self):
        with contextlib.suppress(subprocess.TimeoutExpired):
            return self.wait(timeout=0)


def subprocess_with(address, variables, start_server=lambda: None):
    """Return a `subprocess` module with which lrrsim forks functions from that server."""

    def popen(command, **options):
        if not (_start_alike(os.environ, variables) and _is_a_function_to_fork(command)):
            return subprocess.Popen(command, **options)
        start_server()
        return Forked(address, command, **options)

    return types.SimpleNamespace(**vars(subprocess) | {"Popen": popen})


def _is_a_function_to_fork(command):
    if command[:3] != [sys.executable, "-u", "-c"]:
        return False
    *_, file, _ = command
    return b"getppid" not in Path(file).read_bytes()


def _start_alike(one, other):
    return all(
        one.get(x) == other.get(x) for x in (*one, *other) if x.startswith(_READ_AT_THE_START)
    )


class Servers:
    """These are the servers for one set of variables. Each starts when it is first needed."""

    def __init__(self, environment):
        self._environment, self._ours = environment, dict(os.environ)
        self._folder = tempfile.mkdtemp()  # for the sockets, where no other user can reach them
        self._started = {}

    def start_command(self, command, **options):
        """Do as `subprocess.Popen` would, with the options that a `Project` gives it."""
        is_alike = _start_alike(options["env"], self._environment)
        if not (is_alike and command[0].name in ("snakemake", "lrrsim")):
            return subprocess.Popen(command, **options)
        self._start("functions")
        self._start("commands")
        return Forked(f"{self._folder}/commands", command, **options)

    def forking_functions(self):
        """Return a context in which this process, too, forks users' functions."""
        module = subprocess_with(
            f"{self._folder}/functions", self._ours, lambda: self._start("functions")
        )
        return mock.patch.object(process, "subprocess", module)

    def _start(self, kind):
        if kind in self._started:
            return
        program, address = Path(__file__).with_name("fork_server.py"), f"{self._folder}/{kind}"
        with socket.create_server(address, family=socket.AF_UNIX) as listener:
            self._started[kind] = subprocess.Popen(
                [sys.executable, "-P", program, kind, str(listener.fileno())],
                cwd=self._folder,
                env=self._environment | ({} if kind == "commands" else _AS_FOR_A_FUNCTION),
                pass_fds=[listener.fileno()],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
            )

    def close(self):
        for server in self._started.values():
            server.communicate()
        shutil.rmtree(self._folder)
