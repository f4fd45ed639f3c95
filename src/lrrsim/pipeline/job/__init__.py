"""This package runs within a job, on whichever node that lands."""
