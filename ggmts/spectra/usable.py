"""The frequencies at which a recording carries signal, found from its power spectrum.

A stop band or a notch holds only leakage and rounding, and a mains line is shared by every
channel. Either would show as edges that are not there.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.spectra.grid import Intervals

# Spectra fall or rise by at most this many dB per octave unless a filter makes them.
_NATURAL_FALL, _NATURAL_RISE = 15.0, 9.0
# Depths below that limit, in dB: where a stop band is certain, and where it is taken to begin.
_STOP_DEPTH, _EDGE_DEPTH = 25.0, 7.0
_NOTCH_DEPTH = 15.0
_MAINS = (50.0, 60.0)
_LINE_MARGIN_HZ = 1.0


@dataclass(frozen=True)
class Hole:
    """Frequencies that are left out, in bins."""

    low: float
    high: float
    reason: str

    def scaled(self, factor: float) -> "Hole":
        """Return the hole in another unit of frequency."""
        return Hole(self.low * factor, self.high * factor, self.reason)


def find_holes(
    power: RealArray, edges: IndexArray, positions: RealArray, bins_per_hz: float | None
) -> list[Hole]:
    """Return stop bands, notches and mains lines, given each channel's power in cells."""
    level, coarse = _level(power, edges)
    first, last = positions[coarse[:-1]], positions[coarse[1:] - 1]
    centre = (first + last) / 2
    holes = []
    for start, stop in _runs(_without_signal(level, centre)):
        low = 0.0 if start == 0 else (last[start - 1] + first[start]) / 2
        high = np.inf if stop == len(level) else (last[stop - 1] + first[stop]) / 2
        holes.append(Hole(low, high, "stop band" if start == 0 or high == np.inf else "notch"))
    if bins_per_hz:
        fine = (positions[edges[:-1]] + positions[edges[1:] - 1]) / 2 / bins_per_hz
        harmonics = {
            base * k for base in _MAINS for k in range(1, min(40, int(fine[-1] / base) + 2))
        }
        for line in sorted(harmonics):
            covered = any(hole.low <= line * bins_per_hz <= hole.high for hole in holes)
            if not covered and _has_line(power, np.diff(edges), fine, line):
                low, high = _line_extent(level, centre / bins_per_hz, line)
                holes.append(Hole(low * bins_per_hz, high * bins_per_hz, "mains line"))
    return sorted(holes, key=lambda hole: hole.low)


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


def _level(power: RealArray, edges: IndexArray) -> tuple[RealArray, IndexArray]:
    """Return the channels' mean level in dB, in cells of at least eight coefficients."""
    counts = np.diff(edges)
    merge = int(np.ceil(8 / counts.mean()))
    if merge > 1:
        starts = np.arange(0, max(1, len(counts) - merge + 1), merge)
        edges = np.append(edges[starts], edges[-1])
        power = np.add.reduceat(power * counts, starts, axis=1) / np.diff(edges)
    floor = 1e-30 * power.max(axis=1, keepdims=True)
    return 10 * np.log10(power + floor).mean(axis=0), edges


def _without_signal(level: RealArray, centre: RealArray) -> BoolArray:
    dead = np.zeros(len(level), dtype=bool)
    if np.ptp(level) < _NOTCH_DEPTH or len(level) < 8:
        return dead
    baseline = _running_median(level, centre)
    octave = np.log2(centre)
    fall = np.maximum.accumulate(baseline + _NATURAL_FALL * octave) - _NATURAL_FALL * octave
    rise = np.maximum.accumulate((baseline - _NATURAL_RISE * octave)[::-1])[::-1]
    depth = np.maximum(fall, rise + _NATURAL_RISE * octave) - level
    certain = (depth > _STOP_DEPTH) | (baseline - level > _NOTCH_DEPTH)
    for start, stop in _runs(depth > _EDGE_DEPTH):
        dead[start:stop] = certain[start:stop].any()
    # Past a low-pass or high-pass edge the limit sinks to meet the floor, which is still no signal.
    peak = int(np.argmax(baseline))
    for start, stop in _runs(~dead):
        if not start <= peak < stop:
            inner = start - 1 if start > peak else stop
            while 0 <= inner < len(dead) and dead[inner]:
                inner += -1 if start > peak else 1
            shoulder = baseline[np.clip(inner, 0, len(dead) - 1)]
            dead[start:stop] = stop - start < 3 or baseline[start:stop].max() < shoulder - 12
    # A sliver between a notch and the stop band lies on the filter's slope.
    runs = _runs(~dead) or [(0, 1)]
    start, stop = runs[-1]
    if dead[-1] and len(runs) > 1 and start > peak and centre[stop - 1] < 1.4 * centre[start]:
        dead[start:] = True
    return dead


def _running_median(level: RealArray, centre: RealArray) -> RealArray:
    """Return the median level within 15% of each frequency, which ignores lines and peaks."""
    at = np.unique(np.geomspace(1, len(level), 200).round().astype(int)) - 1
    starts = np.minimum(np.searchsorted(centre, centre[at] / 1.15), np.maximum(at - 2, 0))
    stops = np.maximum(np.searchsorted(centre, centre[at] * 1.15), at + 3)
    medians = [
        np.sort(part := level[a:b])[len(part) // 2] for a, b in zip(starts, stops, strict=True)
    ]
    return np.interp(np.arange(len(level)), at, medians)


def _has_line(power: RealArray, counts: IndexArray, hertz: RealArray, line: float) -> bool:
    """Tell whether two or more channels stand out at `line` from both its flanks."""
    spacing = (hertz[-1] - hertz[0]) / max(1, len(hertz) - 1)
    offset = hertz - line
    near = np.flatnonzero(np.abs(offset) <= 0.15 + line * 0.002 + spacing / 2)
    inner, outer = max(1.5, 1.5 * spacing), max(8.0, 8 * spacing)
    flanks = [np.flatnonzero((side * offset > inner) & (side * offset < outer)) for side in (-1, 1)]
    flanks = [flank for flank in flanks if len(flank) >= 3]
    if not len(near) or not flanks:
        return False
    base = np.max([np.median(power[:, flank], axis=1) for flank in flanks], axis=0)
    count = np.median(counts[flanks[0]])
    base *= count / special.gammaincinv(count, 0.5)
    limit = 1.5 * special.gammainccinv(counts[near], 1e-5 / len(near)) / counts[near]
    return bool((power[:, near] > base[:, None] * limit).any(axis=1).sum() >= 2)


def _line_extent(level: RealArray, hertz: RealArray, line: float) -> tuple[float, float]:
    """A strong line has skirts. Leave them out for as long as they stand 6 dB proud."""
    spacing = (hertz[-1] - hertz[0]) / max(1, len(hertz) - 1)
    reach = np.abs(hertz - line)
    low, high = line - max(_LINE_MARGIN_HZ, spacing), line + max(_LINE_MARGIN_HZ, spacing)
    raised = level > np.median(level[reach <= max(20, spacing)]) + 6
    for start, stop in _runs(raised & (reach < 10)):
        if hertz[start] <= high and hertz[stop - 1] >= low:
            low = min(low, hertz[start] - spacing / 2)
            high = max(high, hertz[stop - 1] + spacing / 2)
    return low, high


def _runs(mask: BoolArray) -> list[tuple[int, int]]:
    bounds = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(bounds[::2], bounds[1::2], strict=True))
