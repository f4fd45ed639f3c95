"""This package holds all the code that knows about SLURM."""
