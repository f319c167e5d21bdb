"""A cohort's matrices and graphs, in files that other programs read."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from ggmts.cohort.stored import Cohort, frequency_unit
from ggmts.graph.export import write_graphml, write_matrix
from ggmts.graph.matrix import square

_LONGEST_LABEL = 40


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


def write_exports(folder: Path, cohort: Cohort, connectivity: pd.DataFrame) -> None:
    """Write each group's and each recording's matrices, and each group's GraphML."""
    nodes, unit = cohort.manifest.nodes, frequency_unit(cohort.manifest)
    bands = file_labels(cohort.stacks)
    groups = file_labels(cohort.cells)
    ids = file_labels(row.id for row in cohort.recordings)

    def matrices(stem: Path, band: str, values: dict, **about: str) -> None:
        limits = cohort.manifest.bands[band]
        fields: dict[str, Any] = {**about, "Band": band}
        if limits.high:
            fields |= {"FrequencyRange": [limits.low, limits.high], "FrequencyUnits": unit}
        for measure, column in values.items():
            name = f"{stem.name}_band-{bands[band]}_meas-{measure.replace('_', '')}_relmat"
            path = stem.with_name(f"{name}.dense.tsv")
            write_matrix(path, square(column, len(nodes)), nodes, measure, fields)

    means = [name for name in connectivity if name.startswith("mean_")]
    for (band, group), table in connectivity.groupby(["band", "group"], sort=False):
        stem = folder / f"group-{groups[group]}"
        columns = {name: table[name].to_numpy() for name in ("percent", *means)}
        matrices(stem, band, columns, Group=group)
        edges = table[table["n_present"] > 0].drop(columns=["band", "group"])
        path = folder / f"{stem.name}_band-{bands[band]}.graphml"
        write_graphml(path, nodes, edges, {"band": band, "group": group})
    for band, stack in cohort.stacks.items():
        for row, recording in enumerate(cohort.recordings):
            if band in recording.graphs:
                stem = folder / "recordings" / f"id-{ids[recording.id]}"
                columns = {"present": stack.present[row], "strength": stack.strength[row]}
                matrices(stem, band, columns, Recording=recording.id, Group=recording.group)
