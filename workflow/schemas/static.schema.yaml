$schema: https://json-schema.org/draft/2020-12/schema
description: Options for tables of independent samples, as in ggmts.static_graph.
type: object
additionalProperties: false
properties:
  method:
    description: Exact deviance tests, Drton and Perlman's SIN, or the graphical lasso.
    enum: [deviance, sin, lasso]
    default: deviance
  nodes:
    description: >-
      The variables of each node: a mapping, a file with the columns node and variable, or a
      pattern whose first group picks the node from a column's name. Default: a node per column.
    type: [object, string, "null"]
    additionalProperties:
      type: [array, string]
      items:
        type: [string, integer]
    default: null
  exclude:
    description: Columns to leave out, such as numeric labels and covariates.
    type: array
    items:
      type: [string, integer]
    default: []
  missing:
    description: >-
      What to do with missing values. auto drops incomplete rows for the tests, and is pairwise
      for the lasso.
    enum: [auto, drop, pairwise, error]
    default: auto
  "null":
    description: For deviance, the product-of-betas law or Box's series.
    enum: [exact, box]
    default: exact
  marginal:
    description: For SIN, select the covariance graph, of marginal dependence.
    type: boolean
    default: false
  indeterminate:
    description: For SIN, the upper bound on the simultaneous p-values of class I.
    type: number
    exclusiveMinimum: 0
    maximum: 1
    default: 0.25
  known_present:
    description: For SIN, edges known to be present, as pairs or a file of them.
    type: [array, string, "null"]
    items: &pair
      type: array
      minItems: 2
      maxItems: 2
      items:
        type: string
    default: null
  known_absent:
    description: For SIN, edges known to be absent, as pairs or a file of them.
    type: [array, string, "null"]
    items: *pair
    default: null
  penalty:
    description: For the lasso, the penalty or the way to choose it.
    anyOf:
      - type: number
        exclusiveMinimum: 0
      - enum: [bic, cv, stability]
    default: bic
  standardize:
    description: For the lasso, fit the correlation matrix in place of the covariance.
    type: boolean
    default: true
  penalize_diagonal:
    description: For the lasso, also penalise the blocks within nodes.
    type: boolean
    default: true
  refit:
    description: >-
      For the lasso, BIC scores each graph by its unpenalised fit, with the extended BIC's term.
      false scores the penalised fit, as in the paper.
    type: boolean
    default: true
  covariance:
    description: For the lasso; spearman and kendall use ranks, for non-Gaussian data.
    enum: [pearson, spearman, kendall]
    default: pearson
  subsamples:
    description: For stability selection, the number of subsamples of 80% of the rows.
    type: integer
    minimum: 2
    default: 100
  min_frequency:
    description: For stability selection, the share of subsamples that must have an edge.
    type: number
    exclusiveMinimum: 0
    maximum: 1
    default: 0.95
  tolerance:
    description: For the lasso, the bound on the duality gap and the optimality conditions.
    type: number
    exclusiveMinimum: 0
    maximum: 1
    default: 0.0001
  max_iter:
    description: For the lasso, the most iterations in one fit.
    type: integer
    minimum: 1
    default: 5000
  interpret:
    description: For deviance and the lasso, add canonical correlations, weights and classes.
    type: boolean
    default: false
  class_threshold:
    description: An edge takes an attribute's class if its squared weight exceeds 1 minus this.
    type: number
    exclusiveMinimum: 0
    maximum: 0.5
    default: 0.25
  seed:
    description: For the lasso, the seed of the folds and subsamples.
    type: integer
    minimum: 0
    default: 0
