replications: 30
generator: study.py:draw
grid: { lrr: 0.5, k: 4, tau2: [0, 0.2], n: 10, parameters: { spread: 2, kind: [whole, gaps] } }
methods: [DL, HKSJ]
extra_methods: [study.py:plain, study.py:resampled]
