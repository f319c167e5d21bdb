"""The group step of the workflow, and the files that it writes for other programs."""

import gzip
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from ggmts.cohort.manifest import FORMAT_VERSION, Manifest
from ggmts.cohort.stored import Cohort, frequency_unit, fresh_folder, read_cohort, series_of
from ggmts.core.arrays import RealArray
from ggmts.graph.data import SIGNED, square
from ggmts.graph.export import write_graphml, write_matrix
from ggmts.group.analysis import analyse
from ggmts.group.courses import Courses
from ggmts.group.covariates import as_read
from ggmts.group.design import Roster, cells_of, cells_to_compare
from ggmts.group.options import GroupColumns, GroupFiles, GroupOptions
from ggmts.group.planned import UNASKED, planned_sets
from ggmts.group.result import COLUMNS, LONG_TABLES, GroupComparison
from ggmts.group.stack import COMPARED, EdgeStack, known_mean
from ggmts.io.output import PathLike, as_text, atomic, write_json, write_tsv
from ggmts.io.text import is_number
from ggmts.measures.coherence import COHERENCE
from ggmts.remarks import for_storage, from_storage


def check_questions(
    group: Mapping[str, Any] | None,
    config: Mapping[str, Any],
    manifest: Manifest,
    channels: Collection[str],
) -> list[str]:
    """Refuse a wrong name in `planned` or `comparisons`, before any graph is estimated.

    `manifest` is the plan's, and `channels` are the names that the recordings or tables have.
    Return the nodes that a planned test may name although the plan may leave them out.
    """
    options, sheet, sets = GroupOptions.among(group or {}), manifest.recordings, config.get("nodes")
    cells = cells_of([row.group for row in sheet], [row.condition for row in sheet])
    cells_to_compare(cells, options.comparisons)
    if sets and not isinstance(sets, Mapping) and not manifest.nodes:
        return []  # The nodes of such a table are known only from its graph.
    given = sets if isinstance(sets, Mapping) else channels
    known = [] if config.get("head") else sorted(map(str, given))
    measures = ["presence", "strength", *[SIGNED] * (config.get("coupling") == "instant")]
    if manifest.kind == "timeseries":
        measures += [m for m in COMPARED if m in (COHERENCE.name, *(config.get("measures") or ()))]
    planned_sets(options.planned, manifest.nodes or known, known, manifest.bands, measures)
    return known


def write_group(manifest_path: PathLike) -> None:
    """Write `group/` and `exports/` beside the manifest."""
    cohort = read_cohort(manifest_path, profiles=True)
    config = cohort.manifest.config
    settings = config.get("group") or {}
    roster = cohort.roster(GroupColumns.among(settings))
    options, family = GroupOptions.among(settings), config.get("family", "band")
    further, known = config.get("measures") or (), cohort.manifest.known_nodes
    result = analyse(cohort.stacks, roster, options, family, further, known)
    for name in COLUMNS:
        write_tsv(cohort.folder / "group" / f"{name}.tsv", getattr(result, name))
    wanted = GroupFiles.among(settings).exports
    with fresh_folder(cohort.folder / "exports") as folder:
        write_exports(folder, cohort, result, wanted)
    for name in LONG_TABLES:
        (cohort.folder / "group" / name).unlink(missing_ok=True)
    if "long_tables" in wanted:
        write_long_tables(cohort.folder / "group", cohort)
    (cohort.folder / "group" / "courses.tsv").unlink(missing_ok=True)
    info = _with_courses(cohort, roster, options, result) if config.get("sliding") else result.info
    write_json(cohort.folder / "group" / "summary.json", {"format_version": FORMAT_VERSION, **info})


def _with_courses(
    cohort: Cohort, roster: Roster, options: GroupOptions, result: GroupComparison
) -> dict[str, Any]:
    """Write the time courses, and return the summary with their tests."""
    manifest, stacks = cohort.manifest, cohort.stacks
    measures = ["presence", "strength", SIGNED, *COMPARED]
    sets = planned_sets(options.planned, manifest.nodes, manifest.known_nodes, stacks, measures)
    courses = Courses(stacks, sets, roster, options, manifest.config)
    write_tsv(cohort.folder / "group" / "courses.tsv", courses.table(partial(series_of, cohort)))
    is_asked = any(test.planned for test in courses.tests)
    said = [r for r in from_storage(result.info) if not (is_asked and r.code == UNASKED.code)]
    tests = [asdict(test) for test in courses.tests]
    return result.info | {"courses": tests} | for_storage([*said, *courses.remarks])


_LONGEST_LABEL = 40
_KEYS = ["band", "group", "node1", "node2"]
_LEADER_COLUMNS = [
    "leader",
    "percent_leader1",
    "percent_leader2",
    "percent_induced",
    "median_delay",
]


def file_labels(names: Iterable[str]) -> dict[str, str]:
    """Return a label of ASCII letters and digits for each name, distinct even ignoring case."""
    labels: dict[str, str] = {}
    taken = set()
    for name in dict.fromkeys(names):
        stem = re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", name))[:_LONGEST_LABEL]
        label, copy = stem or "x", 1
        while label.lower() in taken:
            copy += 1
            label = f"{stem}x{copy}"
        taken.add(label.lower())
        labels[name] = label
    return labels


def write_exports(
    folder: Path, cohort: Cohort, result: GroupComparison, wanted: Sequence[str]
) -> None:
    """Write each group's and each recording's matrices, and each group's GraphML."""
    nodes, unit = cohort.manifest.nodes, frequency_unit(cohort.manifest)
    bands = file_labels(cohort.stacks)
    groups = file_labels(cohort.cells)
    ids = file_labels(row.id for row in cohort.recordings)

    def write(stem: Path, band: str, matrices: dict[str, RealArray], **about: str) -> None:
        limits = cohort.manifest.bands[band]
        fields: dict[str, Any] = {**about, "Band": band}
        if limits.high:
            fields |= {"FrequencyRange": [limits.low, limits.high], "FrequencyUnits": unit}
        for measure, matrix in matrices.items():
            name = f"{stem.name}_band-{bands[band]}_meas-{measure.replace('_', '')}_relmat"
            write_matrix(stem.with_name(f"{name}.dense.tsv"), matrix, nodes, measure, fields)

    tables = result.connectivity.groupby(["band", "group"], sort=False)
    for (band, group), table in tables if "groups" in wanted else ():
        if cohort.stacks[band].arrows:
            leaders = result.directions.filter([*_KEYS, *_LEADER_COLUMNS])
            table = table.merge(leaders, "left", _KEYS)
        stem = folder / f"group-{groups[group]}"
        write(stem, band, _of_group(table, len(nodes)), Group=group)
        edges = table[table["n_present"] > 0].drop(columns=["band", "group"])
        path = folder / f"{stem.name}_band-{bands[band]}.graphml"
        write_graphml(path, nodes, edges, {"band": band, "group": group})
    for band, stack in cohort.stacks.items() if "recordings" in wanted else ():
        for row, recording in enumerate(cohort.recordings):
            if band in recording.graphs:
                stem = folder / "recordings" / f"id-{ids[recording.id]}"
                about = {"Recording": recording.id, "Group": recording.group}
                write(stem, band, _of_recording(stack, row), **about)


def _of_group(table: pd.DataFrame, n_nodes: int) -> dict[str, RealArray]:
    names = ["percent", *(name for name in table if name.startswith("mean_"))]
    matrices = {name: square(table[name].to_numpy(), n_nodes) for name in names}
    if "leader" in table:
        first, second = (
            table[f"percent_leader{end}"].astype(float).fillna(0 * table["percent"]).to_numpy()
            for end in (1, 2)
        )
        matrices["percent_leader"] = square(first, n_nodes, below=second)
    return matrices


def _of_recording(stack: EdgeStack, row: int) -> dict[str, RealArray]:
    columns = {"present": stack.present, "strength": stack.strength}
    columns |= {SIGNED: stack.measures[SIGNED]} if SIGNED in stack.measures else {}
    matrices = {name: square(values[row], len(stack.nodes)) for name, values in columns.items()}
    if stack.arrows:
        leads = stack.arrows.leads[row]
        matrices["leader"] = square(
            leads.clip(0), len(stack.nodes), below=np.abs(leads.clip(None, 0))
        )
    return matrices


_Rows = tuple[dict[str, Sequence[str]], list[str], Callable[[EdgeStack, int], list[RealArray]]]
"""A long table's columns of names, its other columns, and their values for one row of a stack."""


def write_long_tables(folder: Path, cohort: Cohort) -> None:
    """Write the tables of edges and of nodes, for a lab's own statistics."""
    for name, rows in zip(LONG_TABLES, (_edge_rows, _node_rows), strict=True):
        _write_long(folder / name, cohort, *rows(cohort))


def _edge_rows(cohort: Cohort) -> _Rows:
    stacks = list(cohort.stacks.values())
    further = [name for name in stacks[0].measures if all(name in s.measures for s in stacks)]
    is_directed = all(stack.arrows for stack in stacks)

    def values(stack: EdgeStack, row: int) -> list[RealArray]:
        arrays = [stack.present, stack.strength, *map(stack.measure, further)]
        arrays += [stack.arrows.leads, stack.arrows.delay] if stack.arrows and is_directed else []
        return [each[row] for each in arrays]

    names = {name: column.tolist() for name, column in stacks[0].pairs().items()}
    return names, ["present", "strength", *further, *["leads", "delay"] * is_directed], values


def _node_rows(cohort: Cohort) -> _Rows:
    nodes = cohort.manifest.nodes

    def values(stack: EdgeStack, row: int) -> list[RealArray]:
        present, strength = (
            square(own[row], len(nodes)) for own in (stack.present, stack.strength)
        )
        unknown = np.where(np.isnan(present).all(axis=0), np.nan, 0)
        sums = [np.nansum(each, axis=0) + unknown for each in (present, strength)]
        power = np.full(len(nodes), np.nan) if stack.power is None else stack.power[row]
        return [*sums, known_mean(strength), power]

    return {"node": nodes}, ["degree", "strength", "mean_strength", "power"], values


def _write_long(
    path: Path,
    cohort: Cohort,
    names: dict[str, Sequence[str]],
    columns: list[str],
    values: Callable[[EdgeStack, int], list[RealArray]],
) -> None:
    """Write a row for each recording, band and name, one graph at a time.

    Unknown values are NA and presence is 1 or 0, which R and pandas both read as they are meant.
    """
    rows, own = cohort.recordings, ["band", *names, *columns]
    sheet: dict[str, Sequence[str | None]] = {
        key: [getattr(row, key) for row in rows] for key in ("id", "subject", "group", "condition")
    }
    sheet["subject"] = [row.subject or row.id for row in rows]
    for name in dict.fromkeys(name for row in rows for name in row.covariates):
        title = name
        while title in (*own, *sheet):
            title = f"sheet_{title}"
        sheet[title] = as_read([row.covariates.get(name) for row in rows])
    cells = {name: _cell(name) for name in cohort.manifest.nodes}
    ends = [[cells[name] for name in column] for column in names.values()]
    # The lowest level of compression is several times as fast, and the file a fifth larger.
    with atomic(path) as draft, draft.open("wb") as raw, gzip.GzipFile("", "wb", 1, raw, 0) as file:
        file.write(b"\t".join(map(_cell, [*sheet, *own])) + b"\n")
        for index, (row, labels) in enumerate(
            zip(rows, zip(*sheet.values(), strict=True), strict=True)
        ):
            for band in filter(row.graphs.__contains__, cohort.stacks) if ends[0] else ():
                start = b"\t".join(map(_cell, [*labels, band])) + b"\t"
                numbers = map(_digits, values(cohort.stacks[band], index))
                lines = map(b"\t".join, zip(*ends, *numbers, strict=True))
                file.write(start + (b"\n" + start).join(lines) + b"\n")


def _digits(values: RealArray) -> list[bytes]:
    """Return numbers to eight significant digits, which halves the file and the time."""
    with np.errstate(all="ignore"):
        scale = 10 ** (7 - np.floor(np.log10(np.abs(values))))
        # Only powers of ten up to this are exact, and so leave no trail of digits.
        rounded = np.where(scale <= 1e22, np.rint(values * scale) / scale, values)
    text = msgspec.json.encode(rounded.tolist())[1:-1] + b","
    return text.replace(b"null", b"NA").replace(b".0,", b",").split(b",")[:-1]


def _cell(text: str | None) -> bytes:
    """Return a cell that no spreadsheet runs as a formula, in quotes if it needs them."""
    if text is None:
        return b"NA"
    text = text if is_number(text) else str(as_text(text))
    if re.search('[\t\r\n"]', text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="backslashreplace")
