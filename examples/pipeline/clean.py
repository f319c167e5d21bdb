"""Filter one recording, and mark its bad channels."""

import mne

raw = mne.io.read_raw_edf(snakemake.input[0], infer_types=True, preload=True, verbose="error")
raw.info["bads"] = snakemake.params.bads
raw.filter(0.5, 40, verbose="error").save(snakemake.output[0], verbose="error")
