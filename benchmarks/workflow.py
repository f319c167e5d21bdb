"""A whole run on a real cohort, against a plain loop over the peer's coherence."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.measuring import processor_time
from ggmts.cohort.runner.inputs import Inputs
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
PIPELINE = """
import ggmts
module graphs:
    snakefile: ggmts.snakefile()
    config: {"samples": "clean.tsv"}
use rule * from graphs as ggmts_*
rule clean:
    input: "raw/{id}.edf"
    output: "clean/{id}.edf"
    shell: "cp {input} {output}"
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


def planning(count: int) -> list[float]:
    """Return the processor time of three ways to list the jobs for some recordings."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "raw").mkdir()
        for index in range(count):
            (folder / "raw" / f"{index}.edf").write_bytes(bytes(1000))
        for kind in ("raw", "clean"):
            rows = (f"{index}\t{kind}/{index}.edf\n" for index in range(count))
            (folder / f"{kind}.tsv").write_text("".join(["id\tpath\n", *rows]))
        (folder / "Snakefile").write_text(PIPELINE)
        config = {"samples": str(folder / "raw.tsv"), "out": str(folder / "out")}
        words = ["run", "--samples", config["samples"], "--out", config["out"]]

        def own() -> object:
            inputs = Inputs([], print)
            return list(map(inputs.of, inputs.project(config).batches.values()))

        return [
            min(processor_time(own) for _ in range(ROUNDS)),
            seconds(1, "-m", "ggmts", *words, "--", "--dry-run")[1],
            seconds(1, "-m", "snakemake", "-s", folder / "Snakefile", "-d", folder, "--dry-run")[1],
        ]


def planning_section() -> str:
    ways = ["ggmts's keys, batches and inputs alone", "`ggmts run -- --dry-run`"]
    ways.append("`snakemake --dry-run`, with a rule that makes each recording")
    rows = [
        [way, f"{few:.2f} s", f"{many:.2f} s", f"{many / few:.1f}"]
        for way, few, many in zip(ways, planning(200), planning(2000), strict=True)
    ]
    return f"""Planning checks the sheet and lists the jobs up to the first checkpoint, which
decides the rest. These are processor times. The target for the ratio is at most 12.

{table(["Planning", "200 recordings", "2,000 recordings", "Ratio"], rows)}"""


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
    return f"""## The workflow

The cohort is {len(paths)} two-minute recordings of 64 channels from eegmmidb. The plain loop reads
each file with MNE and computes mne-connectivity's coherence in 1–30 Hz, from 2 s epochs.
`ggmts run` has two cores. It reads the files, estimates each graph with its diagnostics, runs the
group tests and draws the report. The target is twice the loop's time plus 10 s, which here is
{2 * loop + 10:.1f} s. Times are medians of {ROUNDS} runs, and include starting Python.

{table(["Command", "Time", "Times the loop", "Processor time"], lines)}

{planning_section()}
"""


if __name__ == "__main__":
    print(run())
