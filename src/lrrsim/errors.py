"""The exceptions that are meant for users."""


class InputError(ValueError):
    """Something that the user can mend. The message names the cause and the fix."""


class HopelessError(InputError):
    """Every other job, and every other attempt, would end the same way."""
