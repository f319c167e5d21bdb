"""Choosing the half-width by cross-validation."""

from dataclasses import replace

import numpy as np

from ggmts.core.blas import invert_in_place
from ggmts.core.divergence import hermitian
from ggmts.spectra.grid import Smoothing, make_grid
from ggmts.spectra.smoothing import BandCoefficients, smooth

_HELD_OUT = 400


def held_out_loss(coefficients: BandCoefficients, smoothing: Smoothing) -> float:
    """Return the mean Whittle loss, log det S + zᴴS⁻¹z, of coefficients left out of their S.

    Up to 400 evenly spaced coefficients are held out, the same ones for every half-width.
    """
    grid = make_grid(replace(smoothing, step=1))
    inside = np.flatnonzero(~grid.mirrored)
    if smoothing.intervals is None:
        inside = inside[grid.axis[inside] < smoothing.framing.bins / 2]
    points = inside[np.unique(np.linspace(0, len(inside) - 1, _HELD_OUT).astype(int))]
    total = 0.0
    for point in points:
        centre = grid.axis[point : point + 1]
        if smoothing.intervals is not None:
            centre = np.clip(centre, grid.centres[0], grid.centres[-1])
        (start,), (stop,) = grid.spans(centre)
        weights = grid.weights(grid.axis[start:stop] - centre)
        # A mirror image is the same observation, so it leaves too.
        own = grid.members[start:stop] == grid.members[point]
        shares, mirrored = weights[own] / weights.sum(), grid.mirrored[start:stop][own]
        z = coefficients.gather(grid, point, point + 1)[:, 0]
        outer = np.outer(z, z.conj())
        rest = hermitian(smooth(coefficients, grid, centre))
        rest -= shares[~mirrored].sum() * outer + shares[mirrored].sum() * outer.conj()
        rest /= 1 - shares.sum()
        if invert_in_place(rest) is not None:
            return np.inf
        precision = hermitian(rest)[0]
        total += (z.conj() @ precision @ z).real - np.linalg.slogdet(precision)[1]
    return total / len(points)
