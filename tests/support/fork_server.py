"""This program imports libraries once, and then forks for each Python program that it is sent.

forking.py is the other end. A request is a message with the program's open files, and then a line
of JSON. The replies are two lines: the program's process id, and at its end the exit code.
"""

import atexit
import contextlib
import fcntl
import gc
import importlib.machinery
import json
import os
import runpy
import select
import signal
import socket
import sys
import tempfile
import threading

import numpy.random

FOR_COMMANDS = """
snakemake.cli snakemake.api snakemake.workflow snakemake.executors.local snakemake.executors.dryrun
jsonschema pulp smart_open scipy.special lrrsim.cli lrrsim.pipeline.driver.entry
lrrsim.checking.audit lrrsim.running.worker lrrsim.pipeline.job.aggregating lrrsim.report.writing
lrrsim.views.previews lrrsim.paper.appendices.binding matplotlib.backends.backend_pdf
"""


def prepare_for_commands():
    import lrrsim
    from lrrsim.user_code.languages import process

    for module in FOR_COMMANDS.split():
        importlib.import_module(module)
    grid = {"lrr": 0, "tau2": 0, "k": 5, "n": 10}
    lrrsim.simulate(grid=grid, methods=["paper", "multilevel"], replications=2)  # loads kernels
    forking = runpy.run_path(os.path.join(os.path.dirname(__file__), "forking.py"))
    process.subprocess = forking["subprocess_with"](os.path.abspath("functions"), dict(os.environ))


def prepare_for_functions():
    importlib.import_module("lrrsim.user_code.languages.serve")
    sys.meta_path.insert(0, ImportedAhead("pandas"))


class ImportedAhead:
    """This keeps a package and those that it needs out of sight, until one of them is imported.

    lrrsim notes the packages that a function has loaded, which must be those of a fresh process.
    """

    def __init__(self, package):
        in_sight = {name.partition(".")[0] for name in sys.modules} | sys.stdlib_module_names
        importlib.import_module(package)
        names = [name for name in sys.modules if name.partition(".")[0] not in in_sight]
        self._modules = {name: sys.modules.pop(name) for name in names}

    def find_spec(self, name, *_):
        return importlib.machinery.ModuleSpec(name, self) if name in self._modules else None

    def create_module(self, spec):
        return None

    def exec_module(self, placeholder):
        sys.modules.update(self._modules)


def await_a_request(listener):
    """Return a connection in a forked process. The server itself ends when its input closes."""
    while listener in select.select([listener, sys.stdin], [], [])[0]:
        connection, _ = listener.accept()
        if os.fork() == 0:
            listener.close()
            return connection
        connection.close()
        with contextlib.suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG) != (0, 0):
                pass
    os._exit(0)


def fork_the_program(connection):
    """Return the request in the program's process. This one stays to report its exit code."""
    _, files, _, _ = socket.recv_fds(connection, 1, 8)
    with connection.makefile("rb") as lines:
        request = json.loads(lines.readline())
    if pid := os.fork():
        for file in files:
            os.close(file)
        _, status = os.waitpid(pid, 0)
        with contextlib.suppress(OSError):
            connection.sendall(b"%d\n" % os.waitstatus_to_exitcode(status))
        os._exit(0)

    os.setsid()
    connection.sendall(b"%d\n" % os.getpid())
    connection.close()
    # Each file gets the number that it has in the sender, which another may have here.
    copies = [fcntl.fcntl(file, fcntl.F_DUPFD, max(request["numbers"]) + 1) for file in files]
    for file in files:
        os.close(file)
    for copy, number in zip(copies, request["numbers"], strict=True):
        os.dup2(copy, number)
        os.close(copy)
    return request


def run(command, folder, environment, **_):
    os.chdir(folder)
    if workflow := sys.modules.get("snakemake.workflow"):
        workflow.Workflow._rundir = os.getcwd()  # which was noted when it was imported
    os.environ.clear()
    os.environ.update(environment)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    numpy.random.seed()  # or all programs would share an unseeded stream
    tempfile.tempdir = None
    importlib.invalidate_caches()
    if command[1:3] == ["-u", "-c"]:
        sys.argv = ["-c", *command[4:]]
        exec(command[3], {"__name__": "__main__"})
    else:
        sys.argv = command
        sys.path.insert(0, os.path.dirname(command[0]))
        runpy.run_path(command[0], run_name="__main__")


def end(code):
    """End as Python does, but without freeing each object, which would copy all the memory."""
    if not isinstance(code, int | None):
        print(code, file=sys.stderr)
        code = 1
    threading._shutdown()
    atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError):
            stream.flush()
    os._exit(code or 0)


def main():
    kind, listener = sys.argv[1:]
    {"commands": prepare_for_commands, "functions": prepare_for_functions}[kind]()
    gc.freeze()
    try:
        run(**fork_the_program(await_a_request(socket.socket(fileno=int(listener)))))
    except SystemExit as ending:
        end(ending.code)
    end(0)


if __name__ == "__main__":
    main()
