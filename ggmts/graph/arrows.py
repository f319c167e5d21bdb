"""What the columns of a directed measure say about each pair."""

import numpy as np
import pandas as pd

from ggmts.core.arrays import BoolArray, RealArray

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
