# `make schema` writes this file from the settings' models.
$schema: https://json-schema.org/draft/2020-12/schema
$defs:
  FigureSpec:
    additionalProperties: false
    description: The specification of a figure, which has the arguments of `lrrsim.plot`.
    properties:
      target:
        anyOf:
        - items:
            type: string
          type: array
        - type: string
        - type: 'null'
        default: null
        description: The targets to show. Needed only if several have the measure.
      where:
        additionalProperties: true
        default: {}
        description: The values to show of some keys.
        type: object
      methods:
        anyOf:
        - items:
            type: string
          type: array
        - type: string
        - type: 'null'
        default: null
        description: The methods to show, in order.
      over:
        anyOf:
        - items:
            type: string
          type: array
        - type: string
        - type: 'null'
        default: null
        description: The keys to summarise over.
      labels:
        additionalProperties:
          type: string
        default: {}
        description: Labels beside the campaign's.
        type: object
      measure:
        anyOf:
        - items:
            type: string
          type: array
        - type: string
        - type: 'null'
        default:
        - coverage
        description: The measure to draw, or a list of them.
      kind:
        default: line
        description: Lines through points, or box plots.
        enum:
        - line
        - box
        type: string
      x:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: The key along the horizontal axis.
      color:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'The key that tells lines or boxes apart: by default, method.'
      rows:
        anyOf:
        - items:
            type: string
          type: array
        - type: string
        - type: 'null'
        default: null
        description: The keys that make rows of panels.
      columns:
        anyOf:
        - items:
            type: string
          type: array
        - type: string
        - type: 'null'
        default: null
        description: The keys that make columns of panels.
      size:
        anyOf:
        - enum:
          - column
          - page
          type: string
        - items:
            type: number
          type: array
        - type: 'null'
        default: null
        description: A journal's column or page, or a width and a height in inches.
    title: FigureSpec
    type: object
  Grid:
    additionalProperties: false
    description: The grid of the built-in design. Each axis is a field of `Configuration`.
    properties:
      lrr:
        anyOf:
        - items:
            maximum: 20
            minimum: -20
            type: number
          type: array
        - maximum: 20
          minimum: -20
          type: number
        default:
        - 0
        - 0.2
        - 0.5
        - 1
        - 2
        description: The overall effect, λ.
      tau2:
        anyOf:
        - items:
            maximum: 100
            minimum: 0
            type: number
          type: array
        - maximum: 100
          minimum: 0
          type: number
        default:
        - 0
        - 0.1
        - 0.2
        - 0.3
        - 0.4
        - 0.5
        - 0.6
        - 0.7
        - 0.8
        - 0.9
        - 1
        description: The variance between studies.
      k:
        anyOf:
        - items:
            maximum: 10000
            minimum: 1
            type: integer
          type: array
        - maximum: 10000
          minimum: 1
          type: integer
        default:
        - 5
        - 10
        - 30
        - 50
        - 100
        - 125
        description: The number of studies.
      n:
        anyOf:
        - items:
            anyOf:
            - items:
                minimum: 1
                type: integer
              type: array
            - minimum: 1
              type: integer
          type: array
        - anyOf:
          - items:
              minimum: 1
              type: integer
            type: array
          - minimum: 1
            type: integer
        default:
        - 4
        - 10
        - 20
        - 40
        - 100
        - 250
        - 640
        - 1000
        description: The subjects in both arms. A list is a pattern.
      distribution:
        anyOf:
        - items:
            enum:
            - lognormal
            - normal
            - gamma
            type: string
          type: array
        - enum:
          - lognormal
          - normal
          - gamma
          type: string
        default: lognormal
        description: The distribution of the subjects' values.
      control_mean:
        anyOf:
        - items:
            maximum: 1000000000000.0
            minimum: 1.0e-12
            type: number
          type: array
        - maximum: 1000000000000.0
          minimum: 1.0e-12
          type: number
        default: 1
        description: The control arm's mean.
      control_variance:
        anyOf:
        - items:
            maximum: 1000000000000.0
            minimum: 1.0e-12
            type: number
          type: array
        - maximum: 1000000000000.0
          minimum: 1.0e-12
          type: number
        default: 1
        description: The control arm's variance.
      treatment_variance:
        anyOf:
        - items:
            maximum: 1000000000000.0
            minimum: 1.0e-12
            type: number
          type: array
        - maximum: 1000000000000.0
          minimum: 1.0e-12
          type: number
        default: 1
        description: The treatment arm's variance.
      control_share:
        anyOf:
        - items:
            exclusiveMaximum: 1
            exclusiveMinimum: 0
            type: number
          type: array
        - exclusiveMaximum: 1
          exclusiveMinimum: 0
          type: number
        default: 0.5
        description: The control arm's share of the subjects.
      effects_per_study:
        anyOf:
        - items:
            anyOf:
            - items:
                minimum: 1
                type: integer
              type: array
            - minimum: 1
              type: integer
          type: array
        - anyOf:
          - items:
              minimum: 1
              type: integer
            type: array
          - minimum: 1
            type: integer
        default: 1
        description: A study's rows. A list is a pattern.
      within_share:
        anyOf:
        - items:
            maximum: 1
            minimum: 0
            type: number
          type: array
        - maximum: 1
          minimum: 0
          type: number
        default: 0
        description: The share of τ² that lies within studies.
      shared_control:
        anyOf:
        - items:
            type: boolean
          type: array
        - type: boolean
        default: false
        description: Whether a study's rows have one control.
      missing_sd:
        anyOf:
        - items:
            exclusiveMaximum: 1
            minimum: 0
            type: number
          type: array
        - exclusiveMaximum: 1
          minimum: 0
          type: number
        default: 0
        description: Each row's chance to lose both SDs.
    title: Grid
    type: object
  TableSpec:
    additionalProperties: false
    description: The specification of a table, which has the arguments of `lrrsim.tabulate`.
    properties:
      target:
        anyOf:
        - items:
            type: string
          type: array
        - type: string
        - type: 'null'
        default: null
        description: The targets to show. Needed only if several have the measure.
      where:
        additionalProperties: true
        default: {}
        description: The values to show of some keys.
        type: object
      methods:
        anyOf:
        - items:
            type: string
          type: array
        - type: string
        - type: 'null'
        default: null
        description: The methods to show, in order.
      over:
        anyOf:
        - items:
            type: string
          type: array
        - type: string
        - type: 'null'
        default: null
        description: The keys to summarise over.
      labels:
        additionalProperties:
          type: string
        default: {}
        description: Labels beside the campaign's.
        type: object
      measures:
        anyOf:
        - items:
            type: string
          type: array
        - type: string
        - type: 'null'
        default:
        - bias
        - coverage
        description: The measures to show.
      rows:
        anyOf:
        - items:
            type: string
          type: array
        - type: string
        - type: 'null'
        default: null
        description: The keys that make the rows, the outermost first.
      columns:
        anyOf:
        - items:
            type: string
          type: array
        - type: string
        - type: 'null'
        default: null
        description: The keys that make the columns, the outermost first.
      digits:
        anyOf:
        - maximum: 15
          minimum: 0
          type: integer
        - type: 'null'
        default: null
        description: The number of decimals.
    title: TableSpec
    type: object
  TargetEntry:
    additionalProperties: false
    description: What the settings say of one target, or of all the elements of a vector.
    properties:
      truth:
        anyOf:
        - type: number
        - type: string
        - items:
            type: number
          type: array
        - type: 'null'
        default: null
        description: 'Its true value: a number, or the name of a condition.'
      null_value:
        anyOf:
        - type: number
        - type: 'null'
        default: null
        description: The value that a test or interval is to reject.
    title: TargetEntry
    type: object
additionalProperties: false
description: The settings of a study. docs/reference/settings.md says more about each key.
properties:
  results:
    default: results
    description: The folder for all results.
    type: string
  seed:
    default: 1
    description: The seed of all random numbers.
    exclusiveMaximum: 9223372036854775808
    minimum: 0
    type: integer
  replications:
    default: 10000
    description: The number of replicates in each configuration. With precision, its limit.
    maximum: 1000000000
    minimum: 1
    type: integer
  precision:
    additionalProperties:
      exclusiveMinimum: 0
      type: number
    default: {}
    description: The Monte Carlo errors at which a configuration may stop, by measure.
    type: object
  common_draws:
    default: false
    description: Whether all configurations share their random numbers.
    type: boolean
  level:
    default: 0.95
    description: The confidence level of all intervals.
    type: number
  methods:
    anyOf:
    - items:
        enum:
        - paper
        - multilevel
        - DL
        - REML
        - MP
        - QP
        - BJ
        - J
        - PL
        - SSW
        - HKSJ
        - HKSJ_MP
        - SSW_MP
        - MLMA
        - MLMA_CR2
        - SSW_CR2
        type: string
      type: array
    - enum:
      - paper
      - multilevel
      - DL
      - REML
      - MP
      - QP
      - BJ
      - J
      - PL
      - SSW
      - HKSJ
      - HKSJ_MP
      - SSW_MP
      - MLMA
      - MLMA_CR2
      - SSW_CR2
      type: string
    default:
    - paper
    description: The built-in methods, such as REML or paper.
  study_estimators:
    anyOf:
    - items:
        enum:
        - usual
        - corrected
        - lajeunesse
        - typical_cv
        - all_cases
        - missing_cases
        - given
        type: string
      type: array
    - enum:
      - usual
      - corrected
      - lajeunesse
      - typical_cv
      - all_cases
      - missing_cases
      - given
      type: string
    default:
    - usual
    - corrected
    description: How a study's effect and variance are computed from its two arms.
  generator:
    anyOf:
    - {}
    - type: 'null'
    default: null
    description: The function that draws data, as file.R:function.
  conditions:
    anyOf:
    - items:
        additionalProperties: true
        type: object
      type: array
    - additionalProperties: true
      type: object
    - type: string
    - type: 'null'
    default: null
    description: The values to simulate by name, or a file of them.
  grid:
    anyOf:
    - items:
        $ref: '#/$defs/Grid'
      type: array
    - $ref: '#/$defs/Grid'
    - type: 'null'
    default: null
    description: The values of the built-in design, for a study without a generator.
  extra_methods:
    anyOf:
    - items: {}
      type: array
    - {}
    default: []
    description: Your methods, each as file.R:function or with function, name, arguments and where.
  seconds_per_fit:
    anyOf:
    - exclusiveMinimum: 0
      type: number
    - type: 'null'
    default: null
    description: The time after which a fit counts as failed.
  targets:
    additionalProperties:
      $ref: '#/$defs/TargetEntry'
    default: {}
    description: The true value and the null value of any target.
    type: object
  measures:
    anyOf:
    - items: {}
      type: array
    - {}
    default: []
    description: Further measures, by name or as file.R:function.
  on_failure:
    anyOf:
    - type: string
    - additionalProperties:
        type: string
      type: object
    default: leave_out
    description: 'How failed fits are treated: leave_out, listwise, or a stand-in for each method.'
  baseline:
    anyOf:
    - type: string
    - type: 'null'
    default: null
    description: The method that the others are compared with.
  keep_estimates:
    anyOf:
    - type: boolean
    - const: csv
      type: string
    default: false
    description: 'Whether to write every replicate''s results: true for Parquet files, or csv.'
  title:
    anyOf:
    - type: string
    - type: 'null'
    default: null
    description: The report's title.
  aims:
    anyOf:
    - type: string
    - type: 'null'
    default: null
    description: The report's paragraph on the aims.
  labels:
    additionalProperties:
      type: string
    default: {}
    description: The text to show for any method, target, measure, key or word.
    type: object
  figures:
    additionalProperties:
      $ref: '#/$defs/FigureSpec'
    default: {}
    description: Your figures, each with the arguments of lrrsim.plot.
    type: object
  tables:
    additionalProperties:
      $ref: '#/$defs/TableSpec'
    default: {}
    description: Your tables, each with the arguments of lrrsim.tabulate.
    type: object
  ranks:
    anyOf:
    - const: auto
      type: string
    - type: integer
    default: auto
    description: The number of cores that one job uses.
  configurations_per_job:
    anyOf:
    - const: auto
      type: string
    - type: integer
    default: auto
    description: The limit on configurations in one job.
  minutes_per_job:
    anyOf:
    - const: auto
      type: string
    - type: number
    default: auto
    description: The length of a job, in minutes.
title: Settings
type: object
