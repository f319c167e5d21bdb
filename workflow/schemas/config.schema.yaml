# Written by `python -m tools.options` from the declarations, which ggmts checks against.
$schema: https://json-schema.org/draft/2020-12/schema
type: object
if: {required: [method], properties: {method: {enum: ["deviance", "sin", "lasso"]}}}
then:
  additionalProperties: false
  properties:
    group: {$ref: '#/$defs/group'}
    "split_by": {"description": "The sample sheet is itself one table of subjects, in the groups of this column.", "default": null, "anyOf": [{"type": "string"}, {"type": "null"}]}
    "rows": {"description": "The rows to use from each table. With auto all tables get the same number, except the groups of split_by, which keep theirs.", "default": "auto", "anyOf": [{"type": "integer", "minimum": 2}, {"enum": ["auto", "all"]}]}
    "nodes": {"description": "The variables of each node, by default one. A file has the columns node and variable. A pattern's first group picks the node from a column's name, as in '(.+)_'.", "default": null, "anyOf": [{"type": "string"}, {"type": "object", "additionalProperties": {"anyOf": [{"type": "array", "items": {"type": ["string", "integer"]}}, {"type": ["string", "integer"]}]}}, {"type": "null"}]}
    "exclude": {"description": "Columns to leave out, such as numeric labels and covariates.", "default": [], "anyOf": [{"type": "array", "items": {"type": ["string", "integer"]}}, {"type": ["string", "integer"]}]}
    "missing": {"description": "What to do with missing values. With auto the tests drop incomplete rows, and the lasso uses the rows that each pair has.", "default": "auto", "enum": ["auto", "drop", "pairwise", "error"]}
    "method": {"description": "The method matsuda analyses recordings. The others analyse tables of independent samples.", "default": "matsuda", "enum": ["matsuda", "deviance", "sin", "lasso"]}
    "correction": {"description": "The correction for testing every edge. With auto it is holm, and sidak for SIN.", "default": "auto", "anyOf": [{"enum": ["auto"]}, {"enum": ["holm", "adaptive_holm", "bonferroni", "sidak", "fdr_bh", "fdr_by", "none"]}]}
    "alpha": {"description": "The error rate of each graph.", "default": 0.05, "type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1}
    "null": {"description": "The distribution that gives the p-values: a product of betas, or Box's series.", "default": "exact", "enum": ["exact", "box"]}
    "marginal": {"description": "Select the covariance graph, of marginal dependence.", "default": false, "type": "boolean"}
    "indeterminate": {"description": "The largest p-value of the indeterminate class I.", "default": 0.25, "type": "number", "exclusiveMinimum": 0, "maximum": 1}
    "known_present": {"description": "Edges that are known to be present.", "default": null, "anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "array", "items": {"type": ["string", "integer"]}, "minItems": 2, "maxItems": 2}}, {"type": "null"}]}
    "known_absent": {"description": "Edges that are known to be absent.", "default": null, "anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "array", "items": {"type": ["string", "integer"]}, "minItems": 2, "maxItems": 2}}, {"type": "null"}]}
    "penalty": {"description": "The penalty, or the way to choose it.", "default": "bic", "anyOf": [{"type": "number", "exclusiveMinimum": 0}, {"enum": ["bic", "cv", "stability"]}]}
    "standardize": {"description": "Fit the correlation matrix in place of the covariance.", "default": true, "type": "boolean"}
    "penalize_diagonal": {"description": "Also penalise the blocks within nodes.", "default": true, "type": "boolean"}
    "refit": {"description": "BIC scores each graph by its unpenalised fit, with the extended BIC's term. Otherwise it scores the penalised fit, as Kolar, Liu and Xing do.", "default": true, "type": "boolean"}
    "covariance": {"description": "The last two estimate the covariance from ranks, for data that are not Gaussian.", "default": "pearson", "enum": ["pearson", "spearman", "kendall"]}
    "subsamples": {"description": "The number of subsamples in stability selection.", "default": 100, "type": "integer", "minimum": 2}
    "min_frequency": {"description": "The share of subsamples that must have an edge.", "default": 0.95, "type": "number", "exclusiveMinimum": 0, "maximum": 1}
    "tolerance": {"description": "The bound on the duality gap and the optimality conditions.", "default": 0.0001, "type": "number", "exclusiveMinimum": 0, "maximum": 1}
    "max_iter": {"description": "The most iterations in one fit.", "default": 5000, "type": "integer", "minimum": 1}
    "interpret": {"description": "Add canonical correlations, attribute weights and classes.", "default": false, "type": "boolean"}
    "class_threshold": {"description": "An edge takes an attribute's class if its squared weight exceeds 1 minus this.", "default": 0.25, "type": "number", "exclusiveMinimum": 0, "maximum": 0.5}
    "seed": {"description": "The seed of the folds and subsamples.", "default": 0, "type": "integer", "minimum": 0}
    "n_jobs": {"description": "The cores of each job that estimates graphs.", "default": 1, "type": "integer", "minimum": 1}
    "samples": {"description": "The sample sheet.", "default": "config/samples.tsv", "type": "string"}
    "out": {"description": "The output folder.", "default": "results", "type": "string"}
    "strict": {"description": "Stop with an error if any recording has to be excluded.", "default": false, "type": "boolean"}
    "min_channel_share": {"description": "Exclude a recording that has, or would leave the cohort, less than this share of the usual channels.", "default": 0.75, "type": "number", "minimum": 0, "maximum": 1}
    "min_length_share": {"description": "Exclude a recording with less than this share of the usual clean duration, or of the usual number of rows. Unless you lower it, the plan may exclude a few more recordings where that gives all the others much more data.", "default": 0.5, "type": "number", "minimum": 0, "maximum": 1}
    "batch_size": {"description": "The most recordings in one job. With auto it is 16 to 256, by the size of the cohort.", "default": "auto", "anyOf": [{"type": "integer", "minimum": 1}, {"enum": ["auto"]}]}
else:
  additionalProperties: false
  properties:
    group: {$ref: '#/$defs/group'}
    "bands": {"description": "Named bands in Hz, such as {alpha: [8, 13]}. A band of null is every usable frequency.", "default": {"broad": [1, 30]}, "type": "object", "additionalProperties": {"anyOf": [{"enum": ["full"]}, {"type": "array", "items": {"type": "number", "minimum": 0}, "minItems": 2, "maxItems": 2}, {"type": "null"}]}}
    "duration": {"description": "The clean seconds to use from each recording. With auto the plan chooses one duration for all of them.", "default": "auto", "anyOf": [{"type": "number", "exclusiveMinimum": 0}, {"enum": ["auto", "all"]}]}
    "common_channels": {"description": "If true, use only the channels that every recording can use. If false, each keeps its own. With auto each keeps its own, except channels whose loss goes with the groups.", "default": "auto", "anyOf": [{"enum": ["auto"]}, {"type": "boolean"}]}
    "conditions": {"description": "Named sets of events, such as {rest: [T0], move: [T1, T2]}. Each recording gives one graph for each, from whichever of the events it has. A condition may have times of its own, as in {before: {events: T1, tmin: -1, tmax: 0}}. Without a group column, the conditions are the groups.", "default": null, "anyOf": [{"type": "object", "additionalProperties": {"anyOf": [{"type": "array", "items": {"type": ["string", "integer"]}}, {"type": ["string", "integer"]}, {"type": "object", "properties": {"events": {"anyOf": [{"type": "array", "items": {"type": ["string", "integer"]}}, {"type": ["string", "integer"]}]}, "tmin": {"type": "number"}, "tmax": {"type": "number"}}, "additionalProperties": false}]}}, {"type": "null"}]}
    "pool_runs": {"description": "Estimate one graph from all of a subject's recordings in a group or condition.", "default": false, "type": "boolean"}
    "baseline": {"description": "With sliding, the windows that lie wholly between these two times are the baseline, with which the others are compared.", "default": null, "anyOf": [{"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}, {"type": "null"}]}
    "save_spectra": {"description": "Also save each recording's spectral matrices.", "default": false, "type": "boolean"}
    "family": {"description": "Correct within each band, or over all bands together.", "default": "band", "enum": ["band", "all"]}
    "half_width": {"description": "Half the width of the smoothing window, in Fourier bins of the longest segment (Matsuda's M). With cv it is chosen by cross-validation.", "default": "auto", "anyOf": [{"type": "number", "minimum": 1}, {"enum": ["auto", "cv"]}]}
    "bandwidth": {"description": "Half the width of the smoothing window, in Hz.", "default": null, "anyOf": [{"type": "number", "exclusiveMinimum": 0}, {"type": "null"}]}
    "window": {"description": "The shape of the smoothing window.", "default": "cosine", "enum": ["cosine", "daniell", "bartlett-priestley", "parzen", "bartlett"]}
    "nodes": {"description": "Named channel sets, each tested as one node. Channels in no set are left out.", "default": null, "anyOf": [{"type": "object", "additionalProperties": {"anyOf": [{"type": "array", "items": {"type": ["string", "integer"]}}, {"type": ["string", "integer"]}]}}, {"type": "null"}]}
    "coupling": {"description": "Which coupling makes an edge. Lagged coupling is blind to mixing without delay, such as volume conduction. Instant coupling has no lag and keeps its sign, which suits slow signals such as fMRI.", "default": "total", "enum": ["total", "lagged", "instant"]}
    "conditioning": {"description": "What each pair is conditioned on: all other nodes, or a selected few. With auto it is all of them where the data can carry that.", "default": "auto", "enum": ["auto", "all", "neighbours"]}
    "head": {"description": "Make the nodes brain regions, with lagged coupling. It is a FreeSurfer subject such as fsaverage, which MNE fetches if it is absent, or a forward solution.", "default": null, "anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}, "minItems": 2, "maxItems": 2}, {"type": "null"}]}
    "atlas": {"description": "With head, the parcellation whose regions are the nodes.", "default": "aparc", "type": "string"}
    "subjects_dir": {"description": "The folder of FreeSurfer subjects. By default it is MNE's.", "default": null, "anyOf": [{"type": "string"}, {"type": "null"}]}
    "null": {"description": "The distribution that gives the p-values. The robust one allows for bursts and delays. The calibrated one is quicker, and assumes stationary data without strong delays. The asymptotic one is Matsuda's, and finds false edges at practical sizes.", "default": "robust", "enum": ["robust", "calibrated", "asymptotic"]}
    "min_strength": {"description": "An edge is present only if its strength is shown to exceed this.", "default": 0.0, "type": "number", "minimum": 0, "exclusiveMaximum": 1}
    "evoked": {"description": "What to do with the mean over the epochs of each event. With auto it is subtracted if it is larger than chance, as it is when the epochs are time-locked to a response.", "default": "auto", "enum": ["auto", "subtract", "keep"]}
    "measures": {"description": "Further columns of the edge table: ordinary coherence, shrunk partial coherence, direction.", "default": null, "anyOf": [{"type": "array", "items": {"enum": ["coherence", "shrunk", "direction"]}}, {"type": "null"}]}
    "profile": {"description": "Keep each pair's strength by frequency with the graph.", "default": true, "type": "boolean"}
    "search": {"description": "How edges are selected. Only single, which tests each edge once, controls the family-wise error rate.", "default": "single", "enum": ["single", "backward", "hybrid"]}
    "correction": {"description": "The correction for testing every edge.", "default": "holm", "enum": ["holm", "adaptive_holm", "bonferroni", "sidak", "fdr_bh", "fdr_by", "none"]}
    "alpha": {"description": "The error rate of each graph.", "default": 0.05, "type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1}
    "prewhiten": {"description": "Flatten each channel's spectrum first, which leaves the true graph as it is.", "default": true, "type": "boolean"}
    "taper": {"description": "The share of each segment that is faded in or out.", "default": 0.1, "type": "number", "minimum": 0, "maximum": 1}
    "step": {"description": "Fourier bins between evaluated frequencies.", "default": "auto", "anyOf": [{"type": "integer", "minimum": 1}, {"enum": ["auto"]}]}
    "known_present": {"description": "Pairs of nodes that are known to have an edge, and are not tested.", "default": null, "anyOf": [{"type": "array", "items": {"type": "array", "items": {"type": ["string", "integer"]}, "minItems": 2, "maxItems": 2}}, {"type": "null"}]}
    "known_absent": {"description": "Pairs of nodes that are known to have no edge, and are not tested.", "default": null, "anyOf": [{"type": "array", "items": {"type": "array", "items": {"type": ["string", "integer"]}, "minItems": 2, "maxItems": 2}}, {"type": "null"}]}
    "diagnostics": {"description": "Also measure non-stationarity, and how well the two halves of the recording agree.", "default": true, "type": "boolean"}
    "sliding": {"description": "The length of the windows and the stride from one to the next, in seconds. With events or epochs, each window pools that part of every trial.", "default": null, "anyOf": [{"type": "array", "items": {"type": "number", "exclusiveMinimum": 0}, "minItems": 2, "maxItems": 2}, {"type": "null"}]}
    "sfreq": {"description": "The sampling rate in Hz, for data that do not state it. Without any rate, frequencies are in cycles per sample.", "default": null, "anyOf": [{"type": "number", "exclusiveMinimum": 0}, {"type": "null"}]}
    "names": {"description": "A name for every channel, in place of those in the data.", "default": null, "anyOf": [{"type": "array", "items": {"type": ["string", "integer"]}}, {"type": "null"}]}
    "picks": {"description": "The channels to analyse, by name in any spelling or by MNE channel type. A named channel is analysed even if it does not look like a brain channel.", "default": null, "anyOf": [{"type": "array", "items": {"type": ["string", "integer"]}}, {"type": ["string", "integer"]}, {"type": "null"}]}
    "drop": {"description": "Channels or channel types to leave out.", "default": null, "anyOf": [{"type": "array", "items": {"type": ["string", "integer"]}}, {"type": ["string", "integer"]}, {"type": "null"}]}
    "rename": {"description": "Old channel names and their new ones.", "default": null, "anyOf": [{"type": "object", "additionalProperties": {"type": ["string", "integer"]}}, {"type": "null"}]}
    "reference": {"description": "Subtract the average of all channels, or the mean of the named ones.", "default": null, "anyOf": [{"enum": ["average"]}, {"type": "array", "items": {"type": ["string", "integer"]}}, {"type": ["string", "integer"]}, {"type": "null"}]}
    "ica_solution": {"description": "The file of an ICA solution from MNE, or an EEGLAB set. Its excluded components are taken out, whether or not they already were.", "default": null, "anyOf": [{"type": "string"}, {"type": "null"}]}
    "annotations": {"description": "A separate file of events or sleep stages: a table with the columns onset, duration and trial_type, or any file of annotations that MNE reads.", "default": null, "anyOf": [{"type": "string"}, {"type": "null"}]}
    "events": {"description": "Use only these events or epochs, named by annotation, BIDS trial_type, trigger code or epoch label, or chosen by a column as in stim_type=face. tmin and tmax then count from each onset.", "default": null, "anyOf": [{"type": "array", "items": {"type": ["string", "integer"]}}, {"type": ["string", "integer"]}, {"type": "null"}]}
    "tmin": {"description": "Where to start, in seconds from the first sample, or from the onset of each event or epoch.", "default": null, "anyOf": [{"type": "number"}, {"type": "null"}]}
    "tmax": {"description": "Where to stop, on the same axis as tmin. This time is excluded.", "default": null, "anyOf": [{"type": "number"}, {"type": "null"}]}
    "reject": {"description": "Leave out each second or epoch whose peak-to-peak amplitude exceeds this, in the units of the data. Each channel type may have its own limit, as in eeg=2e-4.", "default": null, "anyOf": [{"type": "number", "exclusiveMinimum": 0}, {"type": "object", "additionalProperties": {"type": "number", "exclusiveMinimum": 0}}, {"type": "null"}]}
    "reader_options": {"description": "Keywords for the reader of the file's format.", "default": null, "anyOf": [{"type": "object", "additionalProperties": {}}, {"type": "null"}]}
    "samples": {"description": "The sample sheet.", "default": "config/samples.tsv", "type": "string"}
    "out": {"description": "The output folder.", "default": "results", "type": "string"}
    "method": {"description": "The method matsuda analyses recordings. The others analyse tables of independent samples.", "default": "matsuda", "enum": ["matsuda", "deviance", "sin", "lasso"]}
    "strict": {"description": "Stop with an error if any recording has to be excluded.", "default": false, "type": "boolean"}
    "min_channel_share": {"description": "Exclude a recording that has, or would leave the cohort, less than this share of the usual channels.", "default": 0.75, "type": "number", "minimum": 0, "maximum": 1}
    "min_length_share": {"description": "Exclude a recording with less than this share of the usual clean duration, or of the usual number of rows. Unless you lower it, the plan may exclude a few more recordings where that gives all the others much more data.", "default": 0.5, "type": "number", "minimum": 0, "maximum": 1}
    "batch_size": {"description": "The most recordings in one job. With auto it is 16 to 256, by the size of the cohort.", "default": "auto", "anyOf": [{"type": "integer", "minimum": 1}, {"enum": ["auto"]}]}
    "n_jobs": {"description": "The cores of each job that estimates graphs.", "default": 1, "type": "integer", "minimum": 1}
$defs:
  group:
    additionalProperties: false
    properties:
      "covariates": {"description": "Columns of the sample sheet that the tests are adjusted for. lost_rank, weak_share, downweighted and censored need no column.", "default": [], "type": "array", "items": {"type": "string"}}
      "predictors": {"description": "Columns of the sample sheet that hold numbers, such as age or a score. Edges and networks are tested for varying with each.", "default": [], "type": "array", "items": {"type": "string"}}
      "correction": {"description": "The correction for the tests of presence.", "default": "holm", "enum": ["holm", "adaptive_holm", "bonferroni", "sidak", "fdr_bh", "fdr_by", "none"]}
      "alpha": {"description": "The level at which a difference is reported. It does not affect the graphs.", "default": 0.05, "type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1}
      "n_permutations": {"description": "The number of labellings in each permutation test, the observed one included. A design that has no more than this uses each of its own once.", "default": 10000, "type": "integer", "minimum": 100}
      "nbs_threshold": {"description": "The two-sided p-value below which an edge may join a network.", "default": 0.01, "type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1}
      "seed": {"description": "The seed of the permutations.", "default": 0, "type": "integer", "minimum": 0}
      "planned": {"description": "The tests that you name in advance, such as {hand: {among: [C3, CP3, FC3], band: beta}}. Each tests the mean over a set of pairs. They are corrected among themselves only.", "default": null, "anyOf": [{"type": "object", "additionalProperties": {"type": "object", "properties": {"pairs": {"type": "array", "items": {"type": "array", "items": {"type": ["string", "integer"]}, "minItems": 2, "maxItems": 2}}, "between": {"type": "array", "items": {"anyOf": [{"type": "array", "items": {"type": ["string", "integer"]}}, {"type": ["string", "integer"]}]}, "minItems": 2, "maxItems": 2}, "among": {"anyOf": [{"type": "array", "items": {"type": ["string", "integer"]}}, {"type": ["string", "integer"]}]}, "at": {"anyOf": [{"type": "array", "items": {"type": ["string", "integer"]}}, {"type": ["string", "integer"]}]}, "minus": {"type": "object", "properties": {"pairs": {"type": "array", "items": {"type": "array", "items": {"type": ["string", "integer"]}, "minItems": 2, "maxItems": 2}}, "between": {"type": "array", "items": {"anyOf": [{"type": "array", "items": {"type": ["string", "integer"]}}, {"type": ["string", "integer"]}]}, "minItems": 2, "maxItems": 2}, "among": {"anyOf": [{"type": "array", "items": {"type": ["string", "integer"]}}, {"type": ["string", "integer"]}]}, "at": {"anyOf": [{"type": "array", "items": {"type": ["string", "integer"]}}, {"type": ["string", "integer"]}]}}, "additionalProperties": false}, "band": {"type": ["string", "integer"]}, "measure": {"type": "string"}}, "additionalProperties": false}}, {"type": "null"}]}
      "comparisons": {"description": "The pairs of groups or conditions to compare, in place of all. A difference is the second minus the first.", "default": null, "anyOf": [{"type": "array", "items": {"type": "array", "items": {"type": ["string", "integer"]}, "minItems": 2, "maxItems": 2}}, {"type": "null"}]}
      "exports": {"description": "What to write for other programs: the matrices of the groups, the matrices and edge tables of the recordings, and the long_tables of edges and nodes. With [groups], an atlas takes far less space.", "default": ["groups", "recordings", "long_tables"], "type": "array", "items": {"enum": ["groups", "recordings", "long_tables"]}}
