"""The pass band of a short series, such as an fMRI scan.

The ordinary taper's ramps are only a few samples long there, so leakage fills the stop bands, and
a high-pass filter's stop band may be three bins wide. A Hann window shows both, bin by bin.
"""

from collections.abc import Sequence

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.timeseries.transform.framing import Framing
from ggmts.timeseries.transform.usable import (
    NATURAL_FALL,
    STOP_DEPTH,
    Hole,
    lowest_natural,
    running_median,
)

# With more samples in a segment, or more segments, the ordinary search resolves the edges.
_LONGEST, _MOST_SEGMENTS = 2048, 8
_NATURAL_RISE = 6.0  # dB per octave, that of a derivative
# Depths in dB. The outermost bin this deep shows a stop band too narrow to reach `STOP_DEPTH`.
_END_DEPTH = 9.0
_EDGE_DEPTH = 4.0  # few coefficients cannot be whitened, so little of a filter's slope is kept
_PASS_DEPTH = 7.0  # a frequency this close to the strongest lies in the pass band
_PEAK_REACH = 4  # bins; a Hann window spreads a sinusoid or a drift over fewer
_SCATTER = 5.6  # the standard deviation of one periodogram value, in dB


def outside_pass_band(segments: Sequence[RealArray], framing: Framing) -> list[Hole]:
    """Return the stop bands below and above the pass band, if the series is short."""
    longest = max(framing.lengths)
    if longest > _LONGEST or framing.density >= _MOST_SEGMENTS:
        return []
    level = _hann_level(segments, longest)
    bins = np.arange(1, len(level) + 1)
    octave = np.log2(bins)
    fine = running_median(level, bins, reach=np.minimum(bins - 1, 1))
    broad = running_median(level, bins, reach=_PEAK_REACH)
    end_depth = _END_DEPTH + _SCATTER / np.sqrt(len(segments[0]) * framing.density)
    n_low = _stopped(fine, broad, _NATURAL_RISE * octave, end_depth)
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
    return int(start + np.argmax(depth[start:] < _EDGE_DEPTH))
