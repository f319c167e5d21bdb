"""Mains lines. Every channel shares them, so they would show as edges that are not there."""

import numpy as np
from scipy import special

from ggmts.core.arrays import IndexArray, RealArray, runs
from ggmts.timeseries.transform.framing import Framing
from ggmts.timeseries.transform.usable import Hole, mean_level

_MAINS = (50.0, 60.0)
_MOST_HARMONICS = 40
_MARGIN_HZ, _MARGIN_BINS = 1.0, 2.0
_SKIRT_DB = 6.0


def find_lines(power: RealArray, framing: Framing, sfreq: float) -> list[float]:
    """Return the multiples of 50 and 60 Hz at which there is a line, given the power in cells."""
    edges, positions = framing.cells, framing.positions * sfreq / framing.bins
    hertz = (positions[edges[:-1]] + positions[edges[1:] - 1]) / 2
    harmonics = {base * k for base in _MAINS for k in range(1, _MOST_HARMONICS)}
    candidates = sorted(line for line in harmonics if line <= sfreq / 2)
    return [line for line in candidates if _has_line(power, np.diff(edges), hertz, line)]


def line_holes(power: RealArray, framing: Framing, sfreq: float, lines: list[float]) -> list[Hole]:
    """Return each line with a margin, and with its skirts as far as they stand proud."""
    if not lines:
        return []
    level, edges = mean_level(power, framing.cells)
    per_hz, holes = framing.bins / sfreq, []
    first, last = framing.positions[edges[:-1]] - 0.5, framing.positions[edges[1:] - 1] + 0.5
    margin = max(_MARGIN_HZ * per_hz, _MARGIN_BINS)
    for line in lines:
        low, high = line * per_hz - margin, line * per_hz + margin
        distance = np.abs((first + last) / 2 / per_hz - line)
        raised = level > np.median(level[distance <= max(20, distance.min())]) + _SKIRT_DB
        for start, stop in runs(raised & (distance < 10)).tolist():
            if first[start] <= high and last[stop - 1] >= low:
                low, high = min(low, first[start]), max(high, last[stop - 1])
        holes.append(Hole(max(low, 0.0), high, "mains line"))
    return holes


def _has_line(power: RealArray, counts: IndexArray, hertz: RealArray, line: float) -> bool:
    """Tell whether two or more channels stand out at `line` from both its flanks."""
    spacing = (hertz[-1] - hertz[0]) / max(1, len(hertz) - 1)
    offset = hertz - line
    near = np.flatnonzero(np.abs(offset) <= 0.15 + line * 0.002 + spacing / 2)
    inner, outer = max(1.5, 1.5 * spacing), max(8.0, 8 * spacing)
    flanks = [np.flatnonzero((side * offset > inner) & (side * offset < outer)) for side in (-1, 1)]
    flanks = [flank for flank in flanks if len(flank) >= 3]
    if not len(near) or not flanks:
        return False
    base = np.max([np.sort(power[:, flank])[:, len(flank) // 2] for flank in flanks], axis=0)
    count = counts[flanks[0]].mean()
    base *= count / special.gammaincinv(count, 0.5)
    limit = 1.5 * special.gammainccinv(counts[near], 1e-5 / len(near)) / counts[near]
    return bool((power[:, near] > base[:, None] * limit).any(axis=1).sum() >= 2)
