"""The Fourier transform of rows that are too long for the processor's cache.

A row is laid out as a table, and transformed along its columns and then along its rows (Cooley
and Tukey's decomposition). Each of those short transforms stays in the cache.
"""

import numpy as np
from scipy import fft

from ggmts.core.arrays import ComplexArray, RealArray

# Samples. Longer rows take half the time as a table, and shorter ones no less.
_LONGEST_DIRECT = 1 << 20
_LOWEST, _HIGHEST = 64, 512  # rows of a table; with fewer or more, the gain shrinks
_AT_ONCE = 16  # rows that are turned and transformed together


def rfft(samples: RealArray, length: int) -> ComplexArray:
    """Return `scipy.fft.rfft` along the last axis, with an orthonormal scale."""
    is_long = samples.shape[-1] == length > _LONGEST_DIRECT
    heights = [n for n in range(_LOWEST, _HIGHEST + 1) if length % n == 0] if is_long else []
    if not heights:
        return np.asarray(fft.rfft(samples, length, norm="ortho"))
    height = heights[-1]
    width = length // height
    found = np.empty(
        (*samples.shape[:-1], width // 2 + 1, height), dtype=np.result_type(samples, np.complex64)
    )
    for row in np.ndindex(samples.shape[:-1]):
        _by_table(samples[row].reshape(height, width), found[row])
    return found.reshape(*samples.shape[:-1], -1)[..., : length // 2 + 1]


def _by_table(table: RealArray, out: ComplexArray) -> None:
    """Fill `out[j, k]` with the coefficient of frequency j · height + k."""
    (height, width), count = table.shape, len(out)
    halves = fft.rfft(table, axis=0, norm="ortho")
    angles = -2j * np.pi / table.size * np.arange(width)
    turns = np.exp(np.arange(_AT_ONCE)[:, None] * angles).astype(out.dtype)
    for first in range(0, len(halves), _AT_ONCE):
        part = halves[first : first + _AT_ONCE]
        part *= turns[: len(part)] * np.exp(first * angles).astype(out.dtype)
        part[:] = fft.fft(part, norm="ortho", overwrite_x=True)
    out[:, : len(halves)] = halves[:, :count].T
    # The samples are real, so the other frequencies mirror those above the Nyquist frequency.
    mirrored = halves[height - len(halves) : 0 : -1, : -count - 1 : -1]
    np.conjugate(mirrored.T, out=out[:, len(halves) :])
