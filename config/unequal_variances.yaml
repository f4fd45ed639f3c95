# The gap that the paper names: the treatment arm's variance differs from the control arm's.
results: results-unequal-variances
grid:
  lrr: [0, 0.5, 1]
  tau2: [0, 0.1, 0.25, 0.5, 1]
  k: [5, 30, 100]
  n: [10, 20, 40, 100]
  treatment_variance: [0.25, 1, 4]
