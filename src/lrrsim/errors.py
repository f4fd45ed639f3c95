"""These exceptions are shared by several packages."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any


class InputError(ValueError):
    """The user can mend this. The message names the cause and the fix."""


class FatalError(InputError):
    """Every other job, and every retry, would end the same way, so the whole run should stop."""


class CannotRunHereError(InputError):
    """A user's function does not load, or lacks something, on this machine. It may be sound."""


class ReplicateError(InputError):
    """A user's function went wrong on one replicate, which `lrrsim replay` can draw again."""

    def __init__(self, message: str, values: Mapping[str, Any], replicate: int) -> None:
        super().__init__(message)
        self.values = values  # of its configuration
        self.replicate = replicate  # from 1


class DamageError(Exception):
    """A stored file holds other bytes than were written. A read that fails is an OSError."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.path = path
