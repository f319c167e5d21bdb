"""How much more each pair's partial coherency varies than it would in stationary Gaussian data.

The partial coherency of a tile is a sum over samples of the product of two channels' residuals.
Its variance is estimated from those products themselves, as Newey and West do for a regression:
samples within about two seconds of each other may be correlated in any way. The robust null is the
calibrated one, rescaled for each pair by these variances.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ggmts.core.arrays import ComplexArray, IndexArray, RealArray, Stack, quantile
from ggmts.core.blas import invert_in_place, upper_gram
from ggmts.core.divergence import hermitian, over_nodes, pair_indices
from ggmts.core.parallel import chunks, thread_map
from ggmts.timeseries.coupling.matrices import SingularError, SmoothedBand, SpectralMatrices
from ggmts.timeseries.coupling.scores import Evidence
from ggmts.timeseries.coupling.smoothing import Smoothing, make_grid
from ggmts.timeseries.fourier.band import Tile, tiles_of

_MEMORY_SECONDS = 2.0  # few blinks or muscle bursts last longer
# Blocks of time: fewer than 30 give too noisy a variance, and more than 64 only cost time.
_FEWEST_BLOCKS, _USUAL_BLOCKS, _MOST_BLOCKS = 30, 60, 64
# Each lag costs a Gram matrix, so a longer memory is shortened, and a last light one left out.
_MOST_LAGS, _LEAST_WEIGHT = 12, 0.35
_MOST_ROWS, _MOST_STRETCHES = 32, 4  # of results; this bounds the memory
_CACHE_ELEMENTS, _HELD_ELEMENTS = 1 << 16, 1 << 20  # sizes of batches, not of results
# Stationary data give a variance that is too large by about this, over the degrees of freedom.
_SELF_FIT = 4.0
# With fewer averages for each row, a window's inverse is too rough, and a tile needs its own.
_AVERAGES_TO_SHARE = 3.0
_LARGEST_LEVERAGE = 0.95  # keeps one sample from being scaled up without bound

_COSINE_AVERAGES = 16 / np.pi**2  # the coefficients that a window averages, per half-width
# With fewer coefficients a variance cannot be told from chance. More tiles only cost time.
_SMALLEST_TILE, _MOST_TILES = 40, 128
_CLEAR = 2.0  # standard errors


@dataclass(frozen=True)
class Inflation:
    """Variances over their stationary values, for each pair of channels."""

    by_tile: RealArray
    """Of the partial coherency in each tile, (`rows_of` the tiles, pairs)."""
    common: RealArray
    """Of its mean over each stretch of tiles, and last over the band, (stretches + 1, pairs).
    A burst that mixes channels shifts all those frequencies together."""
    tile_error: float
    common_error: float
    """The standard errors of those two, where they are 1."""


def rows_of(tiles: list[Tile]) -> list[slice]:
    """Return the tiles that share a row of results: one each, unless they are very many."""
    return chunks(len(tiles), -(-len(tiles) // _MOST_ROWS))


def stretches_of(tiles: list[Tile]) -> list[slice]:
    """Return a few runs of neighbouring tiles."""
    return chunks(len(tiles), max(2, -(-len(tiles) // _MOST_STRETCHES)))


def residual_filters(some: SpectralMatrices, inverses: ComplexArray) -> dict[int, Stack]:
    """Return whole inverses at about every half-width, by the place of their centre."""
    smoothing, last = some.grid.smoothing, len(some.grid.centres) - 1
    every = max(1, int(smoothing.half_width / smoothing.step + 1e-6))
    places = [
        at for at in range(some.places.start, some.places.stop) if not at % every or at == last
    ]
    chosen = inverses if every == 1 else inverses[[at - some.places.start for at in places]]
    chosen = chosen.astype(some.coefficients.own_type, copy=False)
    return dict(zip(places, hermitian(chosen), strict=True))


def measure_inflation(
    band: SmoothedBand, tiles: list[Tile], filters: Mapping[int, Stack], lagged: bool
) -> Inflation:
    """Measure it for the whole coherency, or for its imaginary part alone.

    `filters` are the statistic's own inverses, as `residual_filters` keeps them.
    """
    p, size = band.coefficients.n_channels, np.mean([len(tile.members) for tile in tiles])
    seconds, residuals_of = band.smoothing.framing.seconds, _Residuals(band, filters, lagged)
    blocks = max(_FEWEST_BLOCKS, seconds / _MEMORY_SECONDS) if seconds else _USUAL_BLOCKS
    blocks = max(blocks, size / _MOST_LAGS)
    first, second = pair_indices(p)
    pairs = first * p + second
    affordable = max(_FEWEST_BLOCKS, _CACHE_ELEMENTS // len(pairs))
    n_halves = int(min(2 * min(blocks, _MOST_BLOCKS, affordable), size))
    by_tile = np.empty((len(tiles), len(pairs)), dtype=np.float32)

    def work(stretch: slice) -> Stack:
        """Fill in the stretch's tiles, and return the centred products in each half block."""
        held, means, levels = [], [], []
        sums = np.zeros((n_halves, len(pairs)), dtype=np.float32)
        for index, tile in enumerate(tiles[stretch], stretch.start):
            residuals = residuals_of(tile)
            n, places = residuals.shape[1], tile.blocks(n_halves)
            mean = upper_gram(residuals).take(pairs) / n
            level = np.einsum("pt,pt->t", *[residuals.view(np.float32)] * 2)
            level = np.append(level[::2] + level[1::2], np.float32(0)) * (n / level.sum())
            variance = _variance(
                residuals, mean, level[:n], pairs, _lag_weights(n / blocks), lagged
            )
            by_tile[index] = variance / (1 + _SELF_FIT / (n - band.rank))
            means.append(mean.imag if lagged else mean.real)
            levels.append(level[places].sum(axis=1))
            held.append(residuals.take(places, axis=1, mode="clip") * (places < n))
            if index + 1 == stretch.stop or 2 * sum(one.size for one in held) > _HELD_ELEMENTS:
                _add_products(sums, np.concatenate(held, axis=2), pairs, lagged)
                held.clear()
        sums -= np.array(levels).T @ np.array(means)
        return sums

    stretches = stretches_of(tiles)
    sums = thread_map(work, stretches, band.n_jobs)
    sizes = [sum(len(tile.members) for tile in tiles[stretch]) for stretch in stretches]
    common = [
        (np.einsum("bp,bp->p", own, own) + 2 * np.einsum("bp,bp->p", own[1:], own[:-1])) * 2 / count
        for own, count in zip([*sums, sum(sums[1:], sums[0])], [*sizes, sum(sizes)], strict=True)
    ]
    bias = (1 - 3 / n_halves) * (1 + _SELF_FIT / (size - band.rank))
    covered = (1 + 2 * _lag_weights(size / blocks).sum()) / size
    rows = rows_of(tiles)
    covered *= len(rows) / len(tiles)
    return Inflation(
        np.array([by_tile[row].mean(axis=0, dtype=float) for row in rows]),
        np.array(common, dtype=float) / bias,
        float(np.sqrt(1.1 * covered * (1 + lagged))),
        float(np.sqrt(6 / n_halves)),
    )


class _Residuals:
    """Gives what the other channels leave of each in a tile, with a mean power of about one."""

    def __init__(self, band: SmoothedBand, filters: Mapping[int, Stack], lagged: bool) -> None:
        grid, places = band.grid, sorted(filters)
        self.band, self.lagged, self.filters = band, lagged, [filters[at] for at in places]
        # Each coefficient goes through the inverse at the nearest centre.
        centres, axis = grid.centres[places], grid.axis[~grid.mirrored]
        self.bounds = [0, *np.searchsorted(axis, (centres[1:] + centres[:-1]) / 2), len(axis)]

    def _inverses(self, tile: Tile, block: ComplexArray) -> Iterator[tuple[slice, Stack]]:
        """Yield parts of a tile, each with its inverse."""
        band, start, stop = self.band, tile.span.start, tile.span.stop
        if _averages(band.smoothing) >= _AVERAGES_TO_SHARE * band.rank:
            for at in range(bisect_right(self.bounds, start) - 1, bisect_left(self.bounds, stop)):
                low, high = max(self.bounds[at], start), min(self.bounds[at + 1], stop)
                yield slice(low - start, high - start), self.filters[at]
            return
        gram = upper_gram(block.astype(complex))[None]
        if band.lost is not None:
            gram = band.lost.precision(gram, tile.factors(band.coefficients)[None]).filters
        elif invert_in_place(gram) is not None:
            raise SingularError(tile.low)
        yield slice(None), hermitian(gram)[0].astype(block.dtype)

    def __call__(self, tile: Tile) -> Stack:
        coefficients = self.band.coefficients
        block = coefficients.take(tile.span, dtype=coefficients.own_type)
        both = np.empty((2, *block.shape), dtype=block.dtype)
        both[0] = block
        for part, inverse in self._inverses(tile, block):
            np.matmul(inverse, block[:, part], out=both[1, :, part])
        in_time = tile.in_time(both.reshape(2 * len(block), -1))
        samples, parts = in_time.view(block.real.dtype).reshape(2, len(block), -1)

        # A sample of high leverage has fitted itself, so its residuals are scaled up again.
        n, leverage = parts.shape[1] // 2, np.einsum("pt,pt->t", samples, parts)
        leverage, spent = leverage[::2] + leverage[1::2], self.band.rank / n
        leverage = np.minimum(leverage * (spent * n / leverage.sum()), _LARGEST_LEVERAGE)
        plain = np.vecdot(parts, parts)
        parts *= ((1 - leverage) ** -0.5).repeat(2)
        # That raises a row's power by 1 / (1 − spent), or by more if it is loud at the times of
        # high leverage. Half of the excess is kept, which lies between the HC2 and HC3 rules.
        expected = plain / (1 - spent)
        parts *= np.sqrt(n / np.sqrt(expected) / np.sqrt(np.vecdot(parts, parts)))[:, None]
        residuals = parts.astype(np.float32, copy=False).view(np.complex64)
        if self.lagged and coefficients.slopes is not None:
            residuals *= np.exp(-1j * np.angle(tile.factors(coefficients)))[:, None]
        return residuals


def _add_products(sums: Stack, blocks: ComplexArray, pairs: IndexArray, lagged: bool) -> None:
    """Add each block's real or imaginary products. `blocks` is (channels, blocks, samples)."""
    p = len(blocks)
    left = (blocks * np.complex64(-1j) if lagged else blocks).view(np.float32).swapaxes(0, 1)
    right = np.ascontiguousarray(blocks.view(np.float32).transpose(1, 2, 0))
    for some in chunks(len(right), _CACHE_ELEMENTS // p**2):
        sums[some] += (left[some] @ right[some]).reshape(-1, p * p).take(pairs, axis=1, mode="wrap")


@lru_cache(maxsize=16)
def _lag_weights(span: float) -> RealArray:
    """Return a trapezoid over the lags from 1: flat for half of `span`, and zero beyond it."""
    lags = np.arange(1, np.ceil(span) + 1)
    weights = np.minimum(span + 1 - lags, 1) * np.minimum(2 - 2 * lags / (span + 1), 1)
    return np.asarray(weights[weights > _LEAST_WEIGHT])


def _variance(
    residuals: Stack, mean: Stack, level: Stack, pairs: IndexArray, weights: RealArray, lagged: bool
) -> RealArray:
    """Return the long-run variance of every pair's products.

    A product of pairs at two samples is also a product of two channels' own lagged products,
    so one Gram matrix gives it for all pairs. A product is expected to be the pair's `mean`
    times the `level` of all channels at its time.
    """
    p, n = residuals.shape
    counts = np.append(1, 2 * weights).astype(np.float32)
    around = np.hstack([residuals, residuals[:, : len(weights)]])

    def long_run(later: Stack) -> RealArray:
        total, products = np.zeros((p, p), dtype=np.float32), np.empty_like(residuals)
        flat = products.view(np.float32)
        for lag, count in enumerate(counts):
            np.multiply(residuals, later[:, lag : lag + n], out=products)
            total += count * (flat @ flat.T)
        return np.asarray(total.take(pairs) / n)

    overlaps = np.correlate(np.append(level, level[: len(weights)]), level) / n
    overlaps[0] *= p / (p + 1)  # the level's own noise
    expected, rest = float(counts @ overlaps), 1 - float(counts.sum()) / n
    if not lagged:
        return (long_run(around.conj()) - expected * np.abs(mean) ** 2) / rest
    imaginary = long_run(around.conj()) - long_run(around) - 2 * expected * mean.imag**2
    return np.asarray(imaginary / np.maximum(1 - mean.real**2, 1e-3) / rest)


def _averages(smoothing: Smoothing) -> float:
    return _COSINE_AVERAGES * smoothing.half_width * smoothing.framing.density


def tiles_for(smoothing: Smoothing, count: int, rank: int) -> list[Tile]:
    """Return tiles that are about as wide as the smoothing window."""
    framing = smoothing.framing
    size = max(_averages(smoothing), 1.5 * rank + 8, _SMALLEST_TILE, count / _MOST_TILES)
    return tiles_of(framing, smoothing.intervals, size / framing.free_share)


def pools_of(smoothing: Smoothing, tiles: list[Tile]) -> tuple[RealArray, RealArray]:
    """Return the weights that sum the centres over each tile, and over each stretch of tiles."""
    grid = make_grid(smoothing)
    owner = np.maximum(np.searchsorted([tile.low for tile in tiles], grid.centres) - 1, 0)
    by_tile = (owner == np.arange(len(tiles))[:, None]) * grid.widths
    rows, stretches = (
        np.array([by_tile[part].sum(axis=0) for part in parts])
        for parts in (rows_of(tiles), stretches_of(tiles))
    )
    return rows, stretches


def robust_evidence(
    sums: Mapping[str, RealArray],
    pools: Mapping[str, RealArray],
    inflation: Inflation,
    sizes: Sequence[int],
) -> Evidence:
    """Rescale the divergences of each tile, given the summed coherency of each stretch.

    Each pair is divided by its mean inflation. So is each of its tiles, unless that one is
    clearly worse. What a shift common to many frequencies adds beyond that is taken off.
    """
    totals, coherency = sums["divergence"], sums["coherency"]
    tile_widths, widths = (pools[name].sum(axis=1) for name in ("divergence", "coherency"))
    shares = tile_widths / tile_widths.sum()
    mean = shares @ inflation.by_tile
    error = inflation.tile_error * float(np.linalg.norm(shares))
    level = max(1.0, quantile(mean, 0.5) - error / np.sqrt(len(mean)))
    noise = _shrunk(mean, level, error)
    common = np.array([_shrunk(own, noise, inflation.common_error) for own in inflation.common])
    shifts = np.vstack([coherency, coherency.sum(axis=0)])
    energy = shifts**2 / np.maximum(np.append(widths, widths.sum()), 1e-300)[:, None]
    excess = energy * (1 - noise / common)
    excess = np.maximum(excess[:-1].sum(axis=0), excess[-1])

    total, count = totals.sum(axis=0), over_nodes(np.ones(len(mean)), sizes)
    noise_of_nodes = over_nodes(noise, sizes) / count
    floor = np.maximum(total, 1e-300)
    kept = np.maximum(1 - over_nodes(excess, sizes) / floor, 0)
    shift = over_nodes(energy[-1], sizes)
    shifted = np.minimum(shift / floor, 1)
    along = over_nodes((common[-1] - noise) * energy[-1], sizes)
    along /= np.maximum(shift, 1e-300)
    standardised, margin = np.zeros(len(total)), _CLEAR * inflation.tile_error * noise
    for own, variance in zip(totals, inflation.by_tile, strict=True):
        standardised += own / over_nodes(np.maximum(noise, variance - margin), sizes)
    standardised *= count * kept
    return Evidence(total, noise_of_nodes, noise_of_nodes + shifted * along, standardised)


def _shrunk(values: RealArray, level: RealArray | float, error: float) -> RealArray:
    """Pull estimates towards a level, as far as their relative `error` explains their excess.

    The pairs decide together how real the excesses are, but one that stands out is believed.
    """
    excess = np.maximum(values / level - 1, 1e-12)
    together = np.sqrt(max(0.0, 1 - error**2 / (2 * float(np.mean(excess**2)))))
    return level * (1 + excess * np.maximum(together, 1 - (_CLEAR * error / excess) ** 2))
