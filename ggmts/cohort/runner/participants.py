"""Runs on a few participants each, which share an output folder and may run at the same time.

Each is a whole run in a folder of its own, so they need no lock between them. They hand their
results to the shared folder by links and renames only.
"""

import re
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from ggmts.cohort.manifest import Entry, read_manifest, write_record
from ggmts.cohort.runner.folders import COLLECTED, WORK, file_stem, link
from ggmts.cohort.runner.jobs import RESULT, is_complete
from ggmts.io.output import write_text
from ggmts.remarks import warning

FOLDER = "participants"
_SHARED = f"{WORK}/shared"
_SEPARATE = warning(
    "separate_runs",
    "These graphs come from separate runs, each with its own channels, duration and smoothing. "
    "Run the level group before comparing them.",
)


def own_folder(out: Path, labels: Mapping[str, Sequence[str] | None]) -> Path:
    """Return the folder of a run on some labels of each BIDS entity, such as sub-01_task-rest."""
    parts = [
        f"{entity}-{'+'.join(sorted({label.removeprefix(f'{entity}-') for label in chosen}))}"
        for entity, chosen in labels.items()
        if chosen
    ]
    return out / FOLDER / file_stem("_".join(parts) or "all").replace("%2B", "+")


def share(own: Path) -> bool:
    """List a finished run in the shared folder, and link its graphs there.

    Graphs that were planned for the whole cohort stay, as its tables were computed from them.
    Returns whether the shared folder now has all of this run's graphs.
    """
    out = own.parents[1]
    ids = {entry.id for entry in read_manifest(own / "cohort.json").recordings}
    whole = (out / "group").exists() or (out / COLLECTED).exists()
    kept = set()
    if whole and (out / "cohort.json").exists():
        kept = ids & {entry.id for entry in read_manifest(out / "cohort.json").recordings}
    stems = {file_stem(name) for name in ids - kept}
    names = {path.name for folder in (own, out) for path in (folder / "graphs").glob("*")}
    for name in names:
        if re.sub(r"\.[\w-]+(\.spectra\.h5|\.h5|\.tsv)$", "", name) in stems:
            if (own / "graphs" / name).exists():
                link(own / "graphs" / name, out / "graphs" / name)
            else:
                (out / "graphs" / name).unlink(missing_ok=True)
    write_text(own / _SHARED, "")
    listed: list[tuple[int, Path]] = []
    # Another run may finish meanwhile and be written over, so look again after writing.
    while not whole and (finished := _finished(out)) != listed:
        listed = finished
        _list_together(out, [folder for _, folder in finished])
    return not kept


def adopt(out: Path) -> None:
    """Link the participants' intermediate results into the shared folder.

    These are named after all that they depend on, so the cohort uses only those that it would
    have computed itself.
    """
    for result in (out / FOLDER).glob(f"*/{WORK}/*/*/{RESULT}"):
        source, target = result.parent, out / WORK / result.parents[1].name / result.parent.name
        with suppress(FileNotFoundError):  # that participant is being run again
            if is_complete(source) and not is_complete(target):
                shutil.rmtree(target, ignore_errors=True)
                for path in [*(path for path in source.iterdir() if path != result), result]:
                    link(path, target / path.name)


def _finished(out: Path) -> list[tuple[int, Path]]:
    marks = (out / FOLDER).glob(f"*/{_SHARED}")
    return sorted((mark.stat().st_mtime_ns, mark.parents[1]) for mark in marks)


def _list_together(out: Path, folders: Sequence[Path]) -> None:
    """Write cohort.json and recordings.tsv for the runs. The last to list a recording counts."""
    manifests, tables = [], []
    for folder in folders:
        with suppress(FileNotFoundError):  # that participant is being run again
            table = pd.read_csv(folder / "recordings.tsv", sep="\t", dtype=str, na_filter=False)
            manifests.append(read_manifest(folder / "cohort.json"))
            tables.append(table)
    entries: dict[str, Entry] = {e.id: e for each in manifests for e in each.recordings}
    manifest = manifests[-1]
    if len(manifests) > 1:
        manifest.nodes = list(dict.fromkeys(node for each in manifests for node in each.nodes))
        manifest.duration, manifest.remarks = None, [_SEPARATE()]
        manifest.notes, manifest.warnings = [], [str(_SEPARATE())]
    manifest.recordings = [entries[name] for name in sorted(entries)]
    write_record(out / "cohort.json", manifest)
    table = pd.concat(tables).drop_duplicates("id", keep="last").sort_values("id")
    write_text(out / "recordings.tsv", table.to_csv(sep="\t", index=False, lineterminator="\n"))
