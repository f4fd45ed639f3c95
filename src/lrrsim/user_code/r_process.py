"""The one R process that serves a rank. serve.R is the other end.

Requests and answers go through pipes of their own, so nothing that R prints can get among them.
Each is a list of doubles, sent as they are in memory, and a list of texts.
"""

import atexit
import contextlib
import ctypes
import functools
import os
import select
import shutil
import signal
import struct
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..methods.arms import Floats

_SIZES = struct.Struct("=dd")  # how many numbers, and how many bytes of text
_PR_SET_PDEATHSIG = 1
_LAST_BYTES = 600


class RProcess:
    def __init__(self) -> None:
        if not (rscript := shutil.which("Rscript")):
            raise InputError(
                "there is no Rscript on the PATH. Install R, or load its module before snakemake."
            )
        (their_input, requests), (self._answers, their_output) = os.pipe(), os.pipe()
        pipes = (their_input, their_output)
        prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else lambda *_: None
        self._process = subprocess.Popen(
            [rscript, Path(__file__).with_name("serve.R"), *(f"/dev/fd/{fd}" for fd in pipes)],
            pass_fds=pipes,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            # Each rank has one core. A sum split over threads could also differ in its last bit.
            env=os.environ | dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1"),
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),  # however we end
        )
        for fd in pipes:
            os.close(fd)
        self._requests = os.fdopen(requests, "wb")
        self._printed: deque[bytes] = deque(maxlen=_LAST_BYTES)
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        atexit.register(self.close)

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as output:
            while printed := os.read(output.fileno(), 1 << 16):
                self._printed.append(printed[-_LAST_BYTES:])

    def ask(self, texts: Sequence[str], *arrays: ArrayLike) -> tuple[list[str], Floats]:
        numbers = np.concatenate([np.empty(0), *(np.ravel(each) for each in arrays)], dtype=float)
        text = "".join(f"{each}\0" for each in texts).encode()
        try:
            self._requests.write(_SIZES.pack(len(numbers), len(text)) + numbers.tobytes() + text)
            self._requests.flush()
            count, size = map(int, _SIZES.unpack(self._read(_SIZES.size)))
            numbers, text = np.frombuffer(self._read(8 * count)), self._read(size)
        except (BrokenPipeError, EOFError):
            raise self._crash() from None
        except BaseException:  # such as Ctrl-C; its answer would be taken for the next one's
            self.close()
            raise
        return text.decode(errors="replace").split("\0")[:-1], numbers

    def _read(self, size: int) -> bytes:
        content = bytearray()
        while len(content) < size:
            # A child of R's may hold the pipe open after R has died.
            if select.select([self._answers], [], [], 1.0)[0]:
                if not (more := os.read(self._answers, size - len(content))):
                    raise EOFError
                content += more
            elif self._process.poll() is not None:
                raise EOFError
        return bytes(content)

    def _crash(self) -> InputError:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=5)
        self._listener.join(timeout=2)
        self.close()
        words = " ".join(b"".join(self._printed)[-_LAST_BYTES:].decode(errors="replace").split())
        code = self._process.returncode
        how = f"was ended by {signal.Signals(-code).name}" if code < 0 else f"quit with code {code}"
        return InputError(f"R {how}. Its last words: {words or '(none)'}")

    def megabytes(self) -> float:
        """The most that it has held, where the system says."""
        with contextlib.suppress(OSError, IndexError):
            status = Path(f"/proc/{self._process.pid}/status").read_text()
            return int(status.partition("VmHWM:")[2].split()[0]) / 1000
        return 300.0

    def close(self) -> None:
        if self._requests.closed:
            return
        shared_process.cache_clear()
        with contextlib.suppress(OSError):
            self._requests.close()  # R then ends by itself, and removes its temporary folder
        os.close(self._answers)
        try:
            self._process.wait(timeout=1)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


@functools.cache
def shared_process() -> RProcess:
    return RProcess()


def running_process() -> RProcess | None:
    return shared_process() if shared_process.cache_info().currsize else None


def end_r() -> None:
    if process := running_process():
        process.close()
