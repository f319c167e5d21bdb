"""Summaries of a whole network, as in Tables 1 and 2 of Kolar, Liu and Xing."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ggmts.core.arrays import BoolArray


def network_summary(adjacency: BoolArray) -> dict[str, float]:
    """Return the edge count, density, largest component, mean degree and mean clustering."""
    degree = adjacency.sum(axis=1)
    linked = adjacency[np.ix_(degree > 1, degree > 1)].astype(np.float32)
    triangles = ((linked @ linked) * linked).sum(axis=1, dtype=float)
    wedges = (degree * (degree - 1))[degree > 1]
    return {
        "n_edges": int(degree.sum()) // 2,
        "density": float(degree.mean() / (len(degree) - 1)),
        "largest_component": int(np.bincount(connected_components(adjacency)[1]).max()),
        "mean_degree": float(degree.mean()),
        "mean_clustering": float((triangles / wedges).sum() / len(degree)),
    }
