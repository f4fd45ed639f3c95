# Your site's account and partition: uncomment and edit what you need. A trial job finds an MPI
# launcher, unless you name one.
#
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
# set-resources:
#   simulate_with_mpi:
#     mpi: srun --mpi=pmi2 --kill-on-bad-exit

executor: slurm
jobs: 256 # of 10 ranks: the 2,560 cores of the paper's cluster
scheduler: greedy # the default solver takes minutes over thousands of jobs
max-jobs-per-timespan: 10/1s
latency-wait: 60 # for files to show on a network file system

retries: 2 # each asks for more time and memory, and keeps the chunks already stored
keep-going: true
slurm-no-requeue: true # after a node dies, Snakemake resubmits, so SLURM must not
