"""Clearing away damaged results, as a power cut or a broken copy leaves them.

Snakemake trusts any file that exists, and makes again those that do not.
"""

import shutil
from pathlib import Path

from ggmts.cohort.manifest import read_manifest
from ggmts.cohort.runner.folders import WORK
from ggmts.cohort.runner.jobs import RESULT
from ggmts.io.output import read_json

_RESULTS = ("cohort.json", "recordings.tsv", "report.html", "group/*.*", "graphs/*.*.*")


def discard_damaged(out: Path) -> list[Path]:
    """Delete each damaged file, with the files that vouch for it, and return the damaged ones."""
    work = out / WORK
    steps = [path for path in work.glob("*/*/*") if (path.parent / RESULT).exists()]
    steps = list(filter(_is_damaged, steps))
    for path in steps:
        shutil.rmtree(path.parent, ignore_errors=True)
        for marker in [*path.parents[1].glob("batch-*.json"), *work.glob("plan-*.json")]:
            marker.unlink()
    patterns = (*_RESULTS, f"{WORK}/plan-*.json", f"{WORK}/*/batch-*.json")
    others = [path for pattern in patterns for path in out.glob(pattern) if _is_damaged(path)]
    for path in others:
        path.unlink()
    if steps or _lacks_graphs(out):
        for stamp in work.glob("collected-*"):
            stamp.unlink()
    return steps + others


def _is_damaged(path: Path) -> bool:
    try:
        if path.suffix == ".json":
            read_json(path)
    except ValueError:
        return True
    return path.is_file() and not path.stat().st_size


def _lacks_graphs(out: Path) -> bool:
    """Tell whether graphs that the manifest lists have since been deleted."""
    recordings = read_manifest(path).recordings if (path := out / "cohort.json").exists() else []
    paths = [out / name for entry in recordings for name in entry.graphs.values()]
    return not all(path.exists() and path.with_suffix(".tsv").exists() for path in paths)
