"""These functions read and write files safely, on network file systems too."""

import contextlib
import errno
import os
import secrets
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from .errors import InputError

PARTIAL_SUFFIX = ".partial"
SECONDS_OF_STALENESS = 90  # NFS may remember a name, or its absence, for 60


def cannot_write(path: object, error: OSError) -> InputError:
    """Return the error to show the user for a write that failed."""
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. Nothing stored is lost. Check the free "
        "space, quota and permissions there, then run the same command again."
    )


@contextlib.contextmanager
def explaining_read_errors(path: Path) -> Iterator[None]:
    """Turn an OSError into an error for the user that names `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}. Nothing stored is lost. Run the same "
            "command again, once the file system is well."
        ) from None


@contextlib.contextmanager
def reading_if_present(path: Path) -> Iterator[None]:
    """Skip the rest of the block if `path` is missing, and explain any other OSError."""
    with explaining_read_errors(path), contextlib.suppress(FileNotFoundError, NotADirectoryError):
        yield


def user_cache_folder() -> Path:
    """Return our folder within the user's cache. It may be missing, or not writable."""
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "lrrsim")


def names_in(folder: Path) -> list[str]:
    """Return the sorted names in a folder, or none if there is no such folder."""
    with reading_if_present(folder):
        return sorted(os.listdir(folder))
    return []


def make_folder(folder: Path) -> Path:
    """Create a folder with its parents, and return it once this node can use it.

    Another node may just have created it, or created it anew, while this node's NFS cache still
    says otherwise. So this retries until the cache has expired.
    """
    deadline = time.monotonic() + SECONDS_OF_STALENESS
    while True:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except FileExistsError:
            file_is_in_the_way = any(
                os.path.lexists(path) and not path.is_dir() for path in (folder, *folder.parents)
            )
            if file_is_in_the_way or time.monotonic() > deadline:
                raise
        else:
            if _exists_on_server(folder) or time.monotonic() > deadline:
                return folder
        time.sleep(0.2)


def _exists_on_server(folder: Path) -> bool:
    """Check that a folder exists with `utime`, which bypasses the NFS attribute cache."""
    try:
        os.utime(folder)
    except OSError as error:
        return error.errno not in (errno.ENOENT, errno.ESTALE)
    return True


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Open a temporary file that replaces `path` at the end. On failure, `path` stays as it was."""
    partial = path.with_name(f".{secrets.token_hex(6)}{PARTIAL_SUFFIX}")
    try:
        make_folder(path.parent)
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_atomically(path: Path, content: bytes | str) -> None:
    """Write a file so that it is either whole or as it was before."""
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)
