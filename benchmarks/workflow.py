"""A whole run on a real cohort, against a plain loop over the peer's coherence."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from validation.runner import table

DATA = Path(os.environ.get("GGMTS_DATA", Path(__file__).parents[2] / "shared" / "data"))
ROUNDS = 3
LOOP = """
import sys, mne
from mne_connectivity import spectral_connectivity_epochs
mne.set_log_level("error")
for path in sys.argv[1:]:
    epochs = mne.make_fixed_length_epochs(mne.io.read_raw(path, preload=True), 2, preload=True)
    spectral_connectivity_epochs(epochs, method="coh", mode="fourier", fmin=1, fmax=30)
"""
MOVEMENT = ["conditions={rest: [T0], move: [T1, T2]}", "tmin=0.5", "tmax=4", "pool_runs=true"]


def seconds(cores: int, *arguments: str | Path, **environment: str) -> tuple[float, float]:
    """Return the wall and processor time of a Python process that is held to some cores."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments],
        check=True,
        capture_output=True,
        env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **environment},
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - start, sum(after[:2]) - sum(before[:2])


def workflow(rows: list[tuple[str | Path, ...]], *flags: str) -> tuple[float, float]:
    """Time `ggmts run` on two cores, into a new folder."""
    with tempfile.TemporaryDirectory() as folder:
        sheet = Path(folder) / "samples.tsv"
        sheet.write_text("\n".join("\t".join(map(str, row)) for row in rows))
        words = ["run", "--samples", sheet, "--out", Path(folder) / "out", "--cores", "2", *flags]
        return seconds(2, "-m", "ggmts", *words)


def dry_run(count: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{index}.edf" for index in range(count)]
        for path in paths:
            path.touch()
        return workflow([("id", "path"), *((p.stem, p) for p in paths)], "--", "--dry-run")[0]


def run() -> str:
    if not (paths := sorted((DATA / "eegmmidb").resolve().glob("*.edf"))):
        raise FileNotFoundError("set GGMTS_DATA to a folder that holds eegmmidb")
    rows = [("id", "path", "subject"), *((path.stem, path, path.stem[:4]) for path in paths)]
    by_run = [(*rows[0], "group"), *((*row, str(row[0])[4:]) for row in rows[1:])]
    cases = {
        "The loop, on one core": lambda: seconds(1, "-c", LOOP, *paths),
        "`ggmts run`, default config": lambda: workflow(rows),
        "The same, comparing the three runs": lambda: workflow(by_run),
        "Rest against movement, runs pooled": lambda: workflow(
            rows, *(f"--set={setting}" for setting in MOVEMENT)
        ),
    }
    rounds = [[case() for case in cases.values()] for _ in range(ROUNDS)]
    times = [list(map(median, zip(*case, strict=True))) for case in zip(*rounds, strict=True)]
    loop = times[0][0]
    lines = [
        [name, f"{wall:.1f} s", f"{wall / loop:.1f}", f"{processor:.1f} s"]
        for name, (wall, processor) in zip(cases, times, strict=True)
    ]
    plans = [[f"{count:,}", f"{dry_run(count):.1f} s"] for count in (500, 5000)]
    return f"""## The workflow

The cohort is {len(paths)} two-minute recordings of 64 channels from eegmmidb. The plain loop reads
each file with MNE and computes mne-connectivity's coherence in 1–30 Hz, from 2 s epochs.
`ggmts run` has two cores. It reads the files, estimates each graph with its diagnostics, runs the
group tests and draws the report. The target is twice the loop's time plus 10 s, which here is
{2 * loop + 10:.1f} s. Times are medians of {ROUNDS} runs, and include starting Python.

{table(["Command", "Time", "Times the loop", "Processor time"], lines)}

Snakemake's own dry run checks the sheet and lists the jobs up to `plan`, which decides the rest.

{table(["Recordings", "`snakemake --dry-run`"], plans)}
"""


if __name__ == "__main__":
    print(run())
