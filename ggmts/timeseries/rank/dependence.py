"""How the channels of a recording depend on each other, and which rank they have lost.

Rounding hides lost rank from a Cholesky factorisation, so it is judged against a floor: the
variance that rounding alone would leave, or a small share of each channel's own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ggmts.core.arrays import (
    BoolArray,
    ComplexArray,
    IndexArray,
    RealArray,
    basis,
    evenly,
    quantile,
)
from ggmts.core.parallel import chunks
from ggmts.timeseries.fourier.transform import Spectrum

_SMALLEST_EIGENVALUE = 2e-5  # filters that differ a little between channels leave less than this
_LARGEST_FLOOR = 1e-2  # however coarse the rounding, a direction with more than this is signal
_ROUNDING_FACTOR = 3.0  # data may have been rounded more than once
_CLEARANCE = 1000.0  # times the rounding noise, which then takes no visible share of a coefficient
_FEWEST_CLEAR = 128  # coefficients that are used even so
_COEFFICIENTS_PER_CHANNEL = 4  # in each piece of the spectrum, so that it has a stable inverse
_MOST_PIECES = 32
# On 4,096 coefficients, cutting a second from cleaned EEG made a tenth of the edges new.
_MOST_FITTED, _FITTED_PIECES = 1 << 15, 16
_QUIET_SHARE = 0.8  # of the coefficients keep their full weight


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
        if list(rows) == list(range(len(self.floor))):
            return self
        own = np.asarray(rows)
        square = own[:, None], own
        return Dependence(
            self.pieces.take(own, axis=1).take(own, axis=2),
            self.correlation[square],
            self.floor[own],
            self.scale[own],
            self.n_coefficients,
        )

    def with_noise_along(self, topographies: RealArray) -> "Dependence":
        """Return the dependence as if these had not been subtracted. It shows what else is lost."""
        if not topographies.size:
            return self
        shapes = basis(topographies / self.scale[:, None])
        added = len(shapes) * shapes @ shapes.T
        size = np.sqrt(1 + np.diag(added))
        shares = np.einsum("nii->n", self.pieces)[:, None, None] / len(shapes)
        pieces = (self.pieces + shares * added) / np.outer(size, size)
        floor, scale = self.floor / size**2, self.scale * size
        return Dependence(pieces, pieces.sum(axis=0), floor, scale, self.n_coefficients)

    def with_pieces_of(self, spectrum: Spectrum, rows: list[int]) -> "Dependence":
        """Measure the pieces on the whole spectrum, for a fit that must not hang on a sample."""
        columns = evenly(spectrum.usable_columns, _MOST_FITTED)
        count = min(count_pieces(len(rows), len(columns)), _FITTED_PIECES)
        pieces = np.empty((count, len(rows), len(rows)))
        per_scale = (1 / self.scale[:, None]).astype(spectrum.values.real.dtype)
        for piece, part in zip(pieces, np.array_split(columns, count), strict=True):
            block = spectrum.values.take(part, axis=1)[rows].view(per_scale.dtype)
            block *= per_scale
            piece[:] = block @ block.T
        return replace(self, pieces=pieces / np.einsum("nii->n", pieces)[:, None, None])

    @cached_property
    def differences(self) -> RealArray:
        """The variance of each pair's difference, which no reference changes."""
        shared = self.correlation * np.outer(self.scale, self.scale)
        return np.asarray(self.scale[:, None] ** 2 + self.scale**2 - 2 * shared)

    @property
    def is_well_measured(self) -> bool:
        """There are so many coefficients that no direction is weak by chance."""
        return self.n_coefficients >= _COEFFICIENTS_PER_CHANNEL * len(self.floor)

    def lost_directions(self, at_least: int = 0) -> RealArray:
        """Return an orthonormal basis, (p, k), of the standardised combinations without signal."""
        if not at_least and _is_positive(self.correlation - np.diag(self.floor)):
            return np.zeros((len(self.floor), 0))
        values, vectors = self._over_floor
        count = max(at_least, int((values <= 1).sum()))
        return np.asarray(np.linalg.qr(vectors[:, :count])[0])

    @cached_property
    def _over_floor(self) -> tuple[RealArray, RealArray]:
        """Ascending variances, as multiples of the floor, and the combinations that have them."""
        scale = self.floor**-0.5
        values, vectors = np.linalg.eigh(self.correlation * scale[:, None] * scale)
        return values, scale[:, None] * vectors

    def is_lost(self, combination: RealArray) -> bool:
        """Tell whether a combination of the standardised channels has no signal."""
        return bool(combination @ self.correlation @ combination <= self.floor @ combination**2)

    @cached_property
    def equal_but_for_rounding(self) -> BoolArray:
        """Which pairs of different channels differ by no more than the floor."""
        equal = 1 - np.abs(self.correlation) < (self.floor[:, None] + self.floor) / 2
        np.fill_diagonal(equal, False)
        return equal


def count_pieces(n_channels: int, n_coefficients: int) -> int:
    """Return into how many pieces a spectrum can be cut."""
    most = n_coefficients // (_COEFFICIENTS_PER_CHANNEL * n_channels)
    return int(np.clip(most, 1, _MOST_PIECES))


def clearly_full_rank(values: ComplexArray) -> bool:
    """A quick sufficient check, on a few coefficients."""
    columns = evenly(np.arange(values.shape[1]), 2 * len(values) + 8)
    sample = values.take(columns, axis=1).astype(complex).view(float)
    gram = sample @ sample.T
    gram.flat[:: len(gram) + 1] *= 1 - 2 * _LARGEST_FLOOR
    return _is_positive(gram)


def measure_dependence(values: ComplexArray, noise: RealArray) -> Dependence:
    """Measure dependence over some coefficients, given each channel's variance from rounding."""
    p = len(values)
    clear, weights = _weights(values, noise)
    roots = np.sqrt(weights / weights.sum())
    parts = chunks(len(clear), math.ceil(len(clear) / count_pieces(p, len(clear))))
    pieces = np.empty((len(parts), p, p))
    for piece, part in zip(pieces, parts, strict=True):
        block = values.take(clear[part], axis=1).view(values.real.dtype) * roots[part].repeat(2)
        np.matmul(block, block.T, out=piece)
    variance = np.einsum("nii->i", pieces)
    scale = np.sqrt(variance)
    pieces /= scale[:, None] * scale
    correlation = pieces.sum(axis=0)
    # One signal common to all channels shrinks every other eigenvalue, but costs no rank.
    second = np.linalg.eigvalsh(correlation)[-2] if p > 3 else 1.0
    least = _SMALLEST_EIGENVALUE * np.clip(10 * second, 1e-6, 1)
    floor = np.clip(_ROUNDING_FACTOR * noise / variance, least, _LARGEST_FLOOR)
    return Dependence(pieces, correlation, floor, scale, len(clear))


def _weights(values: ComplexArray, noise: RealArray) -> tuple[IndexArray, RealArray]:
    """Return the coefficients to use, and their weights.

    Coefficients near the rounding noise say nothing about rank, and are not used. The strongest
    of the rest are turned down, so that a large shared rhythm does not pass for lost rank.
    """
    p = len(values)
    sizes = np.abs(values)
    top = sizes.max(axis=1)
    sizes /= top[:, None]
    power = np.square(sizes, out=sizes).astype(np.float32, copy=False)
    per_noise = np.minimum(top.astype(float) ** 2 / (p * noise), 1e30).astype(np.float32)
    clearance = per_noise @ power
    fewest = min(len(clearance), max(_FEWEST_CLEAR, _COEFFICIENTS_PER_CHANNEL * p))
    clear = np.flatnonzero(clearance >= min(_CLEARANCE, np.sort(clearance)[-fewest]))
    power = power if len(clear) == power.shape[1] else power.take(clear, axis=1)
    place = int(_QUIET_SHARE * (len(clear) - 1))
    typical = np.partition(power, place, axis=1)[:, place]
    per_typical = 1 / (p * np.maximum(typical, 1e-30))
    level = (per_typical @ power).astype(float)
    loud = max(quantile(level, _QUIET_SHARE), 1e-30)
    return clear, 1 / np.maximum(level, loud)


def _is_positive(matrix: RealArray) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True
