"""Autoregressive models of single channels, used to flatten their spectra.

Scaling a channel by any function of frequency leaves the graph unchanged, while a spectrum
that is flat across the smoothing window is what the null assumes.
"""

from functools import lru_cache

import numpy as np

from ggmts.core.arrays import RealArray

_MAX_BAND_ORDER = 40  # resolves a rhythm that fills a fortieth of the band
_COEFFICIENTS_PER_ORDER = 8  # with fewer, a fit would flatten the noise itself
_FEWEST_LEVELLED = 12  # coefficients in a half octave, for the same reason
_LEVELLED_PART = 16  # above a band's lowest sixteenth, the autoregression follows 1/f
_HALF_OCTAVE = 1.42
_DYNAMIC_RANGE = 1e-12  # keeps the Toeplitz matrices positive definite


def fit_filters(power: RealArray, n_coefficients: int, max_order: int) -> RealArray:
    """Return a prediction-error filter per row of `power`, of the order that BIC prefers.

    `power` is a spectrum in equal cells from zero to the Nyquist frequency, or any band taken
    as if it were (Makhoul's selective linear prediction). The result is padded with zeros.
    """
    max_order = min(max_order, power.shape[1] // 2, n_coefficients // _COEFFICIENTS_PER_ORDER)
    correlation = _cosines(max_order, power.shape[1]) @ power.T
    correlation /= correlation[0]
    n = 2 * n_coefficients
    # The Box-Pierce sum is close to the gain in likelihood, so it spares white rows the fit.
    gain = n * np.cumsum(np.square(correlation[1:]), axis=0)
    penalty = np.log(n) * np.arange(1, max_order + 1)[:, None]
    coloured = (gain > penalty).any(axis=0)
    fitted = _levinson(correlation[:, coloured], n) if coloured.any() else np.ones((0, 1))
    filters = np.zeros((len(power), fitted.shape[1]))
    filters[:, 0] = 1
    filters[coloured] = fitted
    return filters


def shortened(filters: RealArray, order: int) -> RealArray:
    """Return the best predictors of a lower order, by running Levinson's recursion backwards."""
    while filters.shape[1] > order + 1:
        last = filters[:, -1:]
        filters = (filters - last * filters[:, ::-1])[:, :-1] / (1 - last**2)
    return filters


@lru_cache(maxsize=16)
def _cosines(order: int, n_cells: int) -> RealArray:
    return np.cos(np.arange(order + 1)[:, None] * _cell_angles(n_cells))


@lru_cache(maxsize=16)
def _phasors(order: int, n_cells: int) -> RealArray:
    return np.exp(1j * np.arange(order + 1)[:, None] * _cell_angles(n_cells)).view(float)


def _cell_angles(n_cells: int) -> RealArray:
    return np.pi * (np.arange(n_cells) + 0.5) / n_cells


def _levinson(covariance: RealArray, n: int) -> RealArray:
    """Fit every order to autocovariances (lags, channels) of n samples, and keep BIC's choice."""
    max_order = len(covariance) - 1
    covariance[0] += _DYNAMIC_RANGE
    taps = np.zeros((max_order + 1, *covariance.shape))
    taps[:, 0] = 1
    error = np.empty_like(covariance)
    error[0] = covariance[0]
    for k in range(1, max_order + 1):
        previous = taps[k - 1]
        reflection = -np.einsum("jp,jp->p", previous[:k], covariance[k:0:-1]) / error[k - 1]
        taps[k, 1 : k + 1] = previous[1 : k + 1] + reflection * previous[k - 1 :: -1]
        error[k] = error[k - 1] * (1 - reflection * reflection)
    cost = n * np.log(np.maximum(error, 1e-300)) + np.log(n) * np.arange(max_order + 1)[:, None]
    order = np.argmin(cost, axis=0)
    return taps[order, :, np.arange(len(order))][:, : order.max() + 1]


def band_gains(power: RealArray, n_coefficients: int) -> RealArray | None:
    """Return real gains that flatten each row of `power`, or None if all rows are flat.

    Real gains shift no phase, so they cannot turn zero-lag coupling into lagged coupling.
    """
    filters = fit_filters(power, n_coefficients, _MAX_BAND_ORDER)
    if filters.shape[1] == 1:
        return None
    n_cells = power.shape[1]
    phasors = _phasors(_MAX_BAND_ORDER, n_cells)[: filters.shape[1]]
    gains = np.abs((filters @ phasors).view(complex))
    # A 1/f spectrum rises too sharply for an autoregression. Level what is left by half octaves.
    edges = _half_octaves(n_cells, int(np.ceil(_FEWEST_LEVELLED * n_cells / n_coefficients)))
    if len(edges) > 1:
        rows = np.flatnonzero(filters[:, 1:].any(axis=1))
        left = power[rows] * gains[rows] ** 2
        level = np.add.reduceat(left[:, : edges[-1]], edges[:-1], axis=1) / np.diff(edges)
        level /= left[:, edges[-1] :].mean(axis=1, keepdims=True)
        gains[rows, : edges[-1]] /= np.sqrt(level).repeat(np.diff(edges), axis=1)
    return gains


def _half_octaves(n_cells: int, narrowest: int) -> list[int]:
    edges = [0]
    while True:
        edge = max(edges[-1] + narrowest, int(edges[-1] * _HALF_OCTAVE))
        if edge > n_cells // _LEVELLED_PART:
            return edges
        edges.append(edge)
