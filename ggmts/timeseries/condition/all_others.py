"""Each pair given all the other nodes, from one inverse at each frequency."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ggmts.core.arrays import ComplexArray, RealArray, Stack
from ggmts.core.divergence import over_nodes, pair_coherency, pair_indices
from ggmts.remarks import Remark
from ggmts.timeseries.condition import robust
from ggmts.timeseries.condition.inflation import measure_inflation
from ggmts.timeseries.condition.null import null_law
from ggmts.timeseries.condition.result import PairTests, profile_pool
from ggmts.timeseries.condition.scores import Evidence, Tests, as_strength, null_bias, score
from ggmts.timeseries.condition.split_half import split_half
from ggmts.timeseries.settings import Settings
from ggmts.timeseries.smooth.band import Smoothed
from ggmts.timeseries.smooth.matrices import SpectralMatrices
from ggmts.timeseries.steady.delays import Turning, refinement
from ggmts.timeseries.steady.long_delays import LONG_DELAYS, long_delays

_ALIGNMENTS = 3  # a rough shift, and two refinements
_SETTLED = 0.005  # radians within a half-width; a smaller shift changes no test
_BIAS_SHARE = 0.05  # of an edge's strength; the bias is known only to a factor of a few


def given_all_others(band: Smoothed, settings: Settings, intervals: bool) -> PairTests:
    """Test every pair. With `intervals`, also give each strength its limits."""
    is_robust, scope = settings.null == "robust", band.scope
    pools = {"profile": profile_pool(band.grid)} if settings.profile else {}
    if is_robust:
        tiles = robust.tiles_for(band.smoothing, band.coefficients.n_independent, scope.n_channels)
        pools["divergence"], pools["coherency"] = robust.pools_of(band.smoothing, tiles)
    remarks: list[Remark] = []
    if is_robust:
        band, remarks = _without_long_delays(band)
    band, sums, turning = _aligned_sums(band, settings, pools)

    evidence = Evidence.stationary(sums["divergence"][0])
    if is_robust:
        inflation = measure_inflation(
            band.coefficients, tiles, band.lost, scope.seconds, settings.lagged, band.n_jobs
        )
        evidence = robust.robust_evidence(sums, pools, inflation, band.sizes)
    if "data_share" in sums:
        evidence = evidence.scaled(_pair_shares(sums["data_share"][0] / band.span, band.sizes))

    tests = Tests.saturated(band.sizes, band.n_lost)
    columns = score(evidence, tests, band.smoothing, settings, intervals)
    found = PairTests(band, settings.null, columns, residual_dof(band), remarks)
    if settings.profile:
        chance = null_bias(tests, band.smoothing, settings.lagged, pools["profile"])
        found = replace(
            found, profile=as_strength(sums["profile"] - chance * evidence.noise, tests)
        )
    if turning is not None and turning.slope.any():
        bias = over_nodes(turning.bias(), band.sizes) / tests.small
        found = replace(found, blurred=bias > _BIAS_SHARE * columns["strength"])
    if settings.diagnostics:
        found = replace(found, split_half=split_half(band, settings.lagged))
    return found


def residual_dof(band: Smoothed) -> float:
    """Return the degrees of freedom that two channels keep at a frequency, given all others."""
    return float(band.span / null_law(band.smoothing, max(0, band.scope.n_channels - 2)).mean)


def _without_long_delays(band: Smoothed) -> tuple[Smoothed, list[Remark]]:
    """Have the channels shifted for the longest delays, and warn where that cannot be done."""
    found = long_delays(band.coefficients, band.smoothing.half_width)
    if found is None:
        return band, []
    if (shifted := band.steady.shifted(found.slopes)) is None:
        return band, [LONG_DELAYS(count=len(found.pairs))]
    return replace(band, steady=shifted), [LONG_DELAYS(count=len(found.left))] if found.left else []


def _aligned_sums(
    band: Smoothed, settings: Settings, pools: Mapping[str, RealArray]
) -> tuple[Smoothed, dict[str, Stack], Turning | None]:
    """Sum over the band. If that shows delays, have the channels shifted, and sum again."""
    at_centres = partial(_at_centres, band.sizes, settings)
    for attempt in range(_ALIGNMENTS + 1):
        sums = band.sums(at_centres, pools)
        turning = _turning(sums, band)
        if turning is None or attempt == _ALIGNMENTS:
            break
        slopes = turning.alignment()
        if "ahead" in sums and (slopes is None or attempt > 1):
            ahead, behind = (sums[name][0] / sums["steps"][0] for name in ("ahead", "behind"))
            slopes = refinement(ahead, behind, band.smoothing.step, turning.n_channels)
        if slopes is None or np.ptp(slopes) * band.smoothing.half_width < _SETTLED:
            break
        if (shifted := band.steady.shifted(slopes)) is None:
            break
        band = replace(band, steady=shifted)
    return band, sums, turning


def _at_centres(sizes: list[int], settings: Settings, some: SpectralMatrices) -> dict[str, Stack]:
    """Return what is summed over the band, each with a row for each centre."""
    is_shifted = some.coefficients.slopes is not None
    refine = is_shifted and some.lost is None
    matrices = some.matrices.copy() if refine else some.matrices
    precision, data_share = some.invert(some.matrices)
    found: dict[str, Stack] = {"divergence": some.divergence(precision, sizes, settings.lagged)}
    if data_share is not None:
        found["data_share"] = data_share
    if settings.profile:
        found["profile"] = found["divergence"]
    if settings.null != "robust":
        return found

    coherency, steps = pair_coherency(precision), _regular_steps(some)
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
    regular = np.isclose(np.diff(centres), smoothing.step)
    regular &= (centres[:-1] >= axis[0] + margin) & (centres[1:] <= axis[-1] - margin)
    return np.append(0.0, regular)[:, None]


def _turns(later: ComplexArray, earlier: ComplexArray, steps: RealArray) -> ComplexArray:
    """Return `later` times the conjugate of `earlier` one centre before, at the regular steps."""
    products = np.empty(later.shape, dtype=complex)
    np.multiply(later[1:], earlier[:-1].conj(), out=products[1:])
    products[steps[:, 0] == 0] = 0
    return products


def _turning(sums: Mapping[str, Stack], band: Smoothed) -> Turning | None:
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
