"""Spectral windows, and where in a band they are evaluated.

`half_width` is Matsuda's M. The cosine, Daniell and Bartlett-Priestley windows end there.
The Parzen and Bartlett windows are defined by their lags and never end; their last lag is set
so that they average as many coefficients as a cosine window of the same half-width.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from scipy import fft

from ggmts.core.arrays import BoolArray, ComplexArray, IndexArray, RealArray
from ggmts.timeseries.fourier.band import BandCoefficients
from ggmts.timeseries.fourier.framing import Framing, Intervals, support

_COSINE_SQUARE = np.pi**2 / 8  # ∫u² / (∫u)² for u(x) = cos πx

_SAMPLES_PER_WINDOW = 9  # of the gains, which vary slowly within it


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


@dataclass(frozen=True)
class Smoothing:
    """Everything, besides the data, that decides a band's spectral matrices. Units are bins."""

    framing: Framing
    intervals: Intervals | None
    """None is every frequency, on which windows wrap around."""
    window: str
    half_width: float
    step: float
    inset: float = 0.0
    """How far the outermost centres stay from the band's ends, where windows are cut short."""


@dataclass(frozen=True)
class Grid:
    """The coefficients and window centres of a `Smoothing`."""

    smoothing: Smoothing
    members: IndexArray
    """For each point of `axis`, its place in the band's `Support`."""
    mirrored: BoolArray
    """The point stands for the conjugate coefficient, beyond zero or the Nyquist frequency."""
    axis: RealArray
    centres: RealArray
    widths: RealArray
    """How many Fourier frequencies each centre stands for."""

    @property
    def window(self) -> Window:
        return WINDOWS[self.smoothing.window]

    def spans(self, centres: RealArray) -> tuple[IndexArray, IndexArray]:
        """Return the first point in each centre's window, and one past the last."""
        bins = self.smoothing.framing.bins
        reach = self.window.reach(self.smoothing.half_width, bins)
        # A window as wide as the circle meets itself: count that point once.
        slack = -1e-9 if 2 * reach >= bins else 1e-9
        return (
            np.searchsorted(self.axis, centres - reach - slack),
            np.searchsorted(self.axis, centres + reach + 1e-9),
        )

    def weights(self, distance: RealArray) -> RealArray:
        """Return the window's relative weights."""
        return self.window.weights(distance, self.smoothing.half_width, self.smoothing.framing.bins)

    def gather(self, coefficients: BandCoefficients, start: int, stop: int) -> ComplexArray:
        """Return the coefficients at points start..stop of the axis, read-only."""
        if self.smoothing.intervals is not None:
            return coefficients.take(slice(start, stop), dtype=None)
        block = coefficients.take(self.members[start:stop], dtype=None)
        mirrored = self.mirrored[start:stop]
        return np.where(mirrored, block.conj(), block) if mirrored.any() else block

    def window_factors(self, coefficients: BandCoefficients, centres: RealArray) -> ComplexArray:
        """Return the coefficients' `factors` over the windows at `centres`."""
        # These offsets cut a cosine window into parts of equal weight.
        shares = (2 * np.arange(_SAMPLES_PER_WINDOW) + 1) / _SAMPLES_PER_WINDOW - 1
        half_width = self.smoothing.half_width
        ends = np.clip((self.axis[[0, -1]] - centres[:, None]) / half_width, -1, 1)
        low, high = np.sin(np.pi / 2 * ends).T[:, :, None]
        offsets = np.arcsin((low + high + shares * (high - low)) / 2) * 2 / np.pi * half_width
        points = np.minimum(
            np.searchsorted(self.axis, centres[:, None] + offsets - 0.5), len(self.axis) - 1
        )
        return coefficients.factors(self.members[points], self.mirrored[points])

    def unseen_weight(self, centres: RealArray) -> RealArray:
        """Return the weight at zero frequency. Centring empties it, but Matsuda's sum has it."""
        wraps = self.smoothing.intervals is None
        return self.weights(centres) * len(self.smoothing.framing.lengths) * wraps


@lru_cache(maxsize=16)
def make_grid(smoothing: Smoothing) -> Grid:
    """Lay out a band's windows."""
    band = support(smoothing.framing, smoothing.intervals)
    members = np.arange(len(band.axis))
    if smoothing.intervals is not None:
        low, high = band.low + smoothing.inset, band.high - smoothing.inset
        if low >= high:
            low = high = (band.low + band.high) / 2
        centres, widths = _trapezoid(low, high, smoothing.step)
        widths[0] += low - band.low + 0.5
        widths[-1] += band.high - high + 0.5
        return Grid(smoothing, members, members < 0, band.axis, centres, widths)

    bins = smoothing.framing.bins
    reach = WINDOWS[smoothing.window].reach(smoothing.half_width, bins) + 1e-9
    below = members[(band.axis <= reach) & (band.axis < bins / 2)][::-1]
    above = members[(band.axis >= bins / 2 - reach) & (band.axis < bins / 2)][::-1]
    axis = np.concatenate([-band.axis[below], band.axis, bins - band.axis[above]])
    mirrored = np.repeat([True, False, True], [len(below), len(members), len(above)])
    # Matsuda sums over the frequencies 1 to N/2: a trapezoid from 0, with its ends corrected.
    centres, widths = _trapezoid(0.0, bins // 2, smoothing.step)
    widths[0] -= 0.5
    widths[-1] += 0.5
    used = widths > 0
    points = np.concatenate([below, members, above])
    return Grid(smoothing, points, mirrored, axis, centres[used], widths[used])


def true_positions(grid: Grid) -> RealArray:
    """Return the frequencies of the centres, in bins, with the band's holes open again."""
    framing = grid.smoothing.framing
    band = support(framing, grid.smoothing.intervals)
    nearest = np.minimum(np.searchsorted(band.axis, grid.centres - 1e-9), len(band.axis) - 1)
    return np.asarray(grid.centres + band.positions[nearest] - band.axis[nearest])


def coarse_grid(smoothing: Smoothing) -> Grid:
    """Lay out the windows without centres so close that they add nothing to a sum or its null."""
    return make_grid(replace(smoothing, step=max(smoothing.step, smoothing.half_width // 16)))


def _trapezoid(low: float, high: float, step: float) -> tuple[RealArray, RealArray]:
    centres = np.append(low + step * np.arange(np.ceil((high - low) / step - 1e-9)), high)
    gaps = np.diff(centres) / 2
    return centres, np.append(gaps, 0.0) + np.append(0.0, gaps)


@lru_cache(maxsize=64)
def count_averages(smoothing: Smoothing) -> int:
    """Return the number of coefficients with a positive weight in the poorest window."""
    grid = coarse_grid(smoothing)
    window = WINDOWS[smoothing.window]
    reach = smoothing.half_width + (1e-9 if window.shape(np.array([0.5]))[0] > 0 else -1e-9)
    ends = [np.searchsorted(grid.axis, grid.centres + side * reach) for side in (-1, 1)]
    return smoothing.framing.independent((ends[1] - ends[0]).min())


def fewest_averages(n_rows: int) -> int:
    """Return how many averages a band must hold to leave a useful test."""
    return n_rows + max(4, n_rows // 4)
