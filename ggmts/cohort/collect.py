"""The end of step 3: put the graphs under their ids, and account for every recording."""

import shutil
from pathlib import Path

import pandas as pd

from ggmts.cohort.manifest import Entry, list_reasons, read_record, write_record
from ggmts.cohort.records import Estimated, Plan
from ggmts.cohort.runner.config import Config, settings_of
from ggmts.cohort.runner.folders import WORK, file_stem, link
from ggmts.cohort.runner.jobs import RESULT, stop_if_strict
from ggmts.errors import InputError
from ggmts.graph.model import versions
from ggmts.group.result import COLUMNS, LONG_TABLES
from ggmts.io.output import PathLike, read_json, write_text, write_tsv


def collect(
    config: Config, plan_path: PathLike, manifest_path: PathLike, stamp: PathLike
) -> list[Path]:
    """Write `graphs/`, `recordings.tsv` and the manifest that the group step and report read.

    `stamp` gets the name of the plan. Returns the files in `graphs/`.
    """
    plan, out = read_record(plan_path, Plan), Path(manifest_path).parent
    manifest, files = plan.manifest, dict[str, Path]()
    for entry in manifest.recordings:
        if key := plan.estimate_keys.get(entry.id):
            folder = out / WORK / "estimate" / key
            result = read_record(folder / RESULT, Estimated)
            entry.reason, entry.fault = result.reason, result.fault
        if entry.reason:
            entry.status = "excluded"
            continue
        entry.tell(result.remarks)
        entry.quality |= result.quality
        manifest.nodes = list(dict.fromkeys(manifest.nodes + result.nodes))
        stem = f"graphs/{file_stem(entry.id)}"
        entry.graphs = {band: f"{stem}.{band}.h5" for band in manifest.bands}
        files |= {f"{stem}.{f.name}": f for f in folder.iterdir() if f.name != RESULT}
    if all(entry.reason for entry in manifest.recordings):
        raise InputError(list_reasons("no recording can be analysed:", manifest.recordings))
    stop_if_strict(config["strict"], manifest.recordings)

    _remove_group_results(out)
    _publish(out, files)
    write_tsv(out / "recordings.tsv", _table(manifest.recordings))
    manifest.config, manifest.versions = {**config, manifest.kind: settings_of(config)}, versions()
    write_record(manifest_path, manifest)
    _prune(Path(plan_path), plan)
    write_text(stamp, Path(plan_path).name)
    return [out / name for name in files]


def _remove_group_results(out: Path) -> None:
    """A run that ends here must not leave the results of other graphs beside the new ones."""
    (out / "report.html").unlink(missing_ok=True)
    for name in ("summary.json", *LONG_TABLES, *(f"{table}.tsv" for table in COLUMNS)):
        (out / "group" / name).unlink(missing_ok=True)
    for name in ("exports", "figures"):
        shutil.rmtree(out / name, ignore_errors=True)


def _publish(out: Path, files: dict[str, Path]) -> None:
    """Link each file into place, so that unchanged graphs keep their times and take no space."""
    for path in (out / "graphs").glob("*.*.*"):
        if path.suffix in (".h5", ".tsv") and f"graphs/{path.name}" not in files:
            path.unlink()
    for name, source in files.items():
        link(source, out / name)


def _table(recordings: list[Entry]) -> pd.DataFrame:
    labels = ["id", "group", "status", "reason", "subject"]
    labels += ["condition"] if any(entry.condition for entry in recordings) else []
    rows = [
        {
            **{key: getattr(entry, key) for key in labels},
            **entry.quality,
            **{key: " ".join(getattr(entry, key)) for key in ("notes", "warnings")},
        }
        for entry in recordings
    ]
    table = pd.DataFrame(rows, dtype=object)
    return table[[*table.columns.drop(["notes", "warnings"]), "notes", "warnings"]]


def _prune(plan_path: Path, plan: Plan) -> None:
    """Delete other plans, the results that no recording uses, and their batches' markers."""
    work = plan_path.parent
    for other in set(work.glob("plan-*.json")) - {plan_path}:
        other.unlink()
    for step, keys in (("ingest", plan.ingest_keys), ("estimate", plan.estimate_keys)):
        wanted = set(keys.values())
        for marker in (work / step).glob("batch-*.json"):
            if not wanted.issuperset(read_json(marker)):
                marker.unlink()
        for folder in (work / step).glob("*/"):
            if folder.name not in wanted:
                shutil.rmtree(folder)
