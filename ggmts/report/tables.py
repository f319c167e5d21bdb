"""The data behind the page's sortable tables and its viewer of single recordings."""

from base64 import b64encode
from typing import Literal

import numpy as np
import pandas as pd
from msgspec import Struct

from ggmts.cohort.manifest import Entry
from ggmts.graph.draw import EDGE_COLOURS
from ggmts.graph.layout import DISC, FONT_SIZE, Layout
from ggmts.group.stack import EdgeStack, known_mean
from ggmts.report.coupling import coupling, indirect_pairs
from ggmts.report.figures.graphs import most_edges
from ggmts.report.figures.networks import on_page
from ggmts.report.results import Band, number
from ggmts.report.summary import Details, Summary

Cell = str | float | None
MOST_ROWS = 10_000
_MOST_CATEGORIES = 7
_HEADINGS = {
    "node1": "Node 1",
    "node2": "Node 2",
    "group1": "Group 1",
    "group2": "Group 2",
    "n_tested": "Tested",
    "n_present": "Present",
    "ci_low": "95% low",
    "ci_high": "95% high",
    "p_value": "p",
    "p_adjusted": "Corrected p",
    "n1": "Subjects 1",
    "n2": "Subjects 2",
    "n_pairs": "Pairs of nodes",
    "n_edges": "Edges",
    "sfreq": "Rate (Hz)",
    "n_channels": "Channels",
    "n_segments": "Segments",
    "n_variables": "Variables",
    "n_rows": "Rows",
    "clean_seconds": "Clean (s)",
    "used_seconds": "Used (s)",
    "usable_low": "Usable from (Hz)",
    "usable_high": "Usable to (Hz)",
    "dof": "Spectral d.f.",
    "density": "Density (%)",
    "split_half": "Split-half r",
    "nonstationarity": "Non-stationarity",
    "downweighted": "Weight lost to bursts",
    "strength_low": "95% low",
    "strength_high": "95% high",
    "edge_percent": "An edge in at most (%)",
    "through": "Both ends are joined to",
}


class Table(Struct):
    """The first rows of a table of `total` rows, as a list per column."""

    headings: list[str]
    columns: list[list[Cell]]
    total: int
    note: str = ""


class RecordingData(Struct):
    """What the viewer says about one graph."""

    file: str | None
    notes: list[str]
    warnings: list[str]
    edges: Table | None


class MapData(Struct):
    """The recordings as `points`, and what they can be coloured by, with a value per recording."""

    points: list[tuple[int, float, float, bool]]
    """The row of each recording, its x and y, and whether it is an outlier."""
    shares: list[float]
    ids: list[str]
    subjects: list[str | None]
    colourings: list[tuple[str, list[Cell]]]


class BandData(Struct):
    """One band. `graphs` holds every recording's edges, with strengths as a share of `top`."""

    tables: dict[str, Table]
    graphs: list[str]
    top: float
    details: list[RecordingData]
    map: MapData


class LayoutData(Struct):
    """The layout in points, with y downward, for the page to draw graphs itself."""

    names: list[str]
    labels: list[str]
    """The names that there is room for, and "" for the others."""
    xy: list[list[float]]
    outline: list[list[list[float]]]
    half: float
    font: float
    disc: float | None
    colours: list[list[int]]
    most: int


def band_data(band: Band, summary: Summary, band_names: list[str]) -> BandData:
    """Return the tables, graphs and map of one band."""
    stored, quality = band.tables, _quality(band, band_names)
    connectivity = stored.connectivity.drop(columns="band")
    if len(connectivity) > MOST_ROWS:
        connectivity = connectivity.sort_values("mean_strength", ascending=False, kind="stable")
    names = "omnibus", "differences", "density", "networks", "associations", "association_networks"
    tables = {name: _tests(band, getattr(stored, name)) for name in names}
    tables |= {"connectivity": connectivity}
    if found := coupling(band):
        tables["indirect"] = indirect_pairs(band, found)
    details = [
        RecordingData(
            recording.graphs.get(band.name),
            sentences(recording, own, "notes"),
            sentences(recording, own, "warnings"),
            None if own.edges is None else _table(own.edges),
        )
        for recording, own in zip(band.recordings, band.details, strict=True)
    ]
    return BandData(
        tables={name: _table(table) for name, table in tables.items()}
        | {"recordings": _without_constants(quality)},
        graphs=_pack(band.stack),
        top=float(np.nan_to_num(band.stack.strength).max()) or 1,
        details=details,
        map=_map(band, summary, quality),
    )


def sentences(recording: Entry, details: Details, kind: Literal["notes", "warnings"]) -> list[str]:
    """Return the notes or warnings of a recording and of one of its graphs, each once."""
    return list(dict.fromkeys([*getattr(recording, kind), *getattr(details, kind)]))


def layout_data(layout: Layout) -> LayoutData:
    """Return what the page needs to draw a graph as the figures do."""
    names, layout = layout.labels, on_page(layout)
    scale = 72 * layout.radius * np.array([1, -1])
    return LayoutData(
        names=names,
        labels=layout.labels,
        xy=(layout.xy * scale).round(1).tolist(),
        outline=[(line * scale).round(1).tolist() for line in layout.outline],
        half=round(36 * layout.inches, 1),
        font=FONT_SIZE,
        disc=36 * DISC if layout.discs else None,
        colours=EDGE_COLOURS(np.linspace(0, 1, 32), bytes=True)[:, :3].tolist(),
        most=most_edges(layout),
    )


def _tests(band: Band, table: pd.DataFrame) -> pd.DataFrame:
    """Return tests with the smallest p-values first, and a column that says which are findings."""
    doubted = table["confounded_by"].notna()
    verdicts = np.where(band.significant(table), np.where(doubted, "confounded", "yes"), "no")
    table = table.drop(columns=["band", "statistic", "contrast"], errors="ignore")
    order = [name for name in ("p_adjusted", "p_value") if name in table]
    return table.assign(significant=verdicts).sort_values(order, kind="stable")


def _map(band: Band, summary: Summary, quality: pd.DataFrame) -> MapData:
    """Offer the groups, every column of the sample sheet, and the quality figures that vary."""
    rows = band.recordings
    columns = [("Group", pd.Series(band.membership))]
    if any(row.condition not in (None, row.group) for row in rows):
        columns = [("Group and condition", columns[0][1])]
        columns += [
            (n.title(), pd.Series([getattr(r, n) for r in rows])) for n in ("group", "condition")
        ]
    if any(row.subject not in (None, row.id) for row in rows):
        columns.append(("Subject", quality["subject"]))
    for name, texts in pd.DataFrame([row.covariates for row in rows], dtype=object).items():
        numbers = texts.map(number).astype(float)
        is_numeric = numbers.nunique() > _MOST_CATEGORIES and numbers.count() > texts.count() / 2
        columns.append((str(name), numbers if is_numeric else texts.map(str, na_action="ignore")))
    figures = quality.select_dtypes("number").replace([np.inf, -np.inf], np.nan).items()
    columns += [(_heading(str(name)), values) for name, values in figures if values.nunique() > 1]
    ids, placed = [row.id for row in rows], band.tables.map.dropna(subset=["x", "y"])
    return MapData(
        points=[(ids.index(p.id), p.x, p.y, bool(p.outlier)) for p in placed.itertuples()],
        shares=np.nan_to_num(summary.map.get(band.name, [0, 0])).tolist(),
        ids=ids,
        subjects=[row.subject for row in rows],
        colourings=[(name, _cells(values)) for name, values in columns],
    )


def _pack(stack: EdgeStack) -> list[str]:
    """Return each recording's pairs as bytes: 0 untested, 1 absent, 2 to 255 present.

    Present edges hold the square root of their strength, as a share of the band's greatest.
    A 0 or a 1 is followed by the length of its run, since most pairs of a large graph are absent.
    """
    strength = np.nan_to_num(stack.strength).clip(0)
    levels = 2 + np.rint(253 * np.sqrt(strength / (strength.max() or 1)))
    codes = np.where(stack.present == 1, levels, stack.present == 0)
    return [b64encode(_in_runs(row)).decode() for row in codes.astype(np.uint8)]


def _in_runs(codes: np.ndarray) -> bytes:
    begins = (codes > 1) | (np.arange(len(codes)) % 255 == 0)
    begins[1:] |= codes[1:] != codes[:-1]
    starts = np.flatnonzero(begins)
    runs = np.column_stack([codes[starts], np.diff(starts, append=len(codes))]).astype(np.uint8)
    return runs[np.column_stack([np.ones(len(starts), dtype=bool), codes[starts] <= 1])].tobytes()


def _quality(band: Band, band_names: list[str]) -> pd.DataFrame:
    rows = []
    for recording, group, own in zip(band.recordings, band.membership, band.details, strict=True):
        row = {"id": recording.id, "group": group, "subject": recording.subject}
        # `quality` repeats the diagnostics of every band, as <diagnostic>_<band>.
        repeats = {f"{key}_{name}" for key in own.diagnostics for name in band_names}
        quality = {key: value for key, value in recording.quality.items() if key not in repeats}
        n_warnings = len(sentences(recording, own, "warnings"))
        rows.append({**row, "warnings": n_warnings, **quality, **own.diagnostics})
    table = pd.DataFrame(rows).assign(density=100 * known_mean(band.stack.present, axis=1))
    return table.assign(distance=table["id"].map(band.tables.map.set_index("id")["distance"]))


def _without_constants(quality: pd.DataFrame) -> Table:
    """Move the figures that are the same in every recording to a note below the table."""
    figures = quality.select_dtypes("number").dropna(axis="columns")
    same = {name: own for name, own in figures.items() if own.nunique() == 1 < len(own)}
    table = _table(quality.drop(columns=list(same)))
    if words := [f"{_heading(str(name))} {own.iloc[0]:.4g}" for name, own in same.items()]:
        table.note = f"The same in every row: {'; '.join(words)}."
    return table


def _heading(column: str) -> str:
    return _HEADINGS.get(column, column.replace("_", " ").capitalize())


def _table(table: pd.DataFrame) -> Table:
    shown = table.head(MOST_ROWS).dropna(axis="columns", how="all")
    return Table(list(map(_heading, shown)), [_cells(shown[name]) for name in shown], len(table))


def _cells(column: pd.Series) -> list[Cell]:
    if pd.api.types.is_bool_dtype(column):
        column = column.map({True: "yes", False: "no"})
    elif pd.api.types.is_float_dtype(column):
        column = column.map(_rounded, na_action="ignore")
    return list(column.astype(object).where(column.notna(), None))


def _rounded(value: float) -> str | float:
    if abs(value) < 1000:
        return float(f"{value:.3g}")
    return str(value) if np.isinf(value) else round(value)
