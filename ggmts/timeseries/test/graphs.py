"""From the tests of each band to its graph."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ggmts.core.arrays import BoolArray
from ggmts.core.correction import adjust
from ggmts.graph.model import Graph, edge_table, spread
from ggmts.measures import MEASURES
from ggmts.timeseries.condition.result import Known, PairTests, profile_pool
from ggmts.timeseries.project.nodes import Nodes, known_pairs
from ggmts.timeseries.settings import Band, Settings
from ggmts.timeseries.smooth.grid import true_positions
from ggmts.timeseries.subspace.signals import Signals
from ggmts.timeseries.test.cautions import cautions
from ggmts.timeseries.test.info import describe, diagnostics_of


def known_among(nodes: Nodes, settings: Settings) -> Known:
    """Return which pairs of the usable nodes are settled in advance."""
    usable = _usable_pairs(nodes)
    return Known(*(mask[usable] for mask in known_pairs(settings, nodes.names)))


def graphs_of(
    found: Mapping[str, PairTests],
    bands: Mapping[str, Band],
    signals: Signals,
    settings: Settings,
    family: str,
) -> dict[str, Graph]:
    """Correct the p-values within each band or over all of them, and return the graphs."""
    nodes, known = signals.nodes, known_among(signals.nodes, settings)
    found = {name: _untested(tests, known) for name, tests in found.items()}
    if settings.search == "single":
        for names in [list(found)] if family == "all" else [[name] for name in found]:
            p_values = np.array([found[name].columns["p_value"] for name in names])
            adjusted = adjust(p_values.ravel(), settings.correction).reshape(p_values.shape)
            for name, own in zip(names, adjusted, strict=True):
                found[name].columns["p_adjusted"] = own

    graphs = {}
    for name, tests in found.items():
        selected = tests.selected
        if selected is None:
            selected = known.present | (tests.columns["p_adjusted"] <= settings.alpha)
        diagnostics = diagnostics_of(signals, tests, selected[~known.either])
        remarks = cautions(signals, tests, settings, diagnostics, selected, known)
        info = describe(signals, tests, bands[name], settings, diagnostics, remarks)

        columns = _of_edges_only(tests.columns, selected)
        columns = {key: _among_all(values, nodes) for key, values in columns.items()}
        selected = _among_all(selected, nodes)
        edges = edge_table(nodes.names, columns, selected, ~_usable_pairs(nodes))
        profile = _profile(tests, nodes, edges)
        graphs[name] = Graph(nodes.names, edges, info | {"family": family}, profile=profile)
    return graphs


def _untested(tests: PairTests, known: Known) -> PairTests:
    """Take the known pairs out of the family."""
    blank = {k: np.where(known.either, np.nan, tests.columns[k]) for k in ("statistic", "p_value")}
    return replace(tests, columns=tests.columns | blank)


def _of_edges_only(columns: Mapping[str, np.ndarray], selected: BoolArray) -> dict[str, np.ndarray]:
    """Blank what a directed measure says about pairs that did not turn out to be edges."""
    directed = [name for one in MEASURES.values() if one.is_directed for name in one.columns]
    return {
        name: np.where(selected, values, _blank(values)) if name in directed else values
        for name, values in columns.items()
    }


def _blank(values: np.ndarray) -> Any:
    return {"b": False, "O": None}.get(values.dtype.kind, np.nan)


def _among_all(values: np.ndarray, nodes: Nodes) -> np.ndarray:
    """Place values for the pairs of usable nodes among the pairs of all nodes."""
    return np.asarray(spread(values, nodes.kept, len(nodes.names), _blank(values)))


def _usable_pairs(nodes: Nodes) -> np.ndarray:
    count = len(nodes.kept)
    return _among_all(np.ones(count * (count - 1) // 2, dtype=bool), nodes)


def _profile(tests: PairTests, nodes: Nodes, edges: pd.DataFrame) -> pd.DataFrame | None:
    if tests.profile is None:
        return None
    grid = tests.band.grid
    freqs = profile_pool(grid) @ true_positions(grid) * tests.band.scope.unit
    values = np.array([_among_all(row, nodes) for row in tests.profile], dtype=np.float32)
    return pd.DataFrame(values.T, pd.MultiIndex.from_frame(edges[["node1", "node2"]]), freqs)
