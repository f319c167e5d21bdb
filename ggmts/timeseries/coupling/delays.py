"""Delays between strongly coupled channels, which turn a phase within the smoothing window.

Smoothing then blurs the edge, and what it leaves unexplained shows as false edges beside it.
Shifting a channel in time changes no edge, so the channels are shifted until their phases stand
still. Around a loop of edges that may be impossible, and the bias that is left is estimated.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ggmts.core.arrays import ComplexArray, IndexArray, RealArray
from ggmts.core.blas import upper_gram
from ggmts.core.divergence import hermitian, pair_indices
from ggmts.remarks import warning
from ggmts.timeseries.fourier.band import BandCoefficients, segments_of
from ggmts.timeseries.fourier.transform import Spectrum, transform

_SIGNIFICANT = 5.0  # standard errors
_WINDOW_SPREAD = 0.435  # the standard deviation of a cosine window, in half-widths
_LEAST_TURN, _BLURRING_TURN = 0.01, 0.15  # radians within that spread
_NEGLIGIBLE = 0.1  # standard deviations of the null
_LEAST_EXPLAINED = 0.5  # of the turning; a shift that cancels less has met a loop
_RIDGE = 0.2  # holds still the channels that have no strong edge
_LARGEST_VARIANCE_RATIO = 50.0  # bounds the bias where a channel seems wholly explained

LONG_DELAYS = warning(
    "long_delays",
    "Strong coupling has delays that are too long for the smoothing, in {count:#pair} of channels, "
    "and no shift in time makes up for them. True edges may be missing, and false ones may stand "
    "beside them. Use a smaller bandwidth, or longer epochs.",
    "Strong coupling has delays that are too long for the smoothing, so edges may be false.",
)
_STEPS_IN_HALF_WIDTH = 8  # so delays are unambiguous up to four turns in a half-width
_ERASING_TURN = 1.5  # radians in a half-width, from which the ordinary alignment begins to fail
_CLEAR = 6.0  # standard errors
_LEAST_COHERENCE = 0.15  # a weaker edge leaves no false one beside it
_MOST_PRODUCTS = 1024  # they measure that coherence to 0.03

_LONGEST_SHIFT = 0.4  # of a segment. The rest must still hold a spectral matrix of full rank.
_MIRRORED = 0.1  # of a segment. More would count the same samples twice, unseen by the null.
_SLOW_SEAM = 8  # samples of the band's analytic signal, in which weights can follow the seam


@dataclass(frozen=True)
class Turning:
    """How the partial coherency of each pair of channels turns with frequency."""

    n_channels: int
    coherence: RealArray
    """Its mean square, less the noise."""
    slope: RealArray
    """Radians per bin; 0 unless it is clearly something else."""
    half_width: float
    least_bias: float
    """A squared partial coherence that is too small to move a test."""

    @classmethod
    def measure(
        cls,
        products: ComplexArray,
        noise: float,
        step: float,
        half_width: float,
        band_width: float,
        n_channels: int,
    ) -> "Turning":
        """`products` is the mean of γ(f + step) γ*(f), and `noise` the null mean of |γ|²."""
        # Neighbouring cosine windows share this much of their noise.
        apart = min(1, step / half_width / 2)
        shared = noise * ((1 - apart) * np.cos(np.pi * apart) + np.sin(np.pi * apart) / np.pi)
        coherence = np.clip(np.abs(products) - noise, 0, 0.99)
        # The phases at the two ends of the band decide the mean slope.
        error = np.sqrt(noise * (1 - coherence) / np.maximum(coherence, 1e-12)) / band_width
        slope = np.angle(products - shared * (1 - coherence)) / step
        least = np.maximum(_SIGNIFICANT * error, _LEAST_TURN / (_WINDOW_SPREAD * half_width))
        clear = (np.abs(slope) > least) & (coherence > 3 * noise)
        least_bias = _NEGLIGIBLE * noise * np.sqrt(min(1, half_width / band_width))
        return cls(
            n_channels, coherence * (coherence > noise), slope * clear, half_width, least_bias
        )

    def alignment(self) -> RealArray | None:
        """Return the slope to add to each channel, or None if no choice would help much."""
        blurs = np.abs(self.slope).max() * _WINDOW_SPREAD * self.half_width > _BLURRING_TURN
        if not self.slope.any() or not (blurs or self.bias().max() > self.least_bias):
            return None
        odds = self.coherence / (1 - self.coherence)
        shifts = _shifts(odds, odds * self.slope, 1e-9 * odds.max(), self.n_channels)
        first, second = pair_indices(self.n_channels)
        left = odds @ (self.slope + shifts[first] - shifts[second]) ** 2
        return shifts if left < (1 - _LEAST_EXPLAINED) * (odds @ self.slope**2) else None

    def bias(self) -> RealArray:
        """Return the squared partial coherence that the turning could give each pair."""
        turn = np.minimum(np.abs(self.slope) * _WINDOW_SPREAD * self.half_width, 1)
        paths = _square(np.sqrt(self.coherence) * turn, self.n_channels)
        unexplained = 1 - _square(self.coherence, self.n_channels).sum(axis=1)
        ratio = 1 / np.maximum(unexplained, 1 / _LARGEST_VARIANCE_RATIO)
        return np.asarray(np.square((paths * ratio) @ paths)[pair_indices(self.n_channels)])


def refinement(ahead: ComplexArray, behind: ComplexArray, step: float, n: int) -> RealArray:
    """Return the small slopes that make the smoothed matrices of n channels fit best.

    This is a Newton step on Whittle's likelihood. `ahead` is the mean of S(f + step) P*(f) for
    each pair, and `behind` that of P(f + step) S*(f).
    """
    total = -(ahead + behind) / 2
    return _shifts(total.real, total.imag / step, _RIDGE, n)


def _shifts(weights: RealArray, pulls: RealArray, ridge: float, n: int) -> RealArray:
    """Return the slopes whose differences cancel pulls / weights, by least squares."""
    links = _square(weights, n)
    laplacian = np.diag(links.sum(axis=1) + ridge) - links
    return np.asarray(np.linalg.lstsq(laplacian, -_square(pulls, n, -1).sum(axis=1))[0])


def _square(values: RealArray, n: int, sign: int = 1) -> RealArray:
    matrix = np.zeros((n, n))
    matrix[pair_indices(n)] = values
    return matrix + sign * matrix.T


class LongDelays(NamedTuple):
    """The phase per bin to add to each channel, and the pairs that this does not bring in step."""

    slopes: RealArray
    pairs: list[tuple[int, int]]
    """All the pairs with a long delay."""
    left: list[tuple[int, int]]


def long_delays(
    coefficients: BandCoefficients, half_width: float, turn: float = _ERASING_TURN
) -> LongDelays | None:
    """Find strongly coherent pairs whose phase turns by more than this within a half-width.

    Smoothing may erase such an edge before its phase can be seen to turn. But the product of a
    coefficient and a nearby one depends only on the phase that a delay adds between the two. So one
    Gram matrix of such products gives every pair's coherence and delay, however long that is.
    """
    wanted = half_width * min(1, _ERASING_TURN / turn / _STEPS_IN_HALF_WIDTH)
    products, step = _neighbour_products(coefficients, wanted)
    if not (count := products.shape[1]):
        return None
    products -= products.mean(axis=1, keepdims=True)  # what bursts add
    gram = hermitian(upper_gram(products)).astype(complex)
    scale = np.sqrt(gram.diagonal().real) + 1e-30
    gram = gram / scale[:, None] / scale
    coherence = np.maximum(np.abs(gram), 1e-6)
    error = np.sqrt((1 - np.minimum(coherence, 1) ** 2) / (2 * count)) / coherence
    is_strong = coherence > max(_LEAST_COHERENCE, _CLEAR / np.sqrt(count))
    least = np.maximum(turn * step / half_width, _CLEAR * error)

    def too_long(turns: ComplexArray) -> list[tuple[int, int]]:
        found = np.triu(is_strong & (np.abs(np.angle(turns)) > least), 1)
        return [(int(first), int(second)) for first, second in np.argwhere(found)]

    if not (pairs := too_long(gram)):
        return None
    phases = _along_strongest_tree(coherence * is_strong, np.angle(gram))
    left = too_long(gram * np.exp(1j * (phases[:, None] - phases)))
    return LongDelays(phases / step, pairs, left)


def _neighbour_products(
    coefficients: BandCoefficients, wanted: float
) -> tuple[ComplexArray, float]:
    """Return products from the commonest length of segment, and the bins between their factors."""
    framing = coefficients.framing
    group = max(segments_of(framing, coefficients.intervals), key=lambda one: one.members.size)
    spacing = framing.bins / framing.circle(group.n_times)
    apart = max(1, round(wanted / spacing))
    earlier, later = group.members[:, :-apart].ravel(), group.members[:, apart:].ravel()
    some, quick = slice(None, None, max(1, len(later) // _MOST_PRODUCTS)), coefficients.quick_type
    products = coefficients.take(later[some], dtype=quick)
    products = products * coefficients.take(earlier[some], dtype=quick).conj()
    # Only the phase of a product counts, so that a few loud moments cannot decide.
    sizes = np.abs(products)
    products *= 1 / (sizes + np.finfo(sizes.dtype).tiny)
    return products.astype(np.complex64, copy=False), apart * spacing


def _along_strongest_tree(weights: RealArray, turns: RealArray) -> RealArray:
    """Return phases that cancel the turns on the maximum spanning forest, by Prim's method."""
    phases, placed = np.zeros(len(weights)), np.arange(len(weights)) == 0
    while not placed.all():
        crossing = np.where(placed[:, None] & ~placed, weights, -1)
        old, new = np.unravel_index(crossing.argmax(), crossing.shape)
        phases[new] = phases[old] + turns[old, new] if weights[old, new] else 0
        placed[new] = True
    return phases


def in_samples(band: BandCoefficients, slopes: RealArray) -> RealArray:
    """Return the shifts that give these phases per bin, the least of which is 0."""
    return np.asarray((slopes - slopes.min()) * band.framing.bins / (2 * np.pi))


def shifted(
    band: BandCoefficients, slopes: RealArray, samples: tuple[Spectrum, IndexArray] | None
) -> BandCoefficients | None:
    """Return the band with each channel gaining a phase per bin, or None if that costs too much.

    Turning the phases shifts each channel around its segment's circle, so near the seam they no
    longer correspond. In a long segment the weights for bursts take care of that. In an epoch it is
    a click that reaches the whole band, so epochs are cut anew from `samples`, the spectrum's rows.
    """
    framing, shifts = band.framing, in_samples(band, slopes)
    length = int(np.average(framing.lengths, weights=framing.lengths))
    if shifts.max() > _LONGEST_SHIFT * length:
        return None
    overlap = length - framing.lead(length) - framing.circle(length)
    is_sudden = overlap * len(band.columns) / sum(framing.lengths) < _SLOW_SEAM
    if is_sudden and samples is not None:
        whole = np.round(shifts).astype(np.intp)
        band, shifts = _cut_anew(band, whole, *samples), shifts - whole
    turned = np.exp(2j * np.pi / framing.bins * np.outer(shifts, band.positions))
    turned *= band.take(slice(None))
    return replace(band.holding(turned), slopes=slopes)


def _cut_anew(
    band: BandCoefficients, shifts: IndexArray, spectrum: Spectrum, rows: IndexArray
) -> BandCoefficients:
    """Cut each segment to what all channels share, end it with a fading mirror, and transform."""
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
    moved_all = replace(recording, segments=segments)
    again = transform(moved_all, spectrum.framing, spectrum.nuisance, spectrum.holes, is_quick=True)
    plain = BandCoefficients.of(again.values, band.framing, band.intervals, rows)
    return replace(plain, gains=band.gains, cells=band.cells)
