"""The frequencies at which a recording carries signal.

A stop band or a notch holds only leakage and rounding, and every channel shares a mains line. All
of these would show as false edges, so they are left out as *holes*.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ggmts.core.arrays import BoolArray, ComplexArray, IndexArray, RealArray, runs
from ggmts.core.parallel import chunks
from ggmts.timeseries.fourier.framing import Framing, Intervals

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

# The pass band of a short series
# With more samples in a segment, or more segments, the ordinary search resolves the edges.
_LONGEST, _MOST_SEGMENTS = 2048, 8
_DERIVATIVE_RISE = 6.0  # dB per octave, that of a derivative
# Depths in dB. The outermost bin this deep shows a stop band too narrow to reach `STOP_DEPTH`.
_END_DEPTH = 9.0
_SHORT_EDGE_DEPTH = (
    4.0  # few coefficients cannot be whitened, so little of a filter's slope is kept
)
_PASS_DEPTH = 7.0  # a frequency this close to the strongest lies in the pass band
_PEAK_REACH = 4  # bins; a Hann window spreads a sinusoid or a drift over fewer
_SCATTER = 5.6  # the standard deviation of one periodogram value, in dB

# Mains lines
_MAINS = (50.0, 60.0)
_MOST_HARMONICS = 40  # higher ones wander too far to be found
_MARGIN_HZ, _MARGIN_BINS = 1.0, 2.0  # holds the wander, and the main lobe in short epochs
_WANDER_HZ, _WANDER_SHARE = 0.15, 0.002  # how far a line may lie from its nominal frequency
_FLANK = (1.5, 8.0)  # Hz from the line, or as many cells: beyond its lobe, and still near
_FEWEST_IN_FLANK = 3  # cells, for a median
_CHANCE = 1e-5  # of a line in one channel of smooth spectrum
_ROUGHNESS = 1.5  # the power ratio by which a real spectrum may depart from its flanks

# Leakage
_CACHE_ELEMENTS = 1 << 15
_PAIRS_PER_CELL = 96  # a mean cosine then has a standard error of 0.07
_MOST_CELLS, _MOST_CELLS_UNSPLIT = 256, 64  # one segment needs fewer: its notches are plain to see
_FEWEST_LEAKY_CELLS = 4  # to tell weak frequencies from strong ones
# Mean cosines of the phase difference: where leakage is certain, and where it is taken to begin.
_CERTAIN, _EDGE = 0.42, 0.1
# Leakage can dominate only this far below a channel's strongest frequencies. Where segments are
# few, the wider margin keeps one burst of muscle activity near an end from passing for it.
_WEAK_DB_MANY, _WEAK_DB_FEW, _MANY = 12.0, 50.0, 16


@dataclass(frozen=True)
class Hole:
    """Frequencies that are left out, in bins or in Hz."""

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
    at = _places_of_medians(len(level))
    centre, reach = np.asarray(centre), np.broadcast_to(reach, len(level))[at]
    starts = np.minimum(np.searchsorted(centre, centre[at] / _SURROUNDINGS), at - reach)
    stops = np.maximum(np.searchsorted(centre, centre[at] * _SURROUNDINGS), at + reach + 1)
    starts, stops = np.maximum(starts, 0), np.minimum(stops, len(level))
    steps = np.arange(_MEDIAN_SAMPLE) * (stops - starts)[:, None] // _MEDIAN_SAMPLE
    medians = np.sort(level[starts[:, None] + steps])[:, _MEDIAN_SAMPLE // 2]
    return np.interp(np.arange(len(level)), at, medians)


@lru_cache(maxsize=8)
def _places_of_medians(n_cells: int) -> IndexArray:
    return np.asarray(np.unique(np.geomspace(1, n_cells, _MEDIANS).round().astype(int)) - 1)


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
        energy, last = (
            power * counts.astype(power.dtype),
            starts[-1],
        )  # the last cell takes the remainder
        whole = sum(energy[:, shift:last:merge] for shift in range(merge))
        power = np.column_stack([whole, energy[:, last:].sum(axis=1)])
        power /= np.diff(edges).astype(power.dtype)
    relative = (power / power.max(axis=1, keepdims=True)).astype(np.float32)
    return 10 * np.log10(relative + np.float32(1e-30)).mean(axis=0, dtype=float), edges


def _is_flat(power: RealArray) -> bool:
    """A quick check that spares white noise the search: means of 64 values lie within 6 dB."""
    mean = ((1 / power.sum(axis=1)) @ power).astype(float)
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


def outside_pass_band(segments: Sequence[RealArray], framing: Framing) -> list[Hole]:
    """Return the stop bands below and above the pass band of a short series, such as a scan.

    The ordinary taper's ramps are only a few samples long there, so leakage fills the stop bands,
    and a high-pass filter's may be three bins wide. A Hann window shows both, bin by bin.
    """
    longest = max(framing.lengths)
    if longest > _LONGEST or framing.density >= _MOST_SEGMENTS:
        return []
    level = _hann_level(segments, longest)
    bins = np.arange(1, len(level) + 1)
    octave = np.log2(bins)
    fine = running_median(level, bins, reach=np.minimum(bins - 1, 1))
    broad = running_median(level, bins, reach=_PEAK_REACH)
    end_depth = _END_DEPTH + _SCATTER / np.sqrt(len(segments[0]) * framing.density)
    n_low = _stopped(fine, broad, _DERIVATIVE_RISE * octave, end_depth)
    n_high = _stopped(fine[::-1], broad[::-1], -NATURAL_FALL * octave[::-1], end_depth)
    holes = [Hole(0.0, n_low + 0.5, "stop band")] if n_low else []
    if n_high:
        holes.append(Hole(len(level) - n_high + 0.5, np.inf, "stop band"))
    return [hole.scaled(framing.bins / longest) for hole in holes]


def _hann_level(segments: Sequence[RealArray], length: int) -> RealArray:
    """Return the channels' mean level in dB, at each Fourier frequency of `length` samples."""
    power = np.zeros((len(segments[0]), length // 2))
    for segment in segments:
        window = np.hanning(segment.shape[1] + 2)[1:-1]
        centred = segment - np.average(segment, axis=1, weights=window, keepdims=True)
        power += np.abs(np.fft.rfft(centred * window, length)[:, 1:]) ** 2
    relative = power / power.max(axis=1, keepdims=True)
    return np.asarray(10 * np.log10(relative + 1e-30).mean(axis=0))


def _stopped(fine: RealArray, broad: RealArray, slope: RealArray, end_depth: float) -> int:
    """Count the bins of the stop band with which a spectrum starts.

    `fine` and `broad` are its level, with and without narrow peaks. `slope` is the steepest rise
    that needs no filter to explain it.
    """
    depth = lowest_natural(broad, slope) - fine
    pass_band = np.argmax(broad > broad.max() - _PASS_DEPTH)
    certain = np.flatnonzero(depth[:pass_band] > STOP_DEPTH)
    if not len(certain) and depth[0] < end_depth:
        return 0
    start = max(certain, default=0)
    return int(start + np.argmax(depth[start:] < _SHORT_EDGE_DEPTH))


def find_lines(power: RealArray, framing: Framing, sfreq: float) -> list[float]:
    """Return the multiples of 50 and 60 Hz at which there is a line, given the power in cells."""
    edges, positions = framing.cells, framing.positions * sfreq / framing.bins
    hertz = (positions[edges[:-1]] + positions[edges[1:] - 1]) / 2
    harmonics = {base * k for base in _MAINS for k in range(1, _MOST_HARMONICS)}
    candidates = sorted(line for line in harmonics if line <= sfreq / 2)
    return [line for line in candidates if _has_line(power, np.diff(edges), hertz, line)]


def line_holes(framing: Framing, sfreq: float, lines: Sequence[float]) -> list[Hole]:
    """Return each line with a margin."""
    per_hz = framing.bins / sfreq
    margin = max(_MARGIN_HZ * per_hz, _MARGIN_BINS)
    centres = [line * per_hz for line in lines]
    return [Hole(max(centre - margin, 0.0), centre + margin, "mains line") for centre in centres]


def _has_line(power: RealArray, counts: IndexArray, hertz: RealArray, line: float) -> bool:
    """Tell whether two or more channels stand out at `line` from both its flanks."""
    spacing = (hertz[-1] - hertz[0]) / max(1, len(hertz) - 1)
    offset = hertz - line
    near = np.flatnonzero(np.abs(offset) <= _WANDER_HZ + _WANDER_SHARE * line + spacing / 2)
    inner, outer = (reach * max(1.0, spacing) for reach in _FLANK)
    flanks = [np.flatnonzero((side * offset > inner) & (side * offset < outer)) for side in (-1, 1)]
    flanks = [flank for flank in flanks if len(flank) >= _FEWEST_IN_FLANK]
    if not len(near) or not flanks:
        return False
    medians = [np.sort(power[:, flank[0] : flank[-1] + 1])[:, len(flank) // 2] for flank in flanks]
    # A cell's power is a gamma variable. That turns a median into a mean, and gives the limit.
    count = counts[flanks[0]].mean()
    mean = np.max(medians, axis=0).astype(float) * count / special.gammaincinv(count, 0.5)
    by_chance = special.gammainccinv(counts[near], _CHANCE / len(near)) / counts[near]
    stands_out = power[:, near] > _ROUGHNESS * by_chance * mean[:, None]
    return bool(stands_out.any(axis=1).sum() >= 2)


def leaky_bands(values: ComplexArray, power: RealArray, framing: Framing) -> list[Hole]:
    """Return where two or more channels hold mostly leakage, given their power in cells.

    Leakage and filter transients sit where a segment's ends meet, at the same instant in every
    channel. Energy at one instant ties the phases of neighbouring Fourier coefficients, which are
    independent for a stationary signal. That gives it away.
    """
    pairs, turn, bounds, cells = _neighbours(framing)
    if len(pairs) < _FEWEST_LEAKY_CELLS:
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
    tied = np.empty((len(values), len(pairs)))
    first, second = pairs.reshape(-1, 2).T.copy()
    turns = turn.astype(np.complex64).ravel()
    shares = np.full(_PAIRS_PER_CELL, 1 / _PAIRS_PER_CELL, np.float32)
    for some in chunks(len(values), _CACHE_ELEMENTS // len(first)):
        ends = [values[some].take(columns, axis=1) for columns in (first, second)]
        scale = (top[some, None] ** -0.5).astype(ends[0].real.dtype)
        one, other = (
            (end.view(scale.dtype) * scale).astype(np.float32, copy=False) for end in ends
        )
        products = one.view(np.complex64) * other.view(np.complex64).conj() * turns
        cosines = products.real / (np.abs(products) + np.float32(1e-37))
        tied[some] = (cosines.reshape(-1, _PAIRS_PER_CELL) @ shares).reshape(-1, len(pairs))
    return tied[rows]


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
