"""A few calls of each of the user's functions before any job, to check and time it."""
