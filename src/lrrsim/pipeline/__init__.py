"""What the rules call: a run and its plan, the steps of jobs, SLURM, status, and init."""
