"""Mains lines. Every channel shares them, so they would show as edges that are not there."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.timeseries.transform.framing import Framing
from ggmts.timeseries.transform.usable import Hole

_MAINS = (50.0, 60.0)
_MOST_HARMONICS = 40  # higher ones wander too far to be found
_MARGIN_HZ, _MARGIN_BINS = 1.0, 2.0  # holds the wander, and the main lobe in short epochs
_WANDER_HZ, _WANDER_SHARE = 0.15, 0.002  # how far a line may lie from its nominal frequency
_FLANK = (1.5, 8.0)  # Hz from the line, or as many cells: beyond its lobe, and still near
_FEWEST_IN_FLANK = 3  # cells, for a median
_CHANCE = 1e-5  # of a line in one channel of smooth spectrum
_ROUGHNESS = 1.5  # the power ratio by which a real spectrum may depart from its flanks


def find_lines(power: RealArray, framing: Framing, sfreq: float) -> list[float]:
    """Return the multiples of 50 and 60 Hz at which there is a line, given the power in cells."""
    edges, positions = framing.cells, framing.positions * sfreq / framing.bins
    hertz = (positions[edges[:-1]] + positions[edges[1:] - 1]) / 2
    harmonics = {base * k for base in _MAINS for k in range(1, _MOST_HARMONICS)}
    candidates = sorted(line for line in harmonics if line <= sfreq / 2)
    return [line for line in candidates if _has_line(power, np.diff(edges), hertz, line)]


def line_holes(framing: Framing, sfreq: float, lines: Sequence[float]) -> list[Hole]:
    """Return each line with a margin."""
    per_hz = framing.bins / sfreq
    margin = max(_MARGIN_HZ * per_hz, _MARGIN_BINS)
    centres = [line * per_hz for line in lines]
    return [Hole(max(centre - margin, 0.0), centre + margin, "mains line") for centre in centres]


def _has_line(power: RealArray, counts: IndexArray, hertz: RealArray, line: float) -> bool:
    """Tell whether two or more channels stand out at `line` from both its flanks."""
    spacing = (hertz[-1] - hertz[0]) / max(1, len(hertz) - 1)
    offset = hertz - line
    near = np.flatnonzero(np.abs(offset) <= _WANDER_HZ + _WANDER_SHARE * line + spacing / 2)
    inner, outer = (reach * max(1.0, spacing) for reach in _FLANK)
    flanks = [np.flatnonzero((side * offset > inner) & (side * offset < outer)) for side in (-1, 1)]
    flanks = [flank for flank in flanks if len(flank) >= _FEWEST_IN_FLANK]
    if not len(near) or not flanks:
        return False
    medians = [np.sort(power[:, flank])[:, len(flank) // 2] for flank in flanks]
    # A cell's power is a gamma variable. That turns a median into a mean, and gives the limit.
    count = counts[flanks[0]].mean()
    mean = np.max(medians, axis=0) * count / special.gammaincinv(count, 0.5)
    by_chance = special.gammainccinv(counts[near], _CHANCE / len(near)) / counts[near]
    stands_out = power[:, near] > _ROUGHNESS * by_chance * mean[:, None]
    return bool(stands_out.any(axis=1).sum() >= 2)
