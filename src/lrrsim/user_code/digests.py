"""Digests of the user's files. A large file is read once, however many processes ask."""

import contextlib
import hashlib
import os
import time
from pathlib import Path

from ..errors import InputError
from ..files import user_cache_folder, write_atomically

_SMALLEST_FILE_REMEMBERED = 5_000_000  # bytes
# A file system's clock is coarse, so a file that has just changed may do so again at the same time.
_SECONDS_UNTIL_A_TIME_IS_FINAL = 2


def digest_of(path: str) -> str:
    """Return a digest of a file's content, or "" if there is no such file."""
    if not os.path.isfile(path):
        return ""
    try:
        stat = os.stat(path)
        if stat.st_size < _SMALLEST_FILE_REMEMBERED:
            return _read_and_digest(path)
        return _remembered_digest(path, stat)
    except FileNotFoundError:
        return ""
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Mend that, and try again."
        ) from None


def digest_of_text(text: str) -> str:
    """Return a digest of a text, such as the name of a file that is not to be published."""
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:12]


def _read_and_digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:12]


def _remembered_digest(path: str, stat: os.stat_result) -> str:
    cache = Path(user_cache_folder(), "digests", digest_of_text(os.path.realpath(path)))
    state = f"{stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns}"
    with contextlib.suppress(OSError):
        remembered_state, _, digest = cache.read_text().rpartition(" ")
        if remembered_state == state:
            return digest
    is_final = time.time() - stat.st_ctime > _SECONDS_UNTIL_A_TIME_IS_FINAL
    digest = _read_and_digest(path)
    if is_final:
        with contextlib.suppress(InputError):  # the cache only saves time
            write_atomically(cache, f"{state} {digest}")
    return digest
