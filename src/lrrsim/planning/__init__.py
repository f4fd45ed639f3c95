"""This package works out what is left to do, what that costs, and how to cut it into jobs."""
