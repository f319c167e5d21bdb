$schema: https://json-schema.org/draft/2020-12/schema
description: The keys of a cohort of tables, beside those of static.schema.yaml.
type: object
additionalProperties: false
properties:
  split_by:
    description: "`samples` is itself one table of subjects, and this column gives their groups."
    type: [string, "null"]
    default: null
  rows:
    description: >-
      Rows used from each table. auto gives all tables the same number, except the groups of
      split_by, which keep theirs.
    anyOf:
      - {type: integer, minimum: 2}
      - {enum: [auto, all]}
    default: auto
