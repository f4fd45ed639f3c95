"""Writing a file so that it is either whole or absent."""

import contextlib
import secrets
from pathlib import Path

from .errors import InputError

PARTIAL_SUFFIX = ".partial"


def cannot_write(path: object, error: OSError) -> InputError:
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. Nothing stored is lost. Check the free "
        "space, quota and permissions there, then run the same command again."
    )


def write_atomically(path: Path, content: bytes | str) -> None:
    """Write beside `path`, then rename. On failure, what was at `path` stays."""
    partial = path.with_name(f".{secrets.token_hex(6)}{PARTIAL_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        partial.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
