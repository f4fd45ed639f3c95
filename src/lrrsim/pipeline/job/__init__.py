"""Runs within a job, on whichever node it lands."""
