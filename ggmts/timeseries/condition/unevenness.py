"""How much more a pair's mean product varies where its two channels are strong together.

Power that gathers at the same frequencies costs degrees of freedom (Bartlett's formula), and so
does power that gathers at the same times. This is the quick form of `inflation`, for tests that
pool much of a band, and needs no inverse of all channels.
"""

from collections.abc import Sequence

import numpy as np

from ggmts.core.arrays import ComplexArray, RealArray
from ggmts.core.divergence import over_nodes, pair_indices
from ggmts.timeseries.steady.analytic import tiles_of
from ggmts.timeseries.transform.coefficients import BandCoefficients

_LARGEST_LEVERAGE = 0.95  # keeps one sample from being scaled up without bound
# A pair's own excess counts wholly where it is clear. Otherwise much of it is chance, and only a
# share counts: with none, the few pairs that stand out in a short series give false edges.
_BELIEVED, _CLEAR = 0.25, 2.0  # the second is in standard errors
_RELATIVE_VARIANCE = 3.0  # of the product of two exponential variables


def over_frequency(
    residuals: BandCoefficients, sizes: Sequence[int], fitted_to: BandCoefficients | None = None
) -> RealArray:
    """Return the factor on each pair's variance that comes from the channels' spectra.

    If the residuals are the inverse covariance times all channels, those are `fitted_to`.
    """
    own = None if fitted_to is None else fitted_to.take(slice(None))
    return _unevenness(residuals.take(slice(None)), sizes, own)


def over_time(
    residuals: BandCoefficients, sizes: Sequence[int], fitted_to: BandCoefficients | None = None
) -> RealArray:
    """Return the factor that comes from bursts."""
    (whole,) = tiles_of(residuals.framing, residuals.intervals, np.inf)
    own = None if fitted_to is None else whole.analytic_signal(fitted_to)
    return _unevenness(whole.analytic_signal(residuals), sizes, own)


def _unevenness(values: ComplexArray, sizes: Sequence[int], data: ComplexArray | None) -> RealArray:
    """Return the mean product of two channels' powers, over what it is for even ones."""
    count, pairs = values.shape[1], pair_indices(len(values))
    weights = np.ones(count)
    if data is not None:  # a strong sample has fitted itself, and its residuals hide its strength
        leverage = np.minimum(
            np.sum(values * data.conj(), axis=0).real / (2 * count), _LARGEST_LEVERAGE
        )
        weights = (1 - leverage.mean()) / (1 - leverage)
    power = np.abs(values) ** 2 + 1e-200  # a duplicate leaves no residual at all
    scale = power.mean(axis=1, keepdims=True)
    power, values = power / scale, values / np.sqrt(scale)
    coherence = np.abs(values @ values.conj().T / count)[pairs] ** 2
    factors = (power * weights @ power.T / count)[pairs] / (1 + coherence) * (1 + 1 / count)
    level = max(1.0, float(np.mean(factors)))
    excess, error = np.maximum(factors - level, 1e-12), level * np.sqrt(_RELATIVE_VARIANCE / count)
    shrunk = level + excess * np.maximum(_BELIEVED, 1 - (_CLEAR * error / excess) ** 2)
    return over_nodes(shrunk, sizes) / over_nodes(np.ones(len(shrunk)), sizes)
