# Methods in R, on a part of the paper's grid. It needs R with metafor; --dry-run shows the cost.
results: results-metafor-methods
replications: 1000
study_estimators: [corrected]
extra_methods:
  - config/metafor_methods.R:sidik_jonkman
  - config/metafor_methods.R:hunter_schmidt
  - config/metafor_methods.R:maximum_likelihood
grid:
  lrr: [0.5]
  tau2: [0, 0.2, 0.5, 1]
  k: [5, 30]
  n: [10, 100]
