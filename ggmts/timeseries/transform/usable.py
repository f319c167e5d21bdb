"""The frequencies at which a recording carries signal, found from its power spectrum.

A stop band or a notch holds only leakage and rounding, which would show as false edges.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ggmts.core.arrays import BoolArray, IndexArray, RealArray, runs
from ggmts.timeseries.transform.framing import Framing
from ggmts.timeseries.transform.support import Intervals

# Spectra fall or rise by at most this many dB per octave unless a filter makes them.
NATURAL_FALL, _NATURAL_RISE = 15.0, 9.0
# Depths below that limit, in dB: where a stop band is certain, and where it is taken to begin.
STOP_DEPTH, _EDGE_DEPTH = 25.0, 7.0
_NOTCH_DEPTH = 15.0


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
    (level, coarse), positions = mean_level(power, framing.cells), framing.positions
    first, last = positions[coarse[:-1]], positions[coarse[1:] - 1]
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


def mean_level(power: RealArray, edges: IndexArray) -> tuple[RealArray, IndexArray]:
    """Return the channels' mean level in dB, in cells of at least eight coefficients."""
    counts = np.diff(edges)
    merge = int(np.ceil(8 / counts.mean()))
    if merge > 1:
        starts = np.arange(0, max(1, len(counts) - merge + 1), merge)
        edges = np.append(edges[starts], edges[-1])
        weighted, last = power * counts, starts[-1]
        parts = [weighted[:, shift:last:merge] for shift in range(merge)]
        power = np.column_stack([sum(parts), weighted[:, last:].sum(axis=1)]) / np.diff(edges)
    relative = (power / power.max(axis=1, keepdims=True)).astype(np.float32)
    return 10 * np.log10(relative + np.float32(1e-30)).mean(axis=0, dtype=float), edges


def _is_flat(power: RealArray) -> bool:
    """A quick check, on the channels' mean power, that spares white noise the search."""
    mean = (1 / power.sum(axis=1)) @ power
    pooled = np.convolve(mean, np.ones(1 + 64 // len(power)), "valid")
    return bool(pooled.max() < 4 * pooled.min())


def _without_signal(level: RealArray, centre: RealArray) -> BoolArray:
    dead = np.zeros(len(level), dtype=bool)
    if np.ptp(level) < _NOTCH_DEPTH or len(level) < 8:
        return dead
    baseline = running_median(level, centre)
    octave = np.log2(centre)
    fall = np.maximum.accumulate(baseline + NATURAL_FALL * octave) - NATURAL_FALL * octave
    rise = np.maximum.accumulate((baseline - _NATURAL_RISE * octave)[::-1])[::-1]
    depth = np.maximum(fall, rise + _NATURAL_RISE * octave) - level
    certain = (depth > STOP_DEPTH) | (baseline - level > _NOTCH_DEPTH)
    for start, stop in runs(depth > _EDGE_DEPTH).tolist():
        dead[start:stop] = certain[start:stop].any()
    # Past a low-pass or high-pass edge the limit sinks to meet the floor, which is still no signal.
    peak = int(np.argmax(baseline))
    for start, stop in runs(~dead).tolist():
        if not start <= peak < stop:
            inner = start - 1 if start > peak else stop
            while 0 <= inner < len(dead) and dead[inner]:
                inner += -1 if start > peak else 1
            shoulder = baseline[np.clip(inner, 0, len(dead) - 1)]
            dead[start:stop] = stop - start < 3 or baseline[start:stop].max() < shoulder - 12
    # A sliver between a notch and the stop band lies on the filter's slope.
    alive = runs(~dead).tolist() or [(0, 1)]
    start, stop = alive[-1]
    if dead[-1] and len(alive) > 1 and start > peak and centre[stop - 1] < 1.4 * centre[start]:
        dead[start:] = True
    return dead


def running_median(level: RealArray, centre: ArrayLike, reach: ArrayLike = 2) -> RealArray:
    """Return the median level within 15% of each frequency, and at least `reach` cells."""
    at = np.unique(np.geomspace(1, len(level), 200).round().astype(int)) - 1
    centre, reach = np.asarray(centre), np.broadcast_to(reach, len(level))[at]
    starts = np.minimum(np.searchsorted(centre, centre[at] / 1.15), np.maximum(at - reach, 0))
    stops = np.maximum(np.searchsorted(centre, centre[at] * 1.15), at + reach + 1)
    sample = level[
        starts[:, None] + np.arange(15) * (np.minimum(stops, len(level)) - starts)[:, None] // 15
    ]
    medians = np.sort(sample)[:, 7]
    return np.interp(np.arange(len(level)), at, medians)
