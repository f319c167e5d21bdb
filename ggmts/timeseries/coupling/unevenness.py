"""How much more a pair's mean product varies where its two channels are strong together.

Power that gathers at the same frequencies costs degrees of freedom (Bartlett's formula), and so
does power that gathers at the same times. This is the quick form of `inflation`, for tests that
pool much of a band, and needs no inverse of all channels.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ggmts.core.arrays import ComplexArray, RealArray, Stack
from ggmts.core.divergence import over_nodes, pair_indices
from ggmts.core.parallel import chunks
from ggmts.timeseries.fourier.band import BandCoefficients, tiles_of
from ggmts.timeseries.fourier.transform import row_chunks, storage_for

_LARGEST_LEVERAGE = 0.95  # keeps one sample from being scaled up without bound
# A pair's own excess counts wholly where it is clear. Otherwise much of it is chance, and only a
# share counts: with none, the few pairs that stand out in a short series give false edges.
_BELIEVED, _CLEAR = 0.25, 2.0  # the second is in standard errors
_RELATIVE_VARIANCE = 3.0  # of the product of two exponential variables
_TINY = 1e-140  # a duplicate leaves no residual at all
_CHUNK = 1 << 18  # values that fit the cache


class Residuals(NamedTuple):
    """What some filters, (channels, channels), leave of a band. They are formed part by part."""

    band: BandCoefficients
    filters: Stack
    is_inverse: bool = False
    """The filters are the inverse covariance, so every sample has helped to fit itself."""


def over_frequency(residuals: Residuals, sizes: Sequence[int]) -> RealArray:
    """Return the factor on each pair's variance that comes from the channels' spectra."""
    return _unevenness(residuals, residuals.band.take, len(residuals.band.columns), sizes)


def over_time(residuals: Residuals, sizes: Sequence[int]) -> RealArray:
    """Return the factor that comes from bursts."""
    band = residuals.band
    (whole,) = tiles_of(band.framing, band.intervals, np.inf)
    p, count = band.n_channels, len(whole.members)
    samples = np.empty((p, count), dtype=storage_for(p * count))
    for rows in row_chunks(p, count):
        samples[rows] = whole.analytic_signal(band, rows)
    return _unevenness(residuals, lambda part: samples[:, part], count, sizes)


def _unevenness(
    residuals: Residuals, take: Callable[[slice], ComplexArray], count: int, sizes: Sequence[int]
) -> RealArray:
    """Return the mean product of two channels' powers, over what it is for even ones."""
    p = len(residuals.filters)
    gram, products, mean_leverage = np.zeros((p, p), dtype=complex), np.zeros((p, p)), 0.0
    for part in chunks(count, _CHUNK // p):
        data = take(part)
        values, leverage = residuals.filters @ data, np.zeros(data.shape[1])
        if residuals.is_inverse:  # the residuals of a strong sample hide its strength
            fitted = np.sum(values * data.conj(), axis=0).real / (2 * count)
            leverage = np.minimum(fitted, _LARGEST_LEVERAGE)
        power = np.abs(values) ** 2 + _TINY
        gram += values @ values.conj().T / count
        products += power / (1 - leverage) @ power.T / count
        mean_leverage += leverage.sum() / count
    pairs, mean_power = pair_indices(p), gram.diagonal().real + _TINY
    even = np.outer(mean_power, mean_power) + np.abs(gram) ** 2
    factors = (products / even)[pairs] * (1 - mean_leverage) * (1 + 1 / count)
    level = max(1.0, float(np.mean(factors)))
    excess, error = np.maximum(factors - level, 1e-12), level * np.sqrt(_RELATIVE_VARIANCE / count)
    shrunk = level + excess * np.maximum(_BELIEVED, 1 - (_CLEAR * error / excess) ** 2)
    return over_nodes(shrunk, sizes) / over_nodes(np.ones(len(shrunk)), sizes)
