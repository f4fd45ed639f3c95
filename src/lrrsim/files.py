"""Writing a file so that it is either whole or absent."""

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
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. Nothing stored is lost. Check the free "
        "space, quota and permissions there, then run the same command again."
    )


def make_folder(folder: Path) -> Path:
    """Another node may just have made it, or made it anew, while this one remembers otherwise."""
    deadline = time.monotonic() + SECONDS_OF_STALENESS
    while True:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except FileExistsError:
            is_in_the_way = any(
                os.path.lexists(x) and not x.is_dir() for x in (folder, *folder.parents)
            )
            if is_in_the_way or time.monotonic() > deadline:
                raise
        else:
            if _is_really_there(folder) or time.monotonic() > deadline:
                return folder
        time.sleep(0.2)


def _is_really_there(folder: Path) -> bool:
    """No node remembers an answer to this."""
    try:
        os.utime(folder)
    except OSError as error:
        return error.errno not in (errno.ENOENT, errno.ESTALE)
    return True


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write beside `path`, then rename. On failure, what was at `path` stays."""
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
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)
