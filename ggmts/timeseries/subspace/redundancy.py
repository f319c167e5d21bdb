"""Which channels are themselves redundant: twins, and those computed from other channels.

Only these are dropped. Dropping a channel for any other lost rank would add its precision to
every pair of the rest.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre

from ggmts.core.arrays import RealArray
from ggmts.timeseries.subspace.dependence import Dependence

_EXACT = 1e-2  # the tolerance for weights that should be zero, or sum to zero
_SPLINE_MISFIT = 0.15
# Measured on spherical splines among 64 channels, against independent components.
_LOCAL_LEVERAGE, _LOCAL_TAIL, _FEWEST_LOCAL = 0.66, 0.5, 32


def twins_to_drop(dependence: Dependence, names: Sequence[str]) -> dict[int, int]:
    """Return few channels without which no two are bridged or equal, each with a partner.

    The choice is greedy: each time, the channel that carries most redundancy. Ties go by name,
    so the order of the channels does not matter.
    """
    kept = sorted(range(len(names)), key=lambda row: (len(names[row]), names[row]))
    pending, dropped, deficient = dependence.bridges, {}, True
    while pending:
        blame = np.bincount(np.ravel(pending), minlength=len(names))[kept].astype(float)
        if deficient:
            lost = dependence.subset(kept).lost_directions()
            blame += (blame > 0) * np.square(lost).sum(axis=1)
            deficient = bool(lost.size)
        row = kept.pop(np.flatnonzero(blame >= blame.max() * (1 - 1e-3))[-1])
        dropped[row] = next(i + j - row for i, j in pending if row in (i, j))
        pending = [pair for pair in pending if row not in pair]
    return dropped


def derived_channel(lost: RealArray, scale: RealArray, positions: RealArray | None) -> int | None:
    """Return a channel that was interpolated or computed from others, if one can be told.

    `lost` spans the standardised combinations without signal. Their weights give such a channel
    away: they sum to zero, follow a spherical spline, or reach only a few neighbours.
    """
    p = len(lost)
    raw = np.linalg.qr(lost / scale[:, None])[0]
    leverage = np.square(raw).sum(axis=1)
    if positions is not None:
        splines = _spline_residuals(positions)
        misfit = np.linalg.norm(splines - raw @ (raw.T @ splines), axis=0)
        if misfit.min() < _SPLINE_MISFIT:
            return int(misfit.argmin())
    # Interpolation keeps a constant field as it is. A reference or ICA hardly ever does.
    if np.linalg.norm(raw.sum(axis=0)) < _EXACT / 10:
        return int(leverage.argmax())
    standard = np.square(lost).sum(axis=1)
    for row in np.argsort(-standard)[: 2 * lost.shape[1]]:
        weights = _fewest_weights(lost, row)
        used = np.abs(weights) > _EXACT
        is_reference = np.ptp((weights / scale * scale[row])[used]) < _EXACT  # of a few channels
        if 2 * used.sum() <= p and np.abs(weights).max() < 1.01 and not is_reference:
            return int(row)
    if p >= _FEWEST_LOCAL and lost.shape[1] > 1:
        balanced = raw @ np.linalg.svd(raw.sum(axis=0)[None])[2][1:].T
        for row in np.flatnonzero(np.square(balanced).sum(axis=1) >= _LOCAL_LEVERAGE):
            sizes = np.sort(np.abs(_fewest_weights(balanced, int(row))))
            if (
                sizes[: int(0.6 * p)].mean() * p < _LOCAL_TAIL
                and sizes @ sizes * _LOCAL_LEVERAGE < 1
            ):
                return int(row)
    return None


def _fewest_weights(basis: RealArray, row: int) -> RealArray:
    """Return the combination of least absolute sum that gives one channel the weight 1."""
    weights = basis @ basis[row] / (basis[row] @ basis[row])
    free = basis @ np.linalg.svd(basis[row][None])[2][1:].T
    for _ in range(20 if free.size else 0):
        weighted = free.T / (np.abs(weights) + 1e-4)
        weights = weights - free @ np.linalg.solve(weighted @ free, weighted @ weights)
    return np.asarray(weights)


def _spline_residuals(positions: RealArray) -> RealArray:
    """Return, as unit columns, each channel less its spherical spline from all the others.

    The spline is that of Perrin et al. (1989), of stiffness 4, as MNE and EEGLAB use it.
    """
    p = len(positions)
    design = np.column_stack([2 * positions, np.ones(p)])
    centre = np.linalg.lstsq(design, np.square(positions).sum(axis=1))[0][:3]
    points = positions - centre
    points /= np.linalg.norm(points, axis=1, keepdims=True) + 1e-300
    order = np.arange(1, 13)
    terms = np.append(0, (2 * order + 1) / (4 * np.pi * (order * (order + 1.0)) ** 4))
    system = np.ones((p + 1, p + 1))
    system[:p, :p] = legendre.legval(points @ points.T, terms) + 1e-5 * np.eye(p)
    system[p, p] = 0
    residuals = np.linalg.inv(system)[:p, :p]
    return np.asarray(residuals / np.linalg.norm(residuals, axis=0))
