"""Smoothing with a lag window, whose weights never end, at a cost in proportion to the data.

A window that stops at some lag is a slow function of frequency, so a few Chebyshev nodes in each
half-width of the spectrum interpolate it. One Gram matrix per node then serves every centre.
"""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import chebyshev

from ggmts.core.arrays import ComplexArray, RealArray
from ggmts.core.parallel import chunks
from ggmts.timeseries.smooth.grid import Grid
from ggmts.timeseries.transform.coefficients import BandCoefficients

_NODES = 10  # in each half-width, which gives the weights to about 1e-6 of the largest
_CELLS_AT_ONCE = 8


def is_quicker(grid: Grid, centres: RealArray) -> bool:
    """Tell whether interpolating costs less than a weighted sum for each centre."""
    per_cell = grid.smoothing.half_width * grid.smoothing.framing.density
    return len(centres) > 2 * _NODES and per_cell > 2 * _NODES


def smooth_by_nodes(
    coefficients: BandCoefficients, grid: Grid, centres: RealArray, at_once: int
) -> Iterator[tuple[slice, ComplexArray]]:
    """Yield the spectral matrices at `centres`, as `smoothing.smooth` does."""
    p, width, wraps = coefficients.n_channels, grid.smoothing.half_width, grid.mirrored.any()
    axis = grid.axis[~grid.mirrored]
    # The window repeats around the circle, so each mirror image counts once; Nyquist has none.
    share = np.where(wraps & (axis > grid.smoothing.framing.bins / 2 - 1e-9), 0.5, 1.0)
    lows = np.arange(axis[0], axis[-1] + 1e-9, width)
    bounds = np.append(np.searchsorted(axis, lows - 1e-9), len(axis))
    nodes = chebyshev.chebpts1(_NODES)
    to_nodes = np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))
    total, mass = np.zeros((len(centres), p, p), dtype=complex), grid.unseen_weight(centres)
    flat = total.view(float).reshape(len(centres), -1)
    for cells in chunks(len(lows), _CELLS_AT_ONCE):
        grams = np.empty((cells.stop - cells.start, _NODES, p, p), dtype=complex)
        counts = np.empty(grams.shape[:2])
        for index, cell in enumerate(range(cells.start, cells.stop)):
            members = slice(bounds[cell], bounds[cell + 1])
            place = 2 * (axis[members] - lows[cell]) / width - 1
            weights = (chebyshev.chebvander(place, _NODES - 1) @ to_nodes).T * share[members]
            block = coefficients.take(members)
            weighted = (weights[:, None, :] * block).reshape(_NODES * p, -1)
            np.matmul(weighted, block.conj().T, out=grams[index].reshape(_NODES * p, p))
            counts[index] = weights.sum(axis=1)
        places = (lows[cells, None] + (nodes + 1) * width / 2).ravel()
        for side in (1, -1) if wraps else (1,):
            blend = grid.weights(side * places - centres[:, None])
            seen = grams if side == 1 else grams.conj()
            flat += blend @ seen.view(float).reshape(len(places), -1)
            mass = mass + blend @ counts.ravel()
    total /= mass[:, None, None]
    return ((some, total[some]) for some in chunks(len(centres), at_once))
