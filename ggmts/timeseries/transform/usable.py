"""The frequencies at which a recording carries signal, found from its power spectrum.

A stop band or a notch holds only leakage and rounding, which would show as false edges.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ggmts.core.arrays import BoolArray, IndexArray, RealArray, runs
from ggmts.timeseries.transform.framing import Framing
from ggmts.timeseries.transform.support import Intervals

NATURAL_FALL = 15.0
"""Unless a filter makes them, spectra fall by at most this many dB per octave."""
STOP_DEPTH = 25.0
"""A stop band is certain this many dB below the steepest natural spectrum."""

_NATURAL_RISE = 9.0  # dB per octave, as towards a rhythm
_EDGE_DEPTH = 7.0  # dB; the whitening can follow a filter's slope this far
_NOTCH_DEPTH = 15.0  # dB below the surroundings, which no trough between rhythms reaches
_FLOOR_DEPTH = 12.0  # dB below a filter's shoulder, where what follows it is only noise
_CELL_COEFFICIENTS = 8  # steady a cell's level to about 1.5 dB, even in one channel
_FEWEST_CELLS, _FEWEST_BETWEEN = 8, 3  # to show a spectrum's shape, and signal between two holes
_SURROUNDINGS = 1.15  # a ratio of frequencies, wider than a notch or a line
_SLIVER = 1.4  # half an octave, as a ratio
_MEDIANS, _MEDIAN_SAMPLE = 200, 15  # so many medians, each of so many cells, trace any spectrum


@dataclass(frozen=True)
class Hole:
    """Frequencies that are left out, in bins."""

    low: float
    high: float
    reason: str

    def scaled(self, factor: float) -> "Hole":
        """Return the hole in another unit of frequency."""
        return Hole(self.low * factor, self.high * factor, self.reason)


def stop_bands(power: RealArray, framing: Framing) -> list[Hole]:
    """Return stop bands and notches, given each channel's power in cells."""
    if _is_flat(power):
        return []
    level, edges = _mean_level(power, framing.cells)
    first, last = framing.positions[edges[:-1]], framing.positions[edges[1:] - 1]
    centre = (first + last) / 2
    holes = []
    for start, stop in runs(_without_signal(level, centre)).tolist():
        low = 0.0 if start == 0 else (last[start - 1] + first[start]) / 2
        high = np.inf if stop == len(level) else (last[stop - 1] + first[stop]) / 2
        holes.append(Hole(low, high, "stop band" if start == 0 or high == np.inf else "notch"))
    return holes


def merged(holes: list[Hole]) -> list[Hole]:
    """Join holes that overlap, under the reason of the widest."""
    result: list[Hole] = []
    for hole in sorted(holes, key=lambda hole: hole.low):
        if result and hole.low <= (last := result[-1]).high:
            widest = max(last, hole, key=lambda one: (one.high - one.low, -one.low))
            result[-1] = Hole(last.low, max(last.high, hole.high), widest.reason)
        else:
            result.append(hole)
    return result


def subtract(intervals: Intervals, holes: list[Hole]) -> Intervals:
    """Return what is left of `intervals` outside the holes."""
    for hole in holes:
        pieces = [
            piece
            for low, high in intervals
            for piece in ((low, min(high, hole.low)), (max(low, hole.high), high))
        ]
        intervals = tuple((float(low), float(high)) for low, high in pieces if high > low)
    return intervals


def running_median(level: RealArray, centre: ArrayLike, reach: ArrayLike = 2) -> RealArray:
    """Return the median level around each frequency, over at least `reach` cells on each side."""
    at = np.unique(np.geomspace(1, len(level), _MEDIANS).round().astype(int)) - 1
    centre, reach = np.asarray(centre), np.broadcast_to(reach, len(level))[at]
    starts = np.minimum(np.searchsorted(centre, centre[at] / _SURROUNDINGS), at - reach)
    stops = np.maximum(np.searchsorted(centre, centre[at] * _SURROUNDINGS), at + reach + 1)
    starts, stops = np.maximum(starts, 0), np.minimum(stops, len(level))
    steps = np.arange(_MEDIAN_SAMPLE) * (stops - starts)[:, None] // _MEDIAN_SAMPLE
    medians = np.sort(level[starts[:, None] + steps])[:, _MEDIAN_SAMPLE // 2]
    return np.interp(np.arange(len(level)), at, medians)


def lowest_natural(level: RealArray, slope: RealArray) -> RealArray:
    """Return how low a spectrum can be, given its later levels and its steepest rise, `slope`."""
    return np.asarray(slope + np.maximum.accumulate((level - slope)[::-1])[::-1])


def _mean_level(power: RealArray, edges: IndexArray) -> tuple[RealArray, IndexArray]:
    """Return the channels' mean level in dB, and the edges of the wider cells that it is in."""
    counts = np.diff(edges)
    merge = int(np.ceil(_CELL_COEFFICIENTS / counts.mean()))
    if merge > 1:
        starts = np.arange(0, max(1, len(counts) - merge + 1), merge)
        edges = np.append(edges[starts], edges[-1])
        energy, last = power * counts, starts[-1]  # the last cell takes the remainder
        whole = sum(energy[:, shift:last:merge] for shift in range(merge))
        power = np.column_stack([whole, energy[:, last:].sum(axis=1)]) / np.diff(edges)
    relative = (power / power.max(axis=1, keepdims=True)).astype(np.float32)
    return 10 * np.log10(relative + np.float32(1e-30)).mean(axis=0, dtype=float), edges


def _is_flat(power: RealArray) -> bool:
    """A quick check that spares white noise the search: means of 64 values lie within 6 dB."""
    mean = (1 / power.sum(axis=1)) @ power
    pooled = np.convolve(mean, np.ones(1 + 64 // len(power)), "valid")
    return bool(pooled.max() < 4 * pooled.min())


def _without_signal(level: RealArray, centre: RealArray) -> BoolArray:
    dead = np.zeros(len(level), dtype=bool)
    if np.ptp(level) < _NOTCH_DEPTH or len(level) < _FEWEST_CELLS:
        return dead
    baseline, octave = running_median(level, centre), np.log2(centre)
    rising = lowest_natural(baseline, _NATURAL_RISE * octave)
    falling = lowest_natural(baseline[::-1], -NATURAL_FALL * octave[::-1])[::-1]
    depth = np.maximum(rising, falling) - level
    certain = (depth > STOP_DEPTH) | (baseline - level > _NOTCH_DEPTH)
    for start, stop in runs(depth > _EDGE_DEPTH).tolist():
        dead[start:stop] = certain[start:stop].any()
    dead = _with_floors(dead, baseline)
    # Less than half an octave between a notch and the stop band lies on the filter's slope.
    alive = runs(~dead)
    if dead[-1] and len(alive) > 1:
        start, stop = alive[-1]
        if start > baseline.argmax() and centre[stop - 1] < _SLIVER * centre[start]:
            dead[start:] = True
    return dead


def _with_floors(dead: BoolArray, baseline: RealArray) -> BoolArray:
    """Past a filter's edge the natural limit sinks to meet the floor, which is still no signal."""
    peak = int(np.argmax(baseline))
    for start, stop in runs(~dead).tolist():
        if start <= peak < stop:
            continue
        # The shoulder is the nearest cell with signal on the way to the peak.
        if start > peak:
            shoulder = max(np.flatnonzero(~dead[:start]), default=0)
        else:
            shoulder = min(stop + np.flatnonzero(~dead[stop:]), default=-1)
        is_floor = baseline[start:stop].max() < baseline[shoulder] - _FLOOR_DEPTH
        dead[start:stop] = is_floor or stop - start < _FEWEST_BETWEEN
    return dead
