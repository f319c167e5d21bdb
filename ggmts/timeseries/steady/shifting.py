"""Shifting a band's channels in time.

Turning the phases shifts each channel around its segment's circle. Near the seam the channels then
no longer correspond. In a long segment that is a slow and slight flaw, which the weights for bursts
take care of. In an epoch it is a click that reaches the whole band, so epochs are cut anew.
"""

from dataclasses import dataclass, replace

import numpy as np

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.timeseries.screening import Screening
from ggmts.timeseries.subspace.signals import Signals
from ggmts.timeseries.transform.coefficients import BandCoefficients
from ggmts.timeseries.transform.spectrum import transform

_LONGEST_SHIFT = 0.4  # of a segment. The rest must still hold a spectral matrix of full rank.
_MIRRORED = 0.1  # of a segment. More would count the same samples twice, unseen by the null.
_SLOW_SEAM = 8  # samples of the band's analytic signal, in which weights can follow the seam


@dataclass(frozen=True)
class Samples:
    """What a band's coefficients were made from."""

    signals: Signals
    screening: Screening
    n_jobs: int


def in_samples(band: BandCoefficients, slopes: RealArray) -> RealArray:
    """Return the shifts that give these phases per bin, the least of which is 0."""
    return np.asarray((slopes - slopes.min()) * band.framing.bins / (2 * np.pi))


def shifted(
    band: BandCoefficients, slopes: RealArray, samples: Samples | None
) -> BandCoefficients | None:
    """Return the band with each channel gaining a phase per bin, or None if that costs too much."""
    framing, shifts = band.framing, in_samples(band, slopes)
    length = int(np.average(framing.lengths, weights=framing.lengths))
    if shifts.max() > _LONGEST_SHIFT * length:
        return None
    overlap = length - framing.lead(length) - framing.circle(length)
    is_sudden = overlap * len(band.columns) / sum(framing.lengths) < _SLOW_SEAM
    if is_sudden and samples is not None:
        whole = np.round(shifts).astype(np.intp)
        band, shifts = _cut_anew(band, whole, samples), shifts - whole
    turned = np.exp(2j * np.pi / framing.bins * np.outer(shifts, band.positions))
    turned *= band.take(slice(None))
    return replace(band.holding(turned), slopes=slopes)


def _cut_anew(band: BandCoefficients, shifts: IndexArray, samples: Samples) -> BandCoefficients:
    """Cut each segment to what all channels share, end it with a fading mirror, and transform."""
    rows, spectrum = samples.signals.rows, samples.signals.spectrum
    recording, starts = spectrum.recording, np.zeros(len(spectrum.values), dtype=np.intp)
    starts[rows] = shifts
    segments = []
    for segment in recording.segments:
        length = segment.shape[1]
        shared = max(length - int(shifts.max()), length // 2)
        times = np.pad(np.arange(shared), (0, length - shared), mode="reflect")
        places = np.minimum(starts[:, None] + times, length - 1)
        moved = np.take_along_axis(segment, places, axis=1)
        mean = moved[:, :shared].mean(axis=1, keepdims=True)
        beyond = (np.arange(length) - shared) / (_MIRRORED * length)
        segments.append(mean + (moved - mean) * np.cos(np.pi / 2 * np.clip(beyond, 0, 1)) ** 2)
    again = transform(replace(recording, segments=segments), samples.screening, samples.n_jobs)
    plain = BandCoefficients.of(again.values, band.framing, band.intervals, rows)
    return replace(plain, gains=band.gains, cells=band.cells)
