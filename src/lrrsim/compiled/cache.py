"""How kernels are compiled, and a compile cache that many ranks can share.

No kernel uses fast-math or fused multiply-add, so every CPU rounds alike.
"""

import contextlib
import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import cpu_target

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting is off; division follows IEEE and never raises.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_HELPER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True}
_KERNEL_PACKAGES = ("compiled", "methods", "simulation")


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    # Left unsaid, `forceinline` is inherited from the first caller.
    return cast(Function, numba.njit(forceinline=False, **_HELPER_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Like `kernel`, for a small function that belongs inside its caller's loop."""
    return cast(Function, numba.njit(forceinline=True, **_HELPER_OPTIONS)(function))


def pasted(function: Function) -> Function:
    """Like `inlined`, for one that calls large kernels: alone, it would compile them all again."""
    return cast(Function, numba.njit(inline="always", **_HELPER_OPTIONS)(function))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls: on first use, once for each kind of CPU."""
    dispatcher, loaded = numba.njit(nogil=True, **_OPTIONS)(function), set()

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        # An argument that is None gives a version of its own, without the code that needs it.
        if (version := tuple(each is None for each in arguments)) not in loaded:
            _load_or_compile(dispatcher, tuple(map(numba.typeof, arguments)), version)
            loaded.add(version)
        return dispatcher(*arguments)

    return cast(Function, call)


def _load_or_compile(
    dispatcher: Any, signature: tuple[Any, ...], version: tuple[bool, ...]
) -> None:
    folder = cache_folder()
    if folder is None:
        return
    users_choice, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = users_choice

    ready = folder / f"{dispatcher.__name__}-{sum(version)}.ready"
    lock = folder / f"{dispatcher.__name__}.lock"
    try:
        # While the cache is cold, one process compiles and the others wait for its result.
        if not ready.exists():
            _explain_the_wait()
            with _exclusively(lock):
                if not ready.exists():
                    dispatcher.compile(signature)
                    ready.touch()
        dispatcher.compile(signature)  # outside the lock, so that they load it side by side
    except OSError:
        # A full disk costs a compilation, not the run. Numba keeps what it could not save.
        if signature not in dispatcher.overloads:
            raise
    except Exception:
        # A damaged cache fails in whatever way unpickling does; a real fault fails again here.
        with _exclusively(lock):
            dispatcher.recompile()  # empties this function's cache
            dispatcher.compile(signature)


@functools.cache
def _explain_the_wait() -> None:
    if sys.stderr and sys.stderr.isatty():
        print("Compiling for this CPU. Only the first use waits for this.", file=sys.stderr)


@contextlib.contextmanager
def _exclusively(lock: Path) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        # Without locks every rank compiles, which is slow but safe: numba renames into place.
        with contextlib.suppress(ImportError, OSError):
            import fcntl  # Windows has none

            fcntl.flock(stack.enter_context(lock.open("a")), fcntl.LOCK_EX)
        yield


@functools.cache
def cache_folder() -> Path | None:
    """A writable folder for this source code on this kind of CPU, if there is one.

    Numba alone would miss an edit to a function called from another file, and its one index for
    all CPUs can be lost to a race between nodes.
    """
    package = Path(__file__).parents[1]
    cpu = cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(repr((cpu, numba.__version__, sys.version, package)).encode())
    for name in _KERNEL_PACKAGES:
        for source in sorted((package / name).glob("*.py")):
            digest.update(source.read_bytes())

    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in filter(None, (numba.config.CACHE_DIR, user_cache, ".snakemake")):
        folder = Path(root, "lrrsim", digest.hexdigest()[:16]).absolute()
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None
