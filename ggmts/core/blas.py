"""Hermitian products and inverses that release Python's interpreter lock.

`scipy.linalg.blas` holds the lock, so threads would take turns. The same routines are called
here through the C pointers that `scipy.linalg.cython_blas` exports. Row-major upper triangles
are LAPACK's column-major lower ones.
"""

import ctypes
from collections.abc import Callable
from types import ModuleType

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from ggmts.core.arrays import ComplexArray, RealArray

_ITEM = 16  # bytes in a complex number


def bind_routine(module: ModuleType, name: str, n_arguments: int) -> Callable[..., None]:
    """Return a BLAS or LAPACK routine as a function of the addresses of its arguments."""
    capsule = module.__pyx_capi__[name]
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_arguments)
    return prototype(get_pointer(capsule, get_name(capsule)))


_zherk = bind_routine(cython_blas, "zherk", 10)
_zpotrf = bind_routine(cython_lapack, "zpotrf", 5)
_zpotri = bind_routine(cython_lapack, "zpotri", 5)
# 64-bit storage serves both widths of LAPACK integer on the little-endian machines SciPy runs on.
_Integer = ctypes.c_int64
_ONE, _ZERO = ctypes.c_double(1), ctypes.c_double(0)


class Grams:
    """A stack of weighted Gram matrices, of which only the upper triangles are written."""

    def __init__(self, count: int, p: int, most_columns: int) -> None:
        self.stack = np.zeros((count, p, p), dtype=complex)
        self._scratch = np.empty(2 * p * max(1, most_columns))
        self._integers = _Integer(p), _Integer()
        self._at = [ctypes.addressof(value) for value in (*self._integers, _ONE, _ZERO)]
        self._source, self._target = self._scratch.ctypes.data, self.stack.ctypes.data

    def put(self, index: int, parts: RealArray, scale: RealArray) -> None:
        """Set a matrix to Z Zᴴ, for Z = parts · scale with real and imaginary parts interleaved."""
        count, p, _ = self.stack.shape
        if not parts.size:
            self.stack[index] = 0
            return
        np.multiply(parts, scale, out=self._scratch[: parts.size].reshape(p, len(scale)))
        self._integers[1].value = len(scale) // 2
        size, width, one, zero = self._at
        target = self._target + range(count)[index] * p * p * _ITEM
        _zherk(b"L", b"C", size, width, one, self._source, width, zero, target, size)


def invert_in_place(stack: ComplexArray) -> int | None:
    """Replace each upper triangle by that of the inverse, through one Cholesky factorisation.

    Returns the index of the first matrix that is not positive definite, or None.
    """
    if stack.dtype != np.complex128 or not stack.flags.c_contiguous:
        raise ValueError("LAPACK needs a C-contiguous complex128 array")
    p = stack.shape[-1]
    size, status = _Integer(p), _Integer()
    at_size, at_status = ctypes.addressof(size), ctypes.addressof(status)
    first = stack.ctypes.data
    for index in range(len(stack)):
        matrix = first + index * p * p * _ITEM
        _zpotrf(b"L", at_size, matrix, at_size, at_status)
        if status.value:
            return index
        _zpotri(b"L", at_size, matrix, at_size, at_status)
    return None
