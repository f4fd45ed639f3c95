replications: 40
generator: config/study.py:draw
conditions: { sizes: [[4, 8, 16]], kind: [plain, noisy], lrr: 0.5 }
methods: [DL]
extra_methods:
  - { function: config/study.py:first, name: hedges, arguments: { margin: 1 } }
  - { function: config/study.py:first, name: wide, arguments: { margin: 2 }, where: { kind: noisy } }
measures: [rmse, rejection]
baseline: hedges
