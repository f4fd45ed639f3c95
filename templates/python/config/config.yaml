title: Two intervals for an overall effect, when results are selected
aims: To see whether Hartung and Knapp's interval holds its level better than Wald's does.
replications: 500

generator: design.py:draw
conditions: # every combination of these is run
  papers: [5, 10, 20]
  selection: [none, medium, high]
  delta: 0.3

extra_methods: # two variants of one function, which see the same data
  - { function: methods.py:random_effects, name: wald, arguments: { test: z } }
  - { function: methods.py:random_effects, name: knapp, arguments: { test: t } }
baseline: wald
measures: [width, measures.py:absolute_error]

labels:
  wald: Wald
  knapp: Hartung–Knapp
  delta: Cohen's d
  papers: Papers
  selection: Selection
  absolute_error: Mean absolute error
figures: # results/figures/main.pdf, .svg, .png and .csv, and so on
  main: { measure: coverage, x: papers, columns: selection }
  boxes: { measure: coverage, kind: box, x: method, over: [papers, selection] }
tables: # results/tables/first.tex, .docx and .csv
  first: { measures: [bias, coverage], rows: [selection, papers] }
