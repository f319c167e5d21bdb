"""The block-penalised Gaussian likelihood of Kolar, Liu and Xing.

    minimise  tr(SΩ) − log det Ω + Σ_ab λ_ab ‖Ω_ab‖_F

The solver climbs the dual, log det(S + U) with ‖U_ab‖_F ≤ λ_ab, by projected gradient steps
of Barzilai-Borwein length. Each iterate S + U is positive definite, and what the projection
cuts off is a precision matrix with exact zeros. Strongly correlated variables slow the dual
far less than they slow the paper's descent on Ω, which has the same optimum.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.core.cholesky import factorise, invert

_BATCH_ROWS = 48  # smaller components are solved together, to share the interpreter's overhead
_MEMORY = 10  # a step must beat the worst of this many earlier objective values
_TINY = 1e-300


class UnboundedError(ArithmeticError):
    """No positive definite matrix lies within the penalty of S, so there is no optimum."""


@dataclass(frozen=True)
class Solution:
    """A positive definite estimate, with the dual point U that certifies it.

    `violation` is the largest block error in the optimality conditions, relative to the
    smaller of the penalty and the variances.
    """

    precision: RealArray
    dual: RealArray
    gap: float
    violation: float
    iterations: int
    converged: bool


class Blocks:
    """Arithmetic on a matrix whose rows and columns are grouped into consecutive nodes."""

    def __init__(self, sizes: Sequence[int] | IndexArray) -> None:
        self.sizes = np.asarray(sizes)
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.owner = np.repeat(np.arange(len(self.sizes)), self.sizes)
        self.scalar = len(self.owner) == len(self.sizes)

    def norms(self, matrix: RealArray) -> RealArray:
        """Return the Frobenius norm of each block of a symmetric matrix."""
        if self.scalar:
            return np.abs(matrix)
        rows = np.empty((len(self.sizes), len(matrix)))
        if (self.sizes == self.sizes[0]).all():
            strips = matrix.reshape(len(self.sizes), self.sizes[0], -1)
            np.einsum("aij,aij->aj", strips, strips, out=rows)
        else:
            for row, strip in zip(rows, np.split(matrix, self.starts[1:]), strict=True):
                np.einsum("ij,ij->j", strip, strip, out=row)
        squares = np.add.reduceat(rows, self.starts, axis=1)
        return np.sqrt((squares + squares.T) / 2)

    def expand(self, values: np.ndarray) -> np.ndarray:
        """Repeat one value per block over the block's entries."""
        return values if self.scalar else values.take(self.owner, 1).take(self.owner, 0)

    def project(self, matrix: RealArray, radius: RealArray) -> RealArray:
        """Shrink each block onto its ball. Blocks inside it are returned bit for bit."""
        if self.scalar:
            return np.minimum(np.maximum(matrix, -radius), radius)
        norms = self.norms(matrix)
        return matrix * self.expand(np.minimum(radius, norms) / np.maximum(norms, _TINY))


def solve(
    covariance: RealArray,
    sizes: Sequence[int],
    penalty: RealArray,
    start: RealArray | None = None,
    tolerance: float = 1e-4,
    max_iter: int = 5000,
    gap_only: bool = False,
) -> Solution:
    """Solve for a matrix of penalties, one per pair of nodes; `start` is an earlier `dual`.

    Stops when both the duality gap and `violation` are within `tolerance`; `gap_only` is for
    a caller that wants the objective's value alone. The components that Lemma 3 of the paper
    separates are solved apart.
    """
    blocks = Blocks(sizes)
    precision, dual = np.zeros_like(covariance), -covariance
    parts = []
    for nodes, labels in _batches(blocks.norms(covariance) > penalty, blocks.sizes):
        inner = Blocks(blocks.sizes[nodes])
        rows = np.flatnonzero(np.isin(blocks.owner, nodes))
        square = np.ix_(rows, rows)
        joined = inner.expand(labels[:, None] == labels)
        # Unit variance per node, on average, is the preconditioner that keeps blocks round.
        variance = np.add.reduceat(covariance[rows, rows], inner.starts) / inner.sizes
        spread = np.sqrt(variance + penalty[nodes, nodes] / np.sqrt(inner.sizes))
        unit = np.outer(spread, spread)
        scale = joined / inner.expand(unit)
        radius = penalty[np.ix_(nodes, nodes)]
        yardstick = np.sqrt(np.outer(variance, variance))
        yardstick = np.minimum(np.where(radius > 0, radius, radius.max() or np.inf), yardstick)
        part = _solve_batch(
            covariance[square] * scale,
            inner,
            radius / unit,
            None if start is None else start[square] * scale,
            tolerance * len(rows) / len(covariance),
            None if gap_only else tolerance * yardstick / unit,
            max_iter,
        )
        precision[square] = part.precision * scale
        dual[square] = np.where(joined, part.dual * inner.expand(unit), dual[square])
        parts.append((part.gap, part.violation, part.iterations, part.converged))
    gaps, violations, iterations, converged = zip(*parts, strict=True)
    violation = tolerance * max(violations)
    return Solution(precision, dual, sum(gaps), violation, max(iterations), all(converged))


def _batches(linked: BoolArray, sizes: IndexArray) -> Iterator[tuple[IndexArray, IndexArray]]:
    """Yield the nodes of one or more whole components, with each node's component."""
    labels = connected_components(linked, directed=False)[1]
    rows = np.bincount(labels, weights=sizes)
    small = rows < _BATCH_ROWS
    batch = np.where(small, np.cumsum(rows * small) // _BATCH_ROWS, -1 - np.arange(len(rows)))
    for value in np.unique(batch):
        nodes = np.flatnonzero(batch[labels] == value)
        yield nodes, labels[nodes]


def _solve_batch(
    covariance: RealArray,
    blocks: Blocks,
    penalty: RealArray,
    start: RealArray | None,
    max_gap: float,
    max_error: RealArray | None,
    max_iter: int,
) -> Solution:
    """Solve one problem of unit scale, with `violation` in units of `max_error`."""
    dual = _feasible(covariance, blocks, penalty, start)
    # A check costs as much as a step, so it waits for the gradient residual to fall far enough.
    trigger = np.sqrt(max_gap / len(dual)) if max_error is None else 10 * max_error.min()
    for iteration, state in enumerate(_ascend(covariance, blocks, penalty, dual), 1):
        residual, dual, log_det, cut, step = state
        if residual > trigger and iteration < max_iter:
            continue
        precision = cut / step
        gap = violation = np.inf
        if (factor := factorise(precision)) is not None:
            norms = blocks.norms(precision)
            primal = np.vdot(covariance, precision) - factor[1] + np.vdot(penalty, norms)
            gap = max(float(primal) - len(covariance) - log_det, 0.0)
            violation = 0.0
            if max_error is not None:
                error = blocks.norms(invert(factor[0]) - covariance - dual)
                violation = float((error / max_error).max())
        excess = max(gap / max_gap, violation)
        if excess <= 1 or iteration >= max_iter:
            break
        trigger = residual * np.clip(excess ** (-0.5 if max_error is None else -1), 0.1, 0.7)
    if factor is None:
        precision = _inflate(precision)
    return Solution(precision, dual, gap, violation, iteration, bool(excess <= 1))


def _ascend(
    covariance: RealArray, blocks: Blocks, penalty: RealArray, dual: RealArray
) -> Iterator[tuple[float, RealArray, float, RealArray, float]]:
    """Yield the gradient residual, U, log det(S + U), step × Ω and the step, without end."""
    factor = factorise(covariance + dual)
    assert factor is not None
    history = [factor[1]]
    gradient = invert(factor[0])
    step = 1 / float(gradient.diagonal().max()) ** 2
    while True:
        while True:
            target = gradient * step
            target += dual
            moved = blocks.project(target, penalty)
            change = moved - dual
            length = float(np.vdot(change, change))
            factor = factorise(covariance + moved)
            floor = min(history[-_MEMORY:]) + 1e-4 * length / step - 1e-13 * len(dual)
            if factor is not None and factor[1] >= floor:
                break
            step /= 3
            if not step > 1e-200:
                raise FloatingPointError("the lasso's line search met values that are not finite")
        history.append(factor[1])
        target -= moved
        yield np.sqrt(length / len(dual)) / step, moved, factor[1], target, step
        previous, gradient, dual = gradient, invert(factor[0]), moved
        previous -= gradient
        curvature = float(np.vdot(change, previous))
        if curvature > 0:
            step = length / curvature
            if len(history) % 2:
                previous *= change != 0
                step = curvature / float(np.vdot(previous, previous))


def _feasible(
    covariance: RealArray, blocks: Blocks, penalty: RealArray, start: RealArray | None
) -> RealArray:
    """Return a U within the penalty that makes S + U positive definite."""
    between = ~np.eye(len(penalty), dtype=bool)
    ratios = penalty[between] / np.maximum(blocks.norms(covariance)[between], 1e-30)
    cold = covariance * blocks.expand(between) * -ratios.min(initial=1.0)
    np.fill_diagonal(cold, (penalty.diagonal() / np.sqrt(blocks.sizes))[blocks.owner])
    if start is not None:
        warm = blocks.project(start, penalty)
        for weight in (1, 0.7, 0.4):
            mixed = weight * warm + (1 - weight) * cold
            if _has_margin(covariance + mixed):
                return mixed
    # S is indefinite: solve roughly with its diagonal raised, and lower that again in stages.
    dual, identity, shift = cold, np.eye(len(cold)), np.inf
    for _ in range(60):
        if _has_margin(covariance + dual):
            return dual
        deficit = -np.linalg.eigvalsh(covariance + dual)[0]
        shift = deficit + min(0.1, 0.3 * (shift - deficit))
        if shift - deficit < 1e-6:
            break
        stage = _ascend(covariance + shift * identity, blocks, penalty, dual)
        for _ in range(15):
            dual = next(stage)[1]
    raise UnboundedError


def _has_margin(matrix: RealArray) -> bool:
    factor = factorise(matrix)
    return factor is not None and factor[0].diagonal().min() > 1e-5


def _inflate(precision: RealArray) -> RealArray:
    """Make an unconverged estimate positive definite without changing its zeros."""
    return precision + (1e-3 - np.linalg.eigvalsh(precision)[0]) * np.eye(len(precision))
