"""Doing the work: on trial, on the ranks of a job, or again for one replicate."""
