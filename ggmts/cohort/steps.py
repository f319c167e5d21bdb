"""The workflow's steps, from a cohort's files to its graphs: ingest, plan, estimate and collect.

Recordings and tables go through the same steps, each behind the interface `Kind`.
"""

import shutil
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol

import pandas as pd
from msgspec.structs import asdict, replace

from ggmts.cohort.compare import check_questions
from ggmts.cohort.draft import Draft, Member, check_selection
from ggmts.cohort.manifest import Entry, Manifest, list_reasons, read_record, write_record
from ggmts.cohort.records import (
    Batch,
    Estimated,
    Job,
    Options,
    Plan,
    PlanRequest,
    RecordingTask,
    Summary,
    TableTask,
)
from ggmts.cohort.runner.config import Config, settings_of
from ggmts.cohort.runner.folders import WORK, file_stem, link
from ggmts.cohort.runner.jobs import RESULT, run_batch, stop_if_strict
from ggmts.cohort.runner.project import digest, empty_batch, make_batches
from ggmts.errors import InputError
from ggmts.graph.model import Graph, versions
from ggmts.group.result import COLUMNS, LONG_TABLES
from ggmts.io.output import PathLike, read_json, write_text, write_tsv
from ggmts.remarks import distinct, from_storage, pooled, sentences
from ggmts.spelling import as_config, spelt


class Kind(Protocol):
    """A kind of data. Its steps may keep further files in the `folder` of a job."""

    summary: type[Summary]

    def describe(self, job: Job, folder: Path) -> Summary:
        """Return what the plan needs to know about one graph set."""

    def settle(self, draft: Draft[Any]) -> RecordingTask | TableTask:
        """Decide what makes the graph sets comparable, and record it in the draft."""

    def estimate(self, job: Job, task: Any, folder: Path, n_jobs: int) -> dict[str, Graph]:
        """Return the graph of each band."""


def kind_of(batch: Batch) -> Kind:
    """Return the steps for a batch's kind of data, importing only what that kind needs."""
    name = {"timeseries": "recordings", "static": "tables"}[batch.kind]
    kind: Kind = import_module(f"ggmts.cohort.{name}").Steps(batch)
    return kind


def ingest(batch: Batch, work: PathLike, marker: PathLike) -> None:
    """Summarise every graph set of a batch. The samples stay in their files."""
    run_batch(batch, Path(work) / "ingest", marker, kind_of(batch).describe)


@spelt(as_config)
def plan(
    request: PlanRequest, work: PathLike, target: PathLike, group: Options | None = None
) -> None:
    """Settle what makes the graph sets comparable, and write each one's job.

    The config's `group` is checked, and says whether each graph gets its edge table.
    """
    config, batch = request.config, empty_batch(request.config)
    kind, members = kind_of(batch), []
    for one in request.sets:
        folder = Path(work) / "ingest" / one.key
        found = read_record(folder / RESULT, kind.summary)
        entry = Entry(**asdict(one.labels), reason=found.reason, fault=found.fault)
        entry.tell(found.remarks)
        members.append(Member(entry, found, folder, Job("", one.excerpts, skipped=found.skipped)))
    entries = [member.entry for member in members]
    manifest = Manifest(kind=batch.kind, config={}, bands={}, nodes=[], recordings=entries)
    draft = Draft(members, config, settings_of(config), manifest, list(request.remarks))
    draft.remarks += check_selection(draft)
    batch.task = kind.settle(draft)
    names = {name for member in members for name in member.found.names}
    manifest.known_nodes = check_questions(group, config, manifest, names)
    skipped = [
        replace(member.entry, reason=next(iter(member.found.skipped.values())))
        for member in draft.active
        if member.found.skipped
    ]
    stop_if_strict(config["strict"], [*skipped, *entries])

    manifest.remarks = said = distinct(draft.remarks)
    manifest.notes, manifest.warnings = (sentences(said, warnings=kind) for kind in (False, True))
    batch.edge_tables = not group or "recordings" in group["exports"]
    common = digest(batch)
    jobs = {
        m.entry.id: replace(m.job, key=digest([common, m.folder.name, replace(m.job, excerpts=[])]))
        for m in draft.active
    }
    ingested = {one.labels.id: one.key for one in request.sets}
    batches = make_batches(list(jobs.values()), batch, config["batch_size"])
    write_record(target, Plan(manifest, ingested, {n: j.key for n, j in jobs.items()}, batches))


def estimate(batch: Batch, work: PathLike, marker: PathLike, n_jobs: int) -> None:
    """Estimate and store the graphs of every graph set in a batch."""
    kind = kind_of(batch)

    def step(job: Job, folder: Path) -> Estimated:
        result, said = Estimated(), {}
        for band, graph in kind.estimate(job, batch.task, folder, n_jobs).items():
            graph.save(folder / f"{band}.h5")
            if batch.edge_tables:
                write_tsv(folder / f"{band}.tsv", graph.edges)
            result.nodes = graph.nodes
            said[band] = from_storage(graph.info)
            if "rank" in graph.info:
                result.quality["used_channels"] = graph.info["n_channels"]
                result.quality["used_rank"] = graph.info["rank"]
            for check, value in graph.info.get("diagnostics", {}).items():
                result.quality[f"{check}_{band}"] = None if value is None else round(value, 4)
        result.remarks = pooled(said, "band")
        return result

    run_batch(batch, Path(work) / "estimate", marker, step)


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
    for name in (
        "summary.json",
        "courses.tsv",
        *LONG_TABLES,
        *(f"{table}.tsv" for table in COLUMNS),
    ):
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
