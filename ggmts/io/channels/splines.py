"""Electrodes on a sphere, and the splines by which bad ones are interpolated."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from ggmts.core.arrays import RealArray
from ggmts.io.channels.names import standard_positions
from ggmts.io.opened import Position

SPLINE_MISFIT = 0.15
"""Allows for another head's positions, or another program's spline."""
_FEWEST = 8  # electrodes, to fit a sphere and a spline

Points = tuple[Position, ...]


def points_of(names: Sequence[str], stated: Mapping[str, Position]) -> Points | None:
    """Return the stated positions, or else the standard ones, if all channels have one."""
    known = stated if stated.keys() >= set(names) else standard_positions(names)
    is_placed = len(names) >= _FEWEST and known.keys() >= set(names)
    return tuple(known[name] for name in names) if is_placed else None


def cosines(points: Points) -> RealArray:
    """Return the cosine of the angle between each two electrodes, on the sphere that fits them."""
    positions = np.array(points)
    design = np.column_stack([2 * positions, np.ones(len(points))])
    positions -= np.linalg.lstsq(design, np.square(positions).sum(axis=1))[0][:3]
    positions /= np.linalg.norm(positions, axis=1, keepdims=True) + 1e-300
    return np.asarray(np.clip(positions @ positions.T, -1, 1))


@lru_cache(maxsize=16)
def spline_residuals(points: Points) -> RealArray:
    """Return, as unit columns, each channel less its spherical spline from all the others.

    The spline is that of Perrin et al. (1989), of stiffness 4, as MNE and EEGLAB use it.
    """
    p, order = len(points), np.arange(1, 13)
    terms = np.append(0, (2 * order + 1) / (4 * np.pi * (order * (order + 1.0)) ** 4))
    system = np.ones((p + 1, p + 1))
    system[:p, :p] = legendre.legval(cosines(points), terms) + 1e-5 * np.eye(p)
    system[p, p] = 0
    residuals = np.linalg.inv(system)[:p, :p]
    return np.asarray(residuals / np.linalg.norm(residuals, axis=0))


def misfits(residuals: RealArray, empty: RealArray) -> RealArray:
    """Return how far each residual lies from an orthonormal basis of empty combinations."""
    return np.asarray(np.linalg.norm(residuals - empty @ (empty.T @ residuals), axis=0))
