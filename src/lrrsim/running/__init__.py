"""This package does the work: on the ranks of a job, or again for one replicate."""
