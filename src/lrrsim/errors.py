"""The one exception that is meant for users."""


class InputError(ValueError):
    """Something that the user can mend. The message names the cause and the fix."""
