"""Runs a user's function. One from a file gets a process of its own, which loads only that file."""
