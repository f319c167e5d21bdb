"""A workflow run, read back from its manifest."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ggmts.cohort.manifest import WINDOWS, Entry, Manifest, read_manifest
from ggmts.errors import InputError
from ggmts.graph import store
from ggmts.graph.data import SIGNED, present_edges
from ggmts.graph.series import GraphSeries, read_series
from ggmts.group.confounds import figure_of
from ggmts.group.covariates import encode, predictor, readings
from ggmts.group.design import Roster, cells_of
from ggmts.group.options import FIGURES, GroupColumns
from ggmts.group.stack import EdgeStack
from ggmts.io.output import PathLike
from ggmts.measures import MEASURES

_KEPT_COLUMNS = [
    "node1",
    "node2",
    "present",
    "strength",
    "strength_low",
    "strength_high",
    "p_value",
    "p_adjusted",
    SIGNED,
    *(column for measure in MEASURES.values() if measure.is_directed for column in measure.columns),
    "alternatives1",
    "alternatives2",
]


@dataclass(frozen=True)
class Cohort:
    """The manifest, and the graphs of the recordings that were not excluded.

    `stacks` and `details` (each graph's `info`) are keyed by band, with a row per entry of
    `recordings`.
    """

    folder: Path
    manifest: Manifest
    recordings: list[Entry]
    stacks: dict[str, EdgeStack]
    details: dict[str, list[dict[str, Any]]]

    @property
    def cells(self) -> list[str]:
        """The name under which the tables count each recording: its group, and any condition."""
        return [cell.label for cell in self.roster(GroupColumns()).cells]

    def roster(self, columns: GroupColumns) -> Roster:
        """Return the groups, conditions and subjects, with the covariates and predictors named."""
        sheet, rows = self.manifest.recordings, self.recordings
        cells = cells_of([row.group for row in sheet], [row.condition for row in sheet])
        covariates = self._columns("covariates", columns.covariates)
        predictors = self._columns("predictors", columns.predictors)
        return Roster(
            [row.id for row in rows],
            [cell for cell, row in zip(cells, sheet, strict=True) if row.status == "ok"],
            [row.subject or None for row in rows],
            encode(covariates, len(rows)),
            {name: predictor(name, values) for name, values in predictors.items()},
            tuple(cells),
            list(readings(covariates | predictors)),
        )

    def _columns(self, key: str, names: Sequence[str]) -> dict[str, list[Any]]:
        known = sorted({name for row in self.manifest.recordings for name in row.covariates})
        figures = {name for name in names if key == "covariates" and name in FIGURES} - {*known}
        for name in names:
            if name not in (*known, *figures):
                raise InputError(
                    f"group.{key} names {name!r}, which is not a covariate in the sample "
                    f"sheet. It has: {', '.join(known) or 'none'}. Correct the name."
                )
        return {
            name: figure_of(name, self.stacks.values()).tolist()
            if name in figures
            else [row.covariates.get(name) for row in self.recordings]
            for name in names
        }


def read_cohort(manifest_path: PathLike, edge_rows: int = 0, profiles: bool = False) -> Cohort:
    """Read the manifest and its graphs, one at a time.

    `details` keeps the whole `edges` tables too, if together they have at most `edge_rows` rows.
    """
    folder, manifest = Path(manifest_path).parent, read_manifest(manifest_path)
    recordings = [row for row in manifest.recordings if row.status == "ok"]
    stacks, details = {}, {}
    for band in manifest.bands:
        stacks[band] = EdgeStack.empty(manifest.nodes, len(recordings))
        details[band] = [dict[str, Any]() for _ in recordings]
        for row, recording in enumerate(recordings):
            if band in recording.graphs:
                graph = store.read(folder / recording.graphs[band], with_profile=profiles)
                stacks[band].put(row, graph)
                details[band][row] = dict(stacks[band].infos[row])
                details[band][row]["columns"] = [
                    name for name, column in graph.edges.items() if column.count()
                ]
                # Of brain regions, the other pairs are nearly all unselected and have no values.
                rows = present_edges(graph) if graph.info.get("regions") else graph.edges
                if len(rows) * len(recordings) * len(manifest.bands) <= edge_rows:
                    details[band][row]["edges"] = rows.filter(_KEPT_COLUMNS)
    return Cohort(folder, manifest, recordings, stacks, details)


def series_of(cohort: Cohort, band: str, row: int) -> GraphSeries | None:
    """Read one recording's sliding windows, which lie beside its graph."""
    graph = cohort.recordings[row].graphs.get(band)
    return read_series((cohort.folder / graph).with_suffix(WINDOWS)) if graph else None


def frequency_unit(manifest: Manifest) -> str:
    """Return the unit of the bands, which is Hz only if the sampling rate is known."""
    known = any(row.quality.get("sfreq") for row in manifest.recordings)
    return "Hz" if known else "cycles per sample"


@contextmanager
def fresh_folder(path: Path) -> Iterator[Path]:
    """Yield an empty folder that replaces `path` on success, so no stale file survives."""
    draft = path.with_name(f".{path.name}.part")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    try:
        yield draft
        if path.exists():
            shutil.rmtree(path)
        draft.replace(path)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
