"""The data that the page shows: its tables, its map, and every recording's graph."""

import math
import zlib
from base64 import b64encode
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ggmts.cohort.manifest import Entry, Manifest
from ggmts.core.arrays import RealArray
from ggmts.core.divergence import pair_indices
from ggmts.graph.anatomy import lobes
from ggmts.graph.layout import DISC, FONT_SIZE
from ggmts.graph.plot import EDGE_COLOURS, MOST_NAMED, SIGNED_COLOURS
from ggmts.group.result import Summary
from ggmts.group.stack import DIRECTED, known_mean
from ggmts.group.wording import listing
from ggmts.remarks import Remark, from_storage, sentences
from ggmts.report.caveats import channels, remarks_of
from ggmts.report.figures.canvas import GROUP_COLOURS, largest
from ggmts.report.figures.graphs import ends_of, mark_codes, most_edges, on_page
from ggmts.report.results import Band, Details, Effect, coupling, indirect_pairs, number

Json = dict[str, Any]
_MOST_TESTS = 250_000  # rows of one table over all bands, which take about 3 MB
_MOST_WITH_INTERVALS = 3  # groups; more would not fit across the page
_MOST_CATEGORIES, _MOST_ALTERNATIVES = 7, 3
_FIRST_ROWS = 6  # those that fit beside the verdict
_ROLES = {"id": "recording", "region": "node", "node1": "node", "node2": "node"}
_ROLES |= {"lobe1": "lobe", "lobe2": "lobe"}
"""The columns by which a table follows the selection."""
_FIRST_COLUMNS = [
    *("name", "predictor", "group", "group1", "group2", "measure", "network", "node1", "node2"),
    *("difference", "slope", "difference_low", "difference_high", "effect_size"),
    *("p_value", "p_adjusted", "significant"),
]
_HEADINGS = {
    "node1": "Node 1",
    "node2": "Node 2",
    "group1": "Group 1",
    "group2": "Group 2",
    "difference_low": "95% low",
    "difference_high": "95% high",
    "lost": "Lost nodes or channels",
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


def packed(values: np.ndarray) -> Json:
    """Return an array of unsigned integers as the page's script unpacks it."""
    stored = zlib.compress(values.astype(values.dtype.newbyteorder("<")).tobytes(), 3)
    return {"packed": b64encode(stored).decode(), "bytes": values.itemsize}


def page_data(manifest: Manifest, summary: Summary, bands: Sequence[Band]) -> Json:
    """Return what the scripts need. Its arrays are to be `packed`."""
    first = bands[0]
    rows = {recording.id: row for row, recording in enumerate(first.recordings)}
    return {
        "nodes": first.stack.nodes,
        "lobes": lobes(first.stack.centres) if first.has_regions else [],
        "recordings": [
            {"id": own.id, "group": cell, "subject": own.subject}
            for own, cell in zip(first.recordings, first.membership, strict=True)
        ],
        "excluded": [[own.id, own.reason] for own in manifest.recordings if own.id not in rows],
        "layout": _layout(first),
        "palette": GROUP_COLOURS,
        "bands": [_of_band(band, summary, bands) for band in bands],
    }


def _of_band(band: Band, summary: Summary, bands: Sequence[Band]) -> Json:
    said = [_remarks(*own, band) for own in zip(band.recordings, band.details, strict=True)]
    quality = _quality(band, said, [each.name for each in bands])
    figures = quality.select_dtypes("number").columns.drop("warnings")
    tables = {"recordings": _table(quality, fold=figures), **_tests(band, summary, len(bands))}
    tables["connectivity"] = _side_by_side(band, band.tables.connectivity, "with the edge")
    edges = {
        recording.id: own.edges
        for recording, own in zip(band.recordings, band.details, strict=True)
        if own.edges is not None
    }
    each = pd.concat(edges, names=["id"]).reset_index("id") if edges else pd.DataFrame()
    tables["edges"] = _table(each)
    if band.has_regions:
        tables["regions"] = _side_by_side(band, band.tables.regions, "with any edge")
        tables["lobes"] = _side_by_side(band, band.tables.lobes, "with any edge")
        tables["places"] = _table(_places(band, each), {"recordings": -1})
    if found := coupling(band):
        nouns = {f"mean_{name}": f"mean_{noun}" for name, noun in band.words.nouns.items()}
        tables["indirect"] = _table(indirect_pairs(band, found).rename(columns=nouns))
    return {
        "name": band.name,
        "title": band.title,
        "tables": tables,
        "map": _map(band, summary, quality),
        "files": [recording.graphs.get(band.name) for recording in band.recordings],
        "notes": [sentences(own, warnings=False) for own in said],
        "warnings": [sentences(own, warnings=True) for own in said],
        **_graphs(band),
    }


def _remarks(recording: Entry, graph: Details, band: Band) -> list[Remark]:
    """Return what is said of a recording and its graph in this band, and not of other bands."""
    said = remarks_of(recording)
    if not recording.remarks and len(recording.graphs) > 1:  # Its sentences mix the bands.
        said = from_storage({"notes": graph.notes, "warnings": graph.warnings})
    return [one.about(band=None) for one in said if one.band in (None, band.name)]


def _tests(band: Band, summary: Summary, n_bands: int) -> dict[str, Json]:
    """Return each table of tests, with its findings marked and first."""
    names = "omnibus", "differences", "density", "networks", "associations", "association_networks"
    tests = {name: getattr(band.tables, name) for name in names}
    pairs = tests["differences"]
    tests["differences"] = pairs[(pairs["measure"] != DIRECTED) | pairs["p_value"].notna()]
    if band.stack.arrows:
        leaders = band.tables.directions.drop(columns=["n_leader1", "n_leader2", "leader"])
        tests["directions"] = leaders.assign(confounded_by=None)
    if summary.planned:
        planned = pd.DataFrame(
            vars(test) | {"confounded_by": test.confounded_by or None} for test in summary.planned
        )
        tests["planned"] = planned[planned["band"] == band.name].filter(
            [*_FIRST_COLUMNS, "confounded_by"]
        )
    found = {}
    for name, table in tests.items():
        note, most = "", _MOST_TESTS // n_bands
        if len(table) > most:
            note = f"Of {len(table):,} tests, these are the {most:,} with the smallest p-values. "
            table = table.iloc[np.sort(np.argsort(table["p_value"].to_numpy(float))[:most])]
        codes = band.significant(table) * (1 + table["confounded_by"].notna().to_numpy())
        verdicts = pd.Categorical.from_codes(codes, pd.Index(["no", "yes", "confounded"]))
        table = table.assign(significant=verdicts)
        if "measure" in table:
            table["measure"] = table["measure"].map(band.words.noun)
        rest = table.columns.drop(
            [*_FIRST_COLUMNS, "band", "statistic", "contrast"], errors="ignore"
        )
        order = {"peak": -1, "p_adjusted": 1, "p_value": 1}
        fold = ["group1", "group2", "predictor", "n1", "n2"]
        found[name] = _table(table.filter([*_FIRST_COLUMNS, *rest]), order, fold, note)
    return found


def _side_by_side(band: Band, table: pd.DataFrame, counted: str) -> Json:
    """Return a table of percentages with one row for all the groups, the commonest first."""
    n_rows, leading = len(table) // len(band.groups), band.words.leading
    ends = table.head(n_rows).filter(["node1", "node2", "region", "lobe", "lobe1", "lobe2"])
    wide = {f"Percentage {counted}": table["percent"], "Tested": table["n_tested"]}
    if len(band.groups) <= _MOST_WITH_INTERVALS:
        limits = table["ci_low"].round() * 1000 + table["ci_high"].round()
        spans = {own: f"{own // 1000:.0f}–{own % 1000:.0f}" for own in limits.dropna().unique()}
        wide["95% interval"] = limits.astype("category").map(spans)
    if f"mean_{leading}" in table:
        wide[f"Mean {band.words.noun(leading)}"] = table[f"mean_{leading}"]
    # The usual order is made here, since no one column gives it.
    sizes = table.get(f"mean_{band.words.direct}", table["percent"]).abs()
    keys = (own.to_numpy(float).reshape(len(band.groups), -1) for own in (sizes, table["percent"]))
    order = np.lexsort([-np.nan_to_num(known_mean(own)) for own in keys])
    result = _table(ends.iloc[order])
    for over, values in wide.items():
        for index, group in enumerate(band.groups):
            column = _column(values.iloc[index * n_rows + order])
            bar = GROUP_COLOURS[index % len(GROUP_COLOURS)] if values.name == "percent" else None
            result["columns"].append(column | {"heading": group, "over": over, "bar": bar})
    return result


class Percentages(NamedTuple):
    """The few percentages of the first screen: a name, whether it is a finding, and the groups."""

    rows: list[tuple[str, bool, list[float | None]]]
    measure: str
    """What the main finding is about, which is seldom the percentages."""


def first_percentages(band: Band, main: Effect | None) -> Percentages:
    """Return the places of the main finding, then the commonest pairs of nodes or of lobes."""
    table = band.tables.lobes if band.has_regions else band.tables.connectivity
    percent = table["percent"].to_numpy(float).reshape(len(band.groups), -1)
    usual = np.nan_to_num(known_mean(percent))
    found: list[int] = band.pairs(main.named).tolist() if main else []
    if band.has_regions:
        ends = table[["lobe1", "lobe2"]].to_numpy()
        lobe = np.array(lobes(band.stack.centres))[ends_of(band.layout, np.array(found, int))]
        found = [list(map(set, ends)).index(set(pair)) for pair in lobe.T]
        commonest = np.argsort(-usual, kind="stable")
    else:
        labels = np.array(band.layout.labels, object)
        ends = labels[np.column_stack(pair_indices(len(labels)))]
        commonest = np.lexsort([-np.nan_to_num(known_mean(band.stack.strength)), -usual])
    found = list(dict.fromkeys(found))[: _FIRST_ROWS // 2]
    common = [row for row in commonest[:_FIRST_ROWS] if usual[row] > 0]

    def cells(values: RealArray) -> list[float | None]:
        return [None if np.isnan(value) else value for value in values.tolist()]

    rows = [("Mean of all pairs", False, cells(known_mean(percent, 1)))] * (not band.has_regions)
    for row in list(dict.fromkeys([*found, *common]))[:_FIRST_ROWS]:
        one, two = ends[row]
        name = f"within {one}" if one == two else f"{one}–{two}"
        rows.append((name, row in found, cells(percent[:, row])))
    return Percentages(rows, band.words.noun(main.measure) if main and found else "")


def _places(band: Band, edges: pd.DataFrame) -> pd.DataFrame:
    """Return each edge of brain regions, with how often other places could be its ends."""

    def tally(cells: pd.Series) -> str:
        named = (cell.split(", ") for cell in cells.tolist() if isinstance(cell, str) and cell)
        counts = Counter(name for names in named for name in names)
        # The eyes and muscles matter most to a reader, so they are never among "3 more".
        ranked = sorted(counts.most_common(), key=lambda item: item[0] in band.stack.nodes)
        return listing([f"{name} ({number})" for name, number in ranked], _MOST_ALTERNATIVES)

    if edges.empty:
        return edges
    ends = {end: (end, tally) for end in ("alternatives1", "alternatives2") if end in edges}
    by_pair = edges.groupby(["node1", "node2"], sort=False)
    return by_pair.agg(recordings=("strength", "size"), **ends).reset_index()


def _quality(band: Band, said: list[list[Remark]], bands: list[str]) -> pd.DataFrame:
    nodes, tested = np.array(band.stack.nodes), ~np.isnan(band.stack.present)
    first, second = pair_indices(len(nodes))
    placed, rows = band.tables.map.set_index("id"), []
    for index, (recording, own) in enumerate(zip(band.recordings, band.details, strict=True)):
        n_tests = sum(
            np.bincount(end[tested[index]], minlength=len(nodes)) for end in (first, second)
        )
        dropped = channels([one for one in said[index] if one.code == "channels_dropped"])
        # `quality` repeats the diagnostics of every band, as <diagnostic>_<band>.
        repeats = {f"{key}_{name}" for key in own.diagnostics for name in bands}
        rows.append(
            {
                "id": recording.id,
                "group": band.membership[index],
                "subject": None if recording.subject == recording.id else recording.subject,
                "lost": ", ".join(dict.fromkeys([*nodes[n_tests == 0], *dropped])) or None,
                "outlier": bool(placed["outlier"].get(recording.id, False)),
                "distance": placed["distance"].get(recording.id),
                "warnings": len(sentences(said[index], warnings=True)),
                **{key: value for key, value in recording.quality.items() if key not in repeats},
                **own.diagnostics,
            }
        )
    return pd.DataFrame(rows).assign(density=100 * known_mean(band.stack.present, axis=1))


def _map(band: Band, summary: Summary, quality: pd.DataFrame) -> Json:
    """Offer the groups, every column of the sample sheet, and the quality figures that vary."""
    rows = band.recordings
    columns = [("Group", pd.Series(band.membership))]
    if any(row.condition not in (None, row.group) for row in rows):
        columns = [("Group and condition", columns[0][1])]
        columns += [
            (n.title(), pd.Series([getattr(r, n) for r in rows])) for n in ("group", "condition")
        ]
    if quality["subject"].count():
        columns.append(("Subject", quality["subject"]))
    for name, texts in pd.DataFrame([row.covariates for row in rows], dtype=object).items():
        numbers = texts.map(number).astype(float)
        is_numeric = numbers.nunique() > _MOST_CATEGORIES and numbers.count() > texts.count() / 2
        columns.append((str(name), numbers if is_numeric else texts.map(str, na_action="ignore")))
    figures = quality.select_dtypes("number").replace([np.inf, -np.inf], np.nan).items()
    columns += [(_heading(str(name)), values) for name, values in figures if values.nunique() > 1]
    ids, placed = [row.id for row in rows], band.tables.map.dropna(subset=["x", "y"])
    return {
        "points": [(ids.index(p.id), p.x, p.y, bool(p.outlier)) for p in placed.itertuples()],
        "shares": np.nan_to_num(summary.map.get(band.name, [0, 0])).tolist(),
        "colourings": [_column(values) | {"heading": name} for name, values in columns],
    }


def _layout(band: Band) -> Json:
    """Return what draws a graph as the figures do, in points and with y downward."""
    layout = on_page(band.layout)
    scale = 72 * layout.radius * np.array([1, -1])
    views = [(view * scale).round(1).tolist() for view in (layout.xy, *layout.views)]
    ramps = EDGE_COLOURS, SIGNED_COLOURS
    plain, signed = (ramp(np.linspace(0, 1, 32), bytes=True)[:, :3].tolist() for ramp in ramps)
    return {
        "names": band.layout.labels,
        "labels": layout.labels,  # "" where there is no room
        "views": [[None if np.isnan(point[0]) else point for point in view] for view in views],
        "outline": [(line * scale).round(1).tolist() for line in layout.outline],
        "radius": 72 * layout.radius,
        "half": round(36 * layout.inches, 1),
        "font": FONT_SIZE,
        "disc": 36 * DISC if layout.discs else None,
        "colours": plain,
        "signed": signed if band.is_signed else None,
        "most": most_edges(layout),
        "most_named": MOST_NAMED,
    }


def _graphs(band: Band) -> Json:
    """Return two bytes for each recording and pair.

    A level is 0 for untested and 1 for absent. From 2 up it is the square root of an edge's size,
    as a share of `top`. A mark is one of `mark_codes`, plus 8 for a negative edge.
    """
    present, values = band.stack.present, band.values(band.words.direct)
    is_edge, arrows = present == 1, band.stack.arrows
    sizes = np.nan_to_num(values[is_edge])
    levels, marks = (present == 0).astype(np.uint8), np.zeros(present.shape, np.uint8)
    marks[is_edge] = 8 * (sizes < 0) * band.is_signed
    if arrows:
        marks[is_edge] = marks[is_edge] + mark_codes(arrows.leads, arrows.induced == 1)[is_edge]
    sizes = np.abs(sizes) if band.is_signed else sizes.clip(0)
    levels[is_edge] = 2 + np.rint(253 * np.sqrt(sizes / largest(sizes)))
    return {"levels": levels, "marks": marks, "top": largest(sizes)}


def _table(
    table: pd.DataFrame,
    order: Mapping[str, int] | None = None,
    fold: Iterable[str] = (),
    note: str = "",
) -> Json:
    """Return a table by columns, to be sorted by those in `order`, with 1 for ascending.

    Empty columns are left out, and any of `fold` that is the same in every row goes to the note.
    """
    columns, same = {}, []
    for name in table:
        column: Json = _column(table[name]) | {"heading": _heading(name), "role": _ROLES.get(name)}
        if name in fold and len(table) > 1 and column["codes"].all() and len(column["levels"]) == 2:
            same.append(column)
        elif len(column["levels"]) > 1:
            columns[name] = column
    if words := [f"{column['heading']} is {column['levels'][1]}" for column in same]:
        note += f"In every row, {listing(words, len(words))}."
    names = list(columns)
    keys = [(names.index(name), way) for name, way in (order or {}).items() if name in names]
    return {"columns": list(columns.values()), "folded": same, "order": keys, "note": note}


def _heading(column: str) -> str:
    return _HEADINGS.get(column, column.replace("_", " ").capitalize())


def _column(values: pd.Series) -> Json:
    """Return the distinct values, after a missing one, and each row's place among them.

    Numbers keep three digits, so even a million rows have few values, and take two bytes each.
    """
    if pd.api.types.is_bool_dtype(values):
        values = values.map({True: "yes", False: "no"})
    is_number = pd.api.types.is_numeric_dtype(values)
    if is_number:
        exact = values.to_numpy(float, na_value=np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            step = 10.0 ** np.clip(np.floor(np.log10(np.abs(exact))) - 2, -300, 0)
            values = pd.Series(np.round(exact / step) * step + 0.0)
    codes, found = pd.factorize(values, sort=is_number)
    levels = list(map(_number if is_number else str, found))
    codes = (codes + 1).astype(np.min_scalar_type(len(levels)))
    return {"levels": [None, *levels], "codes": codes, "is_number": is_number}


def _number(value: float) -> str | float:
    if abs(value) < 1000:
        value = float(f"{value:.3g}")
    return str(value) if math.isinf(value) else int(value) if value.is_integer() else value
