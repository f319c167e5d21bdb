$schema: https://json-schema.org/draft/2020-12/schema
description: The tests of differences between groups. docs/groups.md explains them.
type: object
additionalProperties: false
properties:
  covariates:
    description: Columns of the sample sheet that adjust the tests of strength, networks and density.
    type: array
    items: {type: string}
    uniqueItems: true
    default: []
  correction:
    description: The correction for the tests of presence.
    enum: [holm, adaptive_holm, bonferroni, sidak, fdr_bh, fdr_by, none]
    default: holm
  alpha:
    description: The level at which a group difference is reported. It does not affect the graphs.
    type: number
    exclusiveMinimum: 0
    exclusiveMaximum: 1
    default: 0.05
  n_permutations:
    description: The number of labellings in each permutation test, the observed one included.
    type: integer
    minimum: 100
    default: 10000
  nbs_threshold:
    description: The two-sided p-value below which an edge may join a network.
    type: number
    exclusiveMinimum: 0
    exclusiveMaximum: 1
    default: 0.01
  seed:
    description: Seeds the permutations.
    type: integer
    minimum: 0
    default: 0
