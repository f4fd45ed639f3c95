"""A local job asks its run's step server to do its step. driver/step_server.py is the other end.

This module is quick to import, since that is the point. The request is one message with this
process's standard streams, and then a line of JSON. The replies are single bytes: ACCEPTED, and at
the end the exit code.
"""

import contextlib
import json
import os
import signal
import socket
import struct
import sys

ACCEPTED = b"+"
_CREDENTIALS = struct.Struct("iII")  # a process, a user and a group


def address_of(run_folder: str) -> str:
    """Return the name of the socket that serves a run. It is not a file."""
    return f"\0lrrsim-{os.path.basename(run_folder)}"


def is_the_same_user(connection: socket.socket) -> bool:
    """Return whether the process at the other end is this user's."""
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    _, user, _ = _CREDENTIALS.unpack(credentials)
    return bool(user == os.geteuid())


def state_of_this_process() -> list[object]:
    """Return what a shell could have changed, besides variables, as JSON would give it."""
    umask = os.umask(0o077)
    os.umask(umask)
    with open("/proc/self/limits") as limits:
        return [os.getcwd(), umask, limits.read(), os.nice(0), sorted(os.sched_getaffinity(0))]


def run_on_the_server(arguments: list[str]) -> int | None:
    """Return the step's exit code, or None if no server takes it."""
    step, log, run_folder, *_ = arguments
    is_for_mpi = step == "launch" or not log
    if sys.platform != "linux" or is_for_mpi:
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        if _is_accepted(connection, address_of(run_folder), arguments):
            return _await_exit_code(connection)
    return None


def _is_accepted(connection: socket.socket, address: str, arguments: list[str]) -> bool:
    """Send the step's request to a server, and return whether that has taken it."""
    try:
        connection.connect(address)
        if not is_the_same_user(connection):
            return False
        request = {
            "arguments": arguments,
            "environment": dict(os.environ),
            "path": sys.path,
            "state": state_of_this_process(),
        }
        socket.send_fds(connection, [b"."], [0, 1, 2])
        connection.sendall(json.dumps(request).encode() + b"\n")
        return connection.recv(1) == ACCEPTED
    except OSError:
        return False
    except KeyboardInterrupt:
        sys.exit("Interrupted.")


def _await_exit_code(connection: socket.socket) -> int:
    # Ctrl-C reaches the step too, which stores what it has. If this process ends, so does the step.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with contextlib.suppress(OSError):
        if reply := connection.recv(1):
            return reply[0]
    return 1
