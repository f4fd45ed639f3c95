# Studies of unequal size, so that SSW is more than the plain mean, and arms of unequal size.
# Each pattern repeats up to k. Their means are 20, 40 and 100, beside equal studies of 20.
results: results-unequal-sizes
grid:
  lrr: [0, 0.5, 1]
  tau2: [0, 0.1, 0.25, 0.5, 1]
  k: [5, 30, 100]
  n:
    - 20
    - [8, 8, 12, 16, 56]
    - [12, 16, 20, 32, 120]
    - [20, 40, 60, 80, 300]
  control_share: [0.25, 0.5, 0.75]
