"""Real Cholesky factors and inverses that release the interpreter lock, as `blas` explains."""

import ctypes
from collections.abc import Callable

import numpy as np
from scipy.linalg import cython_lapack

from ggmts.core.arrays import RealArray
from ggmts.core.blas import bind_routine

_dpotrf = bind_routine(cython_lapack, "dpotrf", 5)
_dpotri = bind_routine(cython_lapack, "dpotri", 5)


def factorise(matrix: RealArray) -> tuple[RealArray, float] | None:
    """Return a factor and the log determinant, or None unless `matrix` is positive definite.

    The factor is the upper triangle; what lies below it has no meaning.
    """
    factor = np.array(matrix, dtype=np.float64, order="C")
    if _call(_dpotrf, factor):
        return None
    return factor, 2 * float(np.log(factor.diagonal()).sum())


def invert(factor: RealArray) -> RealArray:
    """Turn the factor from `factorise` into the whole inverse, in place."""
    _call(_dpotri, factor)
    below = np.tri(len(factor), k=-1, dtype=bool)
    np.copyto(factor, factor.T, where=below)
    return factor


def _call(routine: Callable[..., None], matrix: RealArray) -> int:
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] > 0
    if not (square and matrix.dtype == np.float64 and matrix.flags.c_contiguous):
        raise ValueError("LAPACK needs a square C-contiguous float64 array")
    size, status = ctypes.c_int64(len(matrix)), ctypes.c_int64()
    at_size = ctypes.addressof(size)
    routine(b"L", at_size, matrix.ctypes.data, at_size, ctypes.addressof(status))
    return status.value
