"""This package runs a campaign under Snakemake.

`driver` runs within Snakemake's own process, `job` within a job, and `slurm` is all that knows
SLURM. The modules beside those own the files in the results folder through which they talk.
"""
