"""Coupling without lag, pooled over a band, given all others or the selected neighbours.

The real and imaginary parts of a band's n coefficients are 2n real samples, for which the test of
a static table is exact. Uneven spectra and bursts leave fewer degrees of freedom, pair by pair.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ggmts.core.arrays import RealArray, Stack
from ggmts.core.divergence import edge_divergence, pair_indices, unit_diagonal
from ggmts.core.neighbours import (
    Sets,
    conditioning_sets,
    pair_blocks,
    residual_filters,
    select_neighbours,
)
from ggmts.timeseries.coupling.matrices import SingularError, SmoothedBand
from ggmts.timeseries.coupling.neighbours import keep_weaker, selection_level
from ggmts.timeseries.coupling.scores import PairTests, Tests, strengths
from ggmts.timeseries.coupling.unevenness import Residuals, over_frequency, over_time
from ggmts.timeseries.fourier.band import BandCoefficients
from ggmts.timeseries.settings import Settings

_INTERVAL_SCORE = float(special.ndtri(0.975))
_FEWEST_DOF = 2.0  # with fewer, the F law is not defined


class _Correlations(NamedTuple):
    """Some pairs, each given some rows."""

    tests: Tests
    divergence: RealArray
    signed: RealArray


def without_lag(band: SmoothedBand, settings: Settings, most_neighbours: int) -> PairTests:
    """Test the partial correlation of every pair, given all others if it has no neighbours."""
    scale = np.diag(band.coefficients.covariance()) ** -0.5
    standard = band.coefficients.mixed(np.diag(scale))
    try:
        if most_neighbours:
            found, columns, dof = _given_neighbours(band, standard, most_neighbours, settings)
        else:
            found, columns, dof = _given_all(band, standard, scale, settings)
    except np.linalg.LinAlgError as error:
        raise SingularError(band.grid.centres[0]) from error
    columns["divergence"] = found.divergence * band.span / band.smoothing.framing.bins
    columns["partial_correlation"] = found.signed
    return PairTests(band, columns, float(np.median(dof)))


def _given_all(
    band: SmoothedBand, standard: BandCoefficients, scale: RealArray, settings: Settings
) -> tuple[_Correlations, dict[str, RealArray], RealArray]:
    correlation = standard.covariance()[None]
    if band.lost is None:
        np.linalg.cholesky(correlation)
        precision = filters = np.linalg.inv(correlation)
    else:
        precision, filters, _ = band.lost.precision(correlation, scale[None])
    divergence = edge_divergence(precision, band.sizes)[0]
    signed = -_between_sums(precision, band.sizes)[0]
    found = _Correlations(Tests.saturated(band.sizes, band.n_lost), divergence, signed)
    noise = _noise(Residuals(standard, filters[0], is_inverse=True), band.sizes, settings)
    dof = _dof(found.tests, standard, noise)
    return found, _scores(divergence, found.tests, dof, settings.min_strength), dof


def _given_neighbours(
    band: SmoothedBand, standard: BandCoefficients, most: int, settings: Settings
) -> tuple[_Correlations, dict[str, RealArray], RealArray]:
    correlation, sizes = standard.covariance()[None], band.sizes
    n_samples = 2 * standard.n_independent
    unfiltered = Residuals(standard, np.eye(standard.n_channels))
    worth = n_samples / np.median(over_frequency(unfiltered, [1] * standard.n_channels))
    left = np.maximum(worth - 1 - np.arange(most), _FEWEST_DOF)
    least = np.log1p(special.stdtrit(left, selection_level(standard.n_channels) / 2) ** 2 / left)
    chosen = select_neighbours(correlation, np.ones(1), sizes, least)

    every, earlier = conditioning_sets(chosen, sizes)
    noise = _noise(Residuals(standard, residual_filters(correlation[0], chosen)), sizes, settings)
    found = _given_sets(correlation, sizes, every)
    dof = _dof(found.tests, standard, noise)
    columns = _scores(found.divergence, found.tests, dof, settings.min_strength)
    if len(earlier.pairs):
        again = _given_sets(correlation, sizes, earlier)
        own = _dof(again.tests, standard, noise[earlier.pairs])
        second = _scores(again.divergence, again.tests, own, settings.min_strength)
        keep_weaker(columns, second, earlier)
    return found, columns, dof


def _given_sets(correlation: RealArray, sizes: list[int], sets: Sets) -> _Correlations:
    divergence, signed = np.empty((2, len(sets.pairs)))
    for places, blocks, ends in pair_blocks(correlation, sizes, sets):
        precision = np.linalg.inv(blocks[:, 0])
        divergence[places] = edge_divergence(precision, ends)[:, 0]
        signed[places] = -_between_sums(precision, ends)[:, 0]
    return _Correlations(Tests.of_sets(sizes, sets), divergence, signed)


def _noise(residuals: Residuals, sizes: list[int], settings: Settings) -> RealArray:
    noise = over_frequency(residuals, sizes)
    return noise * over_time(residuals, sizes) if settings.null == "robust" else noise


def _dof(tests: Tests, band: BandCoefficients, noise: RealArray) -> RealArray:
    left = (2 * band.n_independent - tests.given - tests.large) / noise
    return np.asarray(np.maximum(left, tests.small + _FEWEST_DOF))


def _between_sums(precision: Stack, sizes: list[int]) -> RealArray:
    """Return the scaled precision between the sums of each node's rows, (matrices, pairs)."""
    starts = np.cumsum(sizes) - sizes
    summed = np.add.reduceat(np.add.reduceat(precision, starts, axis=1), starts, axis=2)
    return np.asarray(unit_diagonal(summed)[:, *pair_indices(len(sizes))])


def _scores(
    divergence: RealArray, tests: Tests, dof: RealArray, min_strength: float
) -> dict[str, RealArray]:
    """Use Rao's F for Wilks' Λ, which is exact for a node of one or two rows, and Fisher's z."""
    a, b = tests.small, tests.large
    root = np.sqrt(np.where(a > 1, (a**2 * b**2 - 4) / np.maximum(a**2 + b**2 - 5, 1), 1))
    second = (dof - (a - b + 1) / 2) * root - a * b / 2 + 1
    log_p = np.log(
        np.maximum(special.betainc(second / 2, a * b / 2, np.exp(-divergence / root)), 1e-300)
    )
    statistic = -special.ndtri_exp(np.minimum(log_p, -1e-12))
    # Beyond the smallest float, the tail is that of a χ², which keeps strong edges in order.
    statistic = np.where(log_p < -690, np.maximum(statistic, np.sqrt(dof * divergence)), statistic)

    sizes = strengths(divergence - a * b / dof, tests)
    strength = sizes["strength"]
    centre, error = np.arctanh(np.sqrt(np.minimum(strength, 1 - 1e-15))), (a * (dof - 1)) ** -0.5
    if min_strength:
        statistic = np.minimum(statistic, (centre - np.arctanh(np.sqrt(min_strength))) / error)
    return {
        "statistic": statistic,
        "p_value": special.ndtr(-statistic),
        **sizes,
        "strength_low": np.tanh(np.maximum(centre - _INTERVAL_SCORE * error, 0)) ** 2,
        "strength_high": np.tanh(centre + _INTERVAL_SCORE * error) ** 2,
    }
