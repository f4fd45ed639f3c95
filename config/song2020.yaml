# Song, Peacor, Osenberg and Bence (2020), Ecology 101:e03184. It needs R with metafor and robumeta.

results: results-song2020
title: Five ways to treat several effects from one paper
aims: To compare tests of the overall effect when papers report several correlated effects.
replications: 1000
generator: config/song2020_design.R:draw
conditions: # a paper has 1 + NegBin(size, mean mu) effects
  - { mu: 0.5, size: 0.3339891, papers: 20, rho.e: 0.1, effect: 0 }
  - { mu: 4.5, size: 0.4522312, papers: 20, rho.e: 0.1, effect: 0 }
  - { mu: 14.5, size: 0.6287481, papers: 20, rho.e: 0.1, effect: 0 }
extra_methods:
  - config/song2020_methods.R:independent
  - config/song2020_methods.R:paper.mean
  - config/song2020_methods.R:one.per.paper
  - config/song2020_methods.R:multilevel
  - config/song2020_methods.R:RVE
measures: [rejection, empirical_se, width]
baseline: multilevel
