"""The robust null: the calibrated null, rescaled for each pair by the recording's own variances."""

from collections.abc import Mapping, Sequence

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.core.divergence import over_nodes
from ggmts.remarks import Remark, note
from ggmts.timeseries.condition.inflation import Inflation, rows_of, stretches_of
from ggmts.timeseries.condition.scores import Evidence
from ggmts.timeseries.settings import Settings
from ggmts.timeseries.smooth.grid import Smoothing, make_grid
from ggmts.timeseries.smooth.layout import Layout, Scope
from ggmts.timeseries.steady.analytic import Tile, tiles_of

_COSINE_AVERAGES = 16 / np.pi**2  # the coefficients that a window averages, per half-width
# With fewer coefficients a variance cannot be told from chance. More tiles only cost time.
_FEWEST_COEFFICIENTS, _SMALLEST_TILE, _MOST_TILES = 64, 40, 128
_CLEAR = 2.0  # standard errors
NOT_ROBUST = note(
    "calibrated_null_used",
    "Used the calibrated null in place of the robust one: {reason}.",
    "The calibrated null was used in place of the robust one.",
)


def usable_null(settings: Settings, layout: Layout, scope: Scope) -> tuple[str, list[Remark]]:
    """Return the null that was asked for, unless that is the robust one and the band cannot be."""
    count, rank = scope.count(layout.smoothing.intervals), scope.n_channels
    needed = max(_FEWEST_COEFFICIENTS, rank + rank // 4 + 8)
    if settings.null != "robust":
        return settings.null, []
    if settings.instant or settings.conditioning == "neighbours":
        needed = 0  # their allowance for bursts needs no inverse of all channels
    if settings.search != "single":
        why = f'search="{settings.search}" cannot use it'
    elif scope.framing.padded:
        why = f'window="{settings.window}" with taper=0 cannot use it'
    elif count < needed:
        why = f"the recording is too short, with {count} spectral averages where it needs {needed}"
    else:
        return "robust", []
    return "calibrated", [NOT_ROBUST(reason=why)]


def tiles_for(smoothing: Smoothing, count: int, rank: int) -> list[Tile]:
    """Return tiles that are about as wide as the smoothing window."""
    framing = smoothing.framing
    size = _COSINE_AVERAGES * smoothing.half_width * framing.density
    size = max(size, 1.5 * rank + 8, _SMALLEST_TILE, count / _MOST_TILES)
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
    level = max(1.0, float(np.median(mean)) - error / np.sqrt(len(mean)))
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
