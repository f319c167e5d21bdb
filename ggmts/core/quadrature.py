"""Tail probabilities of a one-peaked density that is known only through its logarithm."""

from collections.abc import Callable

import numpy as np

from ggmts.core.arrays import RealArray

LogDensity = Callable[[RealArray], RealArray]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_WIDEST = 3.0
_DEPTH = 28.0  # integrate until the density has fallen by this much, in logarithms


def upper_tail(log_density: LogDensity, point: float) -> float:
    """Return the share of an unnormalised density on the real line that lies above `point`.

    Each tail is integrated outward and in logarithms, so a tiny share keeps its digits.
    """
    mode = _mode(log_density, point)
    total = np.logaddexp(_log_area(log_density, mode, -1), _log_area(log_density, mode, 1))
    if point >= mode:
        return float(np.exp(_log_area(log_density, point, 1) - total))
    return float(-np.expm1(_log_area(log_density, point, -1) - total))


def _mode(log_density: LogDensity, guess: float) -> float:
    """Return a point where the log density is within about 0.5 of its peak."""
    grid = guess + np.array([-0.5, 0, 0.5])
    for _ in range(200):
        values = log_density(grid)
        best = int(np.argmax(values))
        if best != 1:
            grid = grid[best] + 1.5 * (grid - grid[1])
        elif values[1] - values.min() > 0.5:
            grid = grid[1] + (grid - grid[1]) / 2
        else:
            return float(grid[1])
    raise ArithmeticError("the density has no peak")


def _log_area(log_density: LogDensity, start: float, direction: int) -> float:
    """Integrate away from `start` over Gauss-Legendre panels, each with a moderate fall."""
    area, width, top = -np.inf, 0.5, -np.inf
    for _ in range(400):
        values = log_density(start + direction * width * (_NODES + 1) / 2)
        fall = float(np.ptp(values))
        if fall <= 12:
            peak = values.max()
            area = np.logaddexp(area, peak + np.log(width / 2 * _WEIGHTS @ np.exp(values - peak)))
            top = max(top, peak)
            if values[-1] < top - _DEPTH:
                return float(area)
            start += direction * width
        width = min(_WIDEST, width * min(2, 7 / max(fall, 1)))
    raise ArithmeticError("the density's tail does not decay")
