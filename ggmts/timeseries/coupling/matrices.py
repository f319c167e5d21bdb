"""A band's smoothed spectral matrices, formed a few frequencies at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from ggmts.core.arrays import ComplexArray, RealArray, Stack
from ggmts.core.blas import Grams, invert_in_place
from ggmts.core.divergence import adjoint, edge_divergence, hermitian, lagged_divergence
from ggmts.core.parallel import chunks, thread_map
from ggmts.timeseries.coupling.smoothing import Grid, Smoothing, make_grid
from ggmts.timeseries.fourier.band import BandCoefficients
from ggmts.timeseries.rank.precision import Inverse, Lost

# These size the pieces of work for each thread, and bound the memory.
_CENTRES_PER_CHUNK = 96
_CHUNK_COEFFICIENTS = 1 << 23
_MOST_LAG_ELEMENTS = 1 << 25
_MOST_HELD = 1 << 21  # entries, 32 MB

_MOST_KNOTS_PER_WINDOW = 70  # with more, a direct sum is quicker
_CACHE_ELEMENTS = 1 << 16  # matrix entries in one stack, so that it stays in the cache

_NODES = 10  # in each half-width, which gives the weights to about 1e-6 of the largest
_CELLS_AT_ONCE = 8


class SingularError(ArithmeticError):
    """A spectral matrix has no inverse."""

    def __init__(self, position: float) -> None:
        super().__init__(f"singular spectral matrix at bin {position:g}")
        self.position = position


@dataclass(frozen=True)
class SpectralMatrices:
    """The spectral matrices at a few successive centres. Only upper triangles are valid."""

    matrices: ComplexArray
    places: slice
    """Among the grid's centres."""
    coefficients: BandCoefficients
    grid: Grid
    lost: Lost | None

    @property
    def centres(self) -> RealArray:
        return self.grid.centres[self.places]

    def invert(self, matrices: ComplexArray) -> Inverse:
        """Return the precision of these or similar matrices, which are overwritten."""
        if self.lost is None:
            if (failed := invert_in_place(matrices)) is not None:
                raise SingularError(self.centres[failed])
            return Inverse(matrices, matrices, None)
        factors = self.grid.window_factors(self.coefficients, self.centres)
        try:
            with np.errstate(invalid="raise", divide="raise"):
                return self.lost.precision(matrices, factors)
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            raise SingularError(self.centres[0]) from error

    def divergence(self, precision: ComplexArray, sizes: list[int], lagged: bool) -> RealArray:
        """Return the total or lagged divergence of each pair of nodes, (centres, pairs)."""
        if lagged:
            return lagged_divergence(self.with_delays(precision), sizes)
        return edge_divergence(precision, sizes)

    def with_delays(self, stack: ComplexArray) -> ComplexArray:
        """Return matrices with the phases that they would have without the alignment."""
        if self.coefficients.slopes is None:
            return stack
        turn = np.exp(1j * np.angle(self.grid.window_factors(self.coefficients, self.centres)))
        return np.asarray(stack * turn.conj()[:, :, None] * turn[:, None, :])


@dataclass(frozen=True)
class SmoothedBand:
    """A band's spectral matrices. They are formed a few at a time."""

    coefficients: BandCoefficients
    smoothing: Smoothing
    sizes: list[int]
    """The rows of each node."""
    lost: Lost | None
    n_jobs: int
    downweighted: float | None = None
    """The share of the weight that bursts lost."""
    nonstationarity: float | None = None

    @property
    def grid(self) -> Grid:
        return make_grid(self.smoothing)

    @property
    def span(self) -> float:
        """The number of Fourier frequencies that a sum over the band stands for."""
        return float(self.grid.widths.sum())

    @property
    def n_lost(self) -> int:
        return self.lost.count if self.lost else 0

    @property
    def rank(self) -> int:
        return sum(self.sizes) - self.n_lost

    def sums(
        self,
        at_centres: Callable[[SpectralMatrices], Mapping[str, Stack]],
        pools: Mapping[str, RealArray] | None = None,
    ) -> dict[str, Stack]:
        """Return weighted sums, over the centres, of what is found at each of them.

        `at_centres` returns named arrays of shape (centres, values). `pools` has their weights, of
        shape (sums, all centres), for the names that need more than the one sum over the band.
        """
        grid = self.grid
        weights = defaultdict(lambda: grid.widths[None], pools or {})

        def work(part: slice) -> list[tuple[str, slice, Stack]]:
            sums: dict[str, tuple[slice, Stack]] = {}
            for places, stack in self._stacks(part):
                some = SpectralMatrices(stack, places, self.coefficients, grid, self.lost)
                for name, values in at_centres(some).items():
                    if name not in sums:  # a part adds to only a few of the sums
                        rows = _used_rows(weights[name][:, part])
                        shape = (rows.stop - rows.start, values.shape[1])
                        sums[name] = rows, np.zeros(shape, dtype=np.result_type(values, float))
                    rows, total = sums[name]
                    own = _used_rows(weights[name][rows, places])
                    parts = _as_parts(values)
                    _as_parts(total)[own] += (
                        weights[name][rows, places][own].astype(parts.dtype) @ parts
                    )
            return [(name, *found) for name, found in sums.items()]

        result: dict[str, Stack] = {}
        for sums in thread_map(work, _parts(grid, self.coefficients.n_channels), self.n_jobs):
            for name, rows, total in sums:
                if name not in result:
                    result[name] = np.zeros((len(weights[name]), total.shape[1]), total.dtype)
                result[name][rows] += total
        return result

    @cached_property
    def _held(self) -> dict[int, list[tuple[slice, ComplexArray]]]:
        return {}

    def _stacks(self, part: slice) -> Iterator[tuple[slice, ComplexArray]]:
        """Yield the matrices at some centres. A small band forms them only once."""
        if part.start in self._held:
            yield from ((places, stack.copy()) for places, stack in self._held[part.start])
            return
        grid, kept = self.grid, []
        is_small = len(grid.centres) * self.coefficients.n_channels**2 <= _MOST_HELD
        for some, stack in smooth(self.coefficients, grid, grid.centres[part]):
            places = slice(part.start + some.start, part.start + some.stop)
            kept += [(places, stack.copy())] if is_small else []
            yield places, stack
        if is_small:
            self._held[part.start] = kept

    def matrices(self) -> ComplexArray:
        """Return the whole Hermitian matrix at every centre."""
        p = self.coefficients.n_channels
        whole = np.empty((len(self.grid.centres), p, p), dtype=complex)

        def work(part: slice) -> None:
            for places, stack in self._stacks(part):
                whole[places] = hermitian(stack)

        thread_map(work, _parts(self.grid, p), self.n_jobs)
        return whole


def _used_rows(weights: RealArray) -> slice:
    rows = np.flatnonzero(weights.any(axis=1))
    return slice(rows[0], rows[-1] + 1) if len(rows) else slice(0, 0)


def _parts(grid: Grid, p: int) -> list[slice]:
    """Cut the centres into chunks. The cuts ignore `n_jobs`, so results do too, to the bit."""
    if grid.window.by_lag:  # each chunk reads the whole band
        return chunks(len(grid.centres), max(24, _MOST_LAG_ELEMENTS // p**2))
    per_centre = p * len(grid.axis) / len(grid.centres)
    size = min(_CENTRES_PER_CHUNK, max(24, int(_CHUNK_COEFFICIENTS / per_centre)))
    count = -(-len(grid.centres) // size)
    # Eight chunks, or a multiple of it, keep two, four or eight cores evenly busy.
    count = count if count * p < 256 else 8 * -(-count // 8)
    return chunks(len(grid.centres), -(-len(grid.centres) // count))


def smooth(
    coefficients: BandCoefficients, grid: Grid, centres: RealArray
) -> Iterator[tuple[slice, ComplexArray]]:
    """Yield the upper triangles of the spectral matrices at ascending `centres`, a few at a time.

    Each stack may be changed, and is valid until the next is asked for.
    """
    at_once = max(4, min(64, _CACHE_ELEMENTS // coefficients.n_channels**2))
    if coefficients.source is not None and coefficients.gains is None:
        return _mixed(smooth(coefficients.source, grid, centres), coefficients.values, at_once)
    if grid.smoothing.window == "cosine" and len(centres) > 2:
        gaps = np.diff(centres) / grid.smoothing.half_width
        if gaps.max() < 0.51 and gaps.mean() > 4 / _MOST_KNOTS_PER_WINDOW:
            knots = _place_knots(grid.smoothing, centres.tobytes(), at_once)
            return _smooth_by_knots(coefficients, grid, knots)
    if grid.window.by_lag and _is_quicker_by_nodes(grid, centres):
        return _smooth_by_nodes(coefficients, grid, centres, at_once)
    return _smooth_directly(coefficients, grid, centres, at_once)


def whole_matrices(coefficients: BandCoefficients, grid: Grid, centres: RealArray) -> ComplexArray:
    """Return the Hermitian spectral matrices at ascending `centres`."""
    return np.concatenate([hermitian(stack) for _, stack in smooth(coefficients, grid, centres)])


def _mixed(
    stacks: Iterator[tuple[slice, ComplexArray]], filters: Stack, at_once: int
) -> Iterator[tuple[slice, ComplexArray]]:
    """Yield the matrices of many combinations of a few channels, from those of the channels."""
    for some, stack in stacks:
        for part in chunks(len(stack), at_once):
            places = slice(some.start + part.start, some.start + part.stop)
            yield places, filters @ hermitian(stack[part]) @ adjoint(filters)


def _smooth_directly(
    coefficients: BandCoefficients, grid: Grid, centres: RealArray, at_once: int
) -> Iterator[tuple[slice, ComplexArray]]:
    starts, stops = grid.spans(centres)
    grams = Grams(at_once, coefficients.n_channels, int((stops - starts).max()))
    roots = _root_weights if grid.window.by_lag else _kept_root_weights
    for some in chunks(len(centres), at_once):
        offset = starts[some.start]
        parts = _as_parts(grid.gather(coefficients, offset, stops[some.stop - 1]))
        for place, index in enumerate(range(some.start, some.stop)):
            first, scale = 2 * (starts[index] - offset), roots(grid.smoothing, centres[index])
            grams.put(place, parts[:, first : first + len(scale)], scale)
        yield some, grams.stack[: some.stop - some.start]


def _root_weights(smoothing: Smoothing, centre: float) -> RealArray:
    """Return the square roots of one window's weights, each twice over."""
    grid, centres = make_grid(smoothing), np.array([centre])
    (start,), (stop,) = grid.spans(centres)
    weights = grid.weights(grid.axis[start:stop] - centre)
    return np.sqrt(weights / (weights.sum() + grid.unseen_weight(centres))).repeat(2)


_kept_root_weights = lru_cache(maxsize=256)(_root_weights)


def _as_parts(block: ComplexArray) -> RealArray:
    return block.view(block.real.dtype)


@dataclass(frozen=True)
class _Knots:
    """Cosine windows as blends of shared pieces, so that overlap costs nothing.

    Put a knot at both ends of every window. Between two knots every window is a sinusoid of
    one period, so it is an exact blend of its values at those knots. One Gram matrix per knot
    then serves all the windows that cover it, and no term is negative.
    """

    starts: list[int]
    """Each knot's first point on the axis."""
    scales: list[RealArray]
    """The square root of its share of each coefficient, twice over."""
    groups: list[tuple[slice, range, RealArray]]
    """Some centres, the knots that are new to them, and their blend of a ring of recent knots."""


@lru_cache(maxsize=64)
def _place_knots(smoothing: Smoothing, centre_bytes: bytes, at_once: int) -> _Knots:
    grid, centres, half_width = (
        make_grid(smoothing),
        np.frombuffer(centre_bytes),
        smoothing.half_width,
    )
    knots = np.sort(np.concatenate([centres - half_width, centres + half_width]))
    knots = knots[np.append(True, np.diff(knots) > 1e-7)]
    bounds = np.searchsorted(grid.axis, knots)
    axis = grid.axis[bounds[0] : bounds[-1]]
    left = np.repeat(np.arange(len(knots) - 1), np.diff(bounds))
    rate = np.pi / (2 * half_width)
    gap = np.sin(rate * np.diff(knots))[left]
    to_left = np.sin(rate * (knots[left + 1] - axis)) / gap
    to_right = np.sin(rate * (axis - knots[left])) / gap
    rising, falling = (
        np.split(np.sqrt(share).repeat(2), 2 * (bounds - bounds[0]))
        for share in (to_right, to_left)
    )
    scales = [np.concatenate(pair) for pair in zip(rising, falling[1:], strict=False)]

    blend = grid.weights(knots - centres[:, None]) * (
        np.abs(knots - centres[:, None]) < half_width - 1e-7
    )
    mass = np.bincount(left, to_left, len(knots)) + np.bincount(left + 1, to_right, len(knots))
    blend /= (blend @ mass + grid.unseen_weight(centres))[:, None]
    parts = chunks(len(centres), at_once)
    used = [np.flatnonzero(blend[some].any(axis=0)) for some in parts]
    ring, done, groups = max(u[-1] + 1 - u[0] for u in used), used[0][0], []
    for some, knots_used in zip(parts, used, strict=True):
        folded = np.zeros((some.stop - some.start, ring))
        folded[:, knots_used % ring] = blend[some, knots_used]
        groups.append((some, range(done, done := knots_used[-1] + 1), folded))
    # In epochs, the knots often fall on the frequencies, and then half of the shares are zero.
    skipped = [int(np.argmax(scale > 0)) if len(scale) else 0 for scale in scales]
    starts = np.append(bounds[0], bounds[:-1]) + np.array(skipped) // 2
    scales = [scale[first:] for scale, first in zip(scales, skipped, strict=True)]
    return _Knots(starts.tolist(), scales, groups)


def _smooth_by_knots(
    coefficients: BandCoefficients, grid: Grid, knots: _Knots
) -> Iterator[tuple[slice, ComplexArray]]:
    p, ring = coefficients.n_channels, knots.groups[0][2].shape[1]
    grams = Grams(ring, p, max(map(len, knots.scales)) // 2)
    flat = grams.stack.view(float).reshape(ring, -1)
    result = np.empty((max(len(blend) for _, _, blend in knots.groups), flat.shape[1]))
    for some, fresh, blend in knots.groups:
        if fresh:
            start = min(knots.starts[knot] for knot in fresh)
            stop = knots.starts[fresh[-1]] + len(knots.scales[fresh[-1]]) // 2
            parts = _as_parts(grid.gather(coefficients, start, stop))
        for knot in fresh:
            first, scale = 2 * (knots.starts[knot] - start), knots.scales[knot]
            grams.put(knot % ring, parts[:, first : first + len(scale)], scale)
        yield some, np.matmul(blend, flat, out=result[: len(blend)]).view(complex).reshape(-1, p, p)


def _is_quicker_by_nodes(grid: Grid, centres: RealArray) -> bool:
    """Tell whether interpolating costs less than a weighted sum for each centre."""
    per_cell = grid.smoothing.half_width * grid.smoothing.framing.density
    return len(centres) > 2 * _NODES and per_cell > 2 * _NODES


def _smooth_by_nodes(
    coefficients: BandCoefficients, grid: Grid, centres: RealArray, at_once: int
) -> Iterator[tuple[slice, ComplexArray]]:
    """Smooth with a lag window, whose weights never end, at a cost in proportion to the data.

    A window that stops at some lag is a slow function of frequency, so a few Chebyshev nodes in
    each half-width interpolate it. One Gram matrix per node then serves every centre.
    """
    p, width, wraps = coefficients.n_channels, grid.smoothing.half_width, grid.mirrored.any()
    axis = grid.axis[~grid.mirrored]
    # The window repeats around the circle, so each mirror image counts once; Nyquist has none.
    share = np.where(wraps & (axis > grid.smoothing.framing.bins / 2 - 1e-9), 0.5, 1.0)
    lows = np.arange(axis[0], axis[-1] + 1e-9, width)
    bounds = np.append(np.searchsorted(axis, lows - 1e-9), len(axis))
    nodes = chebyshev.chebpts1(_NODES)
    to_nodes = np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))
    total, mass = np.zeros((len(centres), p, p), dtype=complex), grid.unseen_weight(centres)
    flat = total.view(float).reshape(len(centres), -1)
    for cells in chunks(len(lows), _CELLS_AT_ONCE):
        grams = np.empty((cells.stop - cells.start, _NODES, p, p), dtype=complex)
        counts = np.empty(grams.shape[:2])
        for index, cell in enumerate(range(cells.start, cells.stop)):
            members = slice(bounds[cell], bounds[cell + 1])
            place = 2 * (axis[members] - lows[cell]) / width - 1
            weights = (chebyshev.chebvander(place, _NODES - 1) @ to_nodes).T * share[members]
            block = coefficients.take(members)
            weighted = (weights[:, None, :] * block).reshape(_NODES * p, -1)
            np.matmul(weighted, block.conj().T, out=grams[index].reshape(_NODES * p, p))
            counts[index] = weights.sum(axis=1)
        places = (lows[cells, None] + (nodes + 1) * width / 2).ravel()
        for side in (1, -1) if wraps else (1,):
            blend = grid.weights(side * places - centres[:, None])
            seen = grams if side == 1 else grams.conj()
            flat += blend @ seen.view(float).reshape(len(places), -1)
            mass = mass + blend @ counts.ravel()
    total /= mass[:, None, None]
    return ((some, total[some]) for some in chunks(len(centres), at_once))
