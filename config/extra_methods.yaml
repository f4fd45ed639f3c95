# Two methods of our own, which see the same draws as the 20 built-in ones.
results: results-extra-methods
extra_methods:
  - config/hedges.py:hedges
  - config/mean_adjusted.py:mean_adjusted
grid:
  lrr: [0, 0.5, 1]
  tau2: [0, 0.1, 0.25, 0.5, 1]
  k: [5, 30, 100]
  n: [4, 10, 40, 100]
