"""Hermitian products and inverses that release Python's interpreter lock.

`scipy.linalg.blas` holds the lock, so threads would take turns. The same routines are called
here through the C pointers that `scipy.linalg.cython_blas` exports. Those are private, so each
caller falls back to `scipy.linalg` if a pointer is missing or has another signature.
Row-major upper triangles are LAPACK's column-major lower ones.
"""

import ctypes
import re
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module

import numpy as np

from ggmts.core.arrays import ComplexArray, RealArray, Stack

_ITEM = 16  # bytes in a complex number
_LETTERS = {"f": "s", "d": "d", "D": "z"}  # LAPACK's letter for each of NumPy's
# 64-bit storage serves both widths of LAPACK integer on a little-endian machine.
_Integer = ctypes.c_int64
_ONE, _ZERO = ctypes.c_double(1), ctypes.c_double(0)


@cache
def bind_routine(library: str, name: str, types: str) -> Callable[..., None] | None:
    """Return a routine of "blas" or "lapack" as a function of its arguments' addresses.

    `types` lists what the arguments point to: char, int, or the letter s, d, c or z for a number.
    Returns None unless SciPy exports the routine with exactly that signature.
    """
    try:
        capsule = import_module(f"scipy.linalg.cython_{library}").__pyx_capi__[name]
        signature = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
            ("PyCapsule_GetName", ctypes.pythonapi)
        )(capsule)
        address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
            ("PyCapsule_GetPointer", ctypes.pythonapi)
        )(capsule, signature)
        found = re.sub(r"__pyx_t_\w+_(?:blas|lapack)_", "", signature.decode())
    except (ImportError, AttributeError, LookupError, TypeError, ValueError):
        return None
    wanted = f"void ({', '.join(f'{word} *' for word in types.split())})"
    if (
        found.replace("__pyx_t_double_complex", "z").replace("__pyx_t_float_complex", "c") != wanted
        or sys.byteorder != "little"
    ):
        return None
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(types.split()))(address)


class Grams:
    """A stack of weighted Gram matrices, of which only the upper triangles are written."""

    def __init__(self, count: int, p: int, most_columns: int) -> None:
        self.stack = np.zeros((count, p, p), dtype=complex)
        self._zherk = bind_routine("blas", "zherk", "char char int int d z int d z int")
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
        scaled = np.multiply(parts, scale, out=self._scratch[: parts.size].reshape(p, len(scale)))
        if self._zherk is None:
            from scipy.linalg import blas

            self.stack[index] = blas.zherk(1, scaled.view(complex).T, trans=2, lower=1).T
            return
        self._integers[1].value = len(scale) // 2
        size, width, one, zero = self._at
        target = self._target + range(count)[index] * p * p * _ITEM
        self._zherk(b"L", b"C", size, width, one, self._source, width, zero, target, size)


def upper_gram(rows: ComplexArray) -> ComplexArray:
    """Return the upper triangle of Z Zᴴ, in the precision of Z."""
    rows, (p, width) = np.ascontiguousarray(rows), rows.shape
    letter, real = ("c", "s") if rows.dtype == np.complex64 else ("z", "d")
    types = f"char char int int {real} {letter} int {real} {letter} int"
    if (herk := bind_routine("blas", f"{letter}herk", types)) is None or not width:
        return np.triu(rows @ rows.conj().T)
    gram, factors = np.zeros((p, p), dtype=rows.dtype), np.array([1, 0], dtype=rows.real.dtype)
    size, count, one = ctypes.byref(_Integer(p)), ctypes.byref(_Integer(width)), factors.ctypes.data
    source, target, zero = rows.ctypes.data, gram.ctypes.data, one + factors.itemsize
    herk(b"L", b"C", size, count, one, source, count, zero, target, size)
    return gram


def invert_in_place(stack: ComplexArray) -> int | None:
    """Replace each upper triangle by that of the inverse, through one Cholesky factorisation.

    Returns the index of the first matrix that is not positive definite, or None.
    """
    return apply_in_place(stack, "potrf", "potri")


def apply_in_place(stack: Stack, *steps: str) -> int | None:
    """Apply LAPACK's potrf or potri to each upper triangle; return the first index that fails."""
    letter = _LETTERS.get(stack.dtype.char)
    if letter is None or not (stack.flags.carray and stack.shape[1] == stack.shape[2] > 0):
        raise ValueError("LAPACK needs a C-contiguous stack of square floating-point matrices")
    types = f"char int {letter} int int"
    routines = [(step, bind_routine("lapack", letter + step, types)) for step in steps]
    size, status = _Integer(stack.shape[1]), _Integer()
    at_size, at_status = ctypes.addressof(size), ctypes.addressof(status)
    first, stride = stack.ctypes.data, stack.itemsize * stack.shape[1] ** 2
    for index in range(len(stack)):
        for step, routine in routines:
            if routine is None:
                from scipy.linalg import lapack

                keep = {"clean": 0} if step == "potrf" else {}
                result, status.value = getattr(lapack, letter + step)(stack[index].T, 1, **keep)
                stack[index] = result.T
            else:
                routine(b"L", at_size, first + index * stride, at_size, at_status)
            if status.value:
                return index
    return None


def factorise(matrix: RealArray) -> tuple[RealArray, float] | None:
    """Return a factor and the log determinant, or None unless `matrix` is positive definite.

    The factor is the upper triangle; what lies below it has no meaning.
    """
    factor = np.array(matrix, dtype=np.float64, order="C")
    if apply_in_place(factor[None], "potrf") is not None:
        return None
    return factor, 2 * float(np.log(factor.diagonal()).sum())


def invert(factor: RealArray) -> RealArray:
    """Turn the factor from `factorise` into the whole inverse, in place."""
    apply_in_place(factor[None], "potri")
    np.copyto(factor, factor.T, where=np.tri(len(factor), k=-1, dtype=bool))
    return factor
