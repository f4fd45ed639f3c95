# The multilevel simulation of Nakagawa et al. (2023), Ecology Letters 26:232, with typical_cv added.
results: results-nakagawa2023
generator: config/nakagawa2023.py:draw
methods: [multilevel]
study_estimators: [all_cases, missing_cases, typical_cv]
conditions:
  lrr: [0.3]
  tau2: [0.000009, 0.09]
  k: [12, 30, 100]
  between_share: [0, 0.5]
  mean_size: [5, 30]
  sd_spread: [0, 3.75, 7.5]
  lost: [0.05, 0.15, 0.25, 0.35, 0.45, 0.55]
