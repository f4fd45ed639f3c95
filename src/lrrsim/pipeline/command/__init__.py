"""Runs within the `lrrsim` command."""
