"""The end of step 3: put the graphs under their ids, and account for every recording."""

import os
import shutil
from pathlib import Path
from typing import Any

import pandas as pd

from ggmts.cohort.config import Config, is_static, settings_of
from ggmts.cohort.folders import WORK, file_stem
from ggmts.cohort.jobs import RESULT, list_reasons, stop_if_strict
from ggmts.errors import InputError
from ggmts.graph.model import versions
from ggmts.group.cohort import FORMAT_VERSION
from ggmts.io.output import PathLike, atomic, read_json, write_json, write_tsv

PUBLISHED = "published.json"


def collect(config: Config, plan_path: PathLike, manifest_path: PathLike) -> None:
    """Write `graphs/`, `recordings.tsv` and the manifest that the group step and report read."""
    plan, out = read_json(plan_path), Path(manifest_path).parent
    store = out / WORK / "estimate"
    files: dict[str, Path] = {}
    recordings, nodes = [], dict.fromkeys(plan["nodes"] or [])
    for planned in plan["recordings"]:
        entry = {key: value for key, value in planned.items() if key not in ("key", "estimate")}
        entry["graphs"] = {}
        if planned["estimate"]:
            folder = store / planned["estimate"]
            result = read_json(folder / RESULT)
            entry["quality"] |= result.pop("quality", {})
            nodes |= dict.fromkeys(result.pop("nodes", []))
            entry |= result
            if not entry["reason"]:
                stem = f"graphs/{file_stem(entry['id'])}"
                entry["graphs"] = {band: f"{stem}.{band}.h5" for band in plan["bands"]}
                files |= {f"{stem}.{f.name}": f for f in folder.iterdir() if f.name != RESULT}
        recordings.append({**entry, "status": "excluded" if entry["reason"] else "ok"})
    reasons = {entry["id"]: entry["reason"] for entry in recordings if entry["reason"]}
    if len(reasons) == len(recordings):
        raise InputError(list_reasons("no recording can be analysed:", reasons))
    stop_if_strict(config["strict"], reasons)

    _publish(out, files)
    write_tsv(out / "recordings.tsv", _table(recordings))
    kind = "static" if is_static(config) else "timeseries"
    manifest = {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "config": {**config, kind: settings_of(config)},
        **{key: plan[key] for key in ("bands", "positions", "duration", "notes", "warnings")},
        "nodes": list(nodes),
        "versions": versions(),
        "recordings": recordings,
    }
    write_json(manifest_path, manifest)
    _prune(out / WORK, plan)


def missing_files(out: Path) -> list[str]:
    """Return the published graphs that have since been deleted."""
    listed = out / WORK / PUBLISHED
    return (
        [name for name in read_json(listed) if not (out / name).exists()] if listed.exists() else []
    )


def _publish(out: Path, files: dict[str, Path]) -> None:
    """Link each file into place, so that unchanged graphs keep their times and take no space."""
    listed = out / WORK / PUBLISHED
    before = read_json(listed) if listed.exists() else []
    write_json(listed, sorted({*before, *files}))
    for name in set(before).difference(files):
        (out / name).unlink(missing_ok=True)
    for name, source in files.items():
        if not ((out / name).exists() and (out / name).samefile(source)):
            with atomic(out / name) as temporary:
                try:
                    os.link(source, temporary)
                except OSError:
                    shutil.copy2(source, temporary)
    write_json(listed, sorted(files))


def _table(recordings: list[dict[str, Any]]) -> pd.DataFrame:
    rows = [
        {
            **{key: entry[key] for key in ("id", "group", "status", "reason", "subject")},
            **entry["quality"],
            **{key: " ".join(entry[key]) for key in ("notes", "warnings")},
        }
        for entry in recordings
    ]
    table = pd.DataFrame(rows, dtype=object)
    return table[[*table.columns.drop(["notes", "warnings"]), "notes", "warnings"]]


def _prune(work: Path, plan: dict[str, Any]) -> None:
    """Delete intermediate results that no recording uses any more, and their batches' markers."""
    for step, key in (("ingest", "key"), ("estimate", "estimate")):
        wanted = {entry[key] for entry in plan["recordings"]}
        for marker in (work / "batches").glob(f"{step}-*.json"):
            if not wanted.issuperset(read_json(marker)):
                marker.unlink()
        for folder in (work / step).iterdir():
            if folder.name not in wanted:
                shutil.rmtree(folder)
