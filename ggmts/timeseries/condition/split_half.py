"""How well the two halves of a recording agree."""

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.core.blas import invert_in_place, upper_grams
from ggmts.core.divergence import edge_divergence, lagged_divergence
from ggmts.core.parallel import thread_map
from ggmts.timeseries.condition.scores import Tests, as_strength
from ggmts.timeseries.smooth.band import Smoothed
from ggmts.timeseries.smooth.layout import fewest_averages
from ggmts.timeseries.steady.analytic import Tile, tiles_of

_MOST_TILES = 32  # more only cost time


def split_half(band: Smoothed, lagged: bool) -> float | None:
    """Return the correlation, over pairs, between the edge strengths of the two halves.

    The halves come from the coefficients at hand, a tile at a time. The result is None where a
    half is too short to be analysed, or there are fewer than three pairs.
    """
    scope, sizes, lost = band.scope, band.sizes, band.lost
    coefficients, smoothing = band.coefficients, band.smoothing
    half = scope.count(smoothing.intervals) / 2
    if len(sizes) < 3 or half < fewest_averages(scope.n_channels) + 2:
        return None
    size = max(3.2 * max(2 * scope.n_channels, half**0.6), 2 * half / _MOST_TILES)
    tiles = tiles_of(smoothing.framing, smoothing.intervals, size / smoothing.framing.free_share)
    tests = Tests.saturated(sizes, band.n_lost)

    def excess(tile: Tile) -> RealArray:
        samples = tile.analytic_signal(coefficients)
        n = samples.shape[1] // 2
        stack = upper_grams([samples[:, :n], samples[:, n:]])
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
