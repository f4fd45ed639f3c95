replications: 30
grid: { lrr: 0.5, tau2: [0, 0.5], k: 5, n: 10 }
methods: [DL]
study_estimators: [usual]
extra_methods: [methods.R:middle, methods.R:resampled]
baseline: DL
