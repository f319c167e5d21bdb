"""Time, memory and page size of the group and report steps."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import mne
import numpy as np

from ggmts.cohort.compare import write_group
from ggmts.report.step import write_report
from validation.synthetic import to_strength, write_cohort

TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
CASES = [(200, 19, 1), (500, 64, 1), (500, 64, 5)]  # Recordings, channels, bands.

# Each step gets a new process, as in the workflow, so that imports and peak memory are its own.
# VmHWM is used because ru_maxrss carries over the parent's peak.
_MEASURE = """
import json, re, sys, time
from {0} import {1}
{1}(sys.argv[1])
peak = re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1]
print(json.dumps([time.process_time(), int(peak) / 1024]))
"""


def simulate(folder, n_recordings, n_channels, n_bands):
    """Write two groups of graphs that differ at the edges of one channel."""
    large = mne.channels.make_standard_montage("biosemi64").ch_names
    nodes = TEN_TWENTY.split() if n_channels == 19 else large
    rng, n_pairs = np.random.default_rng(0), n_channels * (n_channels - 1) // 2
    typical, effect = rng.normal(-1, 1.5, n_pairs), 1.0 * (np.arange(n_pairs) < n_channels - 1)

    def recording(index):
        latent = typical + index % 2 * effect + rng.normal(size=(n_bands, n_pairs))
        bands = {f"band{band + 1}": to_strength(latent[band]) for band in range(n_bands)}
        return {"group": ("control", "patient")[index % 2]}, bands

    return write_cohort(folder, nodes, map(recording, range(n_recordings)))


def measure(step, manifest):
    """Return the processor seconds and peak MiB of a step."""
    command = [sys.executable, "-c", _MEASURE.format(step.__module__, step.__name__), str(manifest)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def run() -> str:
    """Return the section on the group and report steps, as Markdown."""
    rows = []
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder:
            manifest = simulate(Path(folder), *case)
            cells = [str(number) for number in case]
            for step in (write_group, write_report):
                seconds, peak = measure(step, manifest)
                cells += [f"{seconds:.1f}", f"{peak:.0f}"]
            cells.append(f"{manifest.with_name('report.html').stat().st_size / 1e6:.1f}")
        rows.append(f"| {' | '.join(cells)} |\n")
    return f"""\
## Group step and report

Two unpaired groups of simulated graphs, with the default 10,000 permutations. Each step runs in a
new process; times are processor seconds, imports included, and memory is the peak resident size.
Run `python -m benchmarks.report` on Linux to repeat this.

| Recordings | Channels | Bands | Group (s) | Group (MiB) | Report (s) | Report (MiB) | Page (MB) |
| --- | --- | --- | --- | --- | --- | --- | --- |
{"".join(rows)}"""


if __name__ == "__main__":
    print(run())
