# Every key and its default is listed in docs/workflow.md of ggmts.
samples: config/samples.tsv
out: results

# bands:
#   broad: [1, 30]
#   alpha: [8, 13]

alpha: 0.05
coupling: total # or lagged, which ignores volume conduction

# drop: [Fp1, Fp2]
# reject: 0.0002 # volts, peak to peak in any second
# group:
#   covariates: [age]
