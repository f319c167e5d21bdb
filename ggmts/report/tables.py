"""The data that the page's scripts show: its tables, its map, and every recording's graph."""

from base64 import b64encode
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from msgspec import Struct

from ggmts.graph.layout import DISC, FONT_SIZE
from ggmts.graph.plot import EDGE_COLOURS, MOST_NAMED, SIGNED_COLOURS
from ggmts.group.stack import DIRECTED, known_mean
from ggmts.group.wording import listing
from ggmts.remarks import sentences
from ggmts.report.figures.graphs import most_edges, on_page
from ggmts.report.results import Band, coupling, indirect_pairs, number
from ggmts.report.summary import Summary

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


_MOST_ALTERNATIVES = 3


def edge_places(band: Band) -> pd.DataFrame:
    """Return each edge, commonest first, with how often other places could be its ends."""
    tables = [own.edges for own in band.details if own.edges is not None]
    if not sum(map(len, tables)):
        return pd.DataFrame()
    by_pair = pd.concat(tables).groupby(["node1", "node2"], sort=False)
    ends = [name for name in ("alternatives1", "alternatives2") if name in tables[0]]
    tally = partial(_tally, regions=band.stack.nodes)
    table = by_pair.agg(recordings=("strength", "size"), **{end: (end, tally) for end in ends})
    return table.reset_index().iloc[np.argsort(-table["recordings"].to_numpy(), kind="stable")]


def _tally(cells: pd.Series, regions: list[str]) -> str:
    counts = Counter(name for cell in cells.dropna() for name in cell.split(", ") if name)
    # The eyes and muscles matter most to a reader, so they are never among "3 more".
    ranked = sorted(counts.most_common(), key=lambda item: item[0] in regions)
    return listing([f"{name} ({number})" for name, number in ranked], _MOST_ALTERNATIVES)


class LayoutData(Struct):
    """The layout in points, with y downward."""

    names: list[str]
    labels: list[str]
    """The names that there is room for, and "" for the others."""
    xy: list[list[float]]
    views: list[list[list[float] | None]]
    outline: list[list[list[float]]]
    half: float
    font: float
    disc: float | None
    colours: list[list[int]]
    signed: list[list[int]] | None
    """With instant coupling, the colours from the most negative edge to the most positive."""
    most: int
    most_named: int


def layout_data(band: Band) -> LayoutData:
    """Return what draws a graph as the figures do."""
    layout = on_page(band.layout)
    scale = 72 * layout.radius * np.array([1, -1])
    views = [(view * scale).round(1).tolist() for view in layout.views]
    signed = SIGNED_COLOURS(np.linspace(0, 1, 32), bytes=True)[:, :3].tolist()
    return LayoutData(
        names=band.layout.labels,
        labels=layout.labels,
        xy=(layout.xy * scale).round(1).tolist(),
        views=[[None if np.isnan(point[0]) else point for point in view] for view in views],
        outline=[(line * scale).round(1).tolist() for line in layout.outline],
        half=round(36 * layout.inches, 1),
        font=FONT_SIZE,
        disc=36 * DISC if layout.discs else None,
        colours=EDGE_COLOURS(np.linspace(0, 1, 32), bytes=True)[:, :3].tolist(),
        signed=signed if band.is_signed else None,
        most=most_edges(layout),
        most_named=MOST_NAMED,
    )


def edge_sizes(band: Band) -> np.ndarray:
    """Return what sets the width of each line."""
    values = np.nan_to_num(band.values(band.words.direct))
    return np.abs(values) if band.is_signed else values.clip(0)


def packed_graphs(band: Band) -> list[str]:
    """Return each recording's pairs as bytes: 0 untested, 1 absent, 2 to 255 present.

    Present edges hold the square root of their size, as a share of the band's greatest.
    A 0 or a 1 is followed by the length of its run, since most pairs of a large graph are absent.
    """
    sizes, present = edge_sizes(band), band.stack.present
    levels = 2 + np.rint(253 * np.sqrt(sizes / (sizes.max() or 1)))
    codes = np.where(present == 1, levels, present == 0)
    return [b64encode(_in_runs(row)).decode() for row in codes.astype(np.uint8)]


def packed_marks(band: Band) -> list[str]:
    """Return a byte per edge: 1 or 2 if that end leads, plus 4 if induced and 8 if negative."""
    codes, arrows = np.zeros(band.stack.present.shape, dtype=np.uint8), band.stack.arrows
    if arrows:
        codes[:] = (arrows.leads > 0) + 2 * (arrows.leads < 0) + 4 * (arrows.induced == 1)
    if band.is_signed:
        codes[band.values(band.words.direct) < 0] += 8
    edges = (own[present == 1] for own, present in zip(codes, band.stack.present, strict=True))
    return [b64encode(own.tobytes().rstrip(b"\0")).decode() for own in edges]


def _in_runs(codes: np.ndarray) -> bytes:
    begins = (codes > 1) | (np.arange(len(codes)) % 255 == 0)
    begins[1:] |= codes[1:] != codes[:-1]
    starts = np.flatnonzero(begins)
    runs = np.column_stack([codes[starts], np.diff(starts, append=len(codes))]).astype(np.uint8)
    return runs[np.column_stack([np.ones(len(starts), dtype=bool), codes[starts] <= 1])].tobytes()
