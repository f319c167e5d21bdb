"""What a method finds among the usable nodes, before it is spread over all of them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggmts.core.arrays import BoolArray, RealArray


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


def strength(deviance: RealArray, null_mean: RealArray | float) -> RealArray:
    """Return 1 − Λ after taking from −log Λ what it would average without the edge."""
    return -np.expm1(-np.maximum(deviance - null_mean, 0))
