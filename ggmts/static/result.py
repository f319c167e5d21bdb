"""What a method finds among the usable nodes, before it is spread over all of them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.core.divergence import pair_indices


@dataclass
class Estimate:
    """Edge columns and decisions for the pairs of usable nodes.

    `covariance` is the matrix that the method analysed, and `precision` the lasso's estimate.
    """

    columns: dict[str, NDArray[Any]]
    present: BoolArray
    covariance: RealArray
    info: dict[str, Any] = field(default_factory=dict)
    precision: RealArray | None = None


def as_adjacency(present: BoolArray, n_nodes: int) -> BoolArray:
    """Return the symmetric matrix of one flag per pair."""
    adjacency = np.zeros((n_nodes, n_nodes), dtype=bool)
    adjacency[pair_indices(n_nodes)] = present
    return adjacency | adjacency.T


def strength(deviance: RealArray, null_mean: RealArray | float) -> RealArray:
    """Return 1 − Λ after taking from −log Λ what it would average without the edge."""
    return -np.expm1(-np.maximum(deviance - null_mean, 0))
