"""The array types that the package passes around, and a few small helpers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

RealArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IndexArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]

Stack = NDArray[Any]
"""Real symmetric or complex Hermitian matrices, shape (n_matrices, p, p)."""

ROUNDING_SAMPLES = 640
"""Enough to show the step to which a file rounds its values."""


def runs(mask: BoolArray) -> IndexArray:
    """Return the (start, stop) of each run of True."""
    padded = np.concatenate([[False], mask, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def evenly(items: IndexArray, most: int) -> IndexArray:
    """Return at most so many of the items, evenly spaced."""
    return items if len(items) <= most else items[np.arange(most) * len(items) // most]


def quantile(values: Stack, share: float) -> float:
    """Return `numpy.quantile` of all values, without its overhead of a tenth of a millisecond."""
    ranked, place = np.sort(values, axis=None), share * (values.size - 1)
    below = int(place)
    above = ranked[min(below + 1, values.size - 1)]
    return float(
        ranked[below]
        if place == below
        else ranked[below] + (place - below) * (above - ranked[below])
    )


def basis(columns: RealArray) -> RealArray:
    """Return orthonormal columns that span these, whatever their sizes and however many repeat."""
    lengths = np.linalg.norm(columns, axis=0)
    vectors, sizes, _ = np.linalg.svd(columns / np.where(lengths, lengths, 1), full_matrices=False)
    return np.asarray(vectors[:, sizes > 1e-4])


def rounding_noise(samples: RealArray) -> RealArray:
    """Return each row's variance from rounding, whose step is its smallest gap in values."""
    gaps = np.diff(np.sort(samples[:, :ROUNDING_SAMPLES], axis=1), axis=1)
    step = np.where(gaps > 0, gaps, np.inf).min(axis=1, initial=np.inf)
    return np.asarray(step**2 / 12)
