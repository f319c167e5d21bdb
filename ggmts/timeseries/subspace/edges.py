"""The edges of a recording whose few channels have lost known topographies.

The term that P_A lacks is then as large as an edge, so a threshold cannot tell the two apart.
Edges are taken one by one instead, until the term that they imply explains all other pairs.
"""

import numpy as np
from scipy import special

from ggmts.core.arrays import BoolArray, ComplexArray, RealArray
from ggmts.core.divergence import adjoint, unit_diagonal
from ggmts.timeseries.subspace.dependence import count_pieces
from ggmts.timeseries.subspace.precision import missing_part, precision_without
from ggmts.timeseries.subspace.topographies import CHANCE

# With more edges than this for each channel, or than half the pairs, other graphs fit as well.
_EDGES_PER_CHANNEL = 1.5
_CHANNELS_PER_STEP = 12  # among more, one edge moves the others so little that several can be taken


def all_edges(values: ComplexArray, topographies: RealArray, groups: BoolArray) -> BoolArray | None:
    """Return a sparse graph that explains the coefficients, or None if there is none.

    `groups`, (channels, groups), are sets of channels that gain edges side by side.
    """
    p, n_pieces = len(values), count_pieces(*values.shape)
    width = values.shape[1] // n_pieces
    pieces = values[:, : n_pieces * width].reshape(p, n_pieces, width).swapaxes(0, 1)
    precision = precision_without(pieces @ adjoint(pieces), topographies)
    # Without an edge, a pair's squared partial coherences sum to a gamma variable.
    limit = special.gammainccinv(n_pieces, CHANCE) / (width - p)
    edges = np.eye(p, dtype=bool)
    most = min(_EDGES_PER_CHANNEL * p, p * (p - 1) / 4)
    while np.triu(edges, 1).sum() <= most:
        plain, missing = missing_part(precision, topographies, edges, is_exact=True, clear=np.inf)
        coherence = np.square(np.abs(unit_diagonal(plain + missing))).sum(axis=0)
        unexplained = np.where(edges | (coherence <= limit), 0, coherence)
        if not unexplained.any():
            return edges & (coherence > limit)
        for rows in np.vstack([groups.T, ~groups.any(axis=1)]):
            touching = np.where(rows[:, None], unexplained, 0.0)
            _add_strongest(edges, touching, 1 + rows.sum() // _CHANNELS_PER_STEP)
    return None


def _add_strongest(edges: BoolArray, coherence: RealArray, most: int) -> None:
    """Mark some pairs as edges, no two of which share a channel."""
    for _ in range(most):
        if coherence.any():
            first, second = divmod(int(coherence.argmax()), len(edges))
            edges[first, second] = edges[second, first] = True
            coherence[[first, second]] = coherence[:, [first, second]] = 0
