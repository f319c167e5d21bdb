"""The tutorial's cohort, against an earlier commit."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.workflow import DATA, MOVEMENT, seconds
from validation.runner import table

ROOT = Path(__file__).parents[1]
EARLIER = "1d9d40c"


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
        before, now = processor_time(Path(folder)), processor_time(ROOT)
    rows = [[f"Commit {EARLIER}", f"{before:.1f} s"], ["This one", f"{now:.1f} s"]]
    return f"""## The tutorial

This is the [tutorial](tutorial.md)'s run on one core, from its 48 files to the report. The time
includes every process that the run starts.

{table(["Version", "Processor time"], rows)}

This version takes {now / before:.2f} times as long.
"""
