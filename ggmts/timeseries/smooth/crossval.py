"""Choosing the half-width by cross-validation."""

from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from ggmts.core.arrays import IndexArray
from ggmts.core.parallel import chunks, thread_map
from ggmts.remarks import note
from ggmts.timeseries.settings import Settings
from ggmts.timeseries.smooth.averaging import whole_matrices
from ggmts.timeseries.smooth.grid import Grid, Smoothing, make_grid
from ggmts.timeseries.smooth.layout import Layout, Scope, smoothing_with
from ggmts.timeseries.subspace.precision import Lost
from ggmts.timeseries.transform.coefficients import BandCoefficients

_HELD_OUT = 400  # coefficients; each costs a factorisation
CROSS_VALIDATED = note(
    "cross_validated",
    "Cross-validation chose smoothing over ±{chosen}, from {count} half-widths in {tried}.",
    "Cross-validation chose the smoothing.",
)


def cross_validated(
    layout: Layout,
    scope: Scope,
    coefficients: BandCoefficients,
    lost: Lost | None,
    settings: Settings,
    n_jobs: int,
) -> Layout:
    """Try half-widths in steps of √2, from p coefficients up to a quarter of the band."""
    intervals, density = layout.smoothing.intervals, scope.framing.density
    least = max(scope.n_channels, 4) / density
    most = max(least, scope.count(intervals) / 4 / density)
    widths = np.unique(np.ceil(least * 2 ** np.arange(0, np.log2(most / least) + 0.01, 0.5)))
    options = [smoothing_with(scope, intervals, settings, float(width)) for width in widths]
    if lost is not None:  # the likelihood needs channels of full rank, and any will do
        coefficients = _spanning(coefficients, lost)
    losses = thread_map(lambda option: held_out_loss(coefficients, option), options, n_jobs)
    best = options[int(np.argmin(losses))]
    chosen, tried = scope.show(best.half_width), scope.show(widths[0], widths[-1])
    remark = CROSS_VALIDATED(chosen=chosen, count=len(options), tried=tried)
    return Layout(best, [*layout.remarks, remark])


def _spanning(coefficients: BandCoefficients, lost: Lost) -> BandCoefficients:
    """Return the coefficients without the channels that weigh most in the lost directions."""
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

    z = grid.gather(coefficients, points[0], points[-1] + 1)[:, points - points[0]].T
    outer = z[:, :, None] * z[:, None, :].conj()
    rest = whole_matrices(coefficients, grid, centres)
    rest *= (mass + grid.unseen_weight(centres))[:, None, None]
    rest -= own[:, None, None] * outer + image[:, None, None] * outer.conj()
    factor = np.linalg.cholesky(rest / (mass - own - image)[:, None, None])
    residual = np.linalg.solve(factor, z[:, :, None])
    return float(
        2 * np.log(np.einsum("fii->fi", factor).real).sum() + np.sum(np.abs(residual) ** 2)
    )
