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

from ggmts.core.arrays import ComplexArray, IndexArray

_ITEM = 16  # bytes in a complex number


def _routine(module: ModuleType, name: str, n_arguments: int) -> Callable[..., None]:
    capsule = module.__pyx_capi__[name]
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_arguments)
    return prototype(get_pointer(capsule, get_name(capsule)))


_zherk = _routine(cython_blas, "zherk", 10)
_zpotrf = _routine(cython_lapack, "zpotrf", 5)
_zpotri = _routine(cython_lapack, "zpotri", 5)
# 64-bit storage serves both widths of LAPACK integer on the little-endian machines SciPy runs on.
_Integer = ctypes.c_int64
_ONE = ctypes.c_double(1)


def add_grams(
    values: ComplexArray, starts: IndexArray, stops: IndexArray, out: ComplexArray
) -> None:
    """Add Z Zᴴ to the upper triangle of each `out[i]`, for Z = values[:, starts[i]:stops[i]]."""
    p, n = values.shape
    _check(values)
    _check(out)
    if out.shape != (len(starts), p, p) or (len(starts) and (starts.min() < 0 or stops.max() > n)):
        raise ValueError("the column ranges do not fit the arrays")
    size, width, stride = _Integer(p), _Integer(), _Integer(max(n, 1))
    at_size, at_width, at_stride = (ctypes.addressof(x) for x in (size, width, stride))
    one = ctypes.addressof(_ONE)
    source, target = values.ctypes.data, out.ctypes.data
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        if stop > start:
            width.value = stop - start
            first = source + start * _ITEM
            _zherk(b"L", b"C", at_size, at_width, one, first, at_stride, one, target, at_size)
        target += p * p * _ITEM


def invert_in_place(stack: ComplexArray) -> int | None:
    """Replace each upper triangle by that of the inverse, through one Cholesky factorisation.

    Returns the index of the first matrix that is not positive definite, or None.
    """
    _check(stack)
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


def _check(array: ComplexArray) -> None:
    if array.dtype != np.complex128 or not array.flags.c_contiguous:
        raise ValueError("BLAS needs a C-contiguous complex128 array")
