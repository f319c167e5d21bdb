"""The Fourier coefficients of one band, and its analytic signal.

The inverse transform of a segment's coefficients in some range of frequencies gives as many
complex samples, evenly spaced over the segment. Bursts can be seen in those.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import fft

from ggmts.core.arrays import ComplexArray, IndexArray, RealArray, evenly
from ggmts.core.blas import upper_gram
from ggmts.core.divergence import hermitian
from ggmts.core.parallel import chunks, thread_map
from ggmts.timeseries.fourier.framing import Framing, Intervals, support
from ggmts.timeseries.fourier.transform import cell_power, storage_for
from ggmts.timeseries.fourier.whitening import band_gains

_MOST_HELD = 1 << 21  # coefficients that may be copied, to save gathering them again and again
_CHUNK = 1 << 18  # coefficients that fit the cache
_SPARSE = 8  # columns for each that is wanted, from which picking them one by one is quicker
_WIDEST_BY_MATRIX = 32  # frequencies, up to which a product is quicker than an FFT
_LEVELLED_FROM = 0.85  # the quantile of power that is kept; a drift then leaves a quarter or more
_MOST_DIGITS = 15  # single precision ends at 38, and squares of bursts need room


@dataclass(frozen=True)
class BandCoefficients:
    """A view of the coefficients that one band uses. Its *members* count them from 0."""

    framing: Framing
    intervals: Intervals | None
    values: ComplexArray
    columns: IndexArray
    """Each member's column in `values`."""
    rows: IndexArray | None = None
    """The channels in use, in the order wanted; None for all."""
    gains: RealArray | None = None
    """Whitening gains, (channels in use, cells)."""
    cells: IndexArray | None = None
    """Each member's cell."""
    whitened: bool = False
    """`values` has the gains already."""
    slopes: RealArray | None = None
    """The phase per bin, in radians, that each channel's values gained from a shift in time."""
    source: "BandCoefficients | None" = None
    """If given, `values` holds filters, and the channels are those combinations of this band's."""

    @classmethod
    def of(
        cls,
        values: ComplexArray,
        framing: Framing,
        intervals: Intervals | None,
        rows: IndexArray | None = None,
    ) -> "BandCoefficients":
        """Return some rows of a whole spectrum in a band, not yet whitened."""
        every = rows is None or np.array_equal(rows, range(len(values)))
        columns = support(framing, intervals).columns
        return cls(framing, intervals, values, columns, None if every else rows)

    @property
    def positions(self) -> RealArray:
        """Each member's frequency, in bins."""
        return support(self.framing, self.intervals).positions

    @property
    def n_independent(self) -> int:
        return self.framing.independent(len(self.columns))

    @property
    def n_channels(self) -> int:
        return len(self.values if self.rows is None else self.rows)

    @cached_property
    def _digits(self) -> float:
        """How many powers of ten the channels are from one, at most."""
        sizes = np.abs(self.take(evenly(np.arange(len(self.columns)), 16))).max(axis=1)
        return float(np.abs(np.log10(sizes + 1e-300)).max())

    @property
    def quick_type(self) -> type:
        """Single precision if the units allow. It rounds by 6e-8, as a 24-bit amplifier does."""
        return np.complex64 if self._digits < _MOST_DIGITS else complex

    @property
    def own_type(self) -> type:
        """A type that loses none of their digits, and holds their squares."""
        return self.quick_type if self.values.dtype == np.complex64 else complex

    def take(
        self,
        members: slice | IndexArray,
        channels: slice = slice(None),
        dtype: type | None = complex,
    ) -> ComplexArray:
        """Return whitened coefficients, (channels, members), read-only.

        Without a `dtype` they keep the precision in which they are held.
        """
        rows = channels if self.rows is None else self.rows[channels]
        if self.source is not None:
            block = self.source._combined(
                self.values[rows], self.columns[members], dtype or complex
            )
        elif self.whitened and isinstance(members, slice):
            block = self.values[rows, members]
        else:
            block = select(self.values, rows, self.columns[members])
        if self.gains is not None and self.cells is not None and not self.whitened:
            real = block.real.dtype
            gains = self.gains[channels].astype(real).take(self.cells[members].repeat(2), axis=1)
            block = np.multiply(gains, block.view(real), out=gains).view(block.dtype)
        return block if dtype is None else block.astype(dtype, copy=False)

    def flattened(self, n_jobs: int, alike: bool = False) -> "BandCoefficients":
        """Return the band with gains that flatten each channel, or all channels `alike`."""
        edges = support(self.framing, self.intervals).cell_edges

        def power(channels: slice) -> RealArray:
            return cell_power(self.take(slice(None), channels, self.own_type), edges)

        parts = chunks(self.n_channels, _CHUNK // len(self.columns))
        gains = band_gains(
            np.vstack(thread_map(power, parts, n_jobs), dtype=float), self.n_independent
        )
        if gains is None:
            return self
        if alike:
            gains[:] = np.exp(np.log(gains).mean(axis=0))
        cells = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        return replace(self, gains=gains, cells=cells)

    def levelled(self) -> "BandCoefficients":
        """Turn down the strongest frequencies, alike in all channels, and lift none.

        Whitening would lift frequencies that hold only noise. Without any, a drift would leave a
        pooled band hardly any degrees of freedom.
        """
        from scipy.ndimage import uniform_filter1d

        power = np.abs(self.take(slice(None))) ** 2
        level = np.mean(power / power.mean(axis=1, keepdims=True), axis=0)
        # Each level is then a mean of at least 30 values, so chance hardly moves the gains.
        level = uniform_filter1d(level, 1 + 2 * max(1, 15 // len(power)), mode="reflect")
        gains = np.minimum(np.quantile(level, _LEVELLED_FROM) / level, 1) ** 0.5
        return self.holding(self.take(slice(None)) * gains)

    def holding(self, values: Any) -> "BandCoefficients":
        """Return the band with other whitened coefficients, (channels in use, members)."""
        members = np.arange(len(self.columns))
        return replace(self, values=values, columns=members, rows=None, whitened=True, source=None)

    def mixed(self, filters: Any) -> "BandCoefficients":
        """Return the band of some combinations of the whitened channels, (rows, channels)."""
        members = np.arange(len(self.columns))
        if len(filters) > self.n_channels:  # as for all brain regions: the result would be larger
            return BandCoefficients(self.framing, self.intervals, filters, members, source=self)
        values = self._combined(filters, members, storage_for(len(filters) * len(members)))
        return BandCoefficients(self.framing, self.intervals, values, members)

    def _combined(self, filters: Any, members: IndexArray, dtype: type) -> ComplexArray:
        values: ComplexArray = np.empty((len(filters), len(members)), dtype=dtype)
        for part in chunks(len(members), _CHUNK // self.n_channels):
            values[:, part] = filters @ self.take(members[part])
        return values

    def gram(self, members: IndexArray | None = None) -> ComplexArray:
        """Return the sum of the products of every two whitened channels, over some members."""
        members = np.arange(len(self.columns)) if members is None else members
        total = np.zeros((self.n_channels, self.n_channels), dtype=complex)
        for part in chunks(len(members), _CHUNK // self.n_channels):
            total += upper_gram(self.take(members[part]))
        return hermitian(total)

    def covariance(self) -> RealArray:
        """Return the real part of the mean product of every two whitened channels."""
        total = np.zeros((self.n_channels, self.n_channels))
        for members in chunks(len(self.columns), _CHUNK // self.n_channels):
            parts = np.ascontiguousarray(self.take(members)).view(float)
            total += parts @ parts.T
        return total / len(self.columns)

    def power(self) -> RealArray:
        """Return the variance that each channel has in the band."""
        total = np.zeros(self.n_channels)
        for members in chunks(len(self.columns), _CHUNK // self.n_channels):
            block = self.take(members, dtype=self.own_type)
            total += np.vecdot(block, block).real
        framing = self.framing
        return 2 * total / (framing.density * framing.bins * (1 + framing.padded))

    def compact(self) -> "BandCoefficients":
        """Return the same band, whitened once and for all if it is small."""
        lazy = any(part is not None for part in (self.gains, self.rows, self.source))
        small = self.n_channels * len(self.columns) <= _MOST_HELD
        return self.holding(self.take(slice(None), dtype=None)) if lazy and small else self

    def factors(self, members: IndexArray, mirrored: Any = False) -> ComplexArray:
        """Return each channel's mean gain and phase over each row of `members`, (rows, p)."""
        factors = np.ones((self.n_channels, *members.shape), dtype=complex)
        if self.gains is not None and self.cells is not None:
            factors *= self.gains[:, self.cells[members]]
        if self.slopes is not None:
            angles = self.positions[members] * np.where(mirrored, -1, 1)
            factors *= np.exp(1j * self.slopes[:, None, None] * angles)
        return np.asarray(factors.mean(axis=2).T)


def select(values: ComplexArray, rows: slice | IndexArray, columns: IndexArray) -> ComplexArray:
    """Return values[rows][:, columns], as a view where that is possible."""
    if not len(columns):
        return values[rows, :0]
    first, last = columns.min(), columns.max()
    if last - first > _SPARSE * len(columns):  # `take` would first copy all that lies between
        return np.ascontiguousarray(values[:, columns][rows])
    block = values[rows, first : last + 1]
    return block if (columns[1:] - columns[:-1] == 1).all() else block.take(columns - first, axis=1)


@dataclass(frozen=True)
class Segments:
    """Segments of one length."""

    members: IndexArray
    """Their coefficients among the band's, (segments, frequencies)."""
    starts: RealArray
    """When each begins, as a share of the recording."""
    share: float
    """The share of the recording that each takes."""
    n_times: int
    """The length of each, in samples of the recording."""

    def among(self, block: ComplexArray) -> ComplexArray:
        """Return their part of a whole band, (rows, segments, frequencies)."""
        if self.members.size == block.shape[1]:  # segments of one length take turns
            return block.reshape(len(block), -1, len(self.members)).swapaxes(1, 2)
        return block.take(self.members, axis=1)

    def put(self, block: ComplexArray, values: ComplexArray) -> None:
        """Write their part of a whole band."""
        if self.members.size == block.shape[1]:
            self.among(block)[:] = values
        else:
            block[:, self.members] = values


@lru_cache(maxsize=16)
def segments_of(framing: Framing, intervals: Intervals | None) -> list[Segments]:
    """Return a band's independent coefficients, by segment."""
    columns = support(framing, intervals).columns
    member = np.full(len(framing.positions), -1)
    member[columns] = np.arange(len(columns))
    shares = np.array(framing.lengths) / sum(framing.lengths)
    starts, found = np.cumsum(shares) - shares, []
    for indices, own in framing.groups:
        # Padding would look like a pause, and every second coefficient is that of the plain data.
        inside = member[own.reshape(-1, len(indices))[int(framing.padded) :: 1 + framing.padded]]
        if len(inside := inside[(inside >= 0).all(axis=1)]):
            first = indices[0]
            found.append(
                Segments(inside.T.copy(), starts[indices], shares[first], framing.lengths[first])
            )
    return found


@dataclass(frozen=True)
class Tile:
    """A range of the band's frequencies, over all segments."""

    members: IndexArray
    """By segment, then by frequency."""
    shapes: list[tuple[int, int]]
    """How many segments and frequencies each length of segment has here."""
    order: IndexArray
    """Puts the samples in order of time."""
    times: RealArray
    """Of the ordered samples, as a share of the recording."""
    low: float
    """Where it begins on the band's axis."""

    @cached_property
    def span(self) -> slice:
        """Its members, in the band's order."""
        return slice(int(self.members.min()), int(self.members.max()) + 1)

    def analytic_signal(
        self, coefficients: BandCoefficients, channels: slice = slice(None), dtype: type = complex
    ) -> ComplexArray:
        """Return the channels' samples in this range, (channels, samples)."""
        return self.in_time(coefficients.take(self.span, channels, dtype))

    def in_time(self, block: ComplexArray) -> ComplexArray:
        """Return the samples of any rows of coefficients over its `span`."""
        if self.shapes != [(1, block.shape[1])]:
            block = block.take(self.members - self.span.start, axis=1)
        parts, start = [], 0
        for count, width in self.shapes:
            own = block[:, start : (start := start + count * width)]
            if width > _WIDEST_BY_MATRIX:
                own = fft.ifft(own.reshape(-1, count, width), norm="ortho")
            else:
                own = own.reshape(-1, width) @ _inverse_transform(width, block.dtype)
            parts.append(own.reshape(len(block), -1))
        return parts[0] if len(parts) == 1 else np.hstack(parts).take(self.order, axis=1)

    def blocks(self, count: int) -> IndexArray:
        """Return the samples in each of so many blocks of time, padded with one past the last."""
        starts = np.searchsorted(self.times, np.arange(count + 1) / count)
        sizes = starts[1:] - starts[:-1]
        offsets = np.arange(sizes.max())
        return np.where(offsets < sizes[:, None], starts[:-1, None] + offsets, len(self.times))

    def factors(self, coefficients: BandCoefficients) -> ComplexArray:
        """Return each channel's mean gain and phase in this range."""
        members = np.linspace(self.members.min(), self.members.max(), 9).astype(np.intp)
        return np.asarray(coefficients.factors(members[None])[0])


@cache
def _inverse_transform(width: int, dtype: np.dtype[Any]) -> ComplexArray:
    return np.asarray(fft.ifft(np.eye(width), norm="ortho").astype(dtype))


@lru_cache(maxsize=16)
def tiles_of(framing: Framing, intervals: Intervals | None, size: float) -> list[Tile]:
    """Cut a band into tiles of about `size` independent coefficients, or a little more."""
    axis, groups = support(framing, intervals).axis, segments_of(framing, intervals)
    used = np.sort(np.concatenate([group.members.ravel() for group in groups]))
    # A tile ends between two frequencies, so epochs make its size a multiple of their number.
    ends = np.flatnonzero(np.diff(axis[used], append=np.inf) > 1e-9) + 1
    step = len(used) / len(ends)
    count = max(1, int(len(ends) / np.ceil(size / step - 0.25)))
    width = len(used) / count
    if step == 1 and count > 1:  # the last tile takes what quick lengths leave over
        lengths = fft.prev_fast_len(int(width)), fft.next_fast_len(int(width))
        width = min(lengths, key=lambda length: abs(length - width))
        count = round(len(used) / width)
    cuts = np.unique(ends[np.searchsorted(ends, np.arange(1, count) * width - step / 2)])
    lows = axis[used[np.append(0, cuts[cuts < len(used)])]] - 1e-9
    bounds = [np.searchsorted(axis[group.members[0]], [*lows, np.inf]) for group in groups]
    tiles = []
    for index, low in enumerate(lows):
        members, times = [], []
        for group, edges in zip(groups, bounds, strict=True):
            if width := edges[index + 1] - edges[index]:
                members.append(group.members[:, edges[index] : edges[index + 1]])
                times.append(
                    group.starts[:, None] + (np.arange(width) + 0.01) * group.share / width
                )
        when, flat = (
            np.concatenate([part.ravel() for part in parts]) for parts in (times, members)
        )
        order, when = np.argsort(when, kind="stable"), when.astype(float)
        tiles.append(Tile(flat, [part.shape for part in members], order, when[order], float(low)))
    return tiles
