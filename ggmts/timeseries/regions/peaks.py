"""Choosing the pairs of sources whose direct coupling is worth testing.

Independent sources, however they mix, add nothing to the imaginary part of a spectral matrix. So
each pair of places is scored by how much of that part lies between their fields, and the peaks of
this map are chosen. Real EEG has dense coupling, which many sets of places fit about equally well.
No peak's place therefore depends on another's, and a small change of the data moves each a little.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist, squareform

from ggmts.core.arrays import ComplexArray, IndexArray, RealArray
from ggmts.core.divergence import lagged_divergence
from ggmts.head.outside import EYES
from ggmts.timeseries.regions.sensor_space import SensorSpace

_COMBINATIONS = 3  # of the ranges of frequency; each rhythm or delay needs one, and more add noise

# The map, in metres. A peak is broader than the coarse grid, on which no place is further off than
# the first. A peak must top its neighbours within the second, and is refined within the third.
_COARSE, _NEIGHBOURS, _AROUND = 0.014, 0.024, 0.022
_MOST_PEAKS = 24  # which is several for each that is kept
_MOST_PEAKS_OF_MEG = 60  # its sharper fields have more side lobes
_VOTE = 8  # a power of the score, under which a pair of places at 92% of the top has half a vote

# Where no two dipoles fit the coupling well, a peak is a long ridge, and noise would decide where
# on it the top lies. The shorter pair is then preferred, as cortical connections are mostly short:
# by up to this log factor, which falls to nothing at this distance in metres.
_SHORT, _LONG = 1.4, 0.06
_WITHIN_REGION = 0.7  # a factor on a short pair in one region, whose ends are as unsure as that
_SURE = 4  # a power of the misfit, which leaves a tenth of the doubt when dipoles explain 44%

# Of the highest peak, what another must reach, and how much more under full doubt. A wrong head
# leaves side lobes below the first. In dense coupling, low peaks seldom recur in another run.
_LOWEST, _LOWEST_IN_DOUBT = 0.17, 0.3
_LOWEST_OF_MEG = 0.08  # which sees deep and radial sources so faintly that true peaks differ more
_UNEXPLAINED = 0.4  # the share of a peak that higher ones must leave
_ALIKE = 0.5  # a squared cosine, above which two fields cannot be unmixed
_NEARLY_AS_GOOD = 0.9  # of a score, which is about what a wrong head costs the true place
_FOR_EYES = 0.8  # of a peak, which is enough for the eyes; the cortex above them mimics them well

# The search is worth so many independent tests for each pair of places. Simulated noise gives
# 1 to 2 for 19 to 306 sensors.
_TESTS_PER_PAIR = 5.0
_LENIENCY = 30  # on the level, since the real test smooths otherwise than the quick one here


class Source(NamedTuple):
    """A field of unit length, and where it comes from."""

    topography: RealArray
    site: int
    """Its entry in the space's `names`."""


class Peak(NamedTuple):
    """Two sources with lagged coupling."""

    ends: tuple[Source, Source]
    height: float


@dataclass(frozen=True)
class Chosen:
    """Sources that can be unmixed, and the pairs of them that are to be tested."""

    sources: list[Source]
    pairs: list[tuple[int, int]]
    alternatives: dict[tuple[int, int], list[int]]
    """For a source and its partner, the sites that could stand in for the source, best first."""

    @property
    def unmixing(self) -> RealArray:
        """The filters that pass one source each, (sources, dimensions)."""
        return _unmixing(self.sources)


def count_tests(space: SensorSpace) -> float:
    """Return the number of tests that the search for a pair of sources is worth."""
    return _TESTS_PER_PAIR * len(space.sites) * (len(space.sites) - 1) / 2


def choose_peaks(
    space: SensorSpace, matrices: ComplexArray, counts: IndexArray, alpha: float, most: int
) -> Chosen:
    """Return at most so many sources, given Gram matrices over a few ranges of frequency."""
    lagged = _leading(matrices.imag / np.sqrt(counts)[:, None, None])
    peaks, doubt = _cortical_peaks(space, lagged)
    peaks = sorted(_outside_rivals(space, lagged, peaks) + peaks, key=lambda peak: -peak.height)
    lowest = _LOWEST + _LOWEST_IN_DOUBT * doubt if space.head.is_eeg.all() else _LOWEST_OF_MEG
    lowest *= max((peak.height for peak in peaks), default=0)
    peaks = _unexplained(lagged, [peak for peak in peaks if peak.height >= lowest])
    sources, pairs = _joined(peaks, most)

    if pairs:
        level = min(_LENIENCY * alpha / count_tests(space), 1)
        is_coupled = _quick_test(sources, matrices, counts) > special.chdtri(len(counts), level)
        pairs = [pair for pair in pairs if is_coupled[pair]]
    used = sorted({end for pair in pairs for end in pair})
    sources, pairs = [sources[k] for k in used], [(used.index(a), used.index(b)) for a, b in pairs]
    alternatives = {
        (one, other): _alternatives(space, lagged, sources[one], sources[other])
        for one, other in [*pairs, *(pair[::-1] for pair in pairs)]
    }
    return Chosen(sources, pairs, alternatives)


def _leading(lagged: RealArray) -> RealArray:
    """Return the few combinations of the ranges' matrices that hold most of them."""
    flat = lagged.reshape(len(lagged), -1)
    weights = np.linalg.eigh(flat @ flat.T)[1][:, -_COMBINATIONS:]
    return np.tensordot(weights.T, lagged, 1).astype(np.float32)


# The map and its peaks


def _cortical_peaks(space: SensorSpace, lagged: RealArray) -> tuple[list[Peak], float]:
    """Return the map's highest local maxima, and the doubt, from 0 to 1, that dipoles made them."""
    places, neighbours, around = _coarse_grid(space.points.tobytes())
    scores = _scores(space, lagged, places, places)
    # Two fields of any shape could score this much.
    possible = np.linalg.eigvalsh(np.sum(lagged @ lagged.swapaxes(1, 2), axis=0))[-1]
    if not scores.max() > 0:
        return [], 0.0
    doubt = float(max(0, 1 - scores.max() / possible) ** _SURE)

    scores *= _preference(space, places, places, doubt)
    scores = np.maximum(scores, scores.T)  # rounding must not tell a pair from its mirror image
    highest = np.ascontiguousarray(scores[neighbours].max(axis=1).T)[neighbours].max(axis=1)
    first, second = np.nonzero(np.triu((scores == highest) & (scores > 0)))
    most = _MOST_PEAKS if space.head.is_eeg.all() else _MOST_PEAKS_OF_MEG
    order = np.argsort(-scores[first, second])[:most]
    tops = [_top(space, lagged, around[first[k]], around[second[k]], doubt) for k in order]
    # Two of them can share their highest pair, and rounding must not decide which comes first.
    return [Peak(ends, height * (1 - 1e-4 * k)) for k, (ends, height) in enumerate(tops)], doubt


@lru_cache(maxsize=4)
def _coarse_grid(coordinates: bytes) -> tuple[IndexArray, IndexArray, list[IndexArray]]:
    """Return evenly spread places, each one's neighbours among them, and all places around it."""
    points = np.frombuffer(coordinates).reshape(-1, 3)
    places, nearest = [], np.full(len(points), np.inf)
    while nearest.max() > _COARSE:
        places.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, np.linalg.norm(points - points[places[-1]], axis=1))
    distances = cdist(points[places], points)
    among = distances[:, places]
    order = np.argsort(among, axis=1)[:, : (among < _NEIGHBOURS).sum(axis=1).max()]
    # A place with fewer neighbours than others fills up its row with itself.
    neighbours = np.where(np.take_along_axis(among, order, 1) < _NEIGHBOURS, order, order[:, :1])
    return np.array(places), neighbours, [np.flatnonzero(row <= _AROUND) for row in distances]


def _scores(
    space: SensorSpace, lagged: RealArray, rows: IndexArray, columns: IndexArray
) -> RealArray:
    """Return the squared coupling between each two places, summed over their orientations."""
    left, right = (np.concatenate(space.fields[own].swapaxes(0, 1)) for own in (rows, columns))
    squares = np.zeros((len(left), len(right)), dtype=np.float32)
    for part in lagged:
        products = left @ part @ right.T
        squares += np.square(products, out=products)
    return np.asarray(squares.reshape(3, len(rows), 3, len(columns)).sum(axis=0).sum(axis=1))


def _preference(
    space: SensorSpace, rows: IndexArray, columns: IndexArray, doubt: float
) -> RealArray:
    """Return the factors that decide between pairs of places with nearly equal scores."""
    shortness = np.maximum(1 - cdist(space.points[rows], space.points[columns]) / _LONG, 0)
    own = space.sites[rows, None]
    is_within = (own == space.sites[columns]) & (own < len(space.head.regions)) & (shortness > 0)
    return np.exp(_SHORT * doubt * shortness) * np.where(is_within, _WITHIN_REGION, 1)


def _top(
    space: SensorSpace, lagged: RealArray, rows: IndexArray, columns: IndexArray, doubt: float
) -> Peak:
    """Return the best pair among some places, named for the regions that hold most of the peak."""
    scores = _scores(space, lagged, rows, columns)
    preferred = scores * _preference(space, rows, columns, doubt)
    # Rounding must decide nothing: not the order of the ends, nor how one place splits into two.
    row, column = divmod(int(np.argmax(preferred * (rows[:, None] != columns))), len(columns))
    best = sorted([rows[row], columns[column]])
    one, other = space.fields[best]
    first = _oriented(one, np.concatenate(other @ lagged))
    second = _oriented(other, first @ lagged)

    # The best pair alone would flit over a border, so all pairs vote for their two regions.
    own, points = space.sites[: len(space.points)], space.points
    both, n_sites = (own[rows, None], own[columns]), own.max() + 1
    codes = np.minimum(*both) * n_sites + np.maximum(*both)
    votes = np.bincount(codes.ravel(), (preferred.ravel() / preferred.max()) ** _VOTE)
    sites = divmod(int(votes.argmax()), int(n_sites))
    # The two regions go to the ends that they are nearer to.
    gaps = np.array([cdist(points[best], points[own == site]).min(axis=1) for site in sites])
    sites = sites if np.trace(gaps) <= np.trace(gaps[::-1]) else sites[::-1]
    return Peak((Source(first, sites[0]), Source(second, sites[1])), float(scores.max()))


def _oriented(fields: RealArray, targets: RealArray) -> RealArray:
    """Return the combination of a place's three fields that holds most of some rows."""
    held = fields @ targets.T
    topography = np.linalg.eigh(held @ held.T)[1][:, -1] @ fields
    return np.asarray(topography / np.linalg.norm(topography))


def _outside_rivals(space: SensorSpace, lagged: RealArray, peaks: list[Peak]) -> list[Peak]:
    """Return those peaks again that do better with an end, or both, outside the brain.

    Such a rival stands at least as high as its peak, and so gets the first chance to explain it.
    """
    origins, sites, rivals = space.fields[len(space.points) :], space.sites[len(space.points) :], []
    flat = origins.reshape(-1, origins.shape[2])

    def size(ends: tuple[Source, Source]) -> float:
        return float(np.sum((ends[0].topography @ lagged @ ends[1].topography) ** 2))

    def with_best_origin(source: Source) -> tuple[Source, Source]:
        targets = source.topography @ lagged
        origin = int(np.square(flat @ targets.T).reshape(len(origins), -1).sum(axis=1).argmax())
        return Source(_oriented(origins[origin], targets), int(sites[origin])), source

    def as_seen(source: Source, partner: Source) -> Source:
        field = np.linalg.svd(partner.topography @ lagged, full_matrices=False)[2][0]
        return Source(field, source.site)

    for peak in peaks:
        one = max(map(with_best_origin, peak.ends), key=size)
        both = with_best_origin(one[0])
        height, are_eyes = max(size(one), size(both)), space.names[one[0].site] == EYES
        if height > size(peak.ends) * (_FOR_EYES if are_eyes else 1 / _NEARLY_AS_GOOD):
            # Modelled fields are crude. Where both are, what they miss must not go to the cortex.
            ends = (as_seen(*both), as_seen(*both[::-1])) if size(both) > size(one) else one
            rivals.append(Peak(ends, max(height, peak.height)))
    return rivals


# From peaks to sources


def _unexplained(lagged: RealArray, peaks: list[Peak]) -> list[Peak]:
    """Return the peaks that are no mere side lobes of higher ones.

    Coupling between the fields a and b adds a multiple of abᵀ − baᵀ to the imaginary part. Each
    peak's term is regressed on those that were kept before it, by Gaussian elimination.
    """
    if not peaks:
        return []
    a, b = np.array([[end.topography for end in peak.ends] for peak in peaks], float).swapaxes(0, 1)
    overlaps = (a @ a.T) * (b @ b.T) - (a @ b.T) * (b @ a.T)
    left = np.einsum("tpd,pd->pt", a @ lagged, b)
    needed, kept = _UNEXPLAINED * np.sum(left**2, axis=1), []
    for index, peak in enumerate(peaks):
        if left[index] @ left[index] > needed[index]:
            kept.append(peak)
            slopes = overlaps[:, index] / overlaps[index, index]
            left -= np.outer(slopes, left[index])
            overlaps -= np.outer(slopes, overlaps[index])
    return kept


def _joined(peaks: list[Peak], most: int) -> tuple[list[Source], list[tuple[int, int]]]:
    """Return the peaks' sources and pairs. Ends with like fields are one source."""
    sources: list[Source] = []
    pairs: dict[tuple[int, int], None] = {}
    for peak in peaks:
        wider, ends = list(sources), []
        for end in peak.ends:
            likeness = [(end.topography @ known.topography) ** 2 for known in sources]
            if max(likeness, default=0) > _ALIKE:
                ends.append(int(np.argmax(likeness)))
            else:
                ends.append(len(wider))
                wider.append(end)
        if ends[0] != ends[1] and len(wider) <= most:
            sources, pairs[min(ends), max(ends)] = wider, None
    return sources, list(pairs)


def _unmixing(sources: list[Source]) -> RealArray:
    return np.linalg.pinv(np.array([source.topography for source in sources], float).T)


def _quick_test(sources: list[Source], matrices: ComplexArray, counts: IndexArray) -> RealArray:
    """Return the χ² of each two sources' lagged coupling given the others, as a square matrix."""
    filters = _unmixing(sources)
    precision = np.linalg.pinv(filters @ matrices @ filters.T, hermitian=True)
    divergence = lagged_divergence(precision, [1] * len(sources))
    return np.asarray(squareform(2 * (counts - len(sources)) @ divergence))


def _alternatives(
    space: SensorSpace, lagged: RealArray, source: Source, partner: Source
) -> list[int]:
    """Return the other sites with a field like a source's, and nearly as much of its coupling."""
    targets = partner.topography @ lagged
    held = np.vstack([source.topography, targets]) @ space.fields.reshape(-1, targets.shape[1]).T
    squares = np.square(held).reshape(len(held), -1, 3) @ np.ones(3, dtype=np.float32)
    scores = squares[1:].sum(axis=0) * (squares[0] > _ALIKE)
    near = np.flatnonzero(scores >= _NEARLY_AS_GOOD * np.sum((targets @ source.topography) ** 2))
    ranked = dict.fromkeys(space.sites[near[np.argsort(-scores[near])]].tolist())
    return [site for site in ranked if site != source.site]
