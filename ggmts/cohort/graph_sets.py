"""From the rows of the sample sheet to the graph sets that they stand for.

With `conditions`, one row gives several sets. With `pool_runs`, several rows give one.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ggmts.cohort.excerpts import Excerpt, GraphSet
from ggmts.cohort.manifest import Labels
from ggmts.cohort.records import Job, Options
from ggmts.errors import listing
from ggmts.io.sheet import Sheet, SheetRow

SPAN = ("events", "tmin", "tmax")
"""The reading options that a row of the sheet may set for itself."""


def graph_sets(sheet: Sheet, config: Options) -> list[GraphSet]:
    """Return the graph sets, and add to the sheet's notes and problems."""
    conditions = config.get("conditions")
    if conditions and (config["events"] is not None or any(r.get("events") for r in sheet.rows)):
        sheet.problems.append(
            "config: conditions chooses the events, and so does the key or the sheet's column "
            "events. Keep one of them."
        )
    if "events" not in config and any(r.get(k) is not None for r in sheet.rows for k in SPAN):
        sheet.notes.append("The columns events, tmin and tmax mean nothing for tables.")
    if conditions and not sheet.has_groups:
        sheet.notes = [note for note in sheet.notes if "no 'group' column" not in note]
        sheet.notes.append(f"The conditions {listing(conditions)} are compared as groups.")
    pools = _pools(sheet) if config.get("pool_runs") else [(r["id"], [r]) for r in sheet.rows]
    sets = [one for name, rows in pools for one in _sets(name, rows, sheet.has_groups, config)]
    counts = Counter(one.labels.id.casefold() for one in sets)
    if clashes := {one.labels.id: 0 for one in sets if counts[one.labels.id.casefold()] > 1}:
        sheet.problems.append(
            f"{config['samples']}: several graphs would be named {listing(clashes)}. Rename a "
            "recording, subject, group or condition."
        )
    return sets


def bundles(jobs: Iterable[Job]) -> list[list[Job]]:
    """Group the jobs that share a file, even through other jobs, so that it is read once."""
    owner: dict[object, list[Job]] = {}
    for job in jobs:
        others = {id(b): b for e in job.excerpts if (b := owner.get((e.path, e.subset)))}
        bundle = [*(other for earlier in others.values() for other in earlier), job]
        owner |= {(e.path, e.subset): bundle for one in bundle for e in one.excerpts}
    return list({id(bundle): bundle for bundle in owner.values()}.values())


def _sets(name: str, rows: list[SheetRow], has_groups: bool, config: Options) -> Iterator[GraphSet]:
    first = rows[0]
    covariates = {
        column: value if all(row["covariates"][column] == value for row in rows) else ""
        for column, value in first["covariates"].items()
    }
    if not config.get("conditions"):
        labels = Labels(name, first["group"], first["subject"], None, covariates)
        yield GraphSet(labels, [_excerpt(row, config) for row in rows])
        return
    for condition, events in config["conditions"].items():
        group = first["group"] if has_groups else condition
        # The conditions of one recording are one person's, whether or not the sheet says whose.
        labels = Labels(
            f"{name}_{condition}", group, first["subject"] or name, condition, covariates
        )
        yield GraphSet(labels, [_excerpt(row, config | {"events": events}) for row in rows])


def _excerpt(row: Mapping[str, Any], config: Options) -> Excerpt:
    events, tmin, tmax = (config.get(k) if row.get(k) is None else row[k] for k in SPAN)
    if events is not None:
        events = tuple(map(str, events if isinstance(events, list) else [events]))
    return Excerpt(
        row["path"],
        row["sfreq"],
        row["n"],
        row.get("subset"),
        events,
        tmin,
        tmax,
        annotations=row["annotations"],
        head=row["head"],
    )


def _pools(sheet: Sheet) -> list[tuple[str, list[SheetRow]]]:
    """Return the name and the rows of each subject in each group."""
    pools = defaultdict(list)
    for row in sheet.rows:
        pools[row["subject"], row["group"], None if row["subject"] else row["id"]].append(row)
    if alone := [name for _, _, name in pools if name]:
        if len(alone) == len(sheet.rows):
            sheet.problems.append(
                "config: pool_runs needs to know whose recordings they are. Add a column subject "
                "to the sheet."
            )
        sheet.notes.append(f"Did not pool {listing(alone)}: the sheet names no subject.")
    varying = {
        column: 0
        for first, *others in pools.values()
        for column, value in first["covariates"].items()
        if any(row["covariates"][column] != value for row in others)
    }
    if varying:
        sheet.notes.append(
            f"Where {listing(varying)} differs between pooled runs, it counts as missing."
        )
    groups_of = Counter(subject for subject, _, _ in pools if subject)
    by_group = max(groups_of.values(), default=0) > 1
    return [
        (name or (f"{subject}_{group}" if by_group else str(subject)), rows)
        for (subject, group, name), rows in pools.items()
    ]
