replications: 30
level: 0.9
generator: study.R:draw
grid: { lrr: 0.5, tau2: 0.1, k: [4, 8], parameters: { size: 10 } }
methods: [REML]
study_estimators: [usual]
extra_methods: [study.R:by_position]
measures: [rejection, empirical_se]
