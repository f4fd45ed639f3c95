"""A campaign under Snakemake, by where the code runs: `driver`, `job`, `command` and `slurm`.

The modules beside those are the files in the results folder through which they talk.
"""
