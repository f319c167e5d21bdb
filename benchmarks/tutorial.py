"""The tutorial's cohort, against an earlier commit."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.workflow import DATA, MOVEMENT, seconds
from validation.runner import table

ROOT = Path(__file__).parents[1]
EARLIER = "9c061e9"
REGIONS = [
    "head=fsaverage5",
    f"subjects_dir={DATA.resolve() / 'subjects'}",
    "bands={alpha: [8, 13], beta: [13, 30]}",
    "family=all",
]
CASES = {"Electrodes": (["measures=[coherence, shrunk]"], 3), "Brain regions": (REGIONS, 1)}


def processor_time(source: Path, settings: list[str]) -> float:
    """Run the tutorial on one core, with the ggmts in a folder and nothing in its cache."""
    with TemporaryDirectory() as folder:
        script = [sys.executable, ROOT / "examples/movement_sheet.py", DATA.resolve() / "eegmmidb"]
        subprocess.run(script, cwd=folder, check=True, capture_output=True)
        flags = [f"--set={setting}" for setting in (*MOVEMENT, *settings)]
        words = ["--samples", f"{folder}/movement/samples.tsv", "--out", f"{folder}/results"]
        command = ["-P", "-m", "ggmts", "run", *words, "--cores", "1", *flags]
        # Only the benchmarks' peers install numba, and MNE would spend its time compiling.
        plain = {"XDG_CACHE_HOME": folder, "MNE_USE_NUMBA": "false"}
        return seconds(1, *command, PYTHONPATH=str(source), **plain)[1]


def run() -> str:
    if not (DATA / "eegmmidb").is_dir():
        raise FileNotFoundError("set GGMTS_DATA to a folder that holds eegmmidb")
    rows = []
    with TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", EARLIER], cwd=ROOT)
        subprocess.run(["tar", "-xC", folder], input=archive, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder, ROOT / "ggmts"])
        for name, (settings, rounds) in CASES.items():
            sources = Path(folder), ROOT
            pairs = [[processor_time(one, settings) for one in sources] for _ in range(rounds)]
            (before, now), ratios = np.median(pairs, axis=0), [own / old for old, own in pairs]
            spread = f" ({min(ratios):.2f}–{max(ratios):.2f})" * (rounds > 1)
            ratio = f"{np.median(ratios):.2f}{spread}"
            rows.append([name, str(rounds), f"{before:.1f} s", f"{now:.1f} s", ratio])
    return f"""## The tutorial

These are the [tutorial](tutorial.md)'s runs on one core, from its 48 files to the report. The
processor time includes every process that a run starts, and for brain regions the head's forward
solution. The two versions take turns, and the table gives medians and ranges.

{table(["Nodes", "Runs", f"Version 0.3.0 ({EARLIER})", "This one", "Ratio"], rows)}
"""
