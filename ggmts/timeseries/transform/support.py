"""Which coefficients lie in a band."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.timeseries.transform.framing import Framing, cell_edges

Intervals = tuple[tuple[float, float], ...]
"""Ranges of frequency, in bins."""


@dataclass(frozen=True)
class Support:
    """The coefficients of a band, along an axis on which its holes are closed up."""

    columns: IndexArray
    positions: RealArray
    """Their frequencies, in bins."""
    axis: RealArray
    low: float
    high: float

    @cached_property
    def cell_edges(self) -> IndexArray:
        """The cells within which a whitening gain is constant."""
        return cell_edges(self.axis, 1024)


@lru_cache(maxsize=16)
def support(framing: Framing, intervals: Intervals | None) -> Support:
    """Return the coefficients inside `intervals` (in bins), or all of them for None."""
    positions = framing.positions
    if intervals is None:
        return Support(np.arange(len(positions)), positions, positions, 0.0, framing.bins / 2)
    columns, axis, closed, last = [], [], 0.0, None
    for low, high in intervals:
        # The coefficient at the Nyquist frequency is real, so it has another law.
        top = min(high + 1e-9, framing.bins / 2 - 1e-9)
        inside = np.arange(*np.searchsorted(positions, [low - 1e-9, top]))
        if len(inside):
            if last is not None:
                closed += max(0.0, np.floor(positions[inside[0]] - last - 1 + 1e-9))
            last = positions[inside[-1]]
            columns.append(inside)
            axis.append(positions[inside] - closed)
    if not columns:
        return Support(np.zeros(0, dtype=np.intp), np.zeros(0), np.zeros(0), 0.0, 0.0)
    chosen, joined = np.concatenate(columns), np.concatenate(axis)
    return Support(chosen, positions[chosen], joined, float(joined[0]), float(joined[-1]))
