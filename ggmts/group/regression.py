"""The group effect in a linear model, refitted under many shuffles at once.

Shuffling follows Freedman and Lane: what is shuffled is the residual after the covariates.
Without covariates the statistic is Welch's t, or the paired t, put on the normal scale.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.group.design import FEWEST

_NEGLIGIBLE = 1e-9
_LEAST_DOF = 0.5


@dataclass(frozen=True)
class Regression:
    """One design, and the outcomes that were observed in all its rows.

    `basis` is orthonormal and spans the model. It is rotated so that its rows in the first group
    are orthogonal too, with squared lengths `overlap`; each group's residual sum of squares then
    needs only products of the shuffled basis with the outcomes.
    """

    residuals: RealArray
    basis: RealArray
    overlap: RealArray
    effect: RealArray
    first: BoolArray
    loads: RealArray
    dof: RealArray

    @cached_property
    def squares(self) -> RealArray:
        """The squared residuals."""
        return self.residuals**2

    @cached_property
    def total(self) -> RealArray:
        """Each outcome's sum of squares, which no shuffle changes."""
        return self.squares.sum(axis=0)

    @property
    def information(self) -> float:
        """The precision of the effect, for errors of unit variance."""
        return 1 / float(self.loads.sum())

    def shuffle(self, keys: RealArray, flip: bool) -> tuple[RealArray, RealArray]:
        """Return the effect, and the factor that makes it a z score, for each row of `keys`.

        Keys lie in (0, 1). Subjects are put in the order of their keys, or with `flip` change sign
        where the key is below one half. Paired differences always flip.
        """
        two_groups = self.first.any()
        if flip or not two_groups:
            moved = np.where(keys < 0.5, -1.0, 1.0) * self.basis.T[:, None, :]
            inside = self.first[None]
        else:
            places = np.empty(keys.shape, dtype=np.intp)
            np.put_along_axis(places, keys.argsort(axis=1), np.arange(keys.shape[1]), axis=1)
            moved, inside = np.take(self.basis.T, places, axis=1), self.first[places]
        fit = moved @ self.residuals
        squares = (self.total - np.sum(fit**2, axis=0))[None]
        if two_groups:
            cross = (moved * inside) @ self.residuals
            first = np.sum(fit * (self.overlap[:, None, None] * fit - 2 * cross), axis=0)
            first += inside.astype(float) @ self.squares
            squares = np.stack([first, squares[0] - first])
        # The floor keeps a perfect separation finite, and equal among equivalent shuffles.
        squares = np.maximum(squares, np.where(self.total > 0, _NEGLIGIBLE * self.total, 1))
        shares = squares * (self.loads / self.dof)[:, None, None]
        variance = shares.sum(axis=0)
        dof = variance**2 / np.sum(shares**2 / self.dof[:, None, None], axis=0)
        effect = np.tensordot(self.effect, fit, axes=1)
        return effect, _normal_over_t(effect**2 / variance, dof) / np.sqrt(variance)


def regression(values: RealArray, covariates: RealArray, first: BoolArray) -> Regression | None:
    """Set up the model, or return None if the group effect cannot be estimated.

    Rows are unpaired subjects, with `first` true in the first group, or paired differences, with
    `first` false throughout. Covariates are of order 1.
    """
    groups = [first, ~first] if first.any() else [~first]
    if min(group.sum() for group in groups) < FEWEST:
        return None
    if first.any():
        covariates = np.column_stack([np.ones(len(first)), covariates])
    vectors, lengths, _ = np.linalg.svd(covariates, full_matrices=False)
    nuisance = vectors[:, lengths > _NEGLIGIBLE]
    regressor = ~first - nuisance @ (nuisance.T @ ~first)
    length = np.linalg.norm(regressor)
    if length**2 < _NEGLIGIBLE:
        return None
    basis = np.column_stack([nuisance, regressor / length])
    dof = np.array([group.sum() - np.sum(basis[group] ** 2) for group in groups])
    if dof.min() < _LEAST_DOF:
        return None
    loads = np.array([np.sum(regressor[group] ** 2) / length**4 for group in groups])
    residuals = values - nuisance @ (nuisance.T @ values)
    residuals[:, np.abs(residuals).max(axis=0) <= 1e-12 * np.abs(values).max(axis=0)] = 0
    overlap, rotation = np.linalg.eigh(basis[first].T @ basis[first])
    return Regression(
        residuals, basis @ rotation, overlap, rotation[-1] / length, first, loads, dof
    )


def _normal_over_t(t_squared: RealArray, dof: RealArray) -> RealArray:
    """Return z / t, for the normal deviate z with nearly the tail area of Student's t.

    On this scale an edge with few degrees of freedom cannot dominate the maximum. The
    approximation is far quicker than the exact tail, and a permutation test is valid for either.
    """
    ratio = np.maximum(t_squared / dof, 1e-300)
    return (8 * dof + 1) / (8 * dof + 3) * np.sqrt(np.log1p(ratio) / ratio)
