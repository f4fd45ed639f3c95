replications: 30
generator: design.py:draw
conditions: { papers: [5, 10], lrr: 0.5 }
extra_methods: [design.py:first, methods.R:middle, methods.R:resampled]
