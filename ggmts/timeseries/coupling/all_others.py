"""Each pair given all the other nodes, from one inverse at each frequency."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ggmts.core.arrays import ComplexArray, RealArray, Stack
from ggmts.core.blas import invert_in_place, upper_gram
from ggmts.core.divergence import (
    divergence_of,
    edge_divergence,
    lagged_divergence,
    over_nodes,
    pair_coherency,
    pair_indices,
)
from ggmts.core.parallel import thread_map
from ggmts.timeseries.coupling.delays import Turning, refinement
from ggmts.timeseries.coupling.inflation import (
    measure_inflation,
    pools_of,
    residual_filters,
    robust_evidence,
    tiles_for,
)
from ggmts.timeseries.coupling.matrices import SmoothedBand, SpectralMatrices
from ggmts.timeseries.coupling.null import null_law
from ggmts.timeseries.coupling.scores import (
    Evidence,
    PairTests,
    Tests,
    as_strength,
    null_bias,
    profile_pool,
    score,
)
from ggmts.timeseries.coupling.smoothing import fewest_averages
from ggmts.timeseries.fourier.band import Tile, tiles_of
from ggmts.timeseries.settings import Settings

_SETTLED = 0.005  # radians within a half-width; a smaller shift changes no test
_BIAS_SHARE = 0.05  # of an edge's strength; the bias is known only to a factor of a few

_MOST_TILES = 32  # more only cost time


@dataclass(frozen=True)
class Sums:
    """What one pass over a band's matrices has added up."""

    totals: dict[str, Stack]
    pools: dict[str, RealArray]
    """The weights of the centres in those totals that are more than one sum over the band."""
    tiles: list[Tile]
    filters: dict[int, Stack]
    """The inverses at about every half-width, by the place of their centre."""
    turning: Turning | None


def sum_over_band(band: SmoothedBand, settings: Settings) -> Sums:
    """Form and invert the matrices, and add up what they show."""
    pools, tiles = {"profile": profile_pool(band.grid)} if settings.profile else {}, []
    if settings.null == "robust":
        tiles = tiles_for(band.smoothing, band.coefficients.n_independent, band.rank)
        pools["divergence"], pools["coherency"] = pools_of(band.smoothing, tiles)
    filters: dict[int, Stack] = {}
    totals = band.sums(partial(_at_centres, band.sizes, settings, filters), pools)
    return Sums(totals, pools, tiles, filters, _turning(totals, band))


def further_shift(sums: Sums, band: SmoothedBand, attempt: int) -> RealArray | None:
    """Return the phase per bin that each channel should gain, or None if they are in step."""
    if (turning := sums.turning) is None:
        return None
    totals, slopes = sums.totals, turning.alignment()
    if "ahead" in totals and (slopes is None or attempt > 1):
        ahead, behind = (totals[name][0] / totals["steps"][0] for name in ("ahead", "behind"))
        slopes = refinement(ahead, behind, band.smoothing.step, turning.n_channels)
    is_settled = slopes is None or np.ptp(slopes) * band.smoothing.half_width < _SETTLED
    return None if is_settled else slopes


def test_pairs(sums: Sums, band: SmoothedBand, settings: Settings, intervals: bool) -> PairTests:
    """Test every pair. With `intervals`, also give each strength its limits."""
    totals, pools, turning = sums.totals, sums.pools, sums.turning
    evidence = Evidence.stationary(totals["divergence"][0])
    if settings.null == "robust":
        inflation = measure_inflation(band, sums.tiles, sums.filters, settings.lagged)
        evidence = robust_evidence(totals, pools, inflation, band.sizes)
    if "data_share" in totals:
        evidence = evidence.scaled(_pair_shares(totals["data_share"][0] / band.span, band.sizes))

    tests = Tests.saturated(band.sizes, band.n_lost)
    columns = score(evidence, tests, band.smoothing, settings, intervals)
    found = PairTests(band, columns, residual_dof(band))
    if settings.profile:
        chance = null_bias(tests, band.smoothing, settings.lagged, pools["profile"])
        profile = as_strength(totals["profile"] - chance * evidence.noise, tests)
        found = replace(found, profile=profile)
    if turning is not None and turning.slope.any():
        bias = over_nodes(turning.bias(), band.sizes) / tests.small
        found = replace(found, blurred=bias > _BIAS_SHARE * columns["strength"])
    if settings.diagnostics:
        found = replace(found, split_half=split_half(band, settings.lagged))
    return found


def residual_dof(band: SmoothedBand) -> float:
    """Return the degrees of freedom that two channels keep at a frequency, given all others."""
    return float(band.span / null_law(band.smoothing, max(0, band.rank - 2)).mean)


def _at_centres(
    sizes: list[int], settings: Settings, kept: dict[int, Stack], some: SpectralMatrices
) -> dict[str, Stack]:
    """Return what is summed over the band, each with a row for each centre. Keep some inverses."""
    is_shifted = some.coefficients.slopes is not None
    refine = is_shifted and some.lost is None
    matrices = some.matrices.copy() if refine else some.matrices
    precision, filters, data_share = some.invert(some.matrices)
    coherency = pair_coherency(precision) if settings.null == "robust" else None
    if coherency is None or settings.lagged or max(sizes) > 1:
        found: dict[str, Stack] = {"divergence": some.divergence(precision, sizes, settings.lagged)}
    else:
        found = {"divergence": divergence_of(coherency)}
    if data_share is not None:
        found["data_share"] = data_share
    if settings.profile:
        found["profile"] = found["divergence"]
    if coherency is None:
        return found

    kept |= residual_filters(some, filters)
    steps = _regular_steps(some)
    found["steps"], found["turning"] = steps, _turns(coherency, coherency, steps)
    if refine:
        pairs = (slice(None), *pair_indices(matrices.shape[1]))
        found["ahead"] = _turns(matrices[pairs], precision[pairs], steps)
        found["behind"] = _turns(precision[pairs], matrices[pairs], steps)
    if settings.lagged and is_shifted:
        coherency = pair_coherency(some.with_delays(precision))
    found["coherency"] = (coherency.imag if settings.lagged else coherency.real).copy()
    return found


def _regular_steps(some: SpectralMatrices) -> RealArray:
    """Return a column with 1 for each centre that lies a whole step after the one before."""
    centres, axis, smoothing = some.centres, some.grid.axis, some.grid.smoothing
    # A window that the band's end cuts short moves by less than the step.
    margin = min(0.6 * smoothing.half_width, (axis[-1] - axis[0]) / 4)
    regular = np.abs(np.diff(centres) - smoothing.step) < 1e-6
    regular &= (centres[:-1] >= axis[0] + margin) & (centres[1:] <= axis[-1] - margin)
    return np.append(0.0, regular)[:, None]


def _turns(later: ComplexArray, earlier: ComplexArray, steps: RealArray) -> ComplexArray:
    """Return `later` times the conjugate of `earlier` one centre before, at the regular steps."""
    products = np.empty_like(later, order="C")
    np.multiply(later[1:], earlier[:-1].conj(), out=products[1:])
    products[steps[:, 0] == 0] = 0
    return products


def _turning(sums: Mapping[str, Stack], band: SmoothedBand) -> Turning | None:
    if "turning" not in sums or not sums["steps"].any():
        return None
    smoothing = band.smoothing
    noise = 1 / residual_dof(band)
    products = sums["turning"][0] / sums["steps"][0]
    return Turning.measure(
        products, noise, smoothing.step, smoothing.half_width, band.span, sum(band.sizes)
    )


def _pair_shares(shares: RealArray, sizes: list[int]) -> RealArray:
    """Return each pair's share of the usual noise, given that of each row's precision."""
    of_nodes = np.add.reduceat(shares, np.cumsum(sizes) - sizes) / sizes
    return np.outer(of_nodes, of_nodes)[pair_indices(len(sizes))]


def split_half(band: SmoothedBand, lagged: bool) -> float | None:
    """Return the correlation, over pairs, between the edge strengths of the two halves.

    The halves come from the coefficients at hand, a tile at a time. The result is None where a
    half is too short to be analysed, or there are fewer than three pairs.
    """
    sizes, lost = band.sizes, band.lost
    coefficients, smoothing = band.coefficients, band.smoothing
    half = coefficients.n_independent / 2
    if len(sizes) < 3 or half < fewest_averages(band.rank) + 2:
        return None
    size = max(3.2 * max(2 * band.rank, half**0.6), 2 * half / _MOST_TILES)
    tiles = tiles_of(smoothing.framing, smoothing.intervals, size / smoothing.framing.free_share)
    tests = Tests.saturated(sizes, band.n_lost)

    def excess(tile: Tile) -> RealArray:
        samples = tile.analytic_signal(coefficients)
        n = samples.shape[1] // 2
        stack = np.array([upper_gram(samples[:, :n]), upper_gram(samples[:, n:])])
        if lost is not None:
            stack = lost.precision(stack, tile.factors(coefficients))[0]
        elif invert_in_place(stack) is not None:
            raise np.linalg.LinAlgError
        bias = tests.small * tests.large / (n - tests.given - 1) / (1 + lagged)
        return (lagged_divergence if lagged else edge_divergence)(stack, sizes) - bias

    try:
        mean = np.mean(thread_map(excess, tiles, band.n_jobs), axis=0)
    except np.linalg.LinAlgError:
        return None
    strengths = as_strength(np.maximum(mean, 0), tests)
    return float(np.corrcoef(*strengths)[0, 1]) if np.ptp(strengths, axis=1).all() else None
