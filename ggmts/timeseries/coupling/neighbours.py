"""Each pair given its selected neighbours, frequency by frequency."""

from dataclasses import replace

import numpy as np
from scipy import special

from ggmts.core.arrays import IndexArray, RealArray, Stack
from ggmts.core.divergence import edge_divergence, lagged_divergence, unit_diagonal
from ggmts.core.neighbours import (
    Sets,
    conditioning_sets,
    pair_blocks,
    residual_filters,
    select_neighbours,
)
from ggmts.remarks import Remark, warning
from ggmts.timeseries.coupling import unevenness
from ggmts.timeseries.coupling.delays import long_delays
from ggmts.timeseries.coupling.matrices import SingularError, SmoothedBand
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
from ggmts.timeseries.settings import Settings

DELAYS_LEFT = warning(
    "delays_among_neighbours",
    "Strong coupling has delays in {count:#pair} of channels, and conditioning on neighbours does "
    "not make up for them, so false edges may stand beside true ones. Use "
    '{=conditioning:"all"} if the data allow, or'
    " a smaller bandwidth.",
    "Conditioning on neighbours does not make up for delays, so edges may be false.",
)
_BLURRING_TURN = 0.15  # radians in a half-width
_FALSE_NEIGHBOURS = 0.2  # for each row, by chance. A missed one makes false edges; these do not.


def selection_level(n_rows: int) -> float:
    """Return the p-value below which a row becomes a neighbour."""
    return _FALSE_NEIGHBOURS / n_rows


def given_neighbours(
    band: SmoothedBand, settings: Settings, most: int, intervals: bool
) -> PairTests:
    """Select at most so many neighbours for each row, and test each pair given its ends'."""
    stack, widths, sizes = unit_diagonal(band.matrices()), band.grid.widths, band.sizes
    chosen = _select(band, stack, most)
    every, earlier = conditioning_sets(chosen, sizes)
    pools = np.vstack([widths, profile_pool(band.grid)]) if settings.profile else widths[None]
    sums = _divergences(stack, sizes, every, pools, settings.lagged)

    noise = _noise(band, chosen) if settings.null == "robust" else np.ones(sums.shape[1])
    evidence, tests = Evidence.stationary(sums[0]).scaled(noise), Tests.of_sets(sizes, every)
    columns = score(evidence, tests, band.smoothing, settings, intervals)
    if len(earlier.pairs):
        (totals,) = _divergences(stack, sizes, earlier, widths[None], settings.lagged)
        again = Evidence.stationary(totals).scaled(noise[earlier.pairs])
        second = score(again, Tests.of_sets(sizes, earlier), band.smoothing, settings)
        keep_weaker(columns, second, earlier)
    dof = band.span / null_law(band.smoothing, int(tests.given.max())).mean
    found = PairTests(band, columns, dof, _of_delays(band))
    if settings.profile:
        chance = null_bias(tests, band.smoothing, settings.lagged, pools[1:]) * evidence.noise
        found = replace(found, profile=as_strength(sums[1:] - chance, tests))
    return found


def _of_delays(band: SmoothedBand) -> list[Remark]:
    """No channel is shifted for this test, so warn of delays that blur an edge or erase it."""
    coefficients, half_width = band.coefficients, band.smoothing.half_width
    found = long_delays(coefficients, half_width, _BLURRING_TURN)
    found = found or long_delays(coefficients, half_width)
    return [DELAYS_LEFT(count=len(found.pairs))] if found else []


def keep_weaker(columns: dict[str, RealArray], second: dict[str, RealArray], sets: Sets) -> None:
    """Give the pairs that were tested twice the weaker of their results."""
    weaker = second["statistic"] < columns["statistic"][sets.pairs]
    for name in ("statistic", "p_value"):
        columns[name][sets.pairs[weaker]] = second[name][weaker]


def _select(band: SmoothedBand, stack: Stack, most: int) -> IndexArray:
    needed = -special.ndtri(selection_level(stack.shape[1]))
    least = [null_law(band.smoothing, step).value_at(needed) for step in range(most)]
    return select_neighbours(stack, band.grid.widths, band.sizes, np.array(least))


def _divergences(
    stack: Stack, sizes: list[int], sets: Sets, pools: RealArray, lagged: bool
) -> RealArray:
    """Return weighted sums, over the centres, of each pair's divergence, (pools, pairs)."""
    sums = np.empty((len(pools), len(sets.pairs)))
    try:
        for pairs, blocks, ends in pair_blocks(stack, sizes, sets):
            flat = blocks.reshape(-1, *blocks.shape[2:])
            # For two single rows, a matrix and its inverse give the same divergence.
            precision = flat if max(ends) == 1 else np.linalg.inv(flat)
            divergence = (lagged_divergence if lagged else edge_divergence)(precision, ends)
            sums[:, pairs] = pools @ divergence.reshape(len(pairs), -1).T
    except np.linalg.LinAlgError as error:
        raise SingularError(0) from error
    return sums


def _noise(band: SmoothedBand, chosen: IndexArray) -> RealArray:
    filters = residual_filters(band.coefficients.gram(), chosen)
    residuals = unevenness.Residuals(band.coefficients, filters)
    in_time = unevenness.over_time(residuals, band.sizes)
    return in_time * unevenness.over_frequency(residuals, band.sizes)
