"""Choosing the half-width by cross-validation."""

from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from ggmts.core.arrays import IndexArray
from ggmts.core.parallel import chunks
from ggmts.timeseries.coupling.matrices import whole_matrices
from ggmts.timeseries.coupling.smoothing import Grid, Smoothing, make_grid
from ggmts.timeseries.fourier.band import BandCoefficients
from ggmts.timeseries.rank.precision import Lost

_HELD_OUT = 400  # coefficients; each costs a factorisation


def spanning(coefficients: BandCoefficients, lost: Lost) -> BandCoefficients:
    """Return the coefficients without the channels that weigh most in the lost directions.

    The likelihood needs channels of full rank, and any will do.
    """
    values = coefficients.take(slice(None))
    shapes = lost.topographies / np.linalg.norm(values, axis=1, keepdims=True)
    order = qr(shapes.T, mode="r", pivoting=True)[1]
    kept = values[np.sort(order[lost.count :])]
    return replace(coefficients.holding(kept), gains=None, cells=None)


def held_out_loss(coefficients: BandCoefficients, smoothing: Smoothing) -> float:
    """Return the mean Whittle loss, log det S + zᴴS⁻¹z, of coefficients left out of their S.

    Up to 400 evenly spaced coefficients are held out, the same ones for every half-width.
    """
    grid = make_grid(replace(smoothing, step=1))
    inside = np.flatnonzero(~grid.mirrored & (grid.axis < smoothing.framing.bins / 2))
    points = inside[np.unique(np.linspace(0, len(inside) - 1, _HELD_OUT).astype(int))]
    try:
        total = sum(_loss(coefficients, grid, points[part]) for part in chunks(len(points), 25))
    except np.linalg.LinAlgError:
        return np.inf
    return total / len(points)


def _loss(coefficients: BandCoefficients, grid: Grid, points: IndexArray) -> float:
    positions, smoothing = grid.axis[points], grid.smoothing
    centres = np.clip(positions, grid.centres[0], grid.centres[-1])
    spans = zip(centres, *grid.spans(centres), strict=True)
    mass = np.array([grid.weights(grid.axis[a:b] - centre).sum() for centre, a, b in spans])
    own, image = grid.weights(positions - centres), np.zeros(len(points))
    if smoothing.intervals is None:  # a mirror image is the same observation, so it leaves too
        bins = smoothing.framing.bins
        image = grid.weights((positions + centres + bins / 2) % bins - bins / 2)

    z = grid.gather(coefficients, points[0], points[-1] + 1)[:, points - points[0]].T.astype(
        complex
    )
    outer = z[:, :, None] * z[:, None, :].conj()
    rest = whole_matrices(coefficients, grid, centres)
    rest *= (mass + grid.unseen_weight(centres))[:, None, None]
    rest -= own[:, None, None] * outer + image[:, None, None] * outer.conj()
    factor = np.linalg.cholesky(rest / (mass - own - image)[:, None, None])
    residual = np.linalg.solve(factor, z[:, :, None])
    return float(
        2 * np.log(np.einsum("fii->fi", factor).real).sum() + np.sum(np.abs(residual) ** 2)
    )
