"""The edge kernel: what it costs to remove each edge, given inverse matrices.

Rows are grouped into nodes of `sizes` consecutive rows each. Pairs of nodes are ordered as
`numpy.triu_indices(len(sizes), 1)`.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from ggmts.core.arrays import BoolArray, IndexArray, RealArray, Stack

_BATCH_ELEMENTS = 1 << 20


@lru_cache(maxsize=8)
def pair_indices(n_nodes: int) -> tuple[IndexArray, IndexArray]:
    """Return the first and second node of every pair."""
    first, second = np.triu_indices(n_nodes, 1)
    first.flags.writeable = second.flags.writeable = False
    return first, second


def pair_place(first: int, second: int, n_nodes: int) -> int:
    """Return where the pair of two nodes, the lower first, stands among all pairs."""
    return first * (2 * n_nodes - first - 3) // 2 + second - 1


def as_adjacency(present: BoolArray, n_nodes: int) -> BoolArray:
    """Return the symmetric matrix of one flag per pair."""
    adjacency = np.zeros((n_nodes, n_nodes), dtype=bool)
    adjacency[pair_indices(n_nodes)] = present
    return adjacency | adjacency.T


def edge_divergence(precision: Stack, sizes: Sequence[int]) -> RealArray:
    """Return log det P_aa + log det P_bb − log det P_(ab)(ab), shape (n_matrices, n_pairs).

    Only the upper triangle of each inverse matrix P is read.
    """
    if max(sizes) == 1:
        real, imaginary, power = _pair_entries(precision)
        return _log_complement((real * real + imaginary * imaginary) / power)
    return _over_blocks(unit_diagonal(precision), sizes, _total_of_blocks)


def lagged_divergence(precision: Stack, sizes: Sequence[int]) -> RealArray:
    """Return the part of each edge's divergence that no zero-lag mixing can produce.

    For two channels this is −log(1 − Im(γ)² / (1 − Re(γ)²)), with γ their partial coherency.
    """
    if max(sizes) == 1:
        real, imaginary, power = _pair_entries(precision)
        return _log_complement(imaginary * imaginary / (power - real * real))
    return _over_blocks(unit_diagonal(precision), sizes, _lagged_of_blocks)


def lagged_alone(matrices: Stack, sizes: Sequence[int]) -> RealArray:
    """Return each pair's lagged divergence with nothing conditioned on, for many small nodes.

    Each node is whitened by its own real covariance. The squared norm of an imaginary cross block
    is then the multivariate interaction measure. It is scaled so that its
    mean without lagged coupling does not depend on how much two nodes share without lag.
    """
    whole, size = hermitian(matrices), np.asarray(sizes)
    # Smaller nodes are filled up with rows that the whitening then leaves out.
    is_own = np.arange(size.max()) < size[:, None]
    rows = (np.cumsum(size) - size)[:, None] + np.arange(size.max()) * is_own
    inside = is_own[:, :, None] & is_own[:, None, :]
    blocks = np.where(inside, whole.real[:, rows[:, :, None], rows[:, None, :]], np.eye(size.max()))
    whiten = np.linalg.inv(np.linalg.cholesky(blocks)) * inside
    first, second = pair_indices(len(size))

    def squared_norms(part: RealArray) -> RealArray:
        half = (whiten @ part[:, rows]).reshape(len(part), rows.size, -1)
        white = whiten @ half.swapaxes(1, 2)[:, rows]
        squares = np.einsum("fair,fair->far", white, white).reshape(
            len(part), len(size), *rows.shape
        )
        return np.asarray(squares[:, first, second].sum(axis=2))

    real, imaginary = squared_norms(whole.real), squared_norms(whole.imag)
    entries, small = size[first] * size[second], np.minimum(size[first], size[second])
    return small * _log_complement(imaginary * entries / np.maximum(entries - real, 1e-9) / small)


def pair_coherency(precision: Stack) -> Stack:
    """Return P_ab / √(P_aa P_bb) for every pair of rows, shape (n_matrices, n_pairs)."""
    n_matrices, p, _ = precision.shape
    first, second = pair_indices(p)
    scale = np.einsum("fii->fi", precision).real ** -0.5
    cross = precision.reshape(n_matrices, -1).take(first * p + second, axis=1)
    cross *= scale.take(first, axis=1) * scale.take(second, axis=1)
    return cross


def divergence_of(coherency: Stack) -> RealArray:
    """Return −log(1 − |γ|²), the `edge_divergence` of two single rows."""
    return _log_complement(np.square(np.abs(coherency)))


def over_nodes(values: RealArray, sizes: Sequence[int]) -> RealArray:
    """Sum values for pairs of rows, along the last axis, into values for pairs of nodes."""
    if max(sizes) == 1:
        return values
    node = np.repeat(np.arange(len(sizes)), sizes)
    first, second = (node[ends] for ends in pair_indices(len(node)))
    between = np.flatnonzero(first != second)
    code = (first * len(sizes) + second)[between]
    order = np.argsort(code, kind="stable")
    starts = np.flatnonzero(np.diff(code[order], prepend=-1))
    return np.add.reduceat(values[..., between[order]], starts, axis=-1)


def hermitian(upper: Stack) -> Stack:
    """Return whole matrices from their upper triangles."""
    whole = np.conjugate(upper.swapaxes(-1, -2), order="C")
    np.copyto(whole, upper, where=_upper_triangle(upper.shape[-1]))
    return whole


@lru_cache(maxsize=8)
def _upper_triangle(size: int) -> BoolArray:
    return np.triu(np.ones((size, size), dtype=bool))


def scaled_by(stack: Stack, scale: RealArray) -> Stack:
    """Return each matrix with its rows and columns multiplied by its row of `scale`."""
    return stack * (scale[:, :, None] * scale[:, None, :])


def adjoint(stack: Stack) -> Stack:
    """Return the conjugate transpose of each matrix."""
    return stack.conj().swapaxes(-1, -2)


def _pair_entries(precision: Stack) -> tuple[RealArray, RealArray, RealArray]:
    n_matrices, p, _ = precision.shape
    first, second = pair_indices(p)
    cross = precision.reshape(n_matrices, -1).take(first * p + second, axis=1)
    diagonal = np.ascontiguousarray(np.einsum("fii->fi", precision).real)
    return cross.real, cross.imag, diagonal.take(first, axis=1) * diagonal.take(second, axis=1)


def _log_complement(share: RealArray) -> RealArray:
    """Return −log(1 − share) in place, finite even where rounding pushed a share to 1."""
    np.minimum(share, 1 - 2.0**-53, out=share)
    np.log1p(np.negative(share, out=share), out=share)
    return np.negative(share, out=share)


def unit_diagonal(precision: Stack) -> Stack:
    """Scale rows and columns to a unit diagonal, which changes no divergence."""
    scale = np.einsum("fii->fi", precision).real ** -0.5
    return scaled_by(hermitian(precision), scale)


def _size_classes(sizes: Sequence[int]) -> Iterator[tuple[IndexArray, IndexArray, int]]:
    """Yield pairs of equal shape: their positions, their rows, and the smaller node's size.

    The smaller node's rows come first.
    """
    size = np.asarray(sizes)
    start = np.cumsum(size) - size
    first, second = pair_indices(len(size))
    swap = size[first] > size[second]
    small, large = np.where(swap, second, first), np.where(swap, first, second)
    code = size[small] * (size.max() + 1) + size[large]
    for value in np.unique(code):
        pairs = np.flatnonzero(code == value)
        a, b = divmod(int(value), int(size.max()) + 1)
        rows = [start[small[pairs], None] + np.arange(a), start[large[pairs], None] + np.arange(b)]
        yield pairs, np.hstack(rows), a


def _over_blocks(
    precision: Stack, sizes: Sequence[int], measure: Callable[[Stack, int], RealArray]
) -> RealArray:
    result = np.empty((len(precision), len(sizes) * (len(sizes) - 1) // 2))
    for pairs, rows, a in _size_classes(sizes):
        batch = max(1, _BATCH_ELEMENTS // (len(precision) * rows.shape[1] ** 2))
        for begin in range(0, len(pairs), batch):
            some = rows[begin : begin + batch]
            blocks = precision[:, some[:, :, None], some[:, None, :]]
            result[:, pairs[begin : begin + batch]] = measure(blocks, a)
    return result


def _total_of_blocks(blocks: Stack, a: int) -> RealArray:
    def log_det(factor: Stack) -> RealArray:
        return 2 * np.log(np.einsum("...ii->...i", factor).real).sum(axis=-1)

    joint = np.linalg.cholesky(blocks)[..., a:, a:]
    return np.maximum(log_det(np.linalg.cholesky(blocks[..., a:, a:])) - log_det(joint), 0)


def _lagged_of_blocks(blocks: Stack, a: int) -> RealArray:
    """Remove all real dependence symmetrically, then measure the imaginary cross block.

    The measure is Pillai's trace, whose null mean ignores lagged coupling inside either node.
    """
    residual = np.linalg.inv(blocks)
    within = residual.real.copy()
    within[..., :a, a:] = within[..., a:, :a] = 0
    whiten = np.linalg.inv(np.linalg.cholesky(within))
    values, vectors = np.linalg.eigh(whiten @ residual.real @ adjoint(whiten))
    whiten = (vectors / np.sqrt(values)[..., None, :]) @ adjoint(vectors) @ whiten
    cross = whiten[..., :a, :] @ residual.imag @ adjoint(whiten[..., a:, :])
    return a * _log_complement((cross**2).sum(axis=(-1, -2)) / a)
