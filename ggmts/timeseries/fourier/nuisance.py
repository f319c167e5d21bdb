"""Slow drift and mains lines, regressed out of each segment before they can leak.

The same regressors serve every channel, so relations between channels stay exact.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ggmts.core.arrays import ComplexArray, RealArray, Stack
from ggmts.core.parallel import chunks
from ggmts.remarks import Remark, note
from ggmts.timeseries.fourier.framing import Framing
from ggmts.timeseries.fourier.usable import find_lines

# Drift gives the slowest bins this many times the median power of the next ones. 1/f gives 20.
_DRIFT_RATIO, _SLOWEST_BINS, _NEXT_BINS = 100.0, slice(0, 3), slice(8, 64)
# Detrending costs each segment a few degrees of freedom, so it is kept to a few long ones.
_SHORTEST_DETRENDED, _MOST_DETRENDED = 1024, 8
_HIGHEST_DEGREE = 8  # takes no more than the first four bins
_LONGEST_LINE_SECONDS = 40.0  # a longer segment's taper confines a line to its hole
_LINE_WANDER_HZ = 0.25  # what a power grid allows
_LONGEST_PIECE = 1 << 15  # samples of a basis that are held at once

Terms = tuple[tuple[int, float], ...]
"""The degree of each wave's amplitude, and its frequency in cycles per sample."""

DRIFT_REMOVED = note("drift_removed", "Removed slow drift from the long segments, by a polynomial.")
MAINS_REMOVED = note(
    "mains_removed", "Regressed out mains at {hertz} Hz.", "Mains lines were regressed out."
)


@dataclass(frozen=True)
class Nuisance:
    """What to regress out."""

    drifts: bool = False
    lines: tuple[float, ...] = ()
    """In Hz."""

    def remarks(self, framing: Framing) -> list[Remark]:
        """Say what is done to segments of these lengths."""
        remarks = [DRIFT_REMOVED()] if self._detrends(max(framing.lengths), framing) else []
        if lines := self._lines_in(min(framing.lengths), framing):
            remarks.append(MAINS_REMOVED(hertz=[round(line) for line in lines]))
        return remarks

    def _detrends(self, length: int, framing: Framing) -> bool:
        return self.drifts and length >= _shortest_detrended(framing)

    def _lines_in(self, length: int, framing: Framing) -> tuple[float, ...]:
        return self.lines if length <= _LONGEST_LINE_SECONDS * (framing.sfreq or 1) else ()

    def terms(self, length: int, framing: Framing) -> list[tuple[int, float]]:
        """Return the degree and frequency of each term to remove from a segment this long."""
        terms, sfreq = [], framing.sfreq or 1
        if self._detrends(length, framing):
            terms.append((min(_HIGHEST_DEGREE, 1 + length // _SHORTEST_DETRENDED), 0.0))
        degree = 2 + int(2 * _LINE_WANDER_HZ * length / sfreq)
        return terms + [(degree, line / sfreq) for line in self._lines_in(length, framing)]

    def remove(self, block: Stack, framing: Framing) -> None:
        """Clean segments of one length in place, (channels, segments, times)."""
        length = block.shape[-1]
        rows = block.reshape(-1, length)
        if terms := tuple(self.terms(length, framing)):
            pieces = _basis(length, terms, rows.dtype.char)
            fitted = sum(rows[:, times] @ local @ blend for times, local, blend in pieces)
            for times, local, blend in pieces:
                rows[:, times] -= fitted @ blend.T @ local.T


def _shortest_detrended(framing: Framing) -> int:
    return max(_SHORTEST_DETRENDED, sum(framing.lengths) // _MOST_DETRENDED)


def find_nuisance(
    values: ComplexArray, power: RealArray, framing: Framing, removed: Nuisance
) -> Nuisance:
    """Add to what was `removed` the drift and lines in some coefficients and their cell power."""
    drifts, sfreq = removed.drifts, framing.sfreq
    if not drifts and (longest := max(framing.lengths)) >= _shortest_detrended(framing):
        columns = framing.columns[longest][: _NEXT_BINS.stop, 0]
        lowest = np.abs(values.take(columns, axis=1)).astype(float) ** 2
        slowest = lowest[:, _SLOWEST_BINS].mean(axis=1)
        usual = np.sort(lowest[:, _NEXT_BINS])[:, (_NEXT_BINS.stop - _NEXT_BINS.start) // 2]
        drifts = bool((slowest > _DRIFT_RATIO * usual).any())
    lines = tuple(sorted({*removed.lines, *find_lines(power, framing, sfreq)})) if sfreq else ()
    return Nuisance(drifts, lines)


class _Piece(NamedTuple):
    """Some rows of a basis, as the product of `local` and `blend`."""

    times: slice
    local: RealArray
    blend: RealArray


@lru_cache(maxsize=16)
def _basis(length: int, terms: Terms, real: str) -> list[_Piece]:
    """Return orthonormal columns for a constant, and for waves whose amplitude is a polynomial.

    Any piece of such a wave is again such a wave. So all pieces share one short basis, and
    a night's recording needs no long one.
    """
    parts, short, pieces = chunks(length, _LONGEST_PIECE), {}, []
    for times in parts:
        if (size := times.stop - times.start) not in short:
            waves = _waves(slice(0, size), size, terms)
            short[size] = waves @ _straightening(waves)
        blend = short[size].T @ _waves(times, length, terms)
        pieces.append(_Piece(times, short[size], blend))
    cast: dict[int, Stack] = {size: basis.astype(real) for size, basis in short.items()}
    straighten = _straightening(np.vstack([piece.blend for piece in pieces]))
    return [
        _Piece(one.times, cast[len(one.local)], (one.blend @ straighten).astype(real))
        for one in pieces
    ]


def _waves(times: slice, length: int, terms: Terms) -> RealArray:
    samples = np.arange(times.start, times.stop)
    columns = [np.ones((len(samples), 1))]
    for degree, frequency in terms:
        amplitudes = legendre.legvander(2 * samples / (length - 1) - 1, degree)
        phase = 2 * np.pi * frequency * samples[:, None]
        columns += [amplitudes * np.cos(phase)] + [amplitudes * np.sin(phase)] * bool(frequency)
    return np.hstack(columns)


def _straightening(columns: RealArray) -> RealArray:
    """Return T such that `columns` @ T is an orthonormal basis of them."""
    sizes, vectors = np.linalg.eigh(columns.T @ columns)
    kept = sizes > 1e-8 * sizes[-1]  # at the Nyquist frequency the sines vanish
    return np.asarray(vectors[:, kept] / np.sqrt(sizes[kept]))
