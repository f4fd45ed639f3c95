# Normal data, beside lognormal data with the same means and variances. With a control mean of 1,
# small normal samples often have a mean that is not positive; the report counts them.
results: results-normal-data
grid:
  lrr: [0, 0.5, 1]
  tau2: [0, 0.1, 0.25, 0.5, 1]
  k: [5, 30, 100]
  n: [4, 10, 40, 100]
  distribution: [lognormal, normal]
  control_mean: [1, 4]
