"""On one machine, steps are forked from a process that has imported their libraries once.

A fresh Python takes a second or two to do that, which in a small study is most of the wait. The
rules' commands stay ordinary ones: each hands its step to a server here, through job/client.py, and
does the step itself wherever there is none. So this changes no result.
"""

import contextlib
import gc
import importlib
import io
import json
import os
import re
import select
import signal
import socket
import sys
import tempfile
import threading
import traceback
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, NoReturn

from ..job.client import ACCEPTED, address_of, is_the_same_user, state_of_this_process
from ..job.steps import run_step, tune_process
from ..run_plan import RunPlan

# The largest parts come first, so that a request never waits for all of them.
_FOR_DRAWING = [
    *("matplotlib", "matplotlib.artist", "matplotlib.axes", "matplotlib.figure"),
    *("matplotlib.backends.backend_pdf", "pypdf", "pyarrow.parquet"),
    *("lrrsim.report.writing", "lrrsim.paper.appendices.binding"),
]
_MODULES_BY_STEP = {
    "simulate": ["lrrsim.running.worker"],
    "aggregate": ["lrrsim.pipeline.job.aggregating"],
    "draw_figures": _FOR_DRAWING,
    "make_requested": _FOR_DRAWING,
    "write_report": _FOR_DRAWING,
}
_SECONDS_IDLE_BEFORE_IMPORTING = 0.15
# Snakemake and the shell set these for every job. With any other, a job may mean other software.
_JOBS_OWN_VARIABLES = re.compile(r"_|SHLVL|(OLD)?PWD|TE?MP(DIR)?|\w+_THREADS")


class _Request(NamedTuple):
    """This is what a job's command has sent."""

    connection: socket.socket
    streams: list[int]  # its standard input, output and error
    arguments: list[str]
    environment: dict[str, str]
    path: list[str]


@contextlib.contextmanager
def serving_steps(plan: RunPlan, *, draws: bool) -> Iterator[None]:
    """Serve a run's steps within the block. `draws` says whether figures are likely to follow."""
    listener = None
    if sys.platform == "linux":  # elsewhere, some libraries do not survive a fork
        with contextlib.suppress(OSError):  # jobs then do their steps themselves
            listener = socket.create_server(address_of(str(plan.folder)), family=socket.AF_UNIX)
    if listener is None:
        yield
        return
    lifeline, held_by_us = os.pipe()
    with listener, warnings.catch_warnings(category=DeprecationWarning, action="ignore"):
        pid = os.fork()  # Python warns of our threads, of which none holds what a step needs
        if pid == 0:
            try:
                _reset_after_the_fork(keep={listener.fileno(), lifeline})
                _serve(listener, lifeline, _FOR_DRAWING if plan.jobs and draws else [])
            finally:
                os._exit(0)
    os.close(lifeline)
    try:
        yield
    finally:
        os.close(held_by_us)
        with contextlib.suppress(ChildProcessError):
            os.waitpid(pid, 0)


def _reset_after_the_fork(keep: set[int]) -> None:
    """Make a forked process as if it were fresh, but for the modules that it has."""
    gc.freeze()
    tune_process()
    # Among its open files are the folder's locks, which must end with the run.
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in set(map(int, os.listdir("/proc/self/fd"))) - keep - {nothing}:
        os.dup2(nothing, descriptor, inheritable=descriptor <= 2)
    sys.stdout, sys.stderr = (
        io.TextIOWrapper(
            io.FileIO(each, "w", closefd=False), "utf-8", "backslashreplace", None, True
        )
        for each in (1, 2)
    )
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, lambda *_: None)
    # Snakemake has put the Snakefile's folder there, where a user's file could hide a module.
    sys.path[:] = [each for each in sys.path if not os.path.exists(os.path.join(each, "Snakefile"))]


def _serve(listener: socket.socket, lifeline: int, modules_ahead: list[str]) -> None:
    """Fork a process for each request. While none comes, import what later steps will need."""
    modules, idle_seconds = list(modules_ahead), _SECONDS_IDLE_BEFORE_IMPORTING
    children: list[int] = []
    while True:
        timeout = idle_seconds if modules else None
        ready, _, _ = select.select([listener.fileno(), lifeline], [], [], timeout)
        if lifeline in ready:
            break
        if not ready:
            _import(modules.pop(0))
            idle_seconds = 0
        elif request := _receive(listener):
            step = request.arguments[0]
            for module in _MODULES_BY_STEP[step]:
                _import(module)
            pid = os.fork()
            if pid == 0:
                listener.close()
                _run(request)
            _close(request)
            children = [each for each in children if os.waitpid(each, os.WNOHANG) == (0, 0)]
            children.append(pid)
    listener.close()
    for pid in children:
        os.waitpid(pid, 0)


def _import(module: str) -> None:
    if module not in sys.modules:
        with contextlib.suppress(ImportError):  # the step then meets it again, and reports it
            importlib.import_module(module)
        gc.freeze()  # or each step's collections would copy its pages


def _receive(listener: socket.socket) -> _Request | None:
    """Return the next request, unless its user, variables or limits differ from this process's."""
    connection, _ = listener.accept()
    request = _Request(connection, [], [], {}, [])
    with contextlib.suppress(OSError, ValueError):
        if is_the_same_user(connection):
            _, streams, _, _ = socket.recv_fds(connection, 1, 3)
            request = request._replace(streams=streams)
            with connection.makefile("rb") as file:
                sent: dict[str, Any] = json.loads(file.readline())
            is_alike = _shared_variables(sent["environment"]) == _shared_variables(os.environ)
            if sent.pop("state") == state_of_this_process() and is_alike:
                return request._replace(**sent)
    _close(request)
    return None


def _shared_variables(environment: Mapping[str, str]) -> dict[str, str]:
    """Return the variables that a job shares with Snakemake. A shell drops those with odd names."""
    return {
        name: value
        for name, value in environment.items()
        if name.isidentifier() and not _JOBS_OWN_VARIABLES.fullmatch(name)
    }


def _close(request: _Request) -> None:
    request.connection.close()
    for descriptor in request.streams:
        os.close(descriptor)


def _run(request: _Request) -> NoReturn:
    """Do a request's step in place of its command, and end with that command."""
    connection, pid = request.connection, os.getpid()

    def end_with_the_command() -> None:
        with contextlib.suppress(OSError):
            connection.recv(1)
        os.kill(pid, signal.SIGKILL)

    exit_code = 1
    try:
        connection.sendall(ACCEPTED)
        threading.Thread(target=end_with_the_command, daemon=True).start()
        # The command learns of a kill when the connection ends, so no rank may keep it open.
        os.register_at_fork(after_in_child=connection.close)
        _take_over_from_the_command(request)
        exit_code = _exit_code_of_step(request.arguments)
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        with contextlib.suppress(OSError):
            connection.sendall(bytes([exit_code]))
        os._exit(exit_code)


def _take_over_from_the_command(request: _Request) -> None:
    for standard, descriptor in enumerate(request.streams):
        os.dup2(descriptor, standard)
        os.close(descriptor)
    with contextlib.suppress(OSError), open("/proc/self/comm", "w") as name:  # as `top` shows it
        name.write(f"lrrsim-{request.arguments[0]}")
    os.environ.update(request.environment)
    tempfile.tempdir = None  # it is found again, from the job's own variables
    sys.path[:] = request.path
    signal.signal(signal.SIGINT, signal.default_int_handler)


def _exit_code_of_step(arguments: list[str]) -> int:
    """Run a step, and print what Python would if that were its whole program."""
    try:
        run_step(*arguments)
    except SystemExit as ending:
        print(ending.code, file=sys.stderr)
        return 1
    except BaseException:
        traceback.print_exc()
        return 1
    return 0
