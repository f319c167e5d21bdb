"""Stage 9: corrected p-values, and the `Graph`. Stage 8 is `ggmts.measures`."""
