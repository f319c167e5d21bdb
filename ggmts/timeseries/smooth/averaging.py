"""Smoothed spectral matrices, formed a few frequencies at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ggmts.core.arrays import ComplexArray, RealArray, Stack
from ggmts.core.blas import Grams
from ggmts.core.divergence import adjoint, hermitian
from ggmts.core.parallel import chunks
from ggmts.timeseries.smooth import lags
from ggmts.timeseries.smooth.grid import Grid, Smoothing, make_grid
from ggmts.timeseries.transform.coefficients import BandCoefficients

_MOST_KNOTS_PER_WINDOW = 70  # with more, a direct sum is quicker
_CACHE_ELEMENTS = 1 << 16  # matrix entries in one stack, so that it stays in the cache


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
    if grid.window.by_lag and lags.is_quicker(grid, centres):
        return lags.smooth_by_nodes(coefficients, grid, centres, at_once)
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
    unseen = grid.unseen_weight(centres)
    parts = grid.gather(coefficients, starts[0], stops[-1]).view(float)
    grams = Grams(at_once, len(parts), int((stops - starts).max()))
    for some in chunks(len(centres), at_once):
        for place, index in enumerate(range(some.start, some.stop)):
            weights = grid.weights(grid.axis[starts[index] : stops[index]] - centres[index])
            weights /= weights.sum() + unseen[index]
            first = 2 * (starts[index] - starts[0])
            grams.put(place, parts[:, first : first + 2 * len(weights)], np.sqrt(weights).repeat(2))
        yield some, grams.stack[: some.stop - some.start]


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
            parts = grid.gather(coefficients, start, stop).view(float)
        for knot in fresh:
            first, scale = 2 * (knots.starts[knot] - start), knots.scales[knot]
            grams.put(knot % ring, parts[:, first : first + len(scale)], scale)
        yield some, np.matmul(blend, flat, out=result[: len(blend)]).view(complex).reshape(-1, p, p)
