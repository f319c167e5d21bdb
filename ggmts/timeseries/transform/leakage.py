"""Frequencies at which the ends of the segments outweigh the signal.

Leakage and filter transients sit where a segment's ends meet, at the same instant in every
channel, and so make false edges. Energy at one instant ties the phases of neighbouring Fourier
coefficients, which are independent for a stationary signal. That gives it away.
"""

from functools import lru_cache

import numpy as np

from ggmts.core.arrays import ComplexArray, IndexArray, RealArray, runs
from ggmts.timeseries.transform.framing import Framing
from ggmts.timeseries.transform.usable import Hole

_PAIRS_PER_CELL = 96  # a mean cosine then has a standard error of 0.07
_MOST_CELLS, _MOST_CELLS_UNSPLIT = 256, 64  # one segment needs fewer: its notches are plain to see
_FEWEST_CELLS = 4  # to tell weak frequencies from strong ones
# Mean cosines of the phase difference: where leakage is certain, and where it is taken to begin.
_CERTAIN, _EDGE = 0.42, 0.1
# Leakage can dominate only this far below a channel's strongest frequencies. Where segments are
# few, the wider margin keeps one burst of muscle activity near an end from passing for it.
_WEAK_DB_MANY, _WEAK_DB_FEW, _MANY = 12.0, 50.0, 16


def leaky_bands(values: ComplexArray, power: RealArray, framing: Framing) -> list[Hole]:
    """Return where two or more channels hold mostly leakage, given their power in cells."""
    pairs, turn, bounds, cells = _neighbours(framing)
    if len(pairs) < _FEWEST_CELLS:
        return []
    level = np.add.reduceat(power, cells[:-1], axis=1) / np.diff(cells)
    margin = _WEAK_DB_MANY if _is_pooled(framing.lengths) else _WEAK_DB_FEW
    weak = level < 10 ** (-margin / 10) * level.max(axis=1, keepdims=True)
    rows = np.flatnonzero(weak.any(axis=1))
    if len(rows) < 2:
        return []
    tied = _ties(values, rows, level.max(axis=1), pairs, turn)
    certain = (tied > _CERTAIN) & weak[rows]
    holes = []
    for start, stop in runs(certain.sum(axis=0) >= 2).tolist():
        affected = certain[:, start:stop].any(axis=1)
        mostly_weak = weak[rows][affected].mean(axis=0) >= 0.5
        raised = mostly_weak & (tied[affected].mean(axis=0) > _EDGE)
        raised[start:stop] = True
        first, last = next((a, b) for a, b in runs(raised).tolist() if a <= start < b)
        reason = f"only leakage in {affected.sum()} channels, as in a stop band or notch"
        holes.append(Hole(float(bounds[first]), float(bounds[last]), reason))
    return holes


def _ties(
    values: ComplexArray, rows: IndexArray, top: RealArray, pairs: IndexArray, turn: ComplexArray
) -> RealArray:
    """Return the mean cosine of the phase between neighbours, (rows, cells).

    Single precision is quicker, and is safe once each channel is scaled by its `top` power.
    """
    tied = np.empty((len(rows), len(pairs)))
    first, second = pairs.reshape(-1, 2).T.copy()
    turns = turn.astype(np.complex64).ravel()
    scaled = np.empty(values.shape[1], np.complex64)
    shares = np.full(_PAIRS_PER_CELL, 1 / _PAIRS_PER_CELL, np.float32)
    for index, row in enumerate(rows):
        parts = values[row].view(values.real.dtype)
        np.multiply(parts, top[row] ** -0.5, out=scaled.view(np.float32))
        products = scaled.take(first) * scaled.take(second).conj() * turns
        cosines = products.real / (np.abs(products) + np.float32(1e-37))
        tied[index] = cosines.reshape(len(pairs), -1) @ shares
    return tied


def _is_pooled(lengths: tuple[int, ...]) -> bool:
    """Tell whether no segment holds much of the data."""
    return sum(lengths) >= _MANY * max(lengths) / 2 and len(lengths) >= _MANY


@lru_cache(maxsize=8)
def _neighbours(framing: Framing) -> tuple[IndexArray, ComplexArray, RealArray, IndexArray]:
    """Choose pairs of neighbouring coefficients, equally many in each of some wide cells.

    Returns their columns (cells, pairs, 2), the rotation that puts the segment's seam at phase
    zero, the cells' bounds in bins, and their bounds among the cells of `framing.cells`.
    """
    follower = np.full(len(framing.positions), -1)
    turn = np.ones(len(follower), dtype=complex)
    for length, columns in framing.columns.items():
        circle = framing.circle(length)
        follower[columns[:-1]] = columns[1:]
        overlap = length - framing.lead(length) - circle
        turn[columns] = np.exp(-1j * np.pi * overlap / circle)
    leaders = np.flatnonzero(follower >= 0)
    before = np.searchsorted(leaders, framing.cells)
    most = _MOST_CELLS if len(framing.lengths) > 1 else _MOST_CELLS_UNSPLIT
    wanted = max(_PAIRS_PER_CELL, len(leaders) // most)
    cells = [0]
    while before[-1] - before[cells[-1]] >= wanted:
        cells.append(int(np.searchsorted(before, before[cells[-1]] + wanted)))
    ends = np.array([*(cells[:-1] or [0]), len(before) - 1])  # the last cell takes the remainder
    counts = np.diff(before[ends])
    steps = np.arange(_PAIRS_PER_CELL) * counts[:, None] // _PAIRS_PER_CELL
    chosen = leaders[before[ends[:-1], None] + steps]
    bounds = np.concatenate([[0], framing.positions[framing.cells[ends[1:-1]]], [np.inf]])
    return np.stack([chosen, follower[chosen]], axis=-1), turn[chosen], bounds, ends
