"""How the channels of a recording depend on each other: bridges and lost rank.

Rounding hides lost rank from a Cholesky factorisation, so it is judged against a floor: the
variance that rounding alone would leave, or a small share of each channel's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ggmts.core.arrays import BoolArray, ComplexArray, RealArray, evenly
from ggmts.core.parallel import chunks

_SMALLEST_EIGENVALUE = 2e-5
_LARGEST_FLOOR = 1e-2
_ROUNDING_FACTOR = 3.0
_CLEARANCE = 1000.0  # times the rounding noise
_BRIDGE_DISTANCE = 2e-3  # 1 − correlation
_BRIDGE_RATIO = 0.05  # of the usual distance between nearest neighbours
_ELECTRICAL_RATIO, _LEAST_CORRELATION = 0.03, 0.9
_DUPLICATE_DISTANCE = 1e-8
_COEFFICIENTS_PER_CHANNEL = 4  # in each piece of the spectrum
_MOST_PIECES = 32


@dataclass(frozen=True)
class Dependence:
    """The channels' correlation, and the share of each one's variance that counts as nothing."""

    pieces: RealArray
    """What successive pieces of the spectrum add to the correlation, (pieces, p, p)."""
    correlation: RealArray
    floor: RealArray
    scale: RealArray
    """Each channel's standard deviation, in the units of the data."""
    n_coefficients: int

    def subset(self, rows: Sequence[int]) -> "Dependence":
        own = np.asarray(rows)
        square = own[:, None], own
        return Dependence(
            self.pieces[:, *square],
            self.correlation[square],
            self.floor[own],
            self.scale[own],
            self.n_coefficients,
        )

    @property
    def is_well_measured(self) -> bool:
        """There are so many coefficients that no direction is weak by chance."""
        return self.n_coefficients >= _COEFFICIENTS_PER_CHANNEL * len(self.floor)

    def lost_directions(self, at_least: int = 0) -> RealArray:
        """Return an orthonormal basis, (p, k), of the standardised combinations without signal."""
        if not at_least and _is_positive(self.correlation - np.diag(self.floor)):
            return np.zeros((len(self.floor), 0))
        scale = self.floor**-0.5
        values, vectors = np.linalg.eigh(self.correlation * scale[:, None] * scale)
        count = max(at_least, int((values <= 1).sum()))
        return np.asarray(np.linalg.qr(scale[:, None] * vectors[:, :count])[0])

    def is_lost(self, combination: RealArray) -> bool:
        """Tell whether a combination of the standardised channels has no signal."""
        return bool(combination @ self.correlation @ combination <= self.floor @ combination**2)

    @cached_property
    def bridges(self) -> list[tuple[int, int]]:
        """The pairs of channels that are far more alike than neighbours usually are."""
        distance = 1 - np.abs(self.correlation) + 2 * np.eye(len(self.floor))
        usual = np.quantile(distance.min(axis=1), 0.75)
        limit = max(min(_BRIDGE_DISTANCE, _BRIDGE_RATIO * usual), _DUPLICATE_DISTANCE)
        close = self.equal_but_for_rounding | (distance < limit)
        if self.lost_directions().shape[1] > np.triu(self.equal_but_for_rounding).any(axis=0).sum():
            # Subtracting a shared signal lowers correlations, but leaves differences as they are.
            variance = self.scale**2
            shared = self.correlation * np.outer(self.scale, self.scale)
            difference = variance[:, None] + variance - 2 * shared
            np.fill_diagonal(difference, np.inf)
            limit = _ELECTRICAL_RATIO * np.quantile(difference.min(axis=1), 0.75)
            nearest = np.minimum(limit, (1 - _LEAST_CORRELATION) * 2 * shared)
            close |= difference < nearest
        return [(int(i), int(j)) for i, j in np.argwhere(np.triu(close))]

    @cached_property
    def equal_but_for_rounding(self) -> BoolArray:
        """Which pairs of different channels differ by no more than the floor."""
        equal = 1 - np.abs(self.correlation) < (self.floor[:, None] + self.floor) / 2
        np.fill_diagonal(equal, False)
        return equal

    def are_duplicates(self, first: int, second: int) -> bool:
        return bool(1 - abs(self.correlation[first, second]) < _DUPLICATE_DISTANCE)


def clearly_full_rank(values: ComplexArray) -> bool:
    """A quick sufficient check, on a few coefficients."""
    sample = values.take(evenly(np.arange(values.shape[1]), 2 * len(values) + 8), axis=1).view(
        float
    )
    gram = sample @ sample.T
    gram.flat[:: len(gram) + 1] *= 1 - 2 * _LARGEST_FLOOR
    return _is_positive(gram)


def measure_dependence(values: ComplexArray, samples: RealArray) -> Dependence:
    """Measure dependence over some coefficients; `samples` reveal the rounding step.

    Coefficients near the rounding noise say nothing about rank, and are not used. The strongest
    fifth of the rest is turned down, so that a large shared rhythm does not pass for lost rank.
    """
    p = len(values)
    ordered = np.sort(samples, axis=1)
    gaps = ordered[:, 1:] - ordered[:, :-1]
    noise = np.where(gaps > 0, gaps, np.inf).min(axis=1) ** 2 / 12
    # Row by row, everything stays in the cache.
    power, top = np.empty(values.shape, dtype=np.float32), np.empty(p)
    for index, row in enumerate(values):
        squares = np.square(row.view(float))
        own = squares[::2] + squares[1::2]
        top[index] = own.max()
        np.multiply(own, 1 / top[index], out=power[index])
    clearance = np.minimum(top / (p * noise), 1e30).astype(np.float32) @ power
    enough = np.sort(clearance)[-min(len(clearance), max(128, 4 * p))]
    clear = np.flatnonzero(clearance >= min(_CLEARANCE, enough))
    power = power.take(clear, axis=1)
    typical = np.sort(power, axis=1)[:, int(0.8 * (len(clear) - 1))]
    level = ((1 / (p * np.maximum(typical, 1e-30))) @ power).astype(float)
    weights = 1 / np.maximum(level, max(np.quantile(level, 0.8), 1e-30))
    roots, parts = np.sqrt(weights / weights.sum()).repeat(2), np.empty((p, 2 * len(clear)))
    for row, out in zip(values, parts, strict=True):
        np.multiply(row.take(clear).view(float), roots, out=out)
    count = int(np.clip(len(clear) // (_COEFFICIENTS_PER_CHANNEL * p), 1, _MOST_PIECES))
    blocks = [
        parts[:, 2 * s.start : 2 * s.stop] for s in chunks(len(clear), -(-len(clear) // count))
    ]
    pieces = np.array([block @ block.T for block in blocks])
    variance = np.einsum("nii->i", pieces)
    scale = np.sqrt(variance)
    pieces /= scale[:, None] * scale
    correlation = pieces.sum(axis=0)
    # One signal common to all channels shrinks every other eigenvalue, but costs no rank.
    second = np.linalg.eigvalsh(correlation)[-2] if p > 3 else 1.0
    least = _SMALLEST_EIGENVALUE * np.clip(10 * second, 1e-6, 1)
    floor = np.clip(_ROUNDING_FACTOR * noise / variance, least, _LARGEST_FLOOR)
    return Dependence(pieces, correlation, floor, scale, len(clear))


def _is_positive(matrix: RealArray) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True
