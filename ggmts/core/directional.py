"""Tests of one Gaussian graphical model within another (Di Caterina, Reid and Sartori).

The directional p-value integrates t^(d−1) h(t) along the line of sufficient statistics
Σ(t) = Σ₀ + t(Σ₁ − Σ₀), from the null fit at t = 0 through the data at t = 1 to t_sup, where
the fit stops existing. The integrals are taken in y = logit(t / t_sup), which turns the powers
at both ends into exponential tails.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.core.constrained import FitError, decompose, fit_graph
from ggmts.core.isserlis import Information, newton_fit

Terms = list[tuple[int, RealArray]]
"""For each clique (+1) and separator (−1), the eigenvalues of Σ₀⁻¹(Σ₁ − Σ₀) on it."""

_EDGE = 9.0  # beyond this y a non-chordal fit is too ill-conditioned, and h is a power law

LogDensity = Callable[[RealArray], RealArray]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_WIDEST = 3.0
_DEPTH = 28.0  # integrate until the density has fallen by this much, in logarithms


@dataclass(frozen=True)
class Comparison:
    """The likelihood ratio, Skovgaard's two corrections of it, and the directional p-value."""

    w: float
    w_star: float
    w_star_star: float
    p_directional: float


def maximum_likelihood(covariance: RealArray, free: BoolArray) -> RealArray:
    """Return the fitted covariance under a graph, or raise `FitError` if there is none."""
    sequence = decompose(free)
    blocks = [np.arange(len(free))] if sequence is None else [clique for clique, _ in sequence]
    if all(np.linalg.eigvalsh(covariance[np.ix_(rows, rows)])[0] > 1e-11 for rows in blocks):
        # Cyclic regression is cheap, but crawls when correlations are strong.
        with suppress(FitError):
            return fit_graph(covariance[None], free, max_sweeps=100)[0]
    if sequence is not None:
        raise FitError("the covariance of a clique is singular")
    return newton_fit(covariance, free)[0]


def compare(
    null: RealArray, alternative: RealArray, free: BoolArray, d: int, df: int, refit: bool
) -> Comparison:
    """Compare two fitted covariances of unit scale.

    `free` is the alternative graph with its diagonal, `d` the number of edges it adds, and
    `df` the sample size less one. Without `refit`, Σ(t) stands in for its own fit.
    """
    change = alternative - null
    whole = _eigenvalues(null, change, np.arange(len(free)))
    # The eigenvalues sum to zero; subtracting them keeps the digits of a small deviance.
    deviance = float((whole - np.log1p(whole)).sum())
    if df * deviance < 1e-12:
        return Comparison(0.0, 0.0, 0.0, 1.0)

    sequence = decompose(free)
    if sequence is None:
        at_null = Information(null, np.linalg.inv(null), free)
        at_data = Information(alternative, np.linalg.inv(alternative), free)
        score = float(np.vdot(change, at_null.solve(change))) / 2
        log_information = at_data.log_det - at_null.log_det
        if refit:
            limit, log_h = _Refits(null, change, free, df).density()
        else:
            limit, log_h = _interpolated(null, change, free, df, whole)
    else:
        terms: Terms = [
            (sign, _eigenvalues(null, change, rows))
            for pair in sequence
            for sign, rows in zip((1, -1), pair, strict=True)
            if len(rows)
        ]
        score = sum(sign * float(values @ values) for sign, values in terms) / 2
        log_information = sum(sign * (len(v) + 1) * np.log1p(v).sum() for sign, v in terms)
        limit, log_h = _product(terms if refit else [(1, whole)], terms, df)

    def log_density(y: RealArray) -> RealArray:
        return d * log_expit(y) + log_expit(-y) + log_h(y)

    w = df * deviance
    log_gamma = float(
        np.log(2 * score / (whole**2 / (1 + whole)).sum())
        + (d / 2 - 1) * np.log(score / deviance)
        - log_information / 2
    )
    p_value = upper_tail(log_density, -np.log(max(limit - 1, 1e-300)))
    return Comparison(w, w * (1 - log_gamma / w) ** 2, w - 2 * log_gamma, p_value)


def _eigenvalues(base: RealArray, change: RealArray, rows: IndexArray) -> np.ndarray:
    square = np.ix_(rows, rows)
    root = np.linalg.inv(np.linalg.cholesky(base[square]))
    return np.linalg.eigvalsh(root @ change[square] @ root.T)


def _product(determinant: Terms, information: Terms, df: int) -> tuple[float, LogDensity]:
    """Return t_sup and log h, where both factors of (3.9) are products of (1 + t·eigenvalue)."""
    limit = -1 / min(values[0] for _, values in determinant)
    values = np.concatenate([v for _, v in determinant + information])
    powers = np.concatenate(
        [np.full(len(v), sign * df / 2) for sign, v in determinant]
        + [np.full(len(v), -sign * (len(v) + 1) / 2) for sign, v in information]
    )
    at_limit = 1 + limit * values
    at_limit[at_limit < 1e-12] = 0

    def log_h(y: RealArray) -> RealArray:
        y = np.clip(y, -700, 700)[:, None]
        return np.log(expit(-y) + expit(y) * at_limit) @ powers

    return limit, log_h


def _interpolated(
    null: RealArray, change: RealArray, free: BoolArray, df: int, whole: RealArray
) -> tuple[float, LogDensity]:
    limit = -1 / whole[0]

    def log_h(t: float) -> float:
        matrix = null + t * change
        information = Information(matrix, np.linalg.inv(matrix), free)
        return float(df * np.log1p(t * whole).sum() - information.log_det) / 2

    return limit, _pointwise(log_h, limit)


def _pointwise(log_h: Callable[[float], float], limit: float) -> LogDensity:
    """Evaluate a function of t at each y, and continue it as a power of t_sup − t at the end."""

    def at(y: float) -> float:
        return log_h(limit * expit(y))

    def evaluate(y: RealArray) -> RealArray:
        values, far = np.empty(len(y)), y > _EDGE
        values[~far] = [at(value) for value in y[~far]]
        if far.any():
            if not ends:
                ends.extend([at(_EDGE - 0.5), at(_EDGE)])
            values[far] = ends[1] + (y[far] - _EDGE) * (ends[1] - ends[0]) / 0.5
        return values

    ends: list[float] = []
    return evaluate


class _Refits:
    """Fits of Σ(t) under a non-chordal graph, each started from the nearest one known."""

    def __init__(self, null: RealArray, change: RealArray, free: BoolArray, df: int) -> None:
        self._null, self._change, self._free, self._df = null, change, free, df
        self._known = {t: np.linalg.inv(null + t * change) * free for t in (0.0, 1.0)}

    def density(self) -> tuple[float, LogDensity]:
        """Return t_sup and log h.

        The tangent to the path of fits is itself a completion of Σ(t), so it bounds t_sup from
        below for as long as it is positive definite; the bound sharpens on approach.
        """
        t, rows = 1.0, np.arange(len(self._free))
        for _ in range(100):
            fit, _, information = self._fit(t)
            tangent = fit @ information.solve(self._change) @ fit
            reach = -1 / _eigenvalues(fit, tangent, rows)[0]
            if reach < expit(-_EDGE) * t:
                return t + reach, _pointwise(self._log_h, t + reach)
            t += 0.6 * reach
        raise FitError("the end of the directional line was not found")

    def _log_h(self, t: float) -> float:
        fit, _, information = self._fit(t)
        return float(self._df * np.linalg.slogdet(fit)[1] - information.log_det) / 2

    def _fit(self, t: float) -> tuple[RealArray, RealArray, Information]:
        start = self._known[min(self._known, key=lambda known: abs(known - t))]
        result = newton_fit(self._null + t * self._change, self._free, start)
        self._known[t] = result[1]
        return result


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
