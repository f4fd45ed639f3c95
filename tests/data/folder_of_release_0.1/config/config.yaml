configurations_per_job: auto
extra_methods: ['config/hedges.py:hedges']
grid:
  control_mean: [1.0]
  control_share: [0.5]
  control_variance: [1.0]
  distribution: [lognormal, normal]
  k: [4]
  lrr: [0.5]
  n:
  - [4, 12]
  tau2: [0.2]
  treatment_variance: [1.0]
level: 0.95
ranks: auto
replications: 1500
results: results
seed: 1
study_estimators: [usual, corrected]
