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
from scipy.sparse import block_diag, csr_array
from scipy.sparse.csgraph import connected_components

from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.core.blocks import Blocks, Bounds
from ggmts.core.cholesky import factorise, invert

_BATCH_ROWS = 48  # smaller components are solved together, to share the interpreter's overhead
_MEMORY = 10  # a step must beat the worst of this many earlier objective values
_ROUNDING = 1e-11  # no tolerance at unit scale can ask for more
_UNEVEN = 10  # nodes whose eigenvalues span less than this ratio are not worth whitening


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
        radius = penalty[np.ix_(nodes, nodes)]
        variance = np.add.reduceat(covariance[rows, rows], inner.starts) / inner.sizes
        yardstick = np.sqrt(np.outer(variance, variance))
        yardstick = np.minimum(np.where(radius > 0, radius, radius.max() or np.inf), yardstick)
        matrix = covariance[square] * joined
        frame = _Frame(matrix, inner, radius, variance)
        part = _solve_batch(
            frame.inward(matrix),
            frame.bounds,
            None if start is None else frame.inward(start[square] * joined),
            tolerance * len(rows) / len(covariance),
            None if gap_only else np.maximum(tolerance * yardstick / frame.unit, _ROUNDING),
            max_iter,
        )
        precision[square] = frame.outward(part.precision / frame.scale) * joined
        dual[square] = np.where(joined, frame.outward(part.dual * frame.scale), dual[square])
        parts.append((part.gap, part.violation, part.iterations, part.converged))
    gaps, violations, iterations, converged = zip(*parts, strict=True)
    violation = tolerance * max(violations)
    return Solution(precision, dual, sum(gaps), violation, max(iterations), all(converged))


class _Frame:
    """Coordinates in which the diagonal blocks of S + U are close to the identity.

    Scaling each node as a whole keeps the bounds round. If its attributes are strongly
    correlated or unlike in variance, it is also turned to its principal axes, which no
    Frobenius norm notices, and each axis is scaled.
    """

    def __init__(
        self, covariance: RealArray, blocks: Blocks, penalty: RealArray, variance: RealArray
    ) -> None:
        ridge = penalty.diagonal() / np.sqrt(blocks.sizes)
        self.unit = np.outer(np.sqrt(variance + ridge), np.sqrt(variance + ridge))
        self.scale, self._axes, weights = blocks.expand(self.unit), None, None
        if not blocks.scalar:
            spans = [slice(a, a + k) for a, k in zip(blocks.starts, blocks.sizes, strict=True)]
            values, axes = zip(*(np.linalg.eigh(covariance[s, s]) for s in spans), strict=True)
            values = tuple(
                np.abs(v) + 1e-12 * v[-1] + r for v, r in zip(values, ridge, strict=True)
            )
            if any(v.max() > _UNEVEN * v.min() for v in values):
                spread = np.sqrt(np.concatenate(values))
                weights = np.outer(spread, spread) / self.scale
                self.scale = np.outer(spread, spread)
                self._axes = block_diag([csr_array(matrix) for matrix in axes], format="csr")
        self.bounds = Bounds(blocks, penalty / self.unit, weights)

    def inward(self, matrix: RealArray) -> RealArray:
        """Return a covariance in these coordinates."""
        return (matrix if self._axes is None else _turn(self._axes.T, matrix)) / self.scale

    def outward(self, matrix: RealArray) -> RealArray:
        """Undo the turning, but not the scaling, which is reciprocal for a precision."""
        return matrix if self._axes is None else _turn(self._axes, matrix)


def _turn(axes: csr_array, matrix: RealArray) -> RealArray:
    turned = axes @ (axes @ matrix).T
    return (turned + turned.T) / 2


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
    bounds: Bounds,
    start: RealArray | None,
    max_gap: float,
    max_error: RealArray | None,
    max_iter: int,
) -> Solution:
    """Solve one problem of unit scale, with `violation` in units of `max_error`."""
    dual = _feasible(covariance, bounds, start)
    # A check costs as much as a step, so it waits for the gradient residual to fall far enough.
    trigger = np.sqrt(max_gap / len(dual)) if max_error is None else 10 * max_error.min()
    for iteration, state in enumerate(_ascend(covariance, bounds, dual), 1):
        residual, dual, log_det, cut, step = state
        if residual > trigger and iteration < max_iter:
            continue
        precision = cut / step
        gap = violation = np.inf
        if (factor := factorise(precision)) is not None:
            norms = bounds.blocks.norms(precision / bounds.weights)
            primal = np.vdot(covariance, precision) - factor[1] + np.vdot(bounds.radius, norms)
            gap = max(float(primal) - len(covariance) - log_det, 0.0)
            violation = 0.0
            if max_error is not None:
                error = bounds.norms(invert(factor[0]) - covariance - dual)
                violation = float((error / max_error).max())
        excess = max(gap / max_gap, violation)
        if excess <= 1 or iteration >= max_iter:
            break
        trigger = residual * np.clip(excess ** (-0.5 if max_error is None else -1), 0.03, 0.7)
    if factor is None:
        precision = _inflate(precision)
    return Solution(precision, dual, gap, violation, iteration, bool(excess <= 1))


def _ascend(
    covariance: RealArray, bounds: Bounds, dual: RealArray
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
            moved = bounds.project(target, step)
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


def _feasible(covariance: RealArray, bounds: Bounds, start: RealArray | None) -> RealArray:
    """Return a U within the penalty that makes S + U positive definite."""
    blocks, penalty = bounds.blocks, bounds.radius
    between = ~np.eye(len(penalty), dtype=bool)
    ratios = penalty[between] / np.maximum(bounds.norms(covariance)[between], 1e-30)
    cold = covariance * blocks.expand(between) * -ratios.min(initial=1.0)
    ridge = (penalty.diagonal() / np.sqrt(blocks.sizes))[blocks.owner]
    np.fill_diagonal(cold, ridge / bounds.weights.diagonal())
    if start is not None:
        warm = bounds.project(start)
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
        stage = _ascend(covariance + shift * identity, bounds, dual)
        for _ in range(15):
            dual = next(stage)[1]
    raise UnboundedError


def _has_margin(matrix: RealArray) -> bool:
    factor = factorise(matrix)
    return factor is not None and factor[0].diagonal().min() > 1e-5


def _inflate(precision: RealArray) -> RealArray:
    """Make an unconverged estimate positive definite without changing its zeros."""
    return precision + (1e-3 - np.linalg.eigvalsh(precision)[0]) * np.eye(len(precision))
