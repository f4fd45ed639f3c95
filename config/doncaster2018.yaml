# Table 3(b) of Doncaster and Spake (2018), Methods in Ecology and Evolution 9:634.

results: results-doncaster2018
title: Weighting studies by their own variance, or by a mean-adjusted one
aims: To find how far each weighting misjudges the precision of a meta-analysis of small studies.
methods: []
study_estimators: [usual]
extra_methods: ["config/doncaster2018.py:weights"]
measures:
  - config/doncaster2018.py:estimate_ratio
  - config/doncaster2018.py:error_size
  - config/doncaster2018.py:variance_ratio
  - config/doncaster2018.py:t_ratio
grid:
  lrr: [0.18232] # log(60 / 50)
  tau2: [0.00133] # (0.2 lrr)²
  k: [20]
  n: [10]
  distribution: [normal]
  control_mean: [50]
  control_variance: [100]
  treatment_variance: [100]
