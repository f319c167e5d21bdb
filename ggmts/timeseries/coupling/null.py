"""The finite-sample null of an edge's divergence, summed over a band.

Where the spectrum is flat, a smoothed matrix is Zᴴ W Z with independent Gaussian rows and
diagonal weights W, and the divergence is a signed sum of four of its log determinants. Random
matrix theory gives their means and covariances with a relative error of order 1/K², for K
residual degrees of freedom. The mean and variance come from there. The shape is that of the
energy of a Gaussian process with the same correlation between frequencies.
"""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from scipy import special

from ggmts.core.arrays import RealArray
from ggmts.core.parallel import chunks
from ggmts.timeseries.coupling.smoothing import Grid, Smoothing, coarse_grid

_STRETCH = 192  # centres whose covariances are computed in full, at each end of a long band
_CELLS_PER_HALF_WIDTH = 48  # within which a window's weight is taken as constant

_CACHE_ELEMENTS = 1 << 14


@dataclass(frozen=True)
class Law:
    """A distribution, tabulated as the normal scores of standardised values."""

    mean: float
    sd: float
    skew: float
    largest: float
    """The largest weight of a χ² term. A smooth signal adds its energy to that term."""
    knots: RealArray
    scores: RealArray

    def score(self, values: RealArray) -> RealArray:
        """Return z such that a standard normal variable has the same upper tail."""
        return np.interp((values - self.mean) / self.sd, self.knots, self.scores)

    def value_at(self, score: float) -> float:
        """Return the value that has this `score`."""
        return float(self.mean + self.sd * np.interp(score, self.scores, self.knots))

    def shifted_score(self, values: RealArray, energy: RealArray, spread: RealArray) -> RealArray:
        """Return `score` for the law with a signal that raises its mean by `energy`.

        The signal adds the cumulants of a non-central χ² term whose energy is `spread`. The
        shape is this law's own, bent to the new skew as it would be among gamma laws.
        """
        variance = self.sd**2 + 4 * self.largest * spread
        bend = (self.sd**3 + 24 * self.largest**2 * spread / self.skew) / variance**1.5
        standard = (values - self.mean - energy) / np.sqrt(variance)
        centre = np.interp(0, self.knots, self.scores)
        bent = np.interp(bend * standard, self.knots, self.scores)
        return np.asarray((bent - centre) / bend + bend * centre)


class _Windows:
    """The weights of some centres, over cells that merge neighbouring coefficients."""

    def __init__(self, grid: Grid, part: slice) -> None:
        smoothing, centres = grid.smoothing, grid.centres[part]
        starts, stops = grid.spans(centres)
        reached = grid.members[starts[0] : stops[-1]]
        axis = grid.axis[~grid.mirrored][reached.min() : reached.max() + 1]
        bins, wraps = smoothing.framing.bins, smoothing.intervals is None

        cell = np.floor(axis / smoothing.half_width * _CELLS_PER_HALF_WIDTH)
        cuts = [np.flatnonzero(np.diff(cell)) + 1, np.array([0, len(axis)])]
        for ends in (centres - smoothing.half_width - 1e-9, centres + smoothing.half_width + 1e-9):
            images = np.concatenate([ends, -ends, bins - ends]) if wraps else ends
            cuts.append(np.searchsorted(axis, images))
        cuts.append(np.searchsorted(axis, [bins / 2 - 1e-9]))
        edges = np.unique(np.concatenate(cuts))
        counts = np.diff(edges).astype(float)
        axis = np.add.reduceat(axis, edges[:-1]) / counts

        distance = axis - centres[:, None]
        if wraps:
            counts = np.tile(np.where(axis > bins / 2 - 1e-9, counts / 2, counts), 2)
            distance = (
                np.hstack([distance, -axis - centres[:, None]]) + bins / 2
            ) % bins - bins / 2
        self.wraps = wraps
        self.counts = counts * _independent_share(grid) * smoothing.framing.free_share
        self.weights = grid.weights(distance)
        self.weights /= (self.weights @ self.counts)[:, None]
        self.rank = (self.weights > 0) @ self.counts
        self._effective: dict[float, RealArray] = {0: self.weights}

    def effective(self, n: float) -> RealArray:
        """Return the weights as n channels see them: w / (1 + δw), scaled to sum to one.

        δ solves Σ δw / (1 + δw) = n. Newton's method climbs to it from below.
        """
        if n not in self._effective:
            target = np.minimum(n, self.rank - 0.25)
            delta = target / (1 - target / self.rank)
            for _ in range(100):
                rest = 1 / (1 + delta[:, None] * self.weights)
                shrunk = self.weights * rest
                gap = target - delta * (shrunk @ self.counts)
                if np.abs(gap).max() < 1e-13 * n:
                    break
                delta += gap / ((shrunk * rest) @ self.counts)
            self._effective[n] = shrunk / (shrunk @ self.counts)[:, None]
        return self._effective[n]

    def mirror(self, weights: RealArray) -> RealArray:
        """Return the weights that each window gives to the conjugate coefficients."""
        return np.roll(weights, weights.shape[1] // 2, axis=1)

    def self_overlap(self, n: float, mirrored: bool = False) -> RealArray:
        weights = self.effective(n)
        return (weights * (self.mirror(weights) if mirrored else weights)) @ self.counts

    def scalar_mean(self, given: float) -> RealArray:
        """Return the mean of −log(1 − |γ|²) for two channels, given so many others."""
        overlap = self.self_overlap(given + 1)
        return overlap / (1 - (given + 1) * overlap)

    def total_mean(self, given: int, a: int, b: int) -> RealArray:
        """Wilks' Λ factors into a·b scalar terms. Real matrices, near the ends, add a little."""
        steps = np.bincount(np.add.outer(np.arange(a), np.arange(b)).ravel())
        mean = sum(count * self.scalar_mean(given + k) for k, count in enumerate(steps))
        if self.wraps:
            for n, _, _, sign in _terms(self.within_rank(given, a + b), a, b):
                mean = mean + sign / 2 * np.log1p(-n * self.self_overlap(n, mirrored=True))
        return np.asarray(mean)

    def within_rank(self, given: int, extra: int) -> float:
        """The expansion breaks down at full rank, so stay one channel short of it."""
        return max(0.0, min(given, float(self.rank.min()) - extra - 1))

    def covariance(self, given: int, a: int, b: int, mirrored: bool = False) -> RealArray:
        """Return the covariance of the divergence between centres, or centres and mirrors."""
        base = self.within_rank(given, a + b)
        # Many pairs of log determinants have the same covariance, or its transpose.
        signs: Counter[tuple[float, float, float]] = Counter()
        for (n, a1, b1, sign1), (m, a2, b2, sign2) in product(_terms(base, a, b), repeat=2):
            signs[min(n, m), max(n, m), base + min(a1, a2) + min(b1, b2)] += sign1 * sign2
        overlaps: dict[tuple[float, float], RealArray] = {}
        total = np.zeros((len(self.weights),) * 2)
        for (n, m, shared), sign in signs.items():
            if (n, m) not in overlaps:
                other = self.mirror(self.effective(m)) if mirrored else self.effective(m)
                overlaps[n, m] = (self.effective(n) * self.counts) @ other.T
            total -= sign * np.log1p(-np.minimum(shared * overlaps[n, m], 1 - 1e-9))
        total = (total + total.T) / 2
        return np.maximum(total, 0)


def _terms(given: float, a: int, b: int) -> list[tuple[float, int, int, int]]:
    """The four log determinants in a divergence: size, rows from each node, and sign."""
    parts = [(a, 0, 1), (0, b, 1), (0, 0, -1), (a, b, -1)]
    return [(given + from_a + from_b, from_a, from_b, sign) for from_a, from_b, sign in parts]


def _independent_share(grid: Grid) -> float:
    """Padding doubles the coefficients but not the information; long lags lose a little more."""
    smoothing = grid.smoothing
    if not smoothing.framing.padded:
        return 1.0
    bins, lengths = smoothing.framing.bins, np.array(smoothing.framing.lengths)
    last_lag = grid.window.last_lag(smoothing.half_width, bins)
    lags = np.abs(np.arange(-int(last_lag), int(last_lag) + 1))
    energy = grid.window.shape(lags / last_lag) ** 2
    products = np.maximum(lengths[:, None] - lags, 0).sum(axis=0) / lengths.sum()
    return float(energy.sum() / (energy @ products) / 2)


def _moments(
    windows: _Windows, given: int, a: int, b: int, lagged: bool
) -> tuple[RealArray, RealArray]:
    """Return the divergence's mean at each centre, and its variance away from the ends."""
    if lagged:
        # Pillai's trace over its maximum is close to a beta variable, and exactly so for a = 1.
        spent = (a + b - 2) / 2
        dof = 1 / windows.scalar_mean(given + spent) + 1 + spent
        whole = a * (dof - 0.5)
        mean = a * (special.digamma(whole) - special.digamma(whole - a * b / 2))
        variance = a * a * (special.polygamma(1, whole - a * b / 2) - special.polygamma(1, whole))
        return mean, variance
    scalars = [windows.scalar_mean(given + i + j) for i in range(a) for j in range(b)]
    return windows.total_mean(given, a, b), np.sum(np.square(scalars), axis=0)


def _imaginary_share(windows: _Windows, given: int) -> RealArray:
    """Near zero and the Nyquist frequency, matrices lose their imaginary part."""
    if not windows.wraps:
        return np.ones(len(windows.weights))
    direct, mirrored = (windows.self_overlap(given + 1, flag) for flag in (False, True))
    return 1 - mirrored * (1 - (given + 1) * direct) / (direct * (1 - (given + 1) * mirrored))


def _kernels(windows: _Windows, given: int, a: int, b: int, lagged: bool) -> list[RealArray]:
    """Return covariances of the Gaussian processes whose squares sum to the divergence.

    Each has a·b independent copies. They are the imaginary and real parts of the coherency.
    """
    direct = windows.covariance(given, a, b)
    _, variance = _moments(windows, given, a, b, lagged)
    if lagged:
        scale = variance / (2 * np.diag(direct))
    else:
        # The same expansion is known to overstate the variance by this factor for equal weights.
        low = windows.within_rank(given, a + b)
        means = [windows.scalar_mean(low + i + j) for i in range(a) for j in range(b)]
        scale = variance / -np.log1p(-np.minimum(np.square(means), 0.9)).sum(axis=0) / 4
    scale = (scale / (a * b)) ** 0.25
    root = np.sqrt(direct)
    image = np.sqrt(windows.covariance(given, a, b, mirrored=True)) if windows.wraps else 0.0
    parts = [root - image] if lagged else [root - image, root + image]
    return [scale[:, None] * part * scale for part in parts]


@lru_cache(maxsize=8)
def _stretches(smoothing: Smoothing) -> tuple[Grid, list[slice], list[_Windows]]:
    grid = coarse_grid(smoothing)
    parts = chunks(len(grid.centres), _STRETCH)
    return grid, parts, [_Windows(grid, part) for part in parts]


@lru_cache(maxsize=64)
def null_means(
    smoothing: Smoothing, given: int, a: int = 1, b: int = 1, lagged: bool = False
) -> tuple[RealArray, RealArray]:
    """Return the divergence's mean and variance at each centre of the coarse grid."""
    _, _, stretches = _stretches(smoothing)
    means, variances = np.hstack([_moments(part, given, a, b, lagged) for part in stretches])
    if lagged:
        means = means * np.hstack([_imaginary_share(part, given) for part in stretches])
    return means, variances


@lru_cache(maxsize=512)
def null_law(smoothing: Smoothing, given: int, a: int = 1, b: int = 1, lagged: bool = False) -> Law:
    """Return the null of Σ width · divergence, for nodes of a ≤ b rows given so many others."""
    grid, parts, stretches = _stretches(smoothing)
    means, variances = null_means(smoothing, given, a, b, lagged)

    # Each centre's share of the variance is exact near the ends, and in proportion between them.
    ends = sorted({0, len(parts) - 1})
    exact = np.zeros(len(means), dtype=bool)
    shares = np.zeros(len(means))
    weights: list[RealArray] = []
    for end in ends:
        part, root = parts[end], np.sqrt(grid.widths[parts[end]])
        kernels = [root[:, None] * k * root for k in _kernels(stretches[end], given, a, b, lagged)]
        shares[part] = 2 * a * b * sum((kernel**2).sum(axis=1) for kernel in kernels)
        weights += [np.linalg.eigvalsh(kernel).astype(float) for kernel in kernels]
        exact[part] = True
    if len(parts) > 1:
        margin = (parts[0].stop - parts[0].start) // 2
        exact[margin:-margin] = False
        typical = slice(margin - 8, margin + 8)
        free = grid.widths * variances
        shares = np.where(exact, shares, free * shares[typical].sum() / free[typical].sum())
    mixture, variance = np.concatenate(weights), float(shares.sum())
    return chi_squared_mixture(
        mixture, variance / (2 * np.sum(mixture**2)), float(grid.widths @ means), variance
    )


def chi_squared_mixture(weights: RealArray, dof: float, mean: float, variance: float) -> Law:
    """Return the law of Σ weight · χ²(dof), moved and scaled to the given mean and variance.

    The scores are Barndorff-Nielsen's r*, whose relative error stays small far into the tail.
    """
    weights = weights[weights > 1e-6 * weights.max()] / weights.max()
    spread = np.sqrt(2 * dof * np.sum(weights**2))
    # The saddlepoint s runs up to ½. Points crowd near 0, where the bulk is, and near ½.
    u = np.geomspace(0.02 / spread, 1e12, 3000)
    u = np.concatenate([-u[:2000:4][::-1], u])
    s = np.where(u > 0, u / (1 + 2 * np.abs(u)), u)
    # Each term of the cumulant function has 1 − 2sw, written so as to stay exact near s = ½.
    gaps = np.where(u > 0, 1 / (1 + 2 * np.abs(u)), 1 - 2 * u)
    logs, firsts, seconds, weighted = np.empty((4, len(s)))
    for part in chunks(len(s), _CACHE_ELEMENTS // len(weights)):
        rest = np.outer(gaps[part], weights) + (1 - weights)
        tilted = weights / rest
        logs[part], firsts[part] = np.log(rest).sum(axis=1), tilted.sum(axis=1)
        seconds[part], weighted[part] = np.vecdot(tilted, tilted), tilted @ weights
    signed_root = np.sign(s) * np.sqrt(dof * (2 * s * firsts + logs))
    wald = s * np.sqrt(2 * dof * seconds)
    knots = 2 * dof * s * weighted / spread
    scores = signed_root + np.log(wald / signed_root) / signed_root
    sd, skew = np.sqrt(variance), 8 * dof * np.sum(weights**3) / spread**3
    return Law(mean, sd, skew, sd / spread, knots, scores)
