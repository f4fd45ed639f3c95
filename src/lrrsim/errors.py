"""These exceptions are shared by several packages."""

from pathlib import Path


class InputError(ValueError):
    """The user can mend this. The message names the cause and the fix."""


class FatalError(InputError):
    """Every other job, and every retry, would end the same way, so the whole run should stop."""


class DamageError(Exception):
    """A stored file holds other bytes than were written. A read that fails is an OSError."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.path = path
