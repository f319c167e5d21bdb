$schema: https://json-schema.org/draft/2020-12/schema
description: The keys of a cohort of recordings. Most are options of ggmts.timeseries_graph.
type: object
additionalProperties: false
properties:
  bands:
    description: Named bands, each [low, high] in Hz, or null for every usable frequency, or full.
    type: object
    minProperties: 1
    propertyNames:
      description: Band names have letters, digits, "_" and "-".
      pattern: "^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$"
    additionalProperties:
      description: A band is [low, high] in Hz, null or full.
      anyOf:
        - {type: array, items: {type: number, minimum: 0}, minItems: 2, maxItems: 2}
        - {enum: [full, null]}
    default:
      broad: [1, 30]
  family:
    description: Correct within each band, or over all bands together.
    enum: [band, all]
    default: band
  duration:
    description: Clean seconds used from each recording. auto is the shortest recording's.
    anyOf:
      - {type: number, exclusiveMinimum: 0}
      - {enum: [auto, all]}
    default: auto
  common_channels:
    description: Use only channels that every recording has. If false, each keeps its own.
    type: boolean
    default: true
  save_spectra:
    description: Also save each recording's spectral matrices.
    type: boolean
    default: false
  half_width:
    description: Half-width of the smoothing window in Fourier bins, or how to choose it.
    anyOf:
      - {type: number, minimum: 1}
      - {enum: [auto, cv]}
    default: auto
  bandwidth:
    description: Half-width of the smoothing window in Hz.
    type: [number, "null"]
    exclusiveMinimum: 0
    default: null
  window:
    description: The smoothing window.
    enum: [cosine, daniell, bartlett-priestley, parzen, bartlett]
    default: cosine
  nodes:
    description: Regions, each a list of channels that is tested as one node.
    type: [object, "null"]
    additionalProperties:
      type: array
      minItems: 1
      items: {type: [string, integer]}
    default: null
  coupling:
    description: Lagged coupling is blind to zero-lag mixing.
    enum: [total, lagged]
    default: total
  "null":
    description: The asymptotic null is the paper's, and finds false edges at practical sizes.
    enum: [calibrated, asymptotic]
    default: calibrated
  search:
    description: Only single controls the family-wise error rate.
    enum: [single, backward, hybrid]
    default: single
  prewhiten:
    description: Flatten each channel's spectrum first.
    type: boolean
    default: true
  taper:
    description: The share of each segment that is faded in or out.
    type: number
    minimum: 0
    maximum: 1
    default: 0.1
  step:
    description: Fourier bins between evaluated frequencies.
    anyOf:
      - {type: integer, minimum: 1}
      - {const: auto}
    default: auto
  known_present: &pairs
    description: Pairs of nodes that are settled in advance, and leave the tested family.
    type: [array, "null"]
    items: {type: array, minItems: 2, maxItems: 2, items: {type: [string, integer]}}
    default: null
  known_absent: *pairs
  diagnostics:
    description: Measure non-stationarity and split-half agreement.
    type: boolean
    default: true
  sfreq:
    description: The sampling rate of arrays and text files whose row in the sheet gives none.
    type: [number, "null"]
    exclusiveMinimum: 0
    default: null
  names:
    description: A name for every channel, for files that have none.
    type: [array, "null"]
    items: {type: string}
    default: null
  picks: &choice
    description: Channel names in any spelling, or MNE channel types.
    type: [array, string, "null"]
    items: {type: [string, integer]}
    default: null
  drop: *choice
  rename:
    description: Old channel names and their new ones.
    type: [object, "null"]
    additionalProperties: {type: string}
    default: null
  reference:
    description: average, or the channels whose mean to subtract.
    type: [array, string, "null"]
    items: {type: [string, integer]}
    default: null
  tmin: &time
    description: Seconds from the first sample, or on the time axis of each epoch.
    type: [number, "null"]
    default: null
  tmax: *time
  reject:
    description: The largest peak-to-peak amplitude in a second, or one for each channel type.
    type: [number, object, "null"]
    exclusiveMinimum: 0
    additionalProperties: {type: number, exclusiveMinimum: 0}
    default: null
  reader_options:
    description: Keywords for the format's reader.
    type: [object, "null"]
    default: null
