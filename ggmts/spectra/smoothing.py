"""Smoothed spectral matrices, formed a few frequencies at a time."""

from dataclasses import dataclass

import numpy as np

from ggmts.core.arrays import ComplexArray, IndexArray, RealArray
from ggmts.core.blas import add_grams
from ggmts.spectra.grid import Grid, support

_MOST_KNOTS_PER_WINDOW = 70


@dataclass(frozen=True)
class BandCoefficients:
    """A view of the coefficients that one band uses. Nothing is copied until it is needed."""

    values: ComplexArray
    rows: IndexArray | None = None
    """The channels in use, in the order wanted; None for all."""
    gains: RealArray | None = None
    """Whitening gains, (channels in use, cells)."""
    cells: IndexArray | None = None
    """The cell of each coefficient in the band's support."""

    @property
    def n_channels(self) -> int:
        return len(self.values if self.rows is None else self.rows)

    def gather(self, grid: Grid, start: int, stop: int) -> ComplexArray:
        """Return the whitened coefficients at points start..stop of the axis, read-only."""
        members, mirrored = grid.members[start:stop], grid.mirrored[start:stop]
        columns = support(grid.smoothing.framing, grid.smoothing.intervals).columns[members]
        block = select(self.values, self.rows, columns)
        if self.gains is not None and self.cells is not None:
            block = block * self.gains.take(self.cells[members], axis=1)
        if mirrored.any():
            block = np.where(mirrored, block.conj(), block)
        return block


def select(values: ComplexArray, rows: IndexArray | None, columns: IndexArray) -> ComplexArray:
    """Return values[rows][:, columns], as a view where that is possible."""
    if not len(columns):
        return values[slice(None) if rows is None else rows, :0]
    first, last = columns.min(), columns.max()
    block = values[slice(None) if rows is None else rows, first : last + 1]
    return block if (np.diff(columns) == 1).all() else block.take(columns - first, axis=1)


def smooth(coefficients: BandCoefficients, grid: Grid, centres: RealArray) -> ComplexArray:
    """Return the upper triangles of the spectral matrices at ascending `centres`."""
    smoothing = grid.smoothing
    if smoothing.window == "cosine" and len(centres) > 2:
        gaps = np.diff(centres) / smoothing.half_width
        if gaps.max() <= 0.5 and gaps.mean() > 4 / _MOST_KNOTS_PER_WINDOW:
            return _smooth_by_knots(coefficients, grid, centres)
    return _smooth_directly(coefficients, grid, centres)


def _smooth_directly(
    coefficients: BandCoefficients, grid: Grid, centres: RealArray
) -> ComplexArray:
    starts, stops = grid.spans(centres)
    block = coefficients.gather(grid, starts[0], stops[-1])
    unseen = grid.unseen_weight(centres)
    stack = np.zeros((len(centres), len(block), len(block)), dtype=complex)
    for index, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        weights = grid.weights(grid.axis[start:stop] - centres[index])
        inside = block[:, start - starts[0] : stop - starts[0]]
        scaled = np.multiply(inside, np.sqrt(weights / (weights.sum() + unseen[index])), order="C")
        add_grams(scaled, np.array([0]), np.array([stop - start]), stack[index : index + 1])
    return stack


def _smooth_by_knots(
    coefficients: BandCoefficients, grid: Grid, centres: RealArray
) -> ComplexArray:
    """Form cosine-window matrices with two products per coefficient, however windows overlap.

    Put a knot at both ends of every window. Between two knots every window is a sinusoid of
    one period, so it is an exact blend of its values at those knots. One Gram matrix per knot
    then serves all the windows that cover it, and no term is negative.
    """
    half_width = grid.smoothing.half_width
    knots = np.sort(np.concatenate([centres - half_width, centres + half_width]))
    knots = knots[np.append(True, np.diff(knots) > 1e-7)]
    bounds = np.searchsorted(grid.axis, knots)
    block = coefficients.gather(grid, bounds[0], bounds[-1])
    axis = grid.axis[bounds[0] : bounds[-1]]
    bounds = bounds - bounds[0]

    left = np.repeat(np.arange(len(knots) - 1), np.diff(bounds))
    rate = np.pi / (2 * half_width)
    gap = np.sin(rate * np.diff(knots))[left]
    to_left = np.sin(rate * (knots[left + 1] - axis)) / gap
    to_right = np.sin(rate * (axis - knots[left])) / gap

    # Neighbouring knots share coefficients, but every second knot's are disjoint.
    p = len(block)
    grams = np.zeros((len(knots), p, p), dtype=complex)
    scaled = np.empty(block.shape, dtype=complex)
    starts, stops = np.append(0, bounds[:-1]), np.append(bounds[1:], bounds[-1])
    inner = np.arange(len(knots))
    for parity in (0, 1):
        share = np.where(left % 2 == parity, to_left, to_right)
        np.multiply(block.view(float), np.repeat(np.sqrt(share), 2), out=scaled.view(float))
        wanted = (inner % 2 == parity) & (inner > 0) & (inner < len(knots) - 1)
        add_grams(scaled, starts, np.where(wanted, stops, starts), grams)

    blend = grid.weights(knots - centres[:, None])
    mass = np.bincount(left, to_left, len(knots)) + np.bincount(left + 1, to_right, len(knots))
    blend /= (blend @ mass + grid.unseen_weight(centres))[:, None]
    return _banded_product(blend, grams.view(float).reshape(len(knots), -1)).reshape(-1, p, p)


def _banded_product(blend: RealArray, grams: RealArray) -> ComplexArray:
    result = np.empty((len(blend), grams.shape[1]))
    for start in range(0, len(blend), 8):
        rows = blend[start : start + 8]
        used = np.flatnonzero(rows.any(axis=0))
        span = slice(used[0], used[-1] + 1)
        np.matmul(rows[:, span], grams[span], out=result[start : start + 8])
    return result.view(complex)
