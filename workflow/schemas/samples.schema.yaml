$schema: https://json-schema.org/draft/2020-12/schema
description: A row of the sample sheet, once it has been read.
type: object
required: [id, path, group]
properties:
  id:
    description: Names the recording. Unique, whatever the case.
    type: string
    minLength: 1
  path:
    description: The file, relative to the sheet.
    type: string
    minLength: 1
  group:
    description: The group. Without this column there is one, named all.
    type: string
    minLength: 1
  subject:
    description: Pairs the recordings of one person.
    type: [string, "null"]
  sfreq:
    description: The sampling rate in Hz, for files that do not state it.
    type: [number, "null"]
    exclusiveMinimum: 0
  n:
    description: The file is a covariance or correlation matrix of this many samples.
    type: [integer, "null"]
  covariates:
    description: Every other column.
    type: object
