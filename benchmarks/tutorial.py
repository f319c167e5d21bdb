"""The tutorial's cohort, against an earlier commit."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.workflow import DATA, MOVEMENT, seconds
from validation.runner import table

ROOT = Path(__file__).parents[1]
EARLIER, ROUNDS = "9c061e9", 5


def processor_time(source: Path) -> float:
    """Run the tutorial on one core, with the ggmts in a folder."""
    with TemporaryDirectory() as folder:
        script = [sys.executable, ROOT / "examples/movement_sheet.py", DATA.resolve() / "eegmmidb"]
        subprocess.run(script, cwd=folder, check=True, capture_output=True)
        settings = [f"--set={setting}" for setting in (*MOVEMENT, "measures=[coherence, shrunk]")]
        words = ["--samples", f"{folder}/movement/samples.tsv", "--out", f"{folder}/results"]
        command = ["-P", "-m", "ggmts", "run", *words, "--cores", "1", *settings]
        return seconds(1, *command, PYTHONPATH=str(source))[1]


def run() -> str:
    if not (DATA / "eegmmidb").is_dir():
        raise FileNotFoundError("set GGMTS_DATA to a folder that holds eegmmidb")
    with TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", EARLIER], cwd=ROOT)
        subprocess.run(["tar", "-xC", folder], input=archive, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder, ROOT / "ggmts"])
        pairs = [[processor_time(Path(folder)), processor_time(ROOT)] for _ in range(ROUNDS)]
    (before, now), ratios = np.median(pairs, axis=0), [own / other for other, own in pairs]
    rows = [[f"Commit {EARLIER}", f"{before:.1f} s"], ["This one", f"{now:.1f} s"]]
    return f"""## The tutorial

This is the [tutorial](tutorial.md)'s run on one core, from its 48 files to the report. The time
includes every process that the run starts. The two versions take turns, and each time is the median
of {ROUNDS} runs.

{table(["Version", "Processor time"], rows)}

This version takes {np.median(ratios):.2f} times as long ({min(ratios):.2f}–{max(ratios):.2f}).
"""
