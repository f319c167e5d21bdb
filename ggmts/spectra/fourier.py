"""Fourier coefficients of clean segments, pooled in order of frequency.

The taper fades each segment in and out with ramps whose squares sum to one, and overlaps the
two ramps. That suppresses leakage like any taper, but turns white noise into white noise on a
circle. The coefficients therefore stay independent, which is what makes the null tractable.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from ggmts.core.arrays import ComplexArray, IndexArray, RealArray
from ggmts.core.parallel import chunks, thread_map
from ggmts.spectra.framing import Framing

Cleaner = Callable[[RealArray], RealArray]
"""Returns a cleaned copy of segments of one length, (channels, segments, times)."""

_CHUNK_SAMPLES = 1 << 19


def transform(
    segments: Sequence[RealArray],
    framing: Framing,
    n_jobs: int = 1,
    clean: Cleaner | None = None,
    out: ComplexArray | None = None,
) -> tuple[ComplexArray, RealArray]:
    """Return the coefficients, (channels, positions), and their `cell_power`."""
    p = len(segments[0])
    values = np.empty((p, 1 + len(framing.positions)), dtype=complex)[:, 1:] if out is None else out
    power = np.empty((p, len(framing.cells) - 1))

    def work(rows: slice) -> None:
        _fill(values, rows, segments, framing, clean, None)
        power[rows] = cell_power(values[rows], framing.cells)

    thread_map(work, chunks(p, _rows_at_once(framing)), n_jobs)
    return values, power


def refilter(
    values: ComplexArray,
    power: RealArray,
    segments: Sequence[RealArray],
    framing: Framing,
    filters: RealArray,
    n_jobs: int,
    clean: Cleaner | None,
) -> None:
    """Redo `transform` in place with less leakage, for channels whose filter is not trivial.

    Each channel is filtered before the transform and the filter's response is divided out
    after it, so amplitudes and phases keep their meaning.
    """
    changed = np.flatnonzero(filters[:, 1:].any(axis=1))

    def work(part: slice) -> None:
        rows = changed[part]
        _fill(values, rows, segments, framing, clean, filters[rows])
        power[rows] = cell_power(values[rows], framing.cells)

    thread_map(work, chunks(len(changed), _rows_at_once(framing)), n_jobs)


def cell_power(values: ComplexArray, edges: IndexArray) -> RealArray:
    """Return each channel's mean squared modulus in each cell."""
    counts = np.diff(edges)
    if len(counts) == values.shape[1]:
        return np.square(values.real) + np.square(values.imag)
    parts = values.view(float)
    if (counts[:-1] != counts[0]).any():
        return np.add.reduceat(np.square(parts), 2 * edges[:-1], axis=1) / counts
    power = np.empty((len(values), len(counts)))
    whole, last = (
        parts[:, : 2 * edges[-2]].reshape(len(values), -1, 2 * counts[0]),
        parts[:, 2 * edges[-2] :],
    )
    np.einsum("pck,pck->pc", whole, whole, out=power[:, :-1])
    np.einsum("pk,pk->p", last, last, out=power[:, -1])
    return np.divide(power, counts, out=power)


def _rows_at_once(framing: Framing) -> int:
    """A multiple of four, because the FFT transforms that many rows with one instruction."""
    return 4 * max(1, _CHUNK_SAMPLES // (4 * sum(framing.lengths)))


def _fill(
    values: ComplexArray,
    rows: slice | IndexArray,
    segments: Sequence[RealArray],
    framing: Framing,
    clean: Cleaner | None,
    filters: RealArray | None,
) -> None:
    groups = framing.groups
    for indices, columns in groups:
        length = framing.lengths[indices[0]]
        lead, circle = framing.lead(length), framing.circle(length)
        if filters is not None and not lead:
            continue
        size = circle * (1 + framing.padded)
        if len(indices) == 1:
            block = segments[indices[0]][rows][:, None, :]
        else:
            block = np.stack([segments[index][rows] for index in indices], axis=1)
        block = clean(block) if clean else block
        if filters is None and isinstance(rows, slice) and len(segments) == 1 and size == circle:
            # `transform` keeps a spare column for zero frequency, so the FFT can write in place.
            whole = np.asarray(values.base)[rows, None]
            np.fft.rfft(_fold(block[..., lead:], circle), norm="ortho", out=whole)
            return
        if filters is None:
            spectrum = _circular_fft(block[..., lead:], circle, size)
        else:
            taps = _shorten(filters, lead)
            spectrum = _circular_fft(_convolve(block, taps)[..., lead:], circle, size)
            response = np.fft.rfft(taps, size)[:, None, 1:]
            spectrum *= response.conj() * (
                1 / (np.square(response.real) + np.square(response.imag))
            )
        spectrum = spectrum.swapaxes(1, 2).reshape(len(block), -1)
        if len(groups) == 1:
            values[rows] = spectrum
        else:
            values[np.arange(len(values))[rows, None], columns] = spectrum


def _fold(block: RealArray, circle: int) -> RealArray:
    """Centre each segment, and overlap its ends to the length `circle`."""
    mean = block.mean(axis=-1, keepdims=True)
    folded = block[..., :circle] - mean
    if overlap := block.shape[-1] - circle:
        ramp = _ramp(overlap)
        folded[..., :overlap] *= ramp
        folded[..., :overlap] += ramp[::-1] * (block[..., circle:] - mean)
    return folded


@lru_cache(maxsize=16)
def _ramp(length: int) -> RealArray:
    return np.sin(np.pi / 2 * np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length) ** 2)


def _circular_fft(block: RealArray, circle: int, size: int) -> ComplexArray:
    spectrum = np.fft.rfft(_fold(block, circle), size, norm="ortho")[..., 1:]
    return spectrum if size == circle else spectrum * np.sqrt(size / circle)


def _convolve(block: RealArray, taps: RealArray) -> RealArray:
    """Filter each channel. The first len(taps) − 1 samples of every segment are not valid."""
    flat = block.reshape(len(block), -1)
    rows = [
        np.convolve(x, np.trim_zeros(a, "b"))[: len(x)] for x, a in zip(flat, taps, strict=True)
    ]
    return np.reshape(rows, block.shape)


def _shorten(filters: RealArray, order: int) -> RealArray:
    """Return the best predictors of a lower order, by running Levinson's recursion backwards."""
    while filters.shape[1] > order + 1:
        last = filters[:, -1:]
        filters = (filters - last * filters[:, ::-1])[:, :-1] / (1 - last**2)
    return filters
