"""These decorators compile the kernels, and keep them in a cache that many ranks can share.

No kernel uses fast-math or fused multiply-add, so every CPU rounds alike.
"""

import contextlib
import functools
import hashlib
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import cpu_target

from ..clock import not_counted
from ..files import user_cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting is off; division follows IEEE and never raises.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_HELPER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True}
_KERNEL_PACKAGES = ("compiled", "methods", "simulation")


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    # Unless it is set, `forceinline` is inherited from the first caller.
    return cast(Function, numba.njit(forceinline=False, **_HELPER_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a small function that LLVM always inlines into the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, **_HELPER_OPTIONS)(function))


def inlined_by_numba(function: Function) -> Function:
    """Compile a function only as a part of its callers.

    Use it in place of `inlined` for a function that calls large kernels. Compiled on its own, such
    a function would compile them all again.
    """
    return cast(Function, numba.njit(inline="always", **_HELPER_OPTIONS)(function))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls: on first use, once for each kind of CPU."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    loaded = set()

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        # An argument that is None gives a version of its own, without the code that needs it.
        none_pattern = tuple(argument is None for argument in arguments)
        if none_pattern not in loaded:
            signature = tuple(map(numba.typeof, arguments))
            with not_counted():
                _load_or_compile(dispatcher, signature, none_pattern.count(True))
            loaded.add(none_pattern)
        return dispatcher(*arguments)

    return cast(Function, call)


def _enable_caching(dispatcher: Any, folder: Path) -> None:
    """Make numba cache this function in `folder`, and leave its setting as it was for others."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = previous


def _load_or_compile(dispatcher: Any, signature: tuple[Any, ...], none_count: int) -> None:
    """Load one version of a function from the cache, compiling it first if it is not there."""
    folder = cache_folder()
    if folder is None:
        return
    _enable_caching(dispatcher, folder)

    name = f"{dispatcher.__module__}.{dispatcher.__name__}"
    ready, lock = folder / f"{name}-{none_count}.ready", folder / f"{name}.lock"
    try:
        # While the cache is cold, one process compiles and the others wait for its result.
        if not ready.exists():
            _announce_compilation()
            with _file_lock(lock):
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
        with _file_lock(lock):
            dispatcher.recompile()  # empties this function's cache
            dispatcher.compile(signature)


@functools.cache
def _announce_compilation() -> None:
    """Tell a user at a terminal, once, why the program is slow to start."""
    if sys.stderr and sys.stderr.isatty():
        print("Compiling for this CPU. Only the first use waits for this.", file=sys.stderr)


@contextlib.contextmanager
def _file_lock(lock: Path) -> Iterator[None]:
    """Hold an exclusive lock on the file, or go on without one where locks do not work."""
    with contextlib.ExitStack() as stack:
        # Without locks every rank compiles, which is slow but safe: numba renames into place.
        with contextlib.suppress(ImportError, OSError):
            import fcntl  # Windows has none

            fcntl.flock(stack.enter_context(lock.open("a")), fcntl.LOCK_EX)
        yield


def _cache_key() -> str:
    """Return a digest of the CPU, numba, Python and all the source files that may hold kernels."""
    package = Path(__file__).parents[1]
    cpu = cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(repr((cpu, numba.__version__, sys.version, package)).encode())
    for name in _KERNEL_PACKAGES:
        for source in sorted((package / name).glob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def cache_folder() -> Path | None:
    """Return a writable folder for this source code on this kind of CPU, if there is one.

    Numba alone would miss an edit to a function called from another file, and its one index for
    all CPUs can be lost to a race between nodes.
    """
    key = _cache_key()
    roots = [user_cache_folder(), Path(".snakemake", "lrrsim")]
    if numba.config.CACHE_DIR:
        roots.insert(0, Path(numba.config.CACHE_DIR, "lrrsim"))
    for root in roots:
        folder = (root / key).absolute()
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None
