"""Autoregressive models of single channels, used to flatten their spectra.

Scaling a channel by any function of frequency leaves the graph unchanged, while a spectrum
that is flat across the smoothing window is what the null assumes.
"""

import numpy as np
from scipy import fft

from ggmts.core.arrays import RealArray

_MAX_BAND_ORDER = 40
_DYNAMIC_RANGE = 1e-12  # keeps the Toeplitz matrices positive definite


def fit_filters(power: RealArray, n_coefficients: int, max_order: int) -> RealArray:
    """Return a prediction-error filter per row of `power`, of the order that BIC prefers.

    `power` is a spectrum in equal cells from zero to the Nyquist frequency, or any band taken
    as if it were (Makhoul's selective linear prediction). The result is padded with zeros.
    """
    max_order = min(max_order, power.shape[1] // 2, n_coefficients // 8)
    covariance = fft.dct(power, type=2)[:, : max_order + 1]
    covariance = np.ascontiguousarray(covariance.T / covariance[:, 0])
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
    n = 2 * n_coefficients
    cost = n * np.log(np.maximum(error, 1e-300)) + np.log(n) * np.arange(max_order + 1)[:, None]
    order = np.argmin(cost, axis=0)
    return taps[order, :, np.arange(len(power))][:, : order.max() + 1]


def band_gains(power: RealArray, n_coefficients: int) -> RealArray | None:
    """Return real gains that flatten each row of `power`, or None if all rows are flat.

    Real gains shift no phase, so they cannot turn zero-lag coupling into lagged coupling.
    """
    filters = fit_filters(power, n_coefficients, _MAX_BAND_ORDER)
    if filters.shape[1] == 1:
        return None
    return np.abs(fft.rfft(filters, 4 * power.shape[1])[:, 1::2])
