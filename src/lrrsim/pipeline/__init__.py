"""What the Snakemake rules call: runs and their locks, the steps of jobs, status, and init."""
