"""The data behind the page's sortable tables and its viewer of single recordings."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from msgspec import Struct

from ggmts.group.stack import DIRECTED, known_mean
from ggmts.remarks import sentences
from ggmts.report.coupling import coupling, indirect_pairs
from ggmts.report.places import edge_places
from ggmts.report.results import Band, number
from ggmts.report.summary import Summary
from ggmts.report.viewer import edge_sizes, packed_graphs, packed_marks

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
    "n_channels": "Signals",
    "used_channels": "Used signals",
    "n_segments": "Segments",
    "n_variables": "Variables",
    "n_rows": "Rows",
    "clean_seconds": "Clean (s)",
    "used_seconds": "Used (s)",
    "usable_low": "Usable from (Hz)",
    "usable_high": "Usable to (Hz)",
    "dof": "D.f.",
    "density": "Density (%)",
    "split_half": "Split-half r",
    "nonstationarity": "Non-stationarity",
    "downweighted": "Weight lost to bursts",
    "strength_low": "95% low",
    "strength_high": "95% high",
    "edge_percent": "An edge in at most (%)",
    "n_subjects": "Subjects",
    "percent_leader1": "1 leads (%)",
    "percent_leader2": "2 leads (%)",
    "percent_induced": "Induced (%)",
    "median_delay": "Delay (s)",
    "alternatives1": "Node 1 could be",
    "alternatives2": "Node 2 could be",
    "lobe1": "Lobe 1",
    "lobe2": "Lobe 2",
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
    """One band. `graphs` holds every recording's edges, with sizes as a share of `top`."""

    tables: dict[str, Table]
    graphs: list[str]
    marks: list[str]
    top: float
    details: list[RecordingData]
    map: MapData


def band_data(band: Band, summary: Summary, bands: Sequence[Band]) -> BandData:
    """Return the tables, graphs and map of one of the bands."""
    stored, quality = band.tables, _quality(band, bands)
    connectivity = stored.connectivity.drop(columns="band")
    if len(connectivity) > MOST_ROWS or band.has_regions:
        connectivity = connectivity.sort_values("mean_strength", ascending=False, kind="stable")
    names = "omnibus", "differences", "density", "networks", "associations", "association_networks"
    tables = {name: _tests(band, getattr(stored, name)) for name in names}
    tests = tables["differences"]
    tables["differences"] = tests[(tests["measure"] != DIRECTED) | tests["p_value"].notna()]
    tables |= {"connectivity": connectivity}
    if band.has_regions:
        for name in ("regions", "lobes"):
            own = getattr(stored, name).drop(columns="band")
            tables[name] = own.sort_values("percent", ascending=False, kind="stable")
        tables["places"] = edge_places(band)
    if band.stack.arrows:
        leaders = stored.directions.drop(columns=["n_leader1", "n_leader2", "leader"])
        tables["directions"] = _tests(band, leaders.assign(confounded_by=None))
    if found := coupling(band):
        tables["indirect"] = indirect_pairs(band, found)
    details = [
        RecordingData(
            recording.graphs.get(band.name),
            _sentences(band, bands, row, "notes"),
            _sentences(band, bands, row, "warnings"),
            None if own.edges is None else _table(own.edges),
        )
        for row, (recording, own) in enumerate(zip(band.recordings, band.details, strict=True))
    ]
    return BandData(
        tables={name: _table(_in_words(band, table)) for name, table in tables.items()}
        | {"recordings": _without_constants(quality)},
        graphs=packed_graphs(band),
        marks=packed_marks(band),
        top=float(edge_sizes(band).max()) or 1,
        details=details,
        map=_map(band, summary, quality),
    )


def _sentences(
    band: Band, bands: Sequence[Band], row: int, kind: Literal["notes", "warnings"]
) -> list[str]:
    """Return what is said of a recording and its graph in this band, and not of other bands."""
    own = (one for one in band.recordings[row].remarks if one.band in (None, band.name))
    said = sentences((one.about(band=None) for one in own), warnings=kind == "warnings")
    return said or getattr(band.details[row], kind)


def _tests(band: Band, table: pd.DataFrame) -> pd.DataFrame:
    """Sort tests by their p-values, after any peaks, and mark the findings."""
    doubted = table["confounded_by"].notna()
    verdicts = np.where(band.significant(table), np.where(doubted, "confounded", "yes"), "no")
    table = table.drop(columns=["band", "statistic", "contrast"], errors="ignore")
    order = [name for name in ("p_adjusted", "p_value") if name in table]
    table = table.assign(significant=verdicts).sort_values(order, kind="stable")
    return table.sort_values("peak", ascending=False, kind="stable") if "peak" in table else table


def _in_words(band: Band, table: pd.DataFrame) -> pd.DataFrame:
    """Call the measures what the findings call them."""
    table = table.rename(
        columns={f"mean_{name}": f"mean_{noun}" for name, noun in band.words.nouns.items()}
    )
    return (
        table.assign(measure=table["measure"].map(band.words.noun)) if "measure" in table else table
    )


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


def _quality(band: Band, bands: Sequence[Band]) -> pd.DataFrame:
    rows = []
    for index, recording in enumerate(band.recordings):
        group, own = band.membership[index], band.details[index]
        row = {"id": recording.id, "group": group, "subject": recording.subject}
        # `quality` repeats the diagnostics of every band, as <diagnostic>_<band>.
        repeats = {f"{key}_{each.name}" for key in own.diagnostics for each in bands}
        quality = {key: value for key, value in recording.quality.items() if key not in repeats}
        n_warnings = len(_sentences(band, bands, index, "warnings"))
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
