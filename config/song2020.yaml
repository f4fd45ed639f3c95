# In the manner of Song, Peacor, Osenberg and Bence (2020), Ecology 101:e03184, on a smaller grid.

results: results-song2020
title: Type I error of tests that allow for dependent effects
aims: To compare tests of the overall effect when papers report several correlated effects.
replications: 1000
methods: [DL] # takes the effects for independent
generator: config/song2020.R:papers
extra_methods: ["config/song2020.R:nested"]
measures: [rejection, empirical_se, model_se] # at lrr = 0, rejection is the type I error
baseline: nested.z
grid: # without a correlation, there is no variance within papers either
  - { lrr: 0, tau2: [0, 0.1, 0.3], k: [10, 20], parameters: { rho: 0, within: 0 } }
  - { lrr: 0, tau2: [0, 0.1, 0.3], k: [10, 20], parameters: { rho: 0.5, within: 0.1 } }
