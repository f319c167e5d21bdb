"""From summed divergences to test statistics, p-values and effect sizes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.core.divergence import pair_indices
from ggmts.spectra.grid import Smoothing, make_grid
from ggmts.spectra.null import null_law
from ggmts.spectra.windows import WINDOWS
from ggmts.timeseries.settings import Settings


@dataclass(frozen=True)
class Tests:
    """The shape of some edge tests: the rows in each node, and the rows conditioned on."""

    small: IndexArray
    large: IndexArray
    given: IndexArray

    @classmethod
    def saturated(cls, sizes: Sequence[int]) -> "Tests":
        """Every pair of nodes, given all the others."""
        return _saturated(tuple(sizes))


@lru_cache(maxsize=8)
def _saturated(sizes: tuple[int, ...]) -> Tests:
    first, second = (np.asarray(sizes)[ends] for ends in pair_indices(len(sizes)))
    return Tests(np.minimum(first, second), np.maximum(first, second), sum(sizes) - first - second)


def score(
    total: RealArray, tests: Tests, smoothing: Smoothing, settings: Settings
) -> dict[str, RealArray]:
    """Return the edge table's measures, given each edge's Σ width · divergence."""
    statistic, bias = np.empty(len(total)), np.empty(len(total))
    base = int(tests.large.max()) + 1
    code = (tests.given * base + tests.small) * base + tests.large
    for value in code[:1] if code.min() == code.max() else np.unique(code):
        same = code == value
        given, small, large = int(value) // base**2, int(value) // base % base, int(value) % base
        law = null_law(smoothing, given, small, large, settings.lagged)
        statistic[same], bias[same] = law.score(total[same]), law.mean
    span = float(make_grid(smoothing).widths.sum())
    if settings.null == "asymptotic":
        constraints = tests.small * tests.large / (2 if settings.lagged else 1)
        statistic = _matsuda(total, constraints, span, smoothing)
    return {
        "divergence": total / smoothing.framing.bins,
        "statistic": statistic,
        "p_value": special.ndtr(-statistic),
        "strength": -np.expm1(-np.maximum(total - bias, 0) / (span * tests.small)),
    }


def _matsuda(
    total: RealArray, constraints: RealArray, span: float, smoothing: Smoothing
) -> RealArray:
    """Equation (9), for a share of the whole band and several segments' worth of data."""
    c_u, d_u = WINDOWS[smoothing.window].constants
    n, m, pooled = smoothing.framing.bins, smoothing.half_width, smoothing.framing.density
    share = span / (n // 2)
    mean = c_u * constraints * share / (2 * m * pooled)
    variance = d_u * constraints * share / (2 * m * n * pooled**2)
    return (total / n - mean) / np.sqrt(variance)
