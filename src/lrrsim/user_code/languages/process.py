"""`Process` is a child process that answers requests.

Requests and answers go through pipes of their own, so nothing that the child prints can get among
them. Each is a frame: its size in bytes as a double, which R can write, and then those bytes.
"""

import contextlib
import os
import re
import select
import signal
import struct
import subprocess
import tempfile
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

from ...clock import Countdown

FRAME_SIZE = struct.Struct("=d")
_OUTPUT_BYTES_KEPT = 2000
# Each rank has one core. A sum split over threads could also differ in its last bit.
_LIBRARIES = ("OMP", "OPENBLAS", "GOTO", "MKL", "BLIS", "NUMEXPR", "NUMBA", "RAYON", "R_DATATABLE")
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in (*_LIBRARIES, "RCPP_PARALLEL")}
_ONE_THREAD |= {"VECLIB_MAXIMUM_THREADS": "1", "POLARS_MAX_THREADS": "1"}
_ONE_THREAD |= {"MKL_DOMAIN_NUM_THREADS": "MKL_DOMAIN_ALL=1"}
# With these, an MPI library in the child would try to join the job in its rank's place.
_LAUNCHERS_VARIABLES = re.compile(
    r"PMIX?_|PRTE_|PALS_|HYDI_|MPI_LOCAL|SLURM_(STEP_?ID|PMI)|"
    r"OMPI_(COMM_WORLD|UNIVERSE|APP_CTX|NUM_APP|FIRST_RANKS|MCA_(ess|orte|pmix))"
)
# SLURM suspends a job in two steps, and the first, 2 s earlier, may stop only the child.
_LONGEST_STOP_SECONDS = 10
# Any other signal was sent from outside: by the scheduler, a person, or for a lack of memory.
_OWN_SIGNALS = ("SIGSEGV", "SIGABRT", "SIGFPE", "SIGILL", "SIGBUS", "SIGTRAP")
# This shell script waits until its input closes, which it does however we end. It then kills the
# child's process group and any descendants that left it, and removes the scratch folder.
_CLEAN_UP = """
trap '' HUP INT TERM
read -r group && read -r nothing
[ -z "$group" ] || kill -s KILL -- "-$group"
for file in $(grep -Flsxz "LRRSIM_SCRATCH=$1" /proc/[0-9]*/environ); do
  folder=${file%/environ}
  kill -s KILL "${folder#/proc/}"
done
rm -rf -- "$1" || { sleep 1; chmod -R u+rwx -- "$1"; rm -rf -- "$1"; }
"""
_OUT_OF_MEMORY = re.compile("bad_alloc|out of memory|not allocate memory", re.IGNORECASE)


class ProcessEndedError(Exception):
    """The process has ended unexpectedly. The text says how, with what it printed last."""

    def __init__(self, how: str, last_output: str, *, is_own_fault: bool) -> None:
        super().__init__(f"{how}. Its last words: {last_output or '(none)'}")
        self.how, self.last_output = how, last_output
        self.is_own_fault = is_own_fault  # and not that of a signal from outside, or of memory


class FitTimeout(BaseException):
    """A fit took too long. This is no `Exception`, so that a user's handlers let it pass."""


class Process:
    """This is a running child. With `echo`, what it prints is passed on to standard output."""

    def __init__(
        self, language: str, command: Sequence[str], environment: Mapping[str, str], *, echo: bool
    ) -> None:
        self._language, self._echo = language, echo
        self._unread, self._printed = bytearray(), b""
        scratch = os.path.realpath(tempfile.mkdtemp(prefix="lrrsim-"))
        self._cleaner = _start_cleaner(scratch)
        their_input, requests = os.pipe()
        self._answers, their_output = os.pipe()
        ours = {
            "LRRSIM_PIPES": f"{their_input} {their_output}",
            "LRRSIM_SCRATCH": scratch,
            "TMPDIR": scratch,
        }
        # A `preexec_fn` would make this a full fork, which some MPI libraries cannot survive.
        self._process = subprocess.Popen(
            command,
            pass_fds=(their_input, their_output),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={
                **_without_the_launchers_variables(os.environ),
                **_ONE_THREAD,
                **ours,
                **environment,
            },
            process_group=0,  # so that its own children can be ended with it
        )
        self.pid = self._process.pid
        assert self._cleaner.stdin
        self._cleaner.stdin.write(b"%d\n" % self._process.pid)
        os.close(their_input)
        os.close(their_output)
        self._requests = os.fdopen(requests, "wb")
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _listen(self) -> None:
        """Keep the end of what the child prints, for the message if it crashes."""
        assert self._process.stdout
        with self._process.stdout as output:
            while printed := os.read(output.fileno(), 1 << 16):
                self._printed = (self._printed + printed)[-_OUTPUT_BYTES_KEPT:]
                if self._echo:
                    with contextlib.suppress(OSError, ValueError):
                        print(printed.decode(errors="replace"), end="", flush=True)

    def send(self, request: bytes) -> None:
        """Send one request."""
        self._printed = b""
        try:
            self._requests.write(FRAME_SIZE.pack(len(request)) + request)
            self._requests.flush()
        except BrokenPipeError:
            raise self._explain_the_end() from None

    def receive(self, seconds: float) -> list[bytes]:
        """Wait for an answer, and return all that have come.

        Raise FitTimeout after `seconds`, which leave out any time that the job is suspended.
        """
        running, stopped = Countdown(seconds), Countdown(_LONGEST_STOP_SECONDS)
        while not (frames := self._take_whole_frames()):
            # A child of the process may hold the pipe open after it has died.
            has_ended = self._process.poll() is not None
            is_overdue = running.seconds_left <= 0
            wait = 0 if has_ended else running.next_wait
            readable, _, _ = select.select([self._answers], [], [], wait)
            if readable:
                more = os.read(self._answers, 1 << 16)
                if not more:
                    raise self._explain_the_end()
                self._unread += more
            elif has_ended:
                raise self._explain_the_end()
            elif is_overdue:
                raise FitTimeout
            is_stopped = not readable and stopped.seconds_left > 0 and self._is_stopped()
            stopped.advance(counts=is_stopped)
            running.advance(counts=not is_stopped)
        return frames

    def _is_stopped(self) -> bool:
        """Return whether a signal has stopped the child, where the system says."""
        with contextlib.suppress(OSError):
            return "\nState:\tT" in Path(f"/proc/{self._process.pid}/status").read_text("latin-1")
        return False

    def _take_whole_frames(self) -> list[bytes]:
        """Remove the complete frames from the bytes that were read, and return them."""
        unread = self._unread
        frames = []
        offset = 0
        while offset + FRAME_SIZE.size <= len(unread):
            (size,) = FRAME_SIZE.unpack_from(unread, offset)
            start = offset + FRAME_SIZE.size
            stop = start + int(size)
            if stop > len(unread):
                break
            frames.append(bytes(unread[start:stop]))
            offset = stop
        del unread[:offset]
        return frames

    def _explain_the_end(self) -> ProcessEndedError:
        """Clean up after a child that has ended, and return the error that says how."""
        self.close(grace_seconds=5)
        self._listener.join(timeout=2)
        # After a crash, R lists the calls, which would bury its cause.
        printed, _, _ = self._printed.decode(errors="replace").partition("\nTraceback:\n")
        code = self._process.returncode
        if code >= 0:
            how, is_own_fault = f"quit with code {code}", True
        else:
            name = next((each.name for each in signal.Signals if each == -code), f"signal {-code}")
            how, is_own_fault = f"was ended by {name}", name in _OWN_SIGNALS
        if _OUT_OF_MEMORY.search(printed):
            is_own_fault = False
        last_output = " ".join(printed.split())[-600:]
        return ProcessEndedError(f"{self._language} {how}", last_output, is_own_fault=is_own_fault)

    def peak_memory_mb(self) -> float:
        """Return the most memory that it has held, or a guess where the system does not say."""
        with contextlib.suppress(OSError, IndexError):
            status = Path(f"/proc/{self._process.pid}/status").read_text()
            return int(status.partition("VmHWM:")[2].split()[0]) / 1000
        return 300.0

    def close(self, grace_seconds: float) -> None:
        """End the child and its own children. It first gets `grace_seconds` to end by itself."""
        if self._requests.closed:
            return
        with contextlib.suppress(OSError):
            self._requests.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=grace_seconds)
        with contextlib.suppress(OSError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._cleaner.communicate(b"\n")
        self._process.wait()
        os.close(self._answers)


def _start_cleaner(scratch: str) -> "subprocess.Popen[bytes]":
    """Start the process that tidies up after a child, even if we are killed."""
    return subprocess.Popen(
        ["/bin/sh", "-c", _CLEAN_UP, "lrrsim-clean-up", scratch],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={"PATH": os.defpath + os.pathsep + os.environ.get("PATH", "")},
        start_new_session=True,  # so that a signal to our own process group spares it
    )


def _without_the_launchers_variables(environment: Mapping[str, str]) -> dict[str, str]:
    return {name: x for name, x in environment.items() if not _LAUNCHERS_VARIABLES.match(name)}
