"""The edges of many graphs, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ggmts.core.arrays import RealArray
from ggmts.core.divergence import pair_indices
from ggmts.graph.matrix import to_matrix
from ggmts.graph.model import Graph


@dataclass
class EdgeStack:
    """Arrays of shape (n_recordings, n_pairs), NaN where a pair was not tested."""

    nodes: list[str]
    present: RealArray
    strength: RealArray

    @classmethod
    def empty(cls, nodes: Sequence[str], n_recordings: int) -> "EdgeStack":
        """Return a stack in which nothing is tested yet."""
        shape = n_recordings, len(nodes) * (len(nodes) - 1) // 2
        return cls(list(nodes), np.full(shape, np.nan), np.full(shape, np.nan))

    def put(self, row: int, graph: Graph) -> None:
        """Fill one row from a graph, matching nodes by name."""
        pairs = pair_indices(len(self.nodes))
        self.present[row] = to_matrix(graph, "present", self.nodes)[pairs]
        strength = to_matrix(graph, "strength", self.nodes)[pairs]
        self.strength[row] = np.where(np.isnan(self.present[row]), np.nan, strength)

    def pairs(self) -> pd.DataFrame:
        """Return the names at the two ends of every pair."""
        first, second = pair_indices(len(self.nodes))
        names = pd.Index(self.nodes)
        return pd.DataFrame({"node1": names[first], "node2": names[second]})


def known_mean(values: RealArray, axis: int = 0) -> RealArray:
    """Return the mean of the values that are not NaN, and NaN where there are none."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis) / np.sum(~np.isnan(values), axis)
