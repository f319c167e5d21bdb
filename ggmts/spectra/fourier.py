"""Fourier coefficients of clean segments, pooled in order of frequency.

The taper fades each segment in and out with ramps whose squares sum to one, and overlaps the
two ramps. That suppresses leakage like any taper, but turns white noise into white noise on a
circle. The coefficients therefore stay independent, which is what makes the null tractable.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from ggmts.core.arrays import ComplexArray, IndexArray, RealArray
from ggmts.core.parallel import chunks, thread_map

Cleaner = Callable[[RealArray], RealArray]
"""Returns a cleaned copy of segments of one length, (channels, segments, times)."""

MIN_SEGMENT = 16
_LONGEST_FILTERED = 1 << 14  # longer segments have ramps that are long enough to stop leakage
_MAX_LEAD = 16
_CHUNK_SAMPLES = 1 << 19


@dataclass(frozen=True)
class Framing:
    """How segments of given lengths become coefficients. It does not depend on their values."""

    lengths: tuple[int, ...]
    taper: float = 0.0
    filtered: bool = False
    """Short segments give up their first samples to start a whitening filter."""
    padded: bool = False
    """Segments are padded with zeros to twice their length, so that no lag wraps around."""

    def lead(self, length: int) -> int:
        """Return how many samples of a segment go to starting the filter."""
        short = self.filtered and length <= _LONGEST_FILTERED
        return min(_MAX_LEAD, length // 16) if short else 0

    def circle(self, length: int) -> int:
        """Return the length of a segment once its ends overlap."""
        length -= self.lead(length)
        if not self.taper:
            return length
        most = int(length * (1 - self.taper / 2))
        return _fast_length(most, least=max(-(-length // 2), most - int(length * self.taper / 8)))

    @property
    def bins(self) -> int:
        """Fourier bins in one cycle per sample. Positions count in these: the longest segment's."""
        return self.circle(max(self.lengths))

    @property
    def density(self) -> float:
        """Independent coefficients per bin, over all segments."""
        return _layout(self).n_samples / self.bins

    @property
    def positions(self) -> RealArray:
        """The frequency of each coefficient in bins, ascending, without zero frequency."""
        return _layout(self).positions

    @property
    def cells(self) -> IndexArray:
        """The `cell_edges` of all positions."""
        return _layout(self).cells

    @property
    def columns(self) -> dict[int, IndexArray]:
        """For each length of segment, the columns of its coefficients: (frequencies, segments)."""
        groups = _layout(self).groups
        return {
            self.lengths[group[0]]: columns.reshape(-1, len(group)) for group, columns in groups
        }


@dataclass(frozen=True)
class _Layout:
    positions: RealArray
    cells: IndexArray
    groups: list[tuple[list[int], IndexArray]]
    """Segments of one length, and the columns of their coefficients (frequency, then segment)."""
    n_samples: int


def transform(
    segments: Sequence[RealArray],
    framing: Framing,
    n_jobs: int = 1,
    clean: Cleaner | None = None,
    out: ComplexArray | None = None,
) -> tuple[ComplexArray, RealArray]:
    """Return the coefficients, (channels, positions), and their `cell_power`."""
    p = len(segments[0])
    values = np.empty((p, len(framing.positions)), dtype=complex) if out is None else out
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


def cell_edges(positions: RealArray, most: int = 4096) -> IndexArray:
    """Cut ascending positions into at most `most` cells of equal width, never between equals."""
    span = positions[-1] - positions[0] + 1
    width = np.ceil(span / most)
    marks = positions[0] - 0.25 + width * np.arange(np.ceil(span / width))
    return np.unique(np.append(np.searchsorted(positions, marks), len(positions)))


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


@lru_cache(maxsize=1024)
def _fast_length(most: int, least: int) -> int:
    """Return the longest quick FFT length in a range, if there is one."""
    for real in (True, False):
        if (length := fft.prev_fast_len(most, real=real)) >= least:
            return int(length)
    return max(most, least)


@lru_cache(maxsize=8)
def _layout(framing: Framing) -> _Layout:
    members: dict[int, list[int]] = {}
    for index, length in enumerate(framing.lengths):
        members.setdefault(length, []).append(index)
    parts = []
    for length, indices in members.items():
        size = framing.circle(length) * (1 + framing.padded)
        parts.append(np.repeat(np.arange(1, size // 2 + 1) * framing.bins / size, len(indices)))
    positions = np.concatenate(parts)
    order = np.argsort(positions, kind="stable")
    columns = np.split(np.argsort(order), np.cumsum([len(part) for part in parts])[:-1])
    groups = list(zip(members.values(), columns, strict=True))
    n_samples = sum(framing.circle(length) * len(indices) for length, indices in members.items())
    return _Layout(positions[order], cell_edges(positions[order]), groups, n_samples)


def _fill(
    values: ComplexArray,
    rows: slice | IndexArray,
    segments: Sequence[RealArray],
    framing: Framing,
    clean: Cleaner | None,
    filters: RealArray | None,
) -> None:
    groups = _layout(framing).groups
    for indices, columns in groups:
        length = framing.lengths[indices[0]]
        lead, circle = framing.lead(length), framing.circle(length)
        size = circle * (1 + framing.padded)
        if len(indices) == 1:
            block = segments[indices[0]][rows][:, None, :]
        else:
            block = np.stack([segments[index][rows] for index in indices], axis=1)
        if filters is not None and not lead:
            continue
        block = clean(block) if clean else block
        if filters is None:
            spectrum = _circular_fft(block[..., lead:], circle, size)
        else:
            taps = _shorten(filters, lead)
            spectrum = _circular_fft(_convolve(block, taps)[..., lead:], circle, size)
            spectrum /= np.fft.rfft(taps, size)[:, None, 1:]
        spectrum = spectrum.swapaxes(1, 2).reshape(len(block), -1)
        if len(groups) == 1:
            values[rows] = spectrum
        else:
            values[np.arange(len(values))[rows, None], columns] = spectrum


def _circular_fft(block: RealArray, circle: int, size: int) -> ComplexArray:
    """Centre each segment, overlap its ends to the length `circle`, and transform it."""
    mean = block.mean(axis=-1, keepdims=True)
    folded = block[..., :circle] - mean
    if overlap := block.shape[-1] - circle:
        angle = np.pi / 2 * np.sin(np.pi / 2 * (np.arange(overlap) + 0.5) / overlap) ** 2
        folded[..., :overlap] *= np.sin(angle)
        folded[..., :overlap] += np.cos(angle) * (block[..., circle:] - mean)
    spectrum = np.fft.rfft(folded, size, norm="ortho")[..., 1:]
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
