"""Channels that add nothing to the others: duplicates, bridges and lost rank.

Rounding hides lost rank from a Cholesky factorisation, so it is judged against a floor: the
variance that rounding alone would leave, or a small share of each channel's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ggmts.core.arrays import ComplexArray, IndexArray, RealArray

_SMALLEST_EIGENVALUE = 2e-5
_LARGEST_FLOOR = 1e-2
_ROUNDING_FACTOR = 3.0
_CLEARANCE = 1000.0  # times the rounding noise
_BRIDGE_DISTANCE = 2e-3  # 1 − correlation
_BRIDGE_RATIO = 0.05  # of the usual distance between nearest neighbours
_DUPLICATE_DISTANCE = 1e-8


@dataclass(frozen=True)
class Dependence:
    """The channels' correlation, and the share of each one's variance that counts as nothing."""

    correlation: RealArray
    floor: RealArray

    def subset(self, rows: Sequence[int]) -> "Dependence":
        return Dependence(self.correlation[np.ix_(rows, rows)], self.floor[list(rows)])

    def lost_directions(self) -> RealArray:
        """Return an orthonormal basis, (channels, k), of the combinations without signal."""
        scale = self.floor**-0.5
        values, vectors = np.linalg.eigh(self.correlation * scale[:, None] * scale)
        return np.asarray(np.linalg.qr(scale[:, None] * vectors[:, values <= 1])[0])

    def bridges(self) -> list[tuple[int, int]]:
        """Return the pairs of channels that are far more alike than neighbours usually are."""
        distance = 1 - self.correlation + 2 * np.eye(len(self.floor))
        limit = min(_BRIDGE_DISTANCE, _BRIDGE_RATIO * np.quantile(distance.min(axis=1), 0.75))
        close = np.triu(distance < max(limit, _DUPLICATE_DISTANCE))
        return [(int(i), int(j)) for i, j in np.argwhere(close)]

    def blame(self, bridges: list[tuple[int, int]]) -> RealArray:
        """Return how much of the redundancy each channel would take away with it."""
        share = np.square(self.lost_directions()).sum(axis=1)
        for pair in bridges:
            share[list(pair)] += 1
        return share

    def reason(self, row: int, names: Sequence[str]) -> str:
        """Say why a channel is redundant."""
        partners = [i + j - row for i, j in self.bridges() if row in (i, j)]
        if not partners:
            return (
                "a linear combination of other channels, "
                "as after an average reference, ICA or interpolation"
            )
        same = 1 - self.correlation[row, partners[0]] < _DUPLICATE_DISTANCE
        return f"{'a duplicate of' if same else 'bridged with'} {names[partners[0]]}"


def clearly_full_rank(values: ComplexArray, columns: IndexArray) -> bool:
    """A quick sufficient check, on a few coefficients."""
    sample = np.ascontiguousarray(values[:, _evenly(columns, 2 * len(values) + 8)]).view(float)
    gram = sample @ sample.T
    gram.flat[:: len(gram) + 1] *= 1 - 2 * _LARGEST_FLOOR
    try:
        np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        return False
    return True


def measure_dependence(values: ComplexArray, columns: IndexArray, samples: RealArray) -> Dependence:
    """Measure dependence over the coefficients `columns`; `samples` reveal the rounding step.

    Coefficients near the rounding noise say nothing about rank, and are not used. The strongest
    fifth of the rest is turned down, so that a large shared rhythm does not pass for lost rank.
    """
    gaps = np.diff(np.sort(samples, axis=1), axis=1)
    noise = np.where(gaps > 0, gaps, np.inf).min(axis=1) ** 2 / 12
    sample = values[:, _evenly(columns, max(4096, 16 * len(values)))]
    power = np.square(sample.real) + np.square(sample.imag)
    clearance = (power / noise[:, None]).mean(axis=0)
    enough = np.sort(clearance)[-min(len(clearance), max(128, 4 * len(values)))]
    clear = clearance >= min(_CLEARANCE, enough)
    sample, power = sample.compress(clear, axis=1), power[:, clear]
    typical = np.quantile(power, 0.8, axis=1, keepdims=True)
    level = (power / np.maximum(typical, 1e-30 * power.max(axis=1, keepdims=True))).mean(axis=0)
    weights = 1 / np.maximum(level, max(np.quantile(level, 0.8), 1e-30))
    sample = np.multiply(sample, np.sqrt(weights / weights.sum()), order="C").view(float)
    covariance = sample @ sample.T
    variance = np.diag(covariance)
    correlation = covariance / np.sqrt(variance[:, None] * variance)
    # One signal common to all channels shrinks every other eigenvalue, but costs no rank.
    second = np.linalg.eigvalsh(correlation)[-2] if len(values) > 3 else 1.0
    least = _SMALLEST_EIGENVALUE * np.clip(10 * second, 1e-6, 1)
    rounding = _ROUNDING_FACTOR * noise / variance
    return Dependence(correlation, np.clip(rounding, least, _LARGEST_FLOOR))


def redundant_channels(recordings: Sequence[Dependence], names: Sequence[str]) -> list[int]:
    """Return few channels without which every recording has full rank and no bridge.

    The choice is greedy: each time, the channel that carries most redundancy over all the
    recordings. Ties go by name, so the order of the channels does not matter.
    """
    kept = sorted(range(len(names)), key=lambda row: (len(names[row]), names[row]))
    pending = [(dependence, dependence.bridges()) for dependence in recordings]
    dropped: list[int] = []
    while pending:
        place = {row: index for index, row in enumerate(kept)}
        blames = [
            dependence.subset(kept).blame(
                [(place[i], place[j]) for i, j in bridges if i in place and j in place]
            )
            for dependence, bridges in pending
        ]
        pending = [item for item, blame in zip(pending, blames, strict=True) if blame.any()]
        if pending:
            total = np.sum(blames, axis=0)
            dropped.append(kept.pop(np.flatnonzero(total >= total.max() * (1 - 1e-3))[-1]))
    return sorted(dropped)


def _evenly(columns: IndexArray, most: int) -> IndexArray:
    return columns if len(columns) <= most else columns[np.arange(most) * len(columns) // most]
