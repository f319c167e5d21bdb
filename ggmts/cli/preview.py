"""`--dry-run`: what each recording holds, and what the plan would choose."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ggmts.cohort.graph_sets import GraphSet
from ggmts.cohort.manifest import list_reasons, read_record
from ggmts.cohort.records import Plan, RecordingSummary, TableSummary
from ggmts.cohort.runner.config import is_static
from ggmts.cohort.runner.folders import WORK
from ggmts.cohort.runner.jobs import RESULT
from ggmts.cohort.runner.project import Project, empty_batch
from ggmts.errors import InputError, listing
from ggmts.io.read import event_counts
from ggmts.report.caveats import remarks_of, sum_up
from ggmts.report.terminal import wrapped

_MOST_LABELS = 12


def holdings(project: Project) -> str:
    """Return a table with a row for each graph set that has been read."""
    store = Path(project.config["out"]) / WORK / "ingest"
    paths = [(one, store / one.key / RESULT) for one in project.sets]
    read = [(one, path) for one, path in paths if path.exists()]
    rows = list((_of_tables if is_static(project.config) else _of_recordings)(project, read))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def choices(project: Project) -> str:
    """Return the plan's decisions, its warnings and its exclusions."""
    manifest = read_record(Path(project.config["out"]) / WORK / project.plan_name, Plan).manifest
    recordings = manifest.recordings
    notes = manifest.notes + sum_up(recordings, are_warnings=False, stated=remarks_of(manifest))
    said = [f"note: {text}" for text in notes]
    said += [f"warning: {t}" for t in manifest.warnings + sum_up(recordings, are_warnings=True)]
    n_kept = sum(not entry.reason for entry in recordings)
    lines = [f"A run would analyse {n_kept} of {len(recordings)} recordings, and then report:"]
    lines += [line for text in said for line in wrapped(text)]
    if n_kept < len(recordings):
        lines.append(list_reasons("Excluded:", recordings))
    return "\n".join([*lines, "", "No graph was estimated. A run will reuse what was read."])


def _of_tables(project: Project, read: list[tuple[GraphSet, Path]]) -> Iterator[list[str]]:
    yield ["id", "group", "variables", "rows"]
    for one, path in read:
        found = read_record(path, TableSummary)
        figures = ["-"] * 2 if found.reason else [str(len(found.names)), str(found.n_rows)]
        yield [one.labels.id, one.labels.group, *figures]


def _of_recordings(project: Project, read: list[tuple[GraphSet, Path]]) -> Iterator[list[str]]:
    reading = empty_batch(project.config).reading

    @cache
    def events(path: str, sfreq: float | None, annotations: str | None) -> Counter[str]:
        own: dict[str, Any] = {"sfreq": sfreq} | (
            {"annotations": annotations} if annotations else {}
        )
        with suppress(InputError):  # the reason for its exclusion says why
            return Counter(event_counts(path, **reading | own))
        return Counter()

    yield ["id", "group", "channels", "rate (Hz)", "clean (s)", "events in its files"]
    for one, path in read:
        found = read_record(path, RecordingSummary)
        figures = ["-"] * 3
        if facts := found.facts:
            length = f"{facts.seconds:.1f}" if facts.sfreq else f"{facts.seconds:.0f} samples"
            figures = [str(len(found.names)), f"{facts.sfreq:g}" if facts.sfreq else "none", length]
        files = dict.fromkeys((e.path, e.sfreq, e.annotations) for e in one.excerpts)
        counts = sum((events(*file) for file in files), Counter[str]())
        labels = listing((f"{label} ({n})" for label, n in sorted(counts.items())), _MOST_LABELS)
        yield [one.labels.id, one.labels.group, *figures, labels or "none"]
