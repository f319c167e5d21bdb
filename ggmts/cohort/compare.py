"""The group step of the workflow, and the files that it writes for other programs."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ggmts.cohort.manifest import FORMAT_VERSION
from ggmts.cohort.stored import Cohort, frequency_unit, fresh_folder, read_cohort
from ggmts.core.arrays import RealArray
from ggmts.graph.data import SIGNED, square
from ggmts.graph.export import write_graphml, write_matrix
from ggmts.group.analysis import analyse
from ggmts.group.options import GroupColumns, GroupOptions
from ggmts.group.result import COLUMNS, GroupComparison
from ggmts.group.stack import EdgeStack
from ggmts.io.output import PathLike, write_json, write_tsv


def write_group(manifest_path: PathLike) -> None:
    """Write `group/` and `exports/` beside the manifest."""
    cohort = read_cohort(manifest_path, profiles=True)
    config = cohort.manifest.config
    settings = config.get("group") or {}
    roster = cohort.roster(GroupColumns.among(settings))
    options, family = GroupOptions.among(settings), config.get("family", "band")
    result = analyse(cohort.stacks, roster, options, family, config.get("measures") or ())
    for name in COLUMNS:
        write_tsv(cohort.folder / "group" / f"{name}.tsv", getattr(result, name))
    with fresh_folder(cohort.folder / "exports") as folder:
        write_exports(folder, cohort, result)
    summary = {"format_version": FORMAT_VERSION, **result.info}
    write_json(cohort.folder / "group" / "summary.json", summary)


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


def write_exports(folder: Path, cohort: Cohort, result: GroupComparison) -> None:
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

    for (band, group), table in result.connectivity.groupby(["band", "group"], sort=False):
        if cohort.stacks[band].arrows:
            leaders = result.directions.filter([*_KEYS, *_LEADER_COLUMNS])
            table = table.merge(leaders, "left", _KEYS)
        stem = folder / f"group-{groups[group]}"
        write(stem, band, _of_group(table, len(nodes)), Group=group)
        edges = table[table["n_present"] > 0].drop(columns=["band", "group"])
        path = folder / f"{stem.name}_band-{bands[band]}.graphml"
        write_graphml(path, nodes, edges, {"band": band, "group": group})
    for band, stack in cohort.stacks.items():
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
