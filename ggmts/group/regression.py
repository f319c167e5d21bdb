"""One effect in a linear model, refitted to many outcomes under many shuffles at once.

Shuffling follows Freedman and Lane: what is shuffled is the residual after the covariates. The
statistic is Welch's t for two groups and the ordinary t otherwise, put on the normal scale. Each
outcome is fitted on the rows that have it. Every fit needs only sums over the rows, which are
matrix products, so outcomes that are missing in different rows cost little more than complete ones.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.group.design import FEWEST
from ggmts.group.stack import known_mean

_NEGLIGIBLE = 1e-9
_ALIASED = 1e-5
_LEAST_DOF = 0.5
_NEARLY_PERFECT = 0.02
_SKEWED = 0.25
_Sums = dict[tuple[int, int], RealArray]
"""The upper triangle of the sums of products of the model's columns and, last, the outcome."""


class Scheme(NamedTuple):
    """How to shuffle: by changing the signs of rows, or by moving them.

    Rows that move to the second group have their spread multiplied by `spread`.
    """

    flip: bool
    spread: float = 1.0


class Fit(NamedTuple):
    """The effect on outcomes of unit length. `effect * factor` is its z score, or 0 if untested."""

    effect: RealArray
    factor: RealArray
    tested: BoolArray
    squares: list[RealArray]
    """The residual sum of squares in each group, and below, its degrees of freedom and load."""
    dof: list[RealArray]
    loads: list[RealArray]
    variance: RealArray
    """Of the effect, and below, Welch's degrees of freedom."""
    welch: RealArray


@dataclass(frozen=True)
class _Outcomes:
    """Residuals after the covariates, zero where missing, in the precision of the arithmetic."""

    known: RealArray
    residuals: RealArray
    squares: RealArray


class Regression:
    """The model of some independent rows, with `first` true in the first of two groups, if any.

    `values` has shape (rows, outcomes), and every shuffle is applied to every outcome. With shape
    (rows, blocks, outcomes), each block of outcomes gets one shuffle of its own.
    """

    def __init__(
        self, values: RealArray, regressor: RealArray, nuisance: RealArray, first: BoolArray
    ) -> None:
        vectors, lengths, _ = np.linalg.svd(nuisance, full_matrices=False)
        self._nuisance = vectors[:, lengths > _NEGLIGIBLE]
        own = regressor - self._nuisance @ (self._nuisance.T @ regressor)
        distinct = own @ own > _NEGLIGIBLE * (regressor @ regressor)
        self._length = float(np.linalg.norm(own)) if distinct else np.inf
        self._design = np.vstack([self._nuisance.T, own / self._length])
        self._two_means = bool(
            len(self._design) == 2 and np.array_equal(regressor, ~first) and first.any()
        )
        self._values, self._first = values, first
        known = ~np.isnan(values if values.ndim == 2 else values[..., :1])
        self.counts = known[first].sum(axis=0), known[~first].sum(axis=0)
        self._known = known if not known.all() else np.ones((len(first),) + (1,) * (known.ndim - 1))

        residuals, length = self._residuals(np.ones(len(first)))
        self.scale: RealArray = length / self._length
        """What turns `Fit.effect` into the units of the outcome, per unit of the regressor."""
        unmoved = np.ones((1, len(first)))
        self.observed = self._fit(self._arrange(residuals, float), unmoved, np.arange(len(first)))
        self.information: RealArray = self.observed.tested * (own @ own) / sum(self.observed.loads)
        """The precision of the effect for errors of unit variance, or 0 where it is untested."""
        # Single precision is twice as fast, but would lose the residual of a nearly perfect fit.
        exact = (sum(self.observed.squares) < _NEARLY_PERFECT) & self.observed.tested
        self._precision = np.float64 if np.any(exact & (length > 0)) else np.float32
        self._outcomes = {1.0: self._arrange(residuals, self._precision)}

    def shuffle(self, keys: RealArray, scheme: Scheme) -> Fit:
        """Return a fit for each row of `keys`, which lie in (0, 1).

        Rows are put in the order of their keys, or change sign where the key is below one half.
        """
        if scheme.flip:
            signs = np.where(keys < 0.5, -1.0, 1.0)
            return self._fit(self._outcomes[1.0], signs, np.arange(keys.shape[1]))
        places = np.empty(keys.shape, dtype=np.intp)
        np.put_along_axis(places, keys.argsort(axis=1), np.arange(keys.shape[1]), axis=1)
        spreads = np.where(self._first, 1.0, scheme.spread)
        if scheme.spread not in self._outcomes:
            residuals = self._residuals(spreads)[0]
            self._outcomes[scheme.spread] = self._arrange(residuals, self._precision)
        fit = self._fit(self._outcomes[scheme.spread], spreads[places], places)
        if scheme.spread == 1:
            return fit
        # Between groups of unequal spread, the rows' common mean varies the effect too. No shuffle
        # moves that mean, so the scores are widened by the variance that they lack.
        share, spread = float(self._first.mean()), scheme.spread
        whole, moved = 1 - share + share * spread**2, (1 - share + share * spread) ** 2
        return fit._replace(factor=fit.factor * (whole / moved) ** 0.5)

    @property
    def effect_size(self) -> RealArray:
        """The effect over the residuals' standard deviation, which for two groups is Cohen's d."""
        fit = self.observed
        spread = np.sqrt(np.maximum(sum(fit.squares), _NEGLIGIBLE) / sum(fit.dof))
        return fit.effect / spread / self._length

    @property
    def skewed(self) -> bool:
        """Whether the residuals within the two groups, over all outcomes, are plainly skewed."""
        outcomes, cubes = self._outcomes[1.0], []
        residuals = np.where(outcomes.known, outcomes.residuals, np.nan)
        for rows in self._first, ~self._first:
            centred = residuals[rows] - known_mean(residuals[rows])
            variance = known_mean(centred**2)
            cubes.append(centred**3 / np.where(variance > _NEGLIGIBLE, variance, np.nan) ** 1.5)
        pooled = np.concatenate(cubes).ravel()
        error = np.sqrt(6 / max(np.sum(~np.isnan(pooled)), 1))
        return bool(abs(known_mean(pooled)) > max(_SKEWED, 2.5 * error))

    def _residuals(self, spreads: RealArray) -> tuple[RealArray, RealArray]:
        """Return weighted residuals of unit length, and the length that they had."""
        shape = (-1,) + (1,) * (self._values.ndim - 1)
        weights = self._known / spreads.reshape(shape)
        residuals = np.nan_to_num(self._values) * weights
        size = _length(residuals)
        basis: list[RealArray] = []
        for column in self._nuisance.T:
            vector = column.reshape(shape) * weights
            for earlier in basis:
                vector -= earlier * np.sum(earlier * vector, axis=0)
            norm = _length(vector)
            basis.append(vector / np.where(norm**2 > _ALIASED, norm, np.inf))
            residuals -= basis[-1] * np.sum(basis[-1] * residuals, axis=0)
        length = _length(residuals)
        length[length <= 1e-12 * size] = 0
        return residuals / np.where(length > 0, length, np.inf), length

    def _arrange(self, residuals: RealArray, precision: type) -> _Outcomes:
        tables = (self._known, residuals, residuals**2)
        return _Outcomes(*(np.ascontiguousarray(np.moveaxis(t, 0, -2), precision) for t in tables))

    def _fit(self, outcomes: _Outcomes, factors: RealArray, places: np.ndarray) -> Fit:
        """Fit the residuals times `factors`, each to the row of the model that `places` gives."""
        inside, last = self._first[np.atleast_2d(places)], len(self._design)
        powers = factors[:1] ** 2 if np.all(np.abs(factors) == 1) else factors**2
        groups = [np.ones((1, inside.shape[1])), inside][: 1 + self._first.any()]
        counts = _split([_sum(rows, outcomes.known) for rows in groups])
        squares = [_sum(rows * powers, outcomes.squares) for rows in groups]
        if self._two_means:
            totals = _split([_sum(rows * factors, outcomes.residuals) for rows in groups])
            return _means(counts, totals, _split(squares), self._length)
        design = self._design[:, np.atleast_2d(places)]
        sums: list[_Sums] = [{(last, last): each} for each in squares]
        for own, rows in zip(sums, groups, strict=True):
            for i, j in combinations_with_replacement(range(last), 2):
                own[i, j] = _sum(rows * design[i] * design[j], outcomes.known)
            for i in range(last):
                own[i, last] = _sum(rows * design[i] * factors, outcomes.residuals)
        return _solve(counts, sums, last)


def _solve(counts: list[RealArray], sums: list[_Sums], last: int) -> Fit:
    """Eliminate the model's columns in turn from the sums over all rows, and over the first group.

    This is Gram and Schmidt's method. What remains is the residual sum of squares, and the last
    coefficient is the effect.
    """
    whole, dof = sums[0], counts
    for k in range(last):
        inverse = (whole[k, k] > _ALIASED) / np.maximum(whole[k, k], _ALIASED)
        shares = _split([own[k, k] * inverse for own in sums])
        dof = [left - share for left, share in zip(dof, shares, strict=True)]
        later = range(k + 1, last + 1)
        slope = {j: whole[k, j] * inverse for j in later}
        for own in sums[1:]:
            half = {j: own[k, j] - slope[j] * (own[k, k] / 2) for j in later}
            for i, j in combinations_with_replacement(later, 2):
                cross = slope[i] * half[j]
                own[i, j] = own[i, j] - cross - (cross if i == j else slope[j] * half[i])
        for i, j in combinations_with_replacement(later, 2):
            whole[i, j] = whole[i, j] - slope[i] * whole[k, j]
    tested = inverse > 0
    for count, left in zip(counts, dof, strict=True):
        tested = tested & (count >= FEWEST) & (left >= _LEAST_DOF)
    loads = [np.maximum(share * inverse, _ALIASED) for share in shares]
    squares = _split([own[last, last] for own in sums])
    return _studentise(
        slope[last], squares, [np.maximum(d, _LEAST_DOF) for d in dof], loads, tested
    )


def _means(
    counts: list[RealArray], totals: list[RealArray], squares: list[RealArray], length: float
) -> Fit:
    """Return what `_solve` gives for two groups without covariates, in half the time."""
    tested = np.minimum(*counts) >= FEWEST
    counts = [np.maximum(count, FEWEST) for count in counts]
    means = [total / count for total, count in zip(totals, counts, strict=True)]
    squares = [own - total * mean for own, total, mean in zip(squares, totals, means, strict=True)]
    dof, loads = [count - 1 for count in counts], [length**2 / count for count in counts]
    return _studentise((means[1] - means[0]) * length, squares, dof, loads, tested)


def _studentise(
    effect: RealArray,
    squares: list[RealArray],
    dof: list[RealArray],
    loads: list[RealArray],
    tested: BoolArray,
) -> Fit:
    """Give each group its own variance, which enters that of the effect with its load."""
    # The floor keeps a perfect separation finite, and equal among equivalent shuffles.
    parts = [
        np.maximum(own, _NEGLIGIBLE) * (load / left)
        for own, load, left in zip(squares, loads, dof, strict=True)
    ]
    variance, welch = parts[0], dof[0]
    if len(parts) == 2:
        variance = parts[0] + parts[1]
        share = parts[0] / variance
        welch = 1 / (share**2 / dof[0] + (1 - share) ** 2 / dof[1])
    factor = _normal_factor(effect, variance, welch)
    factor = factor if tested.all() else factor * tested
    return Fit(effect, factor, tested, squares, dof, loads, variance, welch)


def _normal_factor(effect: RealArray, variance: RealArray, dof: RealArray) -> RealArray:
    """Return z / effect, for the normal deviate z with nearly the tail area of Student's t.

    On this scale an edge with few degrees of freedom cannot dominate the maximum. The
    approximation is far quicker than the exact tail, and a permutation test is valid for either.
    """
    ratio = np.maximum(effect**2 / (variance * dof), 1e-7)
    return (1 - 0.25 / (dof + 0.375)) * np.sqrt(np.log(1 + ratio) / (ratio * variance))


def to_student(z: float, dof: float) -> float:
    """Return the t that `_normal_factor` turns into z."""
    return float(np.sqrt(dof * np.expm1((z / (1 - 0.25 / (dof + 0.375))) ** 2 / dof)))


def _sum(weights: np.ndarray, table: RealArray) -> RealArray:
    weights = weights.astype(table.dtype)
    return weights @ table if table.ndim == 2 else (weights[:, None] @ table)[:, 0]


def _split(sums: list[RealArray]) -> list[RealArray]:
    """Turn a sum over all rows, and any over the first group, into one per group."""
    return [sums[1], sums[0] - sums[1]] if sums[1:] else sums


def _length(columns: RealArray) -> RealArray:
    return np.sqrt(np.einsum("i...,i...->...", columns, columns))
