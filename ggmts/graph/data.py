"""What a graph holds, as a table and as matrices. `Graph` adds storage, plots and exports."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.core.divergence import pair_indices
from ggmts.errors import check_choice

SATURATED = 0.8  # the share of pairs that are edges, from which presence says little
SIGNED = "partial_correlation"
_UNSTORABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")


@dataclass(eq=False, repr=False)
class GraphData:
    """The fields of a `Graph`, which describes them."""

    nodes: list[str]
    edges: pd.DataFrame
    info: dict[str, Any] = field(default_factory=dict)
    precision: RealArray | None = None
    profile: pd.DataFrame | None = None


def storable(name: str) -> str:
    """Spell out the characters that HDF5 or XML cannot hold, so that a NUL becomes \\x00."""
    return _UNSTORABLE.sub(lambda match: ascii(match[0])[1:-1], name)


def is_signed(graph: GraphData) -> bool:
    """Tell whether the coupling is instant, so that the column `SIGNED` describes it best."""
    return graph.info.get("coupling") == "instant" and SIGNED in graph.edges


def present_edges(graph: GraphData) -> pd.DataFrame:
    """Return the rows of the pairs that are edges."""
    return graph.edges[graph.edges["present"].fillna(False)].drop(columns="present")


REVERSED = {"delay": "delay", "delay_low": "delay_high", "delay_high": "delay_low"}
"""The columns that change sign when a pair is reversed, each with the one that it becomes."""


def leads(edges: pd.DataFrame) -> RealArray:
    """Return 1 where `node1` leads, −1 where `node2` does, and 0 where neither is named."""
    if "leader" not in edges:
        return np.zeros(len(edges))
    leader = edges["leader"].to_numpy(object, na_value=None)
    first, second = (leader == edges[end].to_numpy(object) for end in ("node1", "node2"))
    return np.asarray(first.astype(float) - second)


def induced(edges: pd.DataFrame) -> BoolArray:
    """Return which pairs are edges only by conditioning."""
    if "induced" not in edges:
        return np.zeros(len(edges), dtype=bool)
    return np.asarray(edges["induced"].to_numpy(bool, na_value=False))


def to_matrix(graph: GraphData, measure: str, nodes: Sequence[str] | None = None) -> RealArray:
    """Return a column of `graph.edges` as a matrix, NaN where it has no value.

    It is symmetric, except that `leader` is 1 where the row leads the column, and a delay is
    positive there.

    Rows are placed by name, so the table may have been sorted. `nodes` orders the matrix, and
    must include the graph's own.
    """
    edges = graph.edges
    numeric = [name for name, kind in edges.dtypes.items() if pd.api.types.is_numeric_dtype(kind)]
    check_choice("measure", measure, numeric + ["leader"] * ("leader" in edges))
    names = pd.Index(graph.nodes if nodes is None else nodes)
    first, second = names.get_indexer(edges["node1"]), names.get_indexer(edges["node2"])
    matrix = np.full((len(names),) * 2, np.nan)
    if measure == "leader":
        signs = np.where(edges["present"].isna(), np.nan, leads(edges))
        forward, backward = np.maximum(signs, 0), np.maximum(-signs, 0)
    else:
        forward = backward = edges[measure].to_numpy(float, na_value=np.nan)
    if measure in REVERSED:
        backward = -edges[REVERSED[measure]].to_numpy(float, na_value=np.nan)
    matrix[first, second], matrix[second, first] = forward, backward + 0.0  # no negative zero
    return matrix


def square(values: RealArray, n_nodes: int, below: RealArray | None = None) -> RealArray:
    """Return one value per pair as a matrix with NaN on its diagonal, and any others `below` it."""
    first, second = pair_indices(n_nodes)
    matrix = np.full((n_nodes, n_nodes), np.nan)
    matrix[first, second], matrix[second, first] = values, values if below is None else below
    return matrix
