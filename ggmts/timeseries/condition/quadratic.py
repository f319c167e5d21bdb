"""The law of a weighted sum of chi-squared variables, by the saddlepoint method."""

from dataclasses import dataclass

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.core.parallel import chunks

_CACHE_ELEMENTS = 1 << 14


@dataclass(frozen=True)
class Law:
    """A distribution, tabulated as the normal scores of standardised values."""

    mean: float
    sd: float
    skew: float
    largest: float
    """The largest weight of a χ² term. A smooth signal adds its energy to that term."""
    knots: RealArray
    scores: RealArray

    def score(self, values: RealArray) -> RealArray:
        """Return z such that a standard normal variable has the same upper tail."""
        return np.interp((values - self.mean) / self.sd, self.knots, self.scores)

    def value_at(self, score: float) -> float:
        """Return the value that has this `score`."""
        return float(self.mean + self.sd * np.interp(score, self.scores, self.knots))

    def shifted_score(self, values: RealArray, energy: RealArray, spread: RealArray) -> RealArray:
        """Return `score` for the law with a signal that raises its mean by `energy`.

        The signal adds the cumulants of a non-central χ² term whose energy is `spread`. The
        shape is this law's own, bent to the new skew as it would be among gamma laws.
        """
        variance = self.sd**2 + 4 * self.largest * spread
        bend = (self.sd**3 + 24 * self.largest**2 * spread / self.skew) / variance**1.5
        standard = (values - self.mean - energy) / np.sqrt(variance)
        centre = np.interp(0, self.knots, self.scores)
        bent = np.interp(bend * standard, self.knots, self.scores)
        return np.asarray((bent - centre) / bend + bend * centre)


def chi_squared_mixture(weights: RealArray, dof: float, mean: float, variance: float) -> Law:
    """Return the law of Σ weight · χ²(dof), moved and scaled to the given mean and variance.

    The scores are Barndorff-Nielsen's r*, whose relative error stays small far into the tail.
    """
    weights = weights[weights > 1e-6 * weights.max()] / weights.max()
    spread = np.sqrt(2 * dof * np.sum(weights**2))
    # The saddlepoint s runs up to ½. Points crowd near 0, where the bulk is, and near ½.
    u = np.geomspace(0.02 / spread, 1e12, 3000)
    u = np.concatenate([-u[:2000:4][::-1], u])
    s = np.where(u > 0, u / (1 + 2 * np.abs(u)), u)
    # Each term of the cumulant function has 1 − 2sw, written so as to stay exact near s = ½.
    gaps = np.where(u > 0, 1 / (1 + 2 * np.abs(u)), 1 - 2 * u)
    logs, firsts, seconds, weighted = np.empty((4, len(s)))
    for part in chunks(len(s), _CACHE_ELEMENTS // len(weights)):
        rest = np.outer(gaps[part], weights) + (1 - weights)
        tilted = weights / rest
        logs[part], firsts[part] = np.log(rest).sum(axis=1), tilted.sum(axis=1)
        seconds[part], weighted[part] = np.vecdot(tilted, tilted), tilted @ weights
    signed_root = np.sign(s) * np.sqrt(dof * (2 * s * firsts + logs))
    wald = s * np.sqrt(2 * dof * seconds)
    knots = 2 * dof * s * weighted / spread
    scores = signed_root + np.log(wald / signed_root) / signed_root
    sd, skew = np.sqrt(variance), 8 * dof * np.sum(weights**3) / spread**3
    return Law(mean, sd, skew, sd / spread, knots, scores)
