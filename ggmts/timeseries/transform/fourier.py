"""Fourier coefficients of clean segments, pooled in order of frequency.

The taper fades each segment in and out with ramps whose squares sum to one, and overlaps the
two ramps. That suppresses leakage like any taper, but turns white noise into white noise on a
circle. The coefficients therefore stay independent, which is what makes the null tractable.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft

from ggmts.core import long_fft
from ggmts.core.arrays import ComplexArray, IndexArray, RealArray
from ggmts.core.parallel import chunks, thread_map
from ggmts.timeseries.transform.framing import Framing
from ggmts.timeseries.transform.nuisance import Nuisance
from ggmts.timeseries.transform.whitening import shortened

_CHUNK_SAMPLES = 1 << 18
# Four longer rows take over 50 MB with their copies, which is much beside so few channels.
_LONGEST_GROUPED, _FEW_CHANNELS = 1 << 19, 64
# More coefficients than this (128 MB) are held in single precision. That rounds them by 6e-8,
# as a 24-bit amplifier has done. All sums over them are still taken in double precision.
_MOST_DOUBLE = 1 << 23


def storage_for(count: int) -> type[np.complexfloating]:
    """Return the type in which to hold so many coefficients."""
    return np.complex128 if count <= _MOST_DOUBLE else np.complex64


def coefficients_of(
    segments: Sequence[RealArray],
    framing: Framing,
    n_jobs: int = 1,
    nuisance: Nuisance | None = None,
    filters: RealArray | None = None,
) -> tuple[ComplexArray, RealArray]:
    """Return the coefficients, (channels, positions), and their `cell_power`.

    The nuisance is regressed out first. `filters`, (channels, taps), whiten each channel before
    the transform, which lessens leakage. Their response is divided out after it, so amplitudes
    and phases keep their meaning.
    """
    p, n_columns = len(segments[0]), len(framing.positions)
    values = np.empty((p, n_columns), dtype=storage_for(p * n_columns))
    power = np.empty((p, len(framing.cells) - 1))

    def fill(rows: slice, indices: list[int], columns: IndexArray) -> None:
        pieces = [segments[index][rows] for index in indices]
        found = _transformed(pieces, framing, nuisance, None if filters is None else filters[rows])
        if len(columns) == n_columns:  # segments of one length fill the columns in order
            values[rows].reshape(found.shape)[:] = found
        else:
            values[rows, columns] = found.reshape(len(found), -1)

    def work(rows: slice) -> None:
        for indices, columns in framing.groups:
            fill(rows, indices, columns)
        power[rows] = cell_power(values[rows].astype(complex, copy=False), framing.cells)

    thread_map(work, row_chunks(p, sum(framing.lengths)), n_jobs)
    return values, power


def _transformed(
    pieces: list[RealArray], framing: Framing, nuisance: Nuisance | None, filters: RealArray | None
) -> ComplexArray:
    """Return the coefficients of segments of one length, (channels, frequencies, segments)."""
    p, length = pieces[0].shape
    block = np.empty((p, len(pieces), length))
    np.concatenate(pieces, axis=1, out=block.reshape(p, -1))
    if nuisance is not None:
        nuisance.remove(block)
    taps = None
    if filters is not None and framing.lead(length):
        taps = shortened(filters, framing.lead(length))
        _convolve(block, taps)
    found = _spectrum(block, framing, length)[..., 1:]
    if taps is not None:
        size = framing.circle(length) * (1 + framing.padded)
        found *= 1 / fft.rfft(taps, size)[:, None, 1:]
    return found.swapaxes(1, 2)


def _convolve(block: RealArray, taps: RealArray) -> None:
    """Filter each channel's segments in place, (channels, segments, times).

    They are filtered end to end. What one spills into the next stays within the `lead`.
    With the samples in rows as long as the filter, that takes two products with banded matrices,
    which is several times quicker than `numpy.convolve`.
    """
    width, n_times = taps.shape[1] - 1, block[0].size
    lags = np.arange(2 * width) - np.arange(width)[:, None]
    bands = np.pad(taps, [(0, 0), (0, width)])[:, lags]  # negative lags find the padding
    rows = np.zeros((-(-n_times // max(1, width)), width))
    for samples, band, own in zip(block.reshape(len(block), -1), bands, taps, strict=True):
        if own[1:].any():
            rows.ravel()[:n_times] = samples
            filtered = rows @ band[:, :width]
            filtered[1:] += rows[:-1] @ band[:, width:]
            samples[:] = filtered.ravel()[:n_times]


def _spectrum(block: RealArray, framing: Framing, length: int) -> ComplexArray:
    """Centre segments of one length, overlap their ends, and transform them.

    `block`, of shape (..., length), is overwritten. The result starts with zero frequency,
    which has no meaning.
    """
    block, circle = block[..., framing.lead(length) :], framing.circle(length)
    overlap, length = block.shape[-1] - circle, block.shape[-1]
    mean = np.einsum("...t->...", block)[..., None] / length
    ramp = rising_ramp(overlap)
    if framing.padded:
        block -= mean
        block *= np.sqrt(2)
        mean[:] = 0
    # A constant goes to zero frequency, so it needs removing only where the taper bends it.
    start, end = block[..., :overlap], block[..., circle:]
    start[:] = (start - mean) * ramp + (end - mean) * ramp[::-1] + mean
    return long_fft.rfft(block[..., :circle], circle * (1 + framing.padded))


@lru_cache(maxsize=16)
def rising_ramp(length: int) -> RealArray:
    """Return the taper's ramp. Its square and that of its mirror image sum to one."""
    return np.sin(np.pi / 2 * np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length) ** 2)


def row_chunks(p: int, row_length: int, most: int = _CHUNK_SAMPLES) -> list[slice]:
    """Cut the channels into sets that fit the cache.

    Each has a multiple of four, because the FFT transforms that many rows with one instruction.
    """
    if row_length > _LONGEST_GROUPED and p < _FEW_CHANNELS:
        return chunks(p, 1)
    return chunks(p, 4 * max(1, most // (4 * row_length)))


def cell_power(values: ComplexArray, edges: IndexArray) -> RealArray:
    """Return each channel's mean squared modulus in each cell."""
    counts, parts = np.diff(edges), values.view(float)
    if len(counts) == values.shape[1]:
        return np.square(values.real) + np.square(values.imag)
    if (counts[:-1] != counts[0]).any():
        return np.add.reduceat(np.square(parts), 2 * edges[:-1], axis=1) / counts
    power, width = np.empty((len(values), len(counts))), 2 * counts[0]
    whole, last = parts[:, : 2 * edges[-2]], parts[:, 2 * edges[-2] :]
    if width <= 16:
        sums = np.square(whole).reshape(-1, width) @ np.ones(width)
        power[:, :-1] = sums.reshape(len(values), -1)
    else:
        whole = whole.reshape(len(values), -1, width)
        np.vecdot(whole, whole, out=power[:, :-1])
    np.vecdot(last, last, out=power[:, -1])
    return np.divide(power, counts, out=power)
