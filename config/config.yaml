# The campaign of Bakbergenuly, Hoaglin and Kulinskaya (2019). A file given with --configfile
# needs only the keys that differ from these.

results: results # folder
seed: 1
replications: 10000 # in chunks of 1,000
precision: {} # as in { coverage: 0.005, bias: 0.002 }, which stops each configuration at those errors
common_draws: false # true gives every configuration the same random numbers: smoother curves, sooner
level: 0.95
methods: [paper] # or multilevel, single ones such as [REML, SSW_MP], or []
study_estimators: [usual, corrected] # or lajeunesse, typical_cv, all_cases, missing_cases, given
generator: null # your own design, as "file.R:function" or "file.py:function"
conditions: null # its values, under your own names, in place of grid
grid: # or a list of grids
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
extra_methods: [] # "file.py:function", "file.R:function" or "module:function"
seconds_per_fit: null # a longer fit of yours is stopped, and counts as a failure
targets: {} # for any target, its truth, and the null_value that its tests are to reject
measures: [] # more to compute and draw, such as empirical_se, rejection or "file.py:function"
on_failure: leave_out # or listwise, or the method that stands in for another, as in { trimfill: reml }
baseline: null # a method that the others are compared with, replicate by replicate
keep_estimates: false # true writes every replicate's, to results/estimates/, and csv to results/estimates.csv.gz
title: null # of the report
aims: null # the report's paragraph on them
labels: {} # the text to show for any method, target, measure, key or word
figures: {} # your own, in place of the automatic ones, each with the arguments of lrrsim.plot
tables: {} # each with the arguments of lrrsim.tabulate
ranks: auto # processes a job. auto: on a cluster, up to 10; locally, as the cores allow
configurations_per_job: auto # auto: on a cluster, 1; locally, enough to hide start-up
minutes_per_job: auto # pack and split jobs to about this length. auto: fill the cluster, up to an hour
