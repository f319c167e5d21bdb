"""Numerical core: arrays in, arrays out, with no knowledge of files, MNE or Snakemake."""
