"""The Fourier coefficients of one band, and what each channel's have been multiplied by."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ggmts.core.arrays import ComplexArray, IndexArray, RealArray, evenly
from ggmts.core.parallel import chunks, thread_map
from ggmts.timeseries.transform.fourier import cell_power, storage_for
from ggmts.timeseries.transform.framing import Framing
from ggmts.timeseries.transform.support import Intervals, support
from ggmts.timeseries.transform.whitening import band_gains

_MOST_HELD = 1 << 21  # coefficients that may be copied, to save gathering them again and again
_CHUNK = 1 << 18  # coefficients that fit the cache
_MOST_DIGITS = 25  # single precision ends at 38, and bursts and weak directions need room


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
    def quick_type(self) -> type:
        """Single precision if the units allow. It rounds by 6e-8, as a 24-bit amplifier does."""
        sizes = np.abs(self.take(evenly(np.arange(len(self.columns)), 16))).max(axis=1)
        return np.complex64 if np.abs(np.log10(sizes + 1e-300)).max() < _MOST_DIGITS else complex

    def take(
        self, members: slice | IndexArray, channels: slice = slice(None), dtype: type = complex
    ) -> ComplexArray:
        """Return whitened coefficients, (channels, members), read-only."""
        rows = channels if self.rows is None else self.rows[channels]
        if self.source is None:
            block = select(self.values, rows, self.columns[members])
        else:
            block = self.source._combined(self.values[rows], self.columns[members], dtype)
        if self.gains is not None and self.cells is not None and not self.whitened:
            gains = self.gains[channels].take(self.cells[members].repeat(2), axis=1)
            block = np.multiply(gains, block.view(block.real.dtype), out=gains).view(complex)
        return block.astype(dtype, copy=False)

    def flattened(self, n_jobs: int, alike: bool = False) -> "BandCoefficients":
        """Return the band with gains that flatten each channel, or all channels `alike`."""
        edges = support(self.framing, self.intervals).cell_edges

        def power(channels: slice) -> RealArray:
            return cell_power(self.take(slice(None), channels), edges)

        parts = chunks(self.n_channels, _CHUNK // len(self.columns))
        gains = band_gains(np.vstack(thread_map(power, parts, n_jobs)), self.n_independent)
        if gains is None:
            return self
        if alike:
            gains[:] = np.exp(np.log(gains).mean(axis=0))
        cells = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        return replace(self, gains=gains, cells=cells)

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
            block = self.take(members[part])
            total += block @ block.conj().T
        return total

    def covariance(self) -> RealArray:
        """Return the real part of the mean product of every two whitened channels."""
        total = np.zeros((self.n_channels, self.n_channels))
        for members in chunks(len(self.columns), _CHUNK // self.n_channels):
            parts = np.ascontiguousarray(self.take(members)).view(float)
            total += parts @ parts.T
        return total / len(self.columns)

    def compact(self) -> "BandCoefficients":
        """Return the same band, whitened once and for all if it is small."""
        lazy = any(part is not None for part in (self.gains, self.rows, self.source))
        small = self.n_channels * len(self.columns) <= _MOST_HELD
        return self.holding(self.take(slice(None))) if lazy and small else self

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
    block = values[rows, first : last + 1]
    return block if (columns[1:] - columns[:-1] == 1).all() else block.take(columns - first, axis=1)
