"""The workflow's overhead, against a plain loop and as the cohort grows."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import edfio
import numpy as np
from scipy import signal

from validation.runner import table

CHANNELS = "Fp1 Fp2 F3 F4 F7 F8 T7 T8 C3 C4 P7 P8 P3 P4 O1 O2 Fz Cz Pz"
LOOP = """
import pathlib, sys, ggmts
for path in pathlib.Path(sys.argv[1]).glob("*.edf"):
    ggmts.timeseries_graph(path, band=(1, 30))
"""


def seconds(*arguments: str | Path) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def workflow(folder: Path, count: int, *options: str) -> float:
    lines = [f"s{i}\t{i}.edf\t{'ab'[i % 2]}" for i in range(count)]
    (folder / "samples.tsv").write_text("\n".join(["id\tpath\tgroup", *lines]))
    out = tempfile.mkdtemp(dir=folder)
    return seconds(
        "-m", "ggmts", "run", "--samples", folder / "samples.tsv", "--out", out, *options
    )


def run() -> str:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for index in range(200):
            x = signal.lfilter([1], [1, -0.9], rng.standard_normal((19, 15_000)))
            rows = zip(x, CHANNELS.split(), strict=True)
            signals = [edfio.EdfSignal(r, 250, label=c, physical_dimension="uV") for r, c in rows]
            edfio.Edf(signals).write(folder / f"{index}.edf")
        loop = seconds("-c", LOOP, folder)
        runs = [(cores, workflow(folder, 200, "--cores", str(cores))) for cores in (1, 2)]
        for index in range(200, 5000):
            (folder / f"{index}.edf").touch()
        plans = [(count, workflow(folder, count, "--", "--dry-run")) for count in (500, 1000, 5000)]
    rows = [[cores, f"{taken:.1f} s", f"{taken - 3 * loop:.1f} s"] for cores, taken in runs]
    return f"""## The workflow

200 one-minute recordings of 19 channels, as EDF. A plain Python loop over `timeseries_graph` takes
{loop:.1f} s on one core. The workflow also runs the diagnostics, the group tests and the report.

{table(["Cores", "`ggmts run`", "Less 3 × the loop"], rows)}

A dry run checks the sheet and plans up to the `plan` step, which decides the later jobs.

{table(["Recordings", "`--dry-run`"], [[f"{n:,}", f"{t:.1f} s"] for n, t in plans])}
"""


if __name__ == "__main__":
    print(run())
