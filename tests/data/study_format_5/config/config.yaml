replications: 30
generator: study.R:draw
conditions: { papers: [5, 10], delta: 0 }
extra_methods: [study.R:trimmed, study.R:bootstrap]
