"""Tries users' code on a few replicates before any job is spent on it, and times it."""
