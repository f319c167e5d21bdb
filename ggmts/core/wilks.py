"""The null law of −log Λ, Wilks' statistic for the edge between nodes of a and b variables.

Λ is the product of independent Beta((df − i)/2, b/2) variables, i = 0 … a − 1, where `df` is
the residual degrees of freedom of node a's regression on all other variables.
"""

from dataclasses import dataclass
from math import comb

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special

from ggmts.core.arrays import RealArray

_STEP = 0.07
_CONTOUR = np.arange(0, 6, _STEP)
_BEND = 0.5  # below 1, or the integrand would grow where the law is nearly normal
_DEGREE = 24
_LOG_UNDERFLOW = -750.0


@dataclass(frozen=True)
class Wilks:
    """The law of −log Λ. It needs df ≥ a, and is cheapest with a ≤ b."""

    a: int
    b: int
    df: int

    @property
    def multiplier(self) -> float:
        """Bartlett's factor, Tugnait's ρN, which makes the statistic nearly χ² on a·b."""
        return self.df - (self.a - self.b + 1) / 2

    @property
    def mean(self) -> float:
        """The expectation of −log Λ."""
        return float(self._slope(np.zeros(1))[0])

    def sf(self, t: RealArray) -> RealArray:
        """Return the exact P(−log Λ > t), with a small relative error down to underflow."""
        if self.a == 1:
            return special.betainc(self.df / 2, self.b / 2, np.exp(-t))
        if self.a == 2:
            return special.betainc(self.df - 1, self.b, np.exp(-t / 2))
        return self.inverted_sf(t)

    def inverted_sf(self, t: RealArray) -> RealArray:
        """Return P(−log Λ > t) for a·b ≥ 6, by inverting the moment generating function.

        Where values crowd, the logarithm is interpolated in √t, in which it is analytic.
        """
        tilt = np.array([0.9 * self._shapes[-1]])
        negligible = self._cumulant(tilt)[0] - tilt[0] * t < _LOG_UNDERFLOW
        result = np.where(negligible, 0.0, 1.0)
        wanted = np.flatnonzero(~negligible & (t > self._floor))
        root = np.sqrt(t[wanted])
        if len(root) <= 4 * _DEGREE:
            result[wanted] = np.exp(self._log_sf(root))
            return result
        width = 2 * np.sqrt(self._curvature(np.zeros(1))[0] / self.mean)
        pieces = (root / width).astype(int)
        for piece in np.unique(pieces):
            inside = pieces == piece
            if inside.sum() > _DEGREE:
                domain = width * (piece + np.arange(2))
                log_sf = Chebyshev.interpolate(self._log_sf, _DEGREE, domain)(root[inside])
            else:
                log_sf = self._log_sf(root[inside])
            result[wanted[inside]] = np.exp(np.minimum(log_sf, 0))
        return result

    def box_sf(self, t: RealArray) -> RealArray:
        """Return Box's series for P(−log Λ > t), Tugnait's (33), clipped to [0, 1]."""
        half = self.multiplier / 2
        offsets = self._shapes - half

        def omega(r: int) -> float:
            change = _bernoulli(r + 1, offsets) - _bernoulli(r + 1, offsets + self.b / 2)
            return float((-1) ** (r + 1) * change.sum() / (r * (r + 1) * half**r))

        base, plus4, plus6, plus8 = (
            special.chdtrc(self.a * self.b + extra, self.multiplier * t) for extra in (0, 4, 6, 8)
        )
        series = base + omega(2) * (plus4 - base) + omega(3) * (plus6 - base)
        series += omega(4) * (plus8 - base) + omega(2) ** 2 / 2 * (plus8 - 2 * plus4 + base)
        return np.clip(series, 0, 1)

    def box_threshold(self, alpha: float) -> float:
        """Return the value of `multiplier` · (−log Λ) at which Box's series equals `alpha`."""
        from scipy.optimize import brentq

        def excess(t: float) -> float:
            return float(self.box_sf(np.array([t]))[0]) - alpha

        upper = self.mean
        while excess(upper) > 0:
            upper *= 2
        return float(self.multiplier * brentq(excess, 0, upper, xtol=1e-14 * upper))

    @property
    def _shapes(self) -> RealArray:
        return (self.df - np.arange(self.a)) / 2

    @property
    def _floor(self) -> float:
        """A value below which the upper tail is 1 to rounding, given a·b ≥ 6."""
        return 1e-5 * self.mean

    def _cumulant(self, s: np.ndarray) -> np.ndarray:
        def log_ratio(shapes: np.ndarray) -> np.ndarray:
            return (special.loggamma(shapes) - special.loggamma(shapes + self.b / 2)).sum(axis=-1)

        return log_ratio(self._shapes - s[..., None]) - log_ratio(self._shapes)

    def _slope(self, s: RealArray) -> RealArray:
        shapes = self._shapes - s[:, None]
        return (special.psi(shapes + self.b / 2) - special.psi(shapes)).sum(axis=1)

    def _curvature(self, s: RealArray) -> RealArray:
        shapes = self._shapes - s[:, None]
        return (special.zeta(2, shapes) - special.zeta(2, shapes + self.b / 2)).sum(axis=1)

    def _log_sf(self, root: RealArray) -> RealArray:
        """Integrate M(s) exp(−st) / s along a hyperbola through its saddle point, at t = root².

        The integrand hardly oscillates there, so no digits cancel however small the tail is.
        A saddle left of the pole at 0 gives the lower tail.
        """
        t = root**2
        upper = t >= self.mean
        saddle = self._saddle(t, upper)
        width = (self._curvature(saddle) + saddle**-2) ** -0.5
        path = 1j * np.sinh(_CONTOUR) + _BEND * (np.cosh(_CONTOUR) - 1)
        speed = _STEP / np.pi * (np.cosh(_CONTOUR) - 1j * _BEND * np.sinh(_CONTOUR))
        speed[0] /= 2
        s = saddle[:, None] + width[:, None] * path
        exponent = self._cumulant(s) - s * t[:, None]
        peak = exponent[:, 0].real
        area = width * (np.exp(exponent - peak[:, None]) / s @ speed).real
        log_tail = np.minimum(peak + np.log(np.abs(area)), 0)
        log_tail[~upper] = np.log1p(-np.exp(log_tail[~upper]))
        return log_tail

    def _saddle(self, t: RealArray, upper: np.ndarray) -> RealArray:
        """Bisect for K′(s) − 1/s = t, on a scale that resolves both ends of its interval."""
        pole = self._shapes[-1]
        low, high = np.full(len(t), -40.0), np.full(len(t), 40.0)
        for _ in range(24):
            middle = (low + high) / 2
            # Left of 0, K′(s) lies between 0 and about a·b/2|s|, which brackets the root.
            left = -(1 + self.a * self.b * special.expit(-middle)) / t
            s = np.where(upper, pole * special.expit(middle), left)
            past = self._slope(s) - 1 / s > t
            low, high = np.where(past, low, middle), np.where(past, middle, high)
        return s


def _bernoulli(degree: int, x: RealArray) -> RealArray:
    numbers = special.bernoulli(degree)
    return np.polyval([comb(degree, k) * numbers[k] for k in range(degree + 1)], x)
