$schema: https://json-schema.org/draft/2020-12/schema
description: >-
  The keys that every cohort has. Beside them stand those of timeseries.schema.yaml or
  static.schema.yaml, as `method` decides. `group` holds those of group.schema.yaml.
type: object
additionalProperties: false
properties:
  samples:
    description: The sample sheet.
    type: string
    default: config/samples.tsv
  out:
    description: The output folder.
    type: string
    default: results
  method:
    description: matsuda analyses recordings; the others analyse tables of independent samples.
    enum: [matsuda, deviance, sin, lasso]
    default: matsuda
  alpha:
    description: The error rate of each graph.
    type: number
    exclusiveMinimum: 0
    exclusiveMaximum: 1
    default: 0.05
  correction:
    description: The correction for testing every edge.
    enum: [holm, adaptive_holm, bonferroni, sidak, fdr_bh, fdr_by, none]
    default: holm
  strict:
    description: Stop with an error if any recording has to be excluded.
    type: boolean
    default: false
  min_channel_share:
    description: Exclude recordings that would leave the cohort less than this share of its channels.
    type: number
    minimum: 0
    maximum: 1
    default: 0.75
  min_length_share:
    description: Exclude recordings with less than this share of the usual clean duration, or rows.
    type: number
    minimum: 0
    maximum: 1
    default: 0.5
  batch_size:
    description: The most recordings in one job.
    anyOf:
      - {type: integer, minimum: 1}
      - {const: auto}
    default: auto
  n_jobs:
    description: Cores for each estimate job.
    type: integer
    minimum: 1
    default: 1
  group:
    description: The tests of differences between groups.
    type: object
    default: {}
