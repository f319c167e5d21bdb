"""Edge values as square matrices."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ggmts.core.arrays import RealArray
from ggmts.core.divergence import pair_indices
from ggmts.errors import check_choice
from ggmts.graph.arrows import REVERSED, leads
from ggmts.graph.data import GraphData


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
