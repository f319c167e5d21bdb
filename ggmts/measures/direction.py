"""Who leads in an edge, by how long, and whether its ends are coherent at all.

A delay τ turns the phase of the cross spectrum by 2πfτ. Mixing without delay, a common reference
and unequal noise all leave the cross spectrum real. So a leader needs an imaginary part beyond
chance, and a delay of one sign that fits clearly better than any of the other sign.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ggmts.core.arrays import ComplexArray, RealArray
from ggmts.measures.declare import REMARKS, Band, Measure, Pair
from ggmts.remarks import note

_MOST_BINS, _FEWEST_IN_BIN = 128, 4  # the longest delay sought turns by a quarter cycle in a bin
_STEPS_PER_CYCLE, _MOST_LAGS = 16, 2000  # trial delays, in a cycle of the highest frequency
# Of a segment. Delays that differ by its whole length look the same, so with this share only one
# of over two thirds, which leaves the two ends little in common, can pass for another.
_LONGEST_SHARE = 1 / 3
_INTERVAL = NormalDist().inv_cdf(0.975) ** 2  # the χ² that bounds a 95% interval
_SIGN_SHARE = 0.2  # of the error rate. In a narrow band, several delays of the wrong sign compete.
_COHERENT = 0.01  # the chance that independent ends pass for coherent
# One delay fails to explain the imaginary part if it misses this much χ², and this share of it.
_MISFIT, _MISFIT_SHARE = 15.0, 0.3
_DISTINCT_TURN = 2.2 * np.pi  # over the band; such a delay cannot be mistaken for mixing
_GAINS_APART = 0.35  # as a share of the gain in the imaginary part

_NO_LAG = note(
    "lag_within_chance",
    "No leader is named for {edges:5}: the lag is within what chance gives to one of so many "
    "possible edges. The interval of a delay is not corrected for their number.",
    "Some edges have no leader, because their lag is within chance.",
)
_NO_SIGN = note(
    "lag_of_either_sign",
    "No leader is named for {edges:5}: there is a lag, but a delay of the other sign fits nearly "
    "as well, as in a two-way link or a narrow band.",
    "Some edges have no leader, because a delay of the other sign fits nearly as well.",
)
_NO_DELAY = note(
    "delay_ambiguous",
    "No delay is given for {edges:5}: quite different delays fit equally well, as in a narrow "
    "band or a steady rhythm.",
    "Some edges have no delay, because quite different ones fit equally well.",
)


class _Delay(NamedTuple):
    """One pair's fit. Delays are positive if the first node leads."""

    best: float
    low: float
    high: float
    is_unique: bool
    """No delay that is half a cycle away fits as well."""
    p_lagged: float
    """For an imaginary part at any of the trial delays."""
    p_sign: float
    """For the best delay of the other sign fitting as well."""


@dataclass(frozen=True)
class _Lags:
    """Trial delays, and the bins of frequency in which the cross spectrum is summed."""

    angular: RealArray
    """2πf of each coefficient."""
    starts: NDArray[np.intp]
    delays: RealArray
    cosines: RealArray
    sines: RealArray
    """(delays, bins)."""
    n_independent: float
    """The number of tests that the positive delays are worth."""

    @classmethod
    def of(cls, frequencies: RealArray, duration: float) -> "_Lags":
        angular = 2 * np.pi * frequencies
        n_bins = int(np.clip(len(angular) // _FEWEST_IN_BIN, 1, _MOST_BINS))
        width = max(np.ptp(angular), angular[-1] * 1e-6) / n_bins * (1 + 1e-9)
        starts = np.unique((angular - angular[0]) // width, return_index=True)[1]
        centres = np.add.reduceat(angular, starts) / np.diff(starts, append=len(angular))
        step = 2 * np.pi / angular[-1] / _STEPS_PER_CYCLE
        longest = min(np.pi / 2 / width, _LONGEST_SHARE * duration)
        count = int(np.clip(longest / step, 2, _MOST_LAGS))
        delays = step * np.arange(-count, count + 1)
        phases = np.outer(delays, centres)
        n_independent = 1 + 2 * delays[-1] * np.ptp(angular) / np.pi
        return cls(angular, starts, delays, np.cos(phases), np.sin(phases), n_independent)

    def binned(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.add.reduceat(values, self.starts, axis=-1)

    def matched(self, cross: ComplexArray) -> RealArray:
        """Return the sum of the real parts, once each trial delay is undone."""
        sums = self.binned(cross)
        return np.asarray(self.cosines @ sums.real + self.sines @ sums.imag)


def _direction(band: Band) -> dict[str, NDArray[Any]]:
    possible, lags = band.possible_edges, _Lags.of(band.frequencies, band.segment_duration)
    (leader, why), induced = np.full((2, len(possible)), None), np.zeros(len(possible), dtype=bool)
    delays, fits = np.full((3, len(possible)), np.nan), {}
    for index in np.flatnonzero(possible).tolist():
        pair = band.pair(index)
        products, noise = _cross_products(pair, band)
        fits[index] = fit = _fit(products, noise, lags)
        induced[index] = not _is_coherent(products, noise, lags, fit.best)
        if fit.is_unique and not induced[index]:
            delays[:, index] = fit.best, fit.low, fit.high
        if not induced[index]:
            why[index] = _NO_LAG if fit.is_unique else _NO_DELAY

    lagged = [i for i, fit in fits.items() if fit.p_lagged * len(fits) <= band.alpha]
    for index in lagged:
        if fits[index].p_sign * len(lagged) <= band.alpha * _SIGN_SHARE and not induced[index]:
            leader[index] = band.pair(index).names[fits[index].best < 0]
        if why[index] is _NO_LAG:
            why[index] = None if leader[index] else _NO_SIGN
    columns = dict(zip(("delay", "delay_low", "delay_high"), delays, strict=True))
    return {"leader": leader, **columns, "induced": induced, REMARKS: why}


def _cross_products(pair: Pair, band: Band) -> tuple[ComplexArray, float]:
    """Return first × conj(second), (rows, rows, frequencies), and the variance that bursts add."""
    first, second = _white(pair.first), _white(pair.second)
    shared = (second @ first.conj().T).real / first.shape[1]
    noise = band.burst_variance(first, _white(second - shared @ first))
    return first[:, None] * second.conj(), noise


def _white(rows: ComplexArray) -> ComplexArray:
    """Return real combinations of a node's rows that are uncorrelated and have unit power."""
    values, vectors = np.linalg.eigh((rows @ rows.conj().T).real / rows.shape[1])
    kept = values > 1e-9 * values[-1]
    return np.asarray((vectors[:, kept] / np.sqrt(values[kept])).T @ rows)


def _fit(products: ComplexArray, noise: float, lags: _Lags) -> _Delay:
    """Test the imaginary part, and fit a delay to the two combinations that have most of it."""
    variance = lags.sines**2 @ lags.binned(np.mean(products.imag**2, axis=(0, 1))) * noise
    odd = lags.binned(products.imag) @ lags.sines.T / np.sqrt(np.maximum(variance, 1e-300))
    odd_scores = np.sum(odd**2, axis=(0, 1))
    p_lagged = special.chdtrc(odd[:, :, 0].size, odd_scores.max()) * lags.n_independent
    strongest = odd[:, :, odd_scores.argmax()] if p_lagged < 0.05 else products.real.sum(axis=2)
    left, _, right = np.linalg.svd(strongest)
    cross = np.einsum("a,abk,b->k", left[:, 0], products, right[0])
    odd_scores = np.einsum("a,abl,b->l", left[:, 0], odd, right[0]) ** 2

    scores, mixing = _scores(cross, lags, with_mixing=False)
    nearest = scores.argmax() if lags.delays[scores.argmax()] else scores.argmax() + 1
    missed = odd_scores.max() - odd_scores[nearest]
    if missed > max(_MISFIT, _MISFIT_SHARE * odd_scores.max()):
        wider, constants = _scores(cross, lags, with_mixing=True)
        phases = lags.angular * lags.delays[wider.argmax()]
        explains = odd_scores.max() - odd_scores[wider.argmax()] < _MISFIT
        if np.ptp(phases) > _DISTINCT_TURN or (explains and _shows_in_real_part(cross, phases)):
            scores, mixing = wider, constants
    peak = int(scores.argmax())
    best, error, height = _refined(cross - mixing[peak], lags, peak, noise)

    # A score is a χ² once it is divided by the noise that the fit leaves.
    residual = np.mean((cross * np.exp(-1j * lags.angular * best)).imag ** 2) * noise
    top = scores[peak] * height
    worse = (top - scores) / max(residual, 1e-300)
    gaps = np.sqrt(top) - np.sqrt(scores)
    worse = np.minimum(worse, _as_echoes(cross - mixing[peak], lags, best, gaps, noise))
    other_sign = worse[lags.delays * best <= 0].min()
    rivals = np.abs(lags.delays[worse < _INTERVAL] - best) * lags.angular[-1] > np.pi / 2
    margin = np.sqrt(_INTERVAL) * error
    p_sign = special.chdtrc(1, max(other_sign, 0)) / 2
    return _Delay(best, best - margin, best + margin, not rivals.any(), p_lagged, p_sign)


def _as_echoes(
    cross: ComplexArray, lags: _Lags, best: float, gaps: RealArray, noise: float
) -> RealArray:
    """Return the χ² by which each delay is worse than the best, if it has a share of its own.

    A rhythm correlates two signals at several delays, a period apart. The likelihood ratio takes
    only one of them to be real, and so mistakes a chance lead for a clear one. Vuong's test does
    not. It sets the `gaps` between the roots of the scores against their own noise.
    """
    wave, energy = np.exp(1j * lags.angular * best), np.abs(cross) ** 2 * noise
    rest = cross - np.mean((cross / wave).real) * wave
    is_echo = _scores(rest, lags, with_mixing=False)[0] > _MISFIT * energy.mean() / 2
    variance = energy.mean() - np.abs(lags.matched(energy * wave)) / len(cross)
    return np.where(is_echo, gaps**2 / np.maximum(variance, 1e-300), np.inf)


def _scores(cross: ComplexArray, lags: _Lags, with_mixing: bool) -> tuple[RealArray, RealArray]:
    """Return the sum of squares that each delay explains, with a gain of either sign.

    `with_mixing` also fits a real constant, which is returned for each delay.
    """
    matched, count = lags.matched(cross), len(cross)
    if not with_mixing:
        return matched**2 / count, np.zeros(len(matched))
    overlap = lags.cosines @ lags.binned(np.ones(count)) / count
    rest, mean = np.maximum(1 - overlap**2, 1e-3), cross.real.mean()
    gain = (matched / count - overlap * mean) / rest
    return gain**2 * rest * count, mean - overlap * gain


def _shows_in_real_part(cross: ComplexArray, phases: RealArray) -> bool:
    """Tell whether a delay has about the same gain in the real part as in the imaginary part.

    If not, what varies in the real part is the coherence itself, and says nothing of a delay.
    """
    cosines, sines = np.cos(phases) - np.cos(phases).mean(), np.sin(phases)
    real, imaginary = (
        cosines @ cross.real * (sines @ sines),
        sines @ cross.imag * (cosines @ cosines),
    )
    return bool(abs(real - imaginary) < _GAINS_APART * abs(imaginary))


def _refined(
    cross: ComplexArray, lags: _Lags, peak: int, noise: float
) -> tuple[float, float, float]:
    """Return the best delay near a trial one, its standard error, and how much higher it scores."""
    angular, delay = lags.angular, lags.delays[peak]
    step, start = lags.delays[1] - lags.delays[0], None
    for _ in range(3):
        turned = cross * np.exp(-1j * angular * delay)
        start = start or turned.real.sum()
        curvature = float(angular**2 @ turned.real) or 1e-300
        delay += np.clip(angular @ turned.imag / curvature, -step / 2, step / 2)
    error = np.sqrt(angular**2 @ turned.imag**2 * noise) / abs(curvature)
    return float(delay), float(error), max(1.0, float(turned.real.sum() / start) ** 2)


def _is_coherent(products: ComplexArray, noise: float, lags: _Lags, delay: float) -> bool:
    """Test for coherence in one, four and sixteen parts of the band, and at the best delay."""
    turned = products * np.exp(-1j * lags.angular * delay)
    chances = []
    for values, parts in [(products, 1), (products, 4), (products, 16), (turned, 1)]:
        starts = np.unique(np.arange(parts) * values.shape[2] // parts)
        sums = np.abs(np.add.reduceat(values, starts, axis=2)) ** 2
        energy = np.sum(sums / np.add.reduceat(np.abs(values) ** 2, starts, axis=2)) / noise
        chances.append(special.gammaincc(sums.size, energy))
    chances[-1] *= 4 * lags.n_independent
    return bool(min(chances) * len(chances) < _COHERENT)


DIRECTION = Measure(
    name="direction",
    noun="direction",
    method="For each edge, a delay was fitted to the phase of its cross spectrum. A leader was "
    "named only if the imaginary part of that spectrum was beyond chance, with Bonferroni's "
    "correction over the possible edges, and no delay of the other sign fitted as well. An edge "
    "was marked as induced if its ends were not coherent without conditioning.",
    columns=("leader", "delay", "delay_low", "delay_high", "induced"),
    compute=_direction,
    is_conditional=True,
    is_directed=True,
)
