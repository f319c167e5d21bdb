"""From summed divergences to test statistics, p-values, effect sizes and their intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.core.divergence import pair_indices
from ggmts.core.neighbours import Sets
from ggmts.remarks import Remark
from ggmts.timeseries.coupling.matrices import SmoothedBand
from ggmts.timeseries.coupling.null import Law, null_law, null_means
from ggmts.timeseries.coupling.smoothing import WINDOWS, Grid, Smoothing, coarse_grid, make_grid
from ggmts.timeseries.settings import Settings

_INTERVAL_SCORE = float(special.ndtri(0.975))
_BISECTIONS = 6  # followed by an interpolation

_MOST_PROFILE_POINTS = 64  # enough to draw, and it keeps a graph's file small


@dataclass(frozen=True)
class Tests:
    """The shape of some edge tests: the rows in each node, and the rows conditioned on."""

    small: IndexArray
    large: IndexArray
    given: IndexArray

    @classmethod
    def saturated(cls, sizes: Sequence[int], n_lost: int = 0) -> "Tests":
        """Every pair of nodes, given all the other rows less the lost directions."""
        return _saturated(tuple(sizes), n_lost)

    @classmethod
    def of_sets(cls, sizes: Sequence[int], sets: Sets) -> "Tests":
        """Some pairs of nodes, each given its own rows."""
        every = cls.saturated(sizes)
        return cls(every.small[sets.pairs], every.large[sets.pairs], sets.counts)

    def classes(self) -> Iterator[tuple[BoolArray, tuple[int, int, int]]]:
        """Yield the tests of each shape, with that shape as `null_law` takes it."""
        base = int(self.large.max()) + 1
        code = (self.given * base + self.small) * base + self.large
        for value in map(int, code[:1] if code.min() == code.max() else np.unique(code)):
            yield code == value, (value // base**2, value // base % base, value % base)


@lru_cache(maxsize=8)
def _saturated(sizes: tuple[int, ...], n_lost: int) -> Tests:
    first, second = (np.asarray(sizes)[ends] for ends in pair_indices(len(sizes)))
    given = np.maximum(sum(sizes) - n_lost - first - second, 0)
    return Tests(np.minimum(first, second), np.maximum(first, second), given)


@dataclass(frozen=True)
class Evidence:
    """Each edge's Σ width · divergence, and how its noise departs from the calibrated null."""

    total: RealArray
    noise: RealArray
    """The factor on the null."""
    signal_noise: RealArray
    """The factor on the further variance that a true edge brings."""
    standardised: RealArray
    """What has the calibrated null if there is no edge."""

    @classmethod
    def stationary(cls, total: RealArray) -> "Evidence":
        ones = np.ones(len(total))
        return cls(total, ones, ones, total)

    def scaled(self, share: RealArray) -> "Evidence":
        """Return the evidence with only a share of the noise."""
        return Evidence(
            self.total, self.noise * share, self.signal_noise * share, self.standardised / share
        )


def score(
    evidence: Evidence,
    tests: Tests,
    smoothing: Smoothing,
    settings: Settings,
    intervals: bool = False,
) -> dict[str, RealArray]:
    """Return the edge table's measures."""
    total, span = evidence.total, float(make_grid(smoothing).widths.sum())
    statistic, bias, limits = np.empty(len(total)), np.empty(len(total)), np.empty((2, len(total)))
    for same, shape in tests.classes():
        law = null_law(smoothing, *shape, settings.lagged)
        statistic[same], bias[same] = law.score(evidence.standardised[same]), law.mean
        if intervals or settings.min_strength:
            noise = evidence.noise[same], evidence.signal_noise[same]
            sized = _SizeTest(law, total[same], *noise, span * shape[1])
        if settings.min_strength:
            least = np.full(same.sum(), -np.log1p(-settings.min_strength))
            statistic[same] = np.minimum(statistic[same], sized.score(least))
        if intervals:
            limits[:, same] = sized.interval()
    if settings.null == "asymptotic":
        constraints = tests.small * tests.large / (2 if settings.lagged else 1)
        statistic = _matsuda(evidence.standardised, constraints, span, smoothing)
    columns = {
        "divergence": total / smoothing.framing.bins,
        "statistic": statistic,
        "p_value": special.ndtr(-statistic),
        **strengths((total - bias * evidence.noise) / span, tests),
    }
    if intervals:
        columns["strength_low"] = np.minimum(limits[0], columns["strength"])
        columns["strength_high"] = np.maximum(limits[1], columns["strength"])
    return columns


def strengths(excess: RealArray, tests: Tests) -> dict[str, RealArray]:
    """Return the strength for a divergence beyond chance, with and without its floor at zero."""
    raw = as_strength(excess, tests)
    return {"strength": np.maximum(raw, 0), "raw_strength": raw}


def as_strength(divergence: RealArray, tests: Tests) -> RealArray:
    """Return the squared coherence that gives this divergence in each row of the smaller node."""
    return -np.expm1(-divergence / tests.small)


def null_bias(tests: Tests, smoothing: Smoothing, lagged: bool, pool: RealArray) -> RealArray:
    """Return the null mean of weighted sums of the divergence over centres, (sums, tests)."""
    bias = np.empty((len(pool), len(tests.small)))
    centres, known = make_grid(smoothing).centres, coarse_grid(smoothing).centres
    for same, shape in tests.classes():
        means = np.interp(centres, known, null_means(smoothing, *shape, lagged)[0])
        bias[:, same] = (pool @ means)[:, None]
    return bias


@dataclass(frozen=True)
class _SizeTest:
    """Tests of whether the true divergence, per frequency and row, exceeds some size."""

    law: Law
    total: RealArray
    noise: RealArray
    signal_noise: RealArray
    extent: float
    """Frequencies times rows."""

    def score(self, size: RealArray, which: slice | IndexArray = slice(None)) -> RealArray:
        noise = self.noise[which]
        # The variance of a divergence grows with the squared coherence, which stops at 1.
        spread = -np.expm1(-size) * self.extent * self.signal_noise[which] / noise**2
        return self.law.shifted_score(self.total[which] / noise, size * self.extent / noise, spread)

    def interval(self) -> RealArray:
        """Return the lowest and highest strengths that the tests do not reject, (2, tests)."""
        at_zero = self.law.score(self.total / self.noise)
        sides, which = np.nonzero(at_zero > [[_INTERVAL_SCORE], [-_INTERVAL_SCORE]])
        wanted = _INTERVAL_SCORE * (1 - 2 * sides)
        margin = 40 * self.law.largest * self.signal_noise + 4 * self.law.sd * self.noise
        # The score is nearly linear in the root of the size: bisect that, then interpolate.
        step = np.sqrt((2 * self.total + margin) / self.extent)[which]
        root, below, above = np.zeros_like(step), at_zero[which], np.full(len(step), -np.inf)
        for _ in range(_BISECTIONS):
            step /= 2
            found = self.score((root + step) ** 2, which)
            is_below = found > wanted
            root += step * is_below
            below, above = np.where(is_below, found, below), np.where(is_below, above, found)
        root += step * np.clip((below - wanted) / np.maximum(below - above, 1e-12), 0, 1)
        limits = np.zeros((2, len(at_zero)))
        limits[sides, which] = -np.expm1(-(root**2))
        return limits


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


@dataclass(frozen=True)
class Ends:
    """A band whose rows stand for the ends of some of the graph's pairs."""

    band: SmoothedBand
    rows: dict[int, tuple[int, int]]
    """For the place of each such pair, the rows of its first and second node."""


@dataclass(frozen=True)
class PairTests:
    """The tests of all pairs, before any correction."""

    band: SmoothedBand
    """As it was tested, which may be after its channels were shifted in time."""
    columns: dict[str, NDArray[Any]]
    dof: float
    """The degrees of freedom that conditioning leaves, at one frequency or in a pooled band."""
    remarks: list[Remark] = field(default_factory=list)
    split_half: float | None = None
    profile: RealArray | None = None
    """Strength at the points of `profile_pool`, (points, pairs)."""
    blurred: BoolArray | None = None
    """The pairs whose strength could come from the delays of other edges."""
    selected: BoolArray | None = None
    """The outcome of a search. Without one, the corrected p-values decide."""
    ends: Ends | None = None
    """Cleaner signals than `band` has for the nodes that can have edges."""


def profile_pool(grid: Grid) -> RealArray:
    """Return the weights that average neighbouring centres into the points of a profile."""
    count = len(grid.centres)
    owner = np.arange(count) // -(-count // _MOST_PROFILE_POINTS)
    pool = (owner == np.arange(owner[-1] + 1)[:, None]) * grid.widths
    return np.asarray(pool / pool.sum(axis=1, keepdims=True))
