"""The array types that the package passes around, and the runs in a mask."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

RealArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IndexArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]

Stack = NDArray[Any]
"""Real symmetric or complex Hermitian matrices, shape (n_matrices, p, p)."""


def runs(mask: BoolArray) -> IndexArray:
    """Return the (start, stop) of each run of True."""
    padded = np.concatenate([[False], mask, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def evenly(items: IndexArray, most: int) -> IndexArray:
    """Return at most so many of the items, evenly spaced."""
    return items if len(items) <= most else items[np.arange(most) * len(items) // most]
