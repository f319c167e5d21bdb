"""Spectral windows: how much a coefficient counts, by its distance from the centre.

`half_width` is Matsuda's M. The cosine, Daniell and Bartlett-Priestley windows end there.
The Parzen and Bartlett windows are defined by their lags and never end; their last lag is set
so that they average as many coefficients as a cosine window of the same half-width.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy import fft

from ggmts.core.arrays import RealArray

_COSINE_SQUARE = np.pi**2 / 8  # ∫u² / (∫u)² for u(x) = cos πx


@dataclass(frozen=True)
class Window:
    """A window, by its shape over frequency (x = distance / 2M) or over lag (τ / last lag)."""

    shape: Callable[[RealArray], RealArray]
    by_lag: bool = False

    def weights(self, distance: RealArray, half_width: float, bins: int) -> RealArray:
        """Return relative weights at distances given in bins."""
        if not self.by_lag:
            x = distance / (2 * half_width)
            return np.where(np.abs(x) <= 0.5 + 1e-12, self.shape(np.clip(x, -0.5, 0.5)), 0.0)
        table = _lag_response(self, self.last_lag(half_width, bins), bins)
        place = np.abs((distance + bins / 2) % bins - bins / 2) * (2 * len(table) - 2) / bins
        below = np.minimum(place.astype(np.intp), len(table) - 2)
        return table[below] + (place - below) * (table[below + 1] - table[below])

    def reach(self, half_width: float, bins: int) -> float:
        """Return the distance beyond which weights are zero, or repeat."""
        return bins / 2 if self.by_lag else half_width

    def last_lag(self, half_width: float, bins: int) -> float:
        """Return the lag, in samples, at which a window defined by its lags reaches zero."""
        return min(bins, bins * _COSINE_SQUARE / (2 * half_width * _moments(self)[0]))

    @property
    def constants(self) -> tuple[float, float]:
        """Matsuda's C_u and D_u.

        With u scaled to unit area, C_u = ½∫u² and D_u = ½∫(u∗u)².
        """
        square, fourth = _moments(self)
        scale = _COSINE_SQUARE / square if self.by_lag else 1.0
        return scale * square / 2, scale * fourth / 2


def _parzen(x: RealArray) -> RealArray:
    x = np.abs(x)
    return np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * np.maximum(1 - x, 0) ** 3)


WINDOWS = {
    "cosine": Window(lambda x: np.sin(np.pi * (0.5 - np.abs(x)))),
    "daniell": Window(np.ones_like),
    "bartlett-priestley": Window(lambda x: 1 - 4 * x**2),
    "parzen": Window(_parzen, by_lag=True),
    "bartlett": Window(lambda x: np.maximum(1 - np.abs(x), 0), by_lag=True),
}


@cache
def _moments(window: Window) -> tuple[float, float]:
    """Return the integrals of the lag window's second and fourth powers."""
    n = 1 << 13
    x = (np.arange(n) + 0.5) / n
    if window.by_lag:
        lag = window.shape(x)
        return 2 * float(np.mean(lag**2)), 2 * float(np.mean(lag**4))
    u = window.shape(x - 0.5)
    u = u / u.mean()
    twice = fft.irfft(fft.rfft(u, 2 * n) ** 2) / n
    return float(np.mean(u**2)), float(np.sum(twice**2) / n)


@lru_cache(maxsize=4)
def _lag_response(window: Window, last_lag: float, bins: int) -> RealArray:
    """Tabulate the Fourier transform of a lag window from zero to half a cycle per sample."""
    size = 2 * bins * int(np.ceil(64 * last_lag / bins))
    lags = window.shape(np.arange(int(last_lag) + 1) / last_lag)
    return np.maximum(2 * fft.rfft(lags, size).real - 1, 0)
