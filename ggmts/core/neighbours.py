"""Conditioning each pair on a selected few rows, where the data cannot carry them all.

Each row is regressed on others, chosen one at a time. A pair is then conditioned on the choices
of both its ends (double selection; Belloni, Chernozhukov and Hansen, 2014).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ggmts.core.arrays import IndexArray, RealArray, Stack
from ggmts.core.divergence import adjoint, pair_indices
from ggmts.core.parallel import chunks

_BATCH_ELEMENTS = 1 << 20
_COLLINEAR = 1e-6  # of a row's variance: with less of its own left, it adds nothing


class Sets(NamedTuple):
    """The rows that some pairs of nodes are conditioned on."""

    pairs: IndexArray
    rows: IndexArray
    """(pairs, most), padded with −1."""

    @property
    def counts(self) -> IndexArray:
        return np.asarray((self.rows >= 0).sum(axis=1))


def select_neighbours(
    stack: Stack, weights: RealArray, sizes: Sequence[int], least: RealArray
) -> IndexArray:
    """Return each row's neighbours in the order of their choice, (rows, steps), padded with −1.

    `stack` has whole matrices of unit diagonal. At each step a row takes the row of another node
    with the largest weighted sum of divergences, given its earlier choices, unless that sum is
    below the step's entry in `least`.
    """
    p, owner = stack.shape[1], np.repeat(np.arange(len(sizes)), sizes)
    chosen = np.full((p, len(least)), -1)
    for part in chunks(p, _BATCH_ELEMENTS // (len(stack) * p * len(least))):
        rows = np.arange(p)[part]
        # What is left of each row's covariance with all rows, and of all their variances.
        cross = stack[:, rows].swapaxes(0, 1).copy()
        variance = np.ones(cross.shape)
        factors = np.zeros((len(rows), len(stack), 0, p), dtype=stack.dtype)
        for step, needed in enumerate(least):
            own = variance[np.arange(len(rows)), :, rows][:, :, None]
            share = np.abs(cross) ** 2 / np.maximum(own * variance, 1e-300)
            gain = -weights @ np.log1p(-np.minimum(share, 1 - 1e-12))
            gain[(owner[rows, None] == owner) | (variance.min(axis=1) < _COLLINEAR)] = 0
            going = (gain.max(axis=1) > needed) & (own.min(axis=(1, 2)) > _COLLINEAR)
            rows, best = rows[going], gain.argmax(axis=1)[going]
            if not len(rows):
                break
            chosen[rows, step], each = best, np.arange(len(rows))
            cross, variance, factors = cross[going], variance[going], factors[going]
            # One more step of each row's own Cholesky factorisation.
            earlier = factors[each, :, :, best].conj()[:, :, None, :]
            factor = stack[:, best].swapaxes(0, 1) - (earlier @ factors)[:, :, 0]
            factor /= np.sqrt(variance[each, :, best])[:, :, None]
            cross -= factor[each, :, rows].conj()[:, :, None] * factor
            variance -= np.abs(factor) ** 2
            factors = np.concatenate([factors, factor[:, :, None]], axis=2)
    return chosen


def conditioning_sets(chosen: IndexArray, sizes: Sequence[int]) -> tuple[Sets, Sets]:
    """Return what every pair is conditioned on, and a second set for some pairs.

    What a row chose after the other end of a pair may have been chosen for making that end look
    good. So such a pair must also pass given only the earlier choices.
    """
    owner = np.append(np.repeat(np.arange(len(sizes)), sizes), -1)
    of_nodes = np.full((len(sizes), max(sizes), chosen.shape[1]), -1)
    for node, own in enumerate(np.split(chosen, np.cumsum(sizes)[:-1])):
        of_nodes[node, : len(own)] = own
    first, second = pair_indices(len(sizes))
    paths = np.concatenate([of_nodes[first], of_nodes[second]], axis=1)
    is_end = (owner[paths] == first[:, None, None]) | (owner[paths] == second[:, None, None])
    every = _distinct(np.where(is_end, -1, paths))
    earlier = _distinct(np.where(np.logical_or.accumulate(is_end, axis=2), -1, paths))
    differ = np.flatnonzero((every != earlier).any(axis=1))
    return Sets(np.arange(len(every)), every), Sets(differ, earlier[differ])


def _distinct(paths: IndexArray) -> IndexArray:
    rows = np.sort(paths.reshape(len(paths), -1), axis=1)
    rows[np.diff(rows, axis=1, prepend=-1) == 0] = -1
    return np.asarray(-np.sort(-rows, axis=1))


def pair_blocks(
    stack: Stack, sizes: Sequence[int], sets: Sets
) -> Iterator[tuple[IndexArray, Stack, list[int]]]:
    """Yield places in `sets` of one shape, their residual matrices, and their two nodes' sizes.

    The matrices have the shape (places, len(stack), rows, rows).
    """
    size, given, counts = np.asarray(sizes), sets.rows, sets.counts
    first, second = (ends[sets.pairs] for ends in pair_indices(len(size)))
    starts = np.cumsum(size) - size
    shapes = np.column_stack([counts, size[first], size[second]])
    kinds, kind_of = np.unique(shapes, axis=0, return_inverse=True)
    by_row = np.ascontiguousarray(stack.transpose(1, 2, 0))
    for kind, (count, a, b) in enumerate(kinds.tolist()):
        alike = np.flatnonzero(kind_of == kind)
        for part in chunks(len(alike), _BATCH_ELEMENTS // (len(stack) * (count + a + b) ** 2)):
            pairs = alike[part]
            ends = (
                starts[first[pairs], None] + np.arange(a),
                starts[second[pairs], None] + np.arange(b),
            )
            rows = np.hstack([given[pairs, :count], *ends])
            blocks = by_row[rows[:, :, None], rows[:, None, :]].transpose(0, 3, 1, 2)
            factor = np.linalg.cholesky(blocks + _COLLINEAR**2 * np.eye(rows.shape[1]))
            residual = factor[..., count:, count:]
            yield pairs, residual @ adjoint(residual), [a, b]


def residual_filters(matrix: Stack, chosen: IndexArray) -> Stack:
    """Return the matrix whose rows take from each row its regression on its neighbours."""
    filters = np.eye(len(matrix), dtype=matrix.dtype)
    for row, own in enumerate(chosen):
        own = own[own >= 0]
        filters[row, own] = -np.linalg.solve(matrix[np.ix_(own, own)].T, matrix[row, own])
    return filters
