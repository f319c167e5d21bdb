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


def columns_in(framing: Framing, intervals: Intervals) -> IndexArray:
    """Return the `columns` of a support alone, without keeping them."""
    runs = [np.arange(run.start, run.stop) for run in _runs(framing, intervals)]
    return np.concatenate(runs or [np.arange(0)])


def count_in(framing: Framing, intervals: Intervals | None) -> int:
    """Return how many coefficients a support has."""
    return len(framing.positions) if intervals is None else sum(map(len, _runs(framing, intervals)))


def _runs(framing: Framing, intervals: Intervals) -> list[range]:
    # The coefficient at the Nyquist frequency is real, so it has another law.
    top = framing.bins / 2 - 1e-9
    ends = [(low - 1e-9, min(high + 1e-9, top)) for low, high in intervals]
    runs = [range(*np.searchsorted(framing.positions, pair)) for pair in ends]
    return [run for run in runs if run]


@lru_cache(maxsize=16)
def support(framing: Framing, intervals: Intervals | None) -> Support:
    """Return the coefficients inside `intervals` (in bins), or all of them for None."""
    positions = framing.positions
    if intervals is None:
        return Support(np.arange(len(positions)), positions, positions, 0.0, framing.bins / 2)
    axis, closed, last = [], 0.0, None
    for inside in _runs(framing, intervals):
        if last is not None:
            closed += max(0.0, np.floor(positions[inside[0]] - last - 1 + 1e-9))
        last = positions[inside[-1]]
        axis.append(positions[inside.start : inside.stop] - closed)
    if not axis:
        return Support(np.zeros(0, dtype=np.intp), np.zeros(0), np.zeros(0), 0.0, 0.0)
    chosen, joined = columns_in(framing, intervals), np.concatenate(axis)
    return Support(chosen, positions[chosen], joined, float(joined[0]), float(joined[-1]))
