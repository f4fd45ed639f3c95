# The campaign of Bakbergenuly, Hoaglin and Kulinskaya (2019). A file given with --configfile
# needs only the keys that differ from these.

results: results # folder
seed: 1
replications: 10000 # in chunks of 1,000
level: 0.95
methods: [paper] # and/or multilevel
study_estimators: [usual, corrected] # or lajeunesse, typical_cv, all_cases, missing_cases
generator: null # your own design, in place of the grid's keys from n on
grid:
  lrr: [0, 0.2, 0.5, 1, 2]
  tau2: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
  k: [5, 10, 30, 50, 100, 125]
  n: [4, 10, 20, 40, 100, 250, 640, 1000] # both arms; an entry may be a list, repeated to k
  distribution: [lognormal] # or normal, gamma
  control_mean: [1]
  control_variance: [1]
  treatment_variance: [1]
  control_share: [0.5]
  effects_per_study: [1] # an entry may be a list, as for n
  within_share: [0]
  shared_control: [false]
  missing_sd: [0]
  parameters: {} # a generator's own
extra_methods: [] # "file.py:function", "file.R:function" or "module:function"
ranks: auto # MPI ranks a job. auto: on a cluster, one a chunk up to 10; locally, 1
configurations_per_job: auto # auto: on a cluster, 1; locally, enough to hide start-up
minutes_per_job: auto # pack and split jobs to about this length. auto: split any over an hour
