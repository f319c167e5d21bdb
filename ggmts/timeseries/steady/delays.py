"""Delays between strongly coupled channels, which turn a phase within the smoothing window.

Smoothing then blurs the edge, and what it leaves unexplained shows as false edges beside it.
Shifting a channel in time changes no edge, so the channels are shifted until their phases stand
still. Around a loop of edges that may be impossible, and the bias that is left is estimated.
"""

from dataclasses import dataclass

import numpy as np

from ggmts.core.arrays import ComplexArray, RealArray
from ggmts.core.divergence import pair_indices

_SIGNIFICANT = 5.0  # standard errors
_WINDOW_SPREAD = 0.435  # the standard deviation of a cosine window, in half-widths
_LEAST_TURN, _BLURRING_TURN = 0.01, 0.15  # radians within that spread
_NEGLIGIBLE = 0.1  # standard deviations of the null
_LEAST_EXPLAINED = 0.5  # of the turning; a shift that cancels less has met a loop
_RIDGE = 0.2  # holds still the channels that have no strong edge
_LARGEST_VARIANCE_RATIO = 50.0  # bounds the bias where a channel seems wholly explained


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
        coherence = np.clip(np.abs(products) - noise, 0, 0.99)
        # The phases at the two ends of the band decide the mean slope.
        error = np.sqrt(noise * (1 - coherence) / np.maximum(coherence, 1e-12)) / band_width
        slope = np.angle(products - 0.8 * noise * (1 - coherence)) / step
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
