"""Block norms of a symmetric matrix, and the set in which they are bounded."""

from collections.abc import Sequence

import numpy as np

from ggmts.core.arrays import IndexArray, RealArray

_TINY = 1e-300


class Blocks:
    """Arithmetic on a matrix whose rows and columns are grouped into consecutive nodes."""

    def __init__(self, sizes: Sequence[int] | IndexArray) -> None:
        self.sizes = np.asarray(sizes)
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.owner = np.repeat(np.arange(len(self.sizes)), self.sizes)
        self.scalar = len(self.owner) == len(self.sizes)
        self._strips = [slice(a, a + k) for a, k in zip(self.starts, self.sizes, strict=True)]
        self._equal = bool((self.sizes == self.sizes[0]).all())

    def dots(self, left: RealArray, right: RealArray) -> RealArray:
        """Return the inner product of each block of two symmetric matrices."""
        if self._equal:
            shape = len(self.sizes), self.sizes[0], -1
            rows = np.einsum("aij,aij->aj", left.reshape(shape), right.reshape(shape))
        else:
            rows = np.array([np.einsum("ij,ij->j", left[s], right[s]) for s in self._strips])
        sums = np.add.reduceat(rows, self.starts, axis=1)
        return (sums + sums.T) / 2

    def norms(self, matrix: RealArray) -> RealArray:
        """Return the Frobenius norm of each block of a symmetric matrix."""
        return np.abs(matrix) if self.scalar else np.sqrt(self.dots(matrix, matrix))

    def expand(self, values: np.ndarray) -> np.ndarray:
        """Repeat one value per block over the block's entries."""
        return values if self.scalar else values.take(self.owner, 1).take(self.owner, 0)


class Bounds:
    """The matrices U in which each block of `weights` ∘ U has a norm of at most its `radius`."""

    def __init__(self, blocks: Blocks, radius: RealArray, weights: RealArray | None) -> None:
        self.blocks, self.radius = blocks, radius
        self.weights = np.ones((1, 1)) if weights is None else weights
        self._squares = None if weights is None else weights**2
        self._multipliers = np.zeros_like(radius)

    def norms(self, matrix: RealArray) -> RealArray:
        """Return the weighted norm of each block."""
        return self.blocks.norms(matrix * self.weights)

    def project(self, matrix: RealArray, step: float = 1.0) -> RealArray:
        """Return the nearest member. Blocks within their bound are returned bit for bit.

        `step` is the gradient step that led to `matrix`, which only serves a first guess.
        """
        blocks, radius = self.blocks, self.radius
        if blocks.scalar:
            return np.minimum(np.maximum(matrix, -radius), radius)
        if self._squares is None:
            norms = blocks.norms(matrix)
            return matrix * blocks.expand(np.minimum(radius, norms) / np.maximum(norms, _TINY))
        # On an ellipsoid the answer is Y / (1 + μw²). The reciprocal of its norm is concave and
        # nearly linear in μ, so Newton's method needs few steps.
        closed = radius == 0
        if closed.any():
            matrix, radius = matrix * blocks.expand(~closed), np.where(closed, 1, radius)
        weighted, mu = matrix * self.weights, step * self._multipliers
        for _ in range(50):
            divisor = blocks.expand(mu)
            divisor *= self._squares
            divisor += 1
            shrunk = weighted / divisor
            squared = blocks.dots(shrunk, shrunk)
            excess = np.sqrt(squared) / radius - 1
            if np.where(mu > 0, np.abs(excess), excess).max() < 1e-12:
                break
            slope = blocks.dots(shrunk, shrunk * self._squares / divisor)
            change = np.divide(excess * squared, slope, out=-mu, where=slope > 0)
            mu = np.maximum(mu + change, 0)
        self._multipliers = mu / step
        return matrix / divisor
