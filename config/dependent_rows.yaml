# The paper's data, but with several rows a study, shared controls and missing SDs.
results: results-dependent-rows
methods: [paper, multilevel]
study_estimators: [lajeunesse, typical_cv]
grid:
  lrr: [0, 1]
  tau2: [0, 0.1, 0.5]
  k: [5, 30, 100]
  n: [4, 10, 40]
  control_variance: [0.1, 1]
  treatment_variance: [1]
  effects_per_study: [[1, 2, 3, 6]]
  within_share: [0.5]
  shared_control: [false, true]
  missing_sd: [0, 0.5]
