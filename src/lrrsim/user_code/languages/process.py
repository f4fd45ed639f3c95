"""A child process that answers requests.

Both go through pipes of their own, so nothing that it prints can get among them. Each is a frame:
its size in bytes as a double, which R can write, and then those bytes.
"""

import contextlib
import ctypes
import os
import re
import select
import shutil
import signal
import struct
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path

SIZE = struct.Struct("=d")
_PR_SET_PDEATHSIG = 1
_LAST_BYTES = 2000
# Each rank has one core. A sum split over threads could also differ in its last bit.
_LIBRARIES = ("OMP", "OPENBLAS", "GOTO", "MKL", "BLIS", "NUMEXPR", "NUMBA", "RAYON", "R_DATATABLE")
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in (*_LIBRARIES, "RCPP_PARALLEL")}
_ONE_THREAD |= {"VECLIB_MAXIMUM_THREADS": "1", "POLARS_MAX_THREADS": "1"}
_ONE_THREAD |= {"MKL_DOMAIN_NUM_THREADS": "MKL_DOMAIN_ALL=1"}
# Any other signal was sent from outside: by the scheduler, a person, or for a lack of memory.
_OWN_SIGNALS = ("SIGSEGV", "SIGABRT", "SIGFPE", "SIGILL", "SIGBUS", "SIGTRAP")
_OUT_OF_MEMORY = re.compile("bad_alloc|out of memory|not allocate memory", re.IGNORECASE)


class EndedError(Exception):
    """The process is gone. The text says how."""

    def __init__(self, how: str, last_words: str, *, by_itself: bool) -> None:
        super().__init__(f"{how}. Its last words: {last_words or '(none)'}")
        self.by_itself = by_itself


class OverdueError(BaseException):
    """No Exception, because it may have to pass through a user's handlers."""


class Process:
    def __init__(
        self, language: str, command: Sequence[str], environment: Mapping[str, str], *, echo: bool
    ) -> None:
        self._language, self._echo = language, echo
        self._unread, self._printed = bytearray(), b""
        (their_input, requests), (self._answers, their_output) = os.pipe(), os.pipe()
        scratch = tempfile.mkdtemp(prefix="lrrsim-")  # a killed process cannot tidy up
        ours = {"LRRSIM_PIPES": f"{their_input} {their_output}", "TMPDIR": scratch}
        prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else lambda *_: None
        self._process = subprocess.Popen(
            command,
            pass_fds=(their_input, their_output),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**os.environ, **_ONE_THREAD, **ours, **environment},
            process_group=0,  # so that its own children can be ended with it
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),  # however we end
        )
        os.close(their_input)
        os.close(their_output)
        self._requests = os.fdopen(requests, "wb")
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        self._remove_scratch = weakref.finalize(self, shutil.rmtree, scratch, ignore_errors=True)

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as output:
            while printed := os.read(output.fileno(), 1 << 16):
                self._printed = (self._printed + printed)[-_LAST_BYTES:]
                if self._echo:
                    with contextlib.suppress(OSError, ValueError):
                        print(printed.decode(errors="replace"), end="", flush=True)

    def send(self, request: bytes) -> None:
        self._printed = b""
        try:
            self._requests.write(SIZE.pack(len(request)) + request)
            self._requests.flush()
        except BrokenPipeError:
            raise self._ended() from None

    def receive(self, seconds: float) -> list[bytes]:
        """The answers that have come, once there is one. Raises OverdueError after `seconds`."""
        deadline = time.monotonic() + seconds
        while not (frames := self._whole_frames()):
            # A child of the process may hold the pipe open after it has died.
            has_ended, left = self._process.poll() is not None, deadline - time.monotonic()
            if select.select([self._answers], [], [], 0 if has_ended else max(0, min(left, 1)))[0]:
                if not (more := os.read(self._answers, 1 << 16)):
                    raise self._ended()
                self._unread += more
            elif has_ended:
                raise self._ended()
            elif left <= 0:
                raise OverdueError
        return frames

    def _whole_frames(self) -> list[bytes]:
        frames, at, unread = [], 0, self._unread
        while (start := at + SIZE.size) <= len(unread):
            if (stop := start + int(SIZE.unpack_from(unread, at)[0])) > len(unread):
                break
            frames.append(bytes(unread[start:stop]))
            at = stop
        del unread[:at]
        return frames

    def _ended(self) -> EndedError:
        self.close(patience=5)
        self._listener.join(timeout=2)
        # After a crash, R lists the calls, which would bury its cause.
        printed = self._printed.decode(errors="replace").partition("\nTraceback:\n")[0]
        words, code = " ".join(printed.split())[-600:], self._process.returncode
        name = next((each.name for each in signal.Signals if each == -code), f"signal {-code}")
        how = f"was ended by {name}" if code < 0 else f"quit with code {code}"
        by_itself = (code >= 0 or name in _OWN_SIGNALS) and not _OUT_OF_MEMORY.search(printed)
        return EndedError(f"{self._language} {how}", words, by_itself=by_itself)

    def megabytes(self) -> float:
        """The most that it has held, where the system says."""
        with contextlib.suppress(OSError, IndexError):
            status = Path(f"/proc/{self._process.pid}/status").read_text()
            return int(status.partition("VmHWM:")[2].split()[0]) / 1000
        return 300.0

    def close(self, patience: float) -> None:
        """An idle process ends by itself when the requests do, within so many seconds."""
        if self._requests.closed:
            return
        with contextlib.suppress(OSError):
            self._requests.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=patience)
        with contextlib.suppress(OSError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        os.close(self._answers)
        self._remove_scratch()
