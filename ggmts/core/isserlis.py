"""Fisher information of a real Gaussian graphical model, and Newton's method built on it.

The Isserlis matrix of Σ on a set of entries is the covariance of those entries of xxᵀ.
"""

import numpy as np
from scipy.linalg import cho_solve

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.core.constrained import FitError

_MAX_STEPS = 200


def isserlis(matrix: RealArray, entries: BoolArray) -> RealArray:
    """Return the Isserlis matrix on the upper triangle of `entries`."""
    i, j = np.nonzero(np.triu(entries))
    left, right = matrix[i], matrix[j]
    return left[:, i] * right[:, j] + left[:, j] * right[:, i]


class Information:
    """The factorised Isserlis matrix of Σ on a graph's edges and diagonal, `free`.

    A dense graph is handled through the smaller Isserlis matrix of Ω on the missing edges.
    """

    def __init__(self, covariance: RealArray, precision: np.ndarray, free: BoolArray) -> None:
        self._precision, self._free = precision, free
        self._direct = free.mean() < 0.5
        self._entries = np.nonzero(np.triu(free if self._direct else ~free))
        matrix = isserlis(covariance, free) if self._direct else isserlis(precision, ~free)
        self._factor = np.linalg.cholesky(matrix)
        self.log_det = 2 * float(np.log(self._factor.diagonal()).sum())
        if not self._direct:
            q = len(free)
            self.log_det += q * np.log(2) + (q + 1) * np.linalg.slogdet(covariance)[1]

    def solve(self, residual: RealArray) -> RealArray:
        """Return the Δ that is zero off the graph and has ΣΔΣ = `residual` on it."""
        if self._direct:
            return self._spread(residual)
        omega = self._precision
        whole = omega @ (residual * self._free) @ omega
        step = (whole - omega @ self._spread(whole) @ omega) * self._free
        return (step + step.T) / 2

    def _spread(self, right: RealArray) -> RealArray:
        half = np.zeros_like(right)
        if len(self._factor):
            half[self._entries] = cho_solve(
                (self._factor, True), right[self._entries], check_finite=False
            )
        return half + half.T


def newton_fit(
    covariance: RealArray, free: BoolArray, start: RealArray | None = None
) -> tuple[RealArray, RealArray, Information]:
    """Return the maximum-likelihood Σ and Ω under a graph, and the information there.

    The iteration is on Ω, from `start`, so the sample `covariance` may be singular. It raises
    `FitError` if the maximum does not exist.
    """
    precision = np.diag(1 / covariance.diagonal()) if start is None else start
    earlier = np.inf
    for _ in range(_MAX_STEPS):
        try:
            root = np.linalg.inv(np.linalg.cholesky(precision))
            fit = root.T @ root
            information = Information(fit, precision, free)
        except np.linalg.LinAlgError:
            break
        step = information.solve(fit - covariance)
        changes = np.linalg.eigvalsh(root @ step @ root.T)
        decrement = float(np.linalg.norm(changes))
        # The second test accepts the floor that rounding sets for ill-conditioned data.
        if decrement < 1e-9 or earlier / 2 < decrement < 1e-4:
            return fit, precision, information
        earlier = decrement
        length, slope = 1.0, np.vdot(covariance, step)
        while decrement > 0.25 and (
            length * changes[0] < -0.9
            or length * slope - np.log1p(length * changes).sum() > -0.1 * length * decrement**2
        ):
            length /= 2
            if length < 1e-12:
                raise FitError("the likelihood has no maximum that rounding lets us reach")
        precision = precision + length * step
    raise FitError("the likelihood has no maximum, or Newton's method did not reach it")
