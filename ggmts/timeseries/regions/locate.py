"""Finding the few sources that explain the lagged coupling of all sensors.

Independent sources, however they mix, add nothing to the imaginary part of a spectral matrix. So
that part is a sum over the coupled sources alone. They are added, singly or in pairs, while they
explain much of it, and after each addition every source may move to a better place.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ggmts.core.arrays import ComplexArray, IndexArray, RealArray
from ggmts.core.divergence import lagged_divergence
from ggmts.timeseries.regions.sensor_space import SensorSpace

# What a further source, or pair, must explain, as a share of what the first pair does. A wrong
# head leaves about a tenth of each topography unexplained, which enters a pair's share squared.
_LEAST_OF_ONE, _LEAST_OF_PAIR = 0.1, 0.03
_RIDGE = 0.02  # keeps a place from fitting by being nearly equal to a source already found
_SHARPENINGS = (0.0, -0.07, 0.07, 0.14, 0.21)  # skulls from half to ten times as conductive
_SHORTLIST = 60  # places whose score is computed exactly, after a bound has been for all
_MOVES = 3  # rounds; places hardly ever move after the second
# The search is worth so many independent tests for each pair of places. Simulated noise gives
# 0.3 to 1 for 19 to 306 sensors.
_TESTS_PER_PAIR = 2.0


class Source(NamedTuple):
    """A place, or an origin outside the brain, with the field of one orientation."""

    place: int
    topography: RealArray


class Scan(NamedTuple):
    """The places that fit best, the best first."""

    best: Source
    places: IndexArray
    scores: RealArray


def count_tests(space: SensorSpace) -> float:
    """Return the number of tests that the search for a pair of sources is worth."""
    places = len(space.head.region) + len(space.head.origins)
    return _TESTS_PER_PAIR * places * (places - 1) / 2


@dataclass(frozen=True)
class Candidates:
    """The topographies of all places, for one sharpening of the head."""

    space: SensorSpace
    sharpening: float

    @cached_property
    def bases(self) -> RealArray:
        return self.space.topographies(self.sharpening)

    @cached_property
    def _flat(self) -> RealArray:
        flat = self.bases.transpose(1, 2, 0).reshape(self.bases.shape[1], -1)
        return flat.astype(np.float32)

    def scan(self, known: RealArray, target: RealArray) -> Scan:
        """Find the place whose field, less the `known` directions, holds most of `target`.

        Both are columns, and `known` is orthonormal. A place's score is the largest eigenvalue of a
        3 × 3 pencil, of which the trace is a quick upper bound.
        """
        columns = np.hstack([known, target]).T.astype(np.float32)
        products = (columns @ self._flat).reshape(len(columns), 3, -1)
        shared, held = np.split(products, [known.shape[1]])
        gains = np.einsum("mip,mjp->ijp", held, held)
        norms = (1 + _RIDGE) * np.eye(3, dtype=np.float32)[:, :, None]
        norms = norms - np.einsum("mip,mjp->ijp", shared, shared)
        adjugate = np.cross(norms[[1, 2, 0]], norms[[2, 0, 1]], axis=1)
        bound = (adjugate * gains).sum(axis=(0, 1)) / (adjugate[0] * norms[0]).sum(axis=0)

        places = np.argsort(-bound)[:_SHORTLIST]
        whiten = np.linalg.inv(np.linalg.cholesky(norms[:, :, places].T.astype(float)))
        values, vectors = np.linalg.eigh(whiten @ gains[:, :, places].T @ whiten.swapaxes(1, 2))
        order = np.argsort(-values[:, -1])
        first = order[0]
        topography = self.bases[places[first]] @ whiten[first].T @ vectors[first, :, -1]
        best = Source(int(places[first]), topography / np.linalg.norm(topography))
        return Scan(best, places[order], values[order, -1])


@dataclass(frozen=True)
class Fit:
    """Some sources, and the imaginary parts that they are to explain, (tiles, rows, rows)."""

    candidates: Candidates
    imaginary: RealArray
    sources: tuple[Source, ...] = ()

    @property
    def topographies(self) -> RealArray:
        """(dimensions, sources)."""
        columns = [source.topography for source in self.sources]
        return np.reshape(columns, (len(columns), self.imaginary.shape[1])).T

    @cached_property
    def basis(self) -> RealArray:
        return np.linalg.qr(self.topographies)[0]

    @property
    def explained(self) -> float:
        return float(np.sum((self.basis.T @ self.imaginary @ self.basis) ** 2))

    def having(self, *sources: Source) -> "Fit":
        return Fit(self.candidates, self.imaginary, sources)

    def partner(self) -> Scan:
        """Find the place that is coupled most with the sources."""
        coupled = np.hstack(list(self.imaginary @ self.basis))
        coupled -= self.basis @ (self.basis.T @ coupled)
        return self.candidates.scan(self.basis, _leading(coupled, 4))

    def rescan(self, index: int) -> Scan:
        """Look for one source again, given the others."""
        return self.having(*self.sources[:index], *self.sources[index + 1 :]).partner()

    def moved(self) -> "Fit":
        """Let each source in turn move to its best place."""
        fit = self
        for _ in range(_MOVES):
            before = [source.place for source in fit.sources]
            for index in reversed(range(len(before))):
                best = fit.rescan(index).best
                fit = fit.having(*fit.sources[:index], best, *fit.sources[index + 1 :])
            if before == [source.place for source in fit.sources]:
                break
        return fit

    def new_pairs(self) -> list[tuple[Source, Source]]:
        """Return pairs that explain what the sources leave, from two starting points."""
        away = np.eye(len(self.basis)) - self.basis @ self.basis.T
        left = away @ self.imaginary @ away

        def other_end(one: Source) -> Source:
            known = self.having(*self.sources, one).basis
            return self.candidates.scan(known, (left @ one.topography).T).best

        planes, pairs = _leading(np.hstack(list(left)), 4), []
        for plane in (planes[:, :2], planes[:, 2:]):
            first = self.candidates.scan(self.basis, plane).best
            first = other_end(other_end(first))
            pairs.append((first, other_end(first)))
        return pairs


def locate(
    space: SensorSpace, matrices: ComplexArray, counts: IndexArray, alpha: float, most: int
) -> Fit:
    """Return at most so many sources, given Gram matrices over a few ranges of frequency."""
    least = special.chdtri(len(counts), alpha / count_tests(space))

    def is_coupled(fit: Fit, ends: list[tuple[int, int]]) -> bool:
        return any(_lagged_score(fit, matrices, counts, pair) > least for pair in ends)

    sharpenings = _SHARPENINGS if space.head.is_eeg.any() else _SHARPENINGS[:1]
    heads = [Candidates(space, sharpening) for sharpening in sharpenings]
    fit, unit = Fit(heads[0], matrices.imag / np.sqrt(counts)[:, None, None]), 0.0
    while (count := len(fit.sources)) < most:
        best, needed = None, fit.explained + _LEAST_OF_ONE * unit
        if count:
            single = fit.having(*fit.sources, fit.partner().best)
            if is_coupled(single, [(other, count) for other in range(count)]):
                single = single.moved()
                best = single if single.explained > needed else None
                needed = max(needed, single.explained + _LEAST_OF_PAIR * unit)
            else:
                needed = fit.explained + _LEAST_OF_PAIR * unit
        for pair in fit.new_pairs() if count + 2 <= most else ():
            wider = fit.having(*fit.sources, *pair)
            if (
                is_coupled(wider, [(count, count + 1)])
                and (wider := wider.moved()).explained > needed
            ):
                best, needed = wider, wider.explained
        if best is None:
            break
        # The first sources are the clearest, so they settle how sharp the head is.
        tried = heads if count < 4 else [best.candidates]
        fits = [Fit(head, best.imaginary, best.sources).moved() for head in tried]
        fit = max(fits, key=lambda one: one.explained)
        unit = unit or fit.explained
    return fit


def _lagged_score(
    fit: Fit, matrices: ComplexArray, counts: IndexArray, ends: tuple[int, int]
) -> float:
    """Return the χ² of two sources' lagged coupling. The others are removed with real weights."""
    filters = np.linalg.pinv(fit.topographies)
    spectra = filters @ matrices @ filters.T
    precision = np.linalg.inv(spectra.real.sum(axis=0))[list(ends)]
    # These rows give the two signals less their regression on the others, mixed without lag.
    residual = precision @ spectra @ precision.T
    return float(2 * counts @ lagged_divergence(residual, [1, 1])[:, 0])


def _leading(columns: RealArray, count: int) -> RealArray:
    """Return so many columns that hold most of these."""
    if columns.shape[1] <= count:
        return columns
    values, vectors = np.linalg.eigh(columns @ columns.T)
    return (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, :count]
