"""Delays so long that smoothing erases the edge before its phase can be seen to turn.

The product of a coefficient and a nearby one does not depend on the phase that a delay has built
up, only on what it adds between the two. So one Gram matrix of such products gives every pair's
coherence and delay, however long that is.
"""

from typing import NamedTuple

import numpy as np

from ggmts.core.arrays import ComplexArray, RealArray
from ggmts.remarks import warning
from ggmts.timeseries.steady.analytic import segments_of
from ggmts.timeseries.transform.coefficients import BandCoefficients

LONG_DELAYS = warning(
    "long_delays",
    "Strong coupling has delays that are too long for the smoothing, in {count:#pair} of channels, "
    "and no shift in time makes up for them. True edges may be missing, and false ones may stand "
    "beside them. Use a smaller bandwidth, or longer epochs.",
    "Strong coupling has delays that are too long for the smoothing, so edges may be false.",
)
_STEPS_IN_HALF_WIDTH = 8  # so delays are unambiguous up to four turns in a half-width
_ERASING_TURN = 1.5  # radians in a half-width, from which the ordinary alignment begins to fail
_SIGNIFICANT = 6.0  # standard errors
_LEAST_COHERENCE = 0.15  # a weaker edge leaves no false one beside it
_MOST_PRODUCTS = 1024  # they measure that coherence to 0.03


class LongDelays(NamedTuple):
    """The phase per bin to add to each channel, and the pairs that this does not bring in step."""

    slopes: RealArray
    pairs: list[tuple[int, int]]
    """All the pairs with a long delay."""
    left: list[tuple[int, int]]


def long_delays(
    coefficients: BandCoefficients, half_width: float, turn: float = _ERASING_TURN
) -> LongDelays | None:
    """Find strongly coherent pairs whose phase turns by more than this within a half-width."""
    wanted = half_width * min(1, _ERASING_TURN / turn / _STEPS_IN_HALF_WIDTH)
    products, step = _neighbour_products(coefficients, wanted)
    if not (count := products.shape[1]):
        return None
    products -= products.mean(axis=1, keepdims=True)  # what bursts add
    gram = (products @ products.conj().T).astype(complex)
    scale = np.sqrt(gram.diagonal().real) + 1e-30
    gram = gram / scale[:, None] / scale
    coherence = np.maximum(np.abs(gram), 1e-6)
    error = np.sqrt((1 - np.minimum(coherence, 1) ** 2) / (2 * count)) / coherence
    is_strong = coherence > max(_LEAST_COHERENCE, _SIGNIFICANT / np.sqrt(count))
    least = np.maximum(turn * step / half_width, _SIGNIFICANT * error)

    def too_long(turns: ComplexArray) -> list[tuple[int, int]]:
        found = np.triu(is_strong & (np.abs(np.angle(turns)) > least), 1)
        return [(int(first), int(second)) for first, second in np.argwhere(found)]

    if not (pairs := too_long(gram)):
        return None
    phases = _along_strongest_tree(coherence * is_strong, np.angle(gram))
    left = too_long(gram * np.exp(1j * (phases[:, None] - phases)))
    return LongDelays(phases / step, pairs, left)


def _neighbour_products(
    coefficients: BandCoefficients, wanted: float
) -> tuple[ComplexArray, float]:
    """Return products from the commonest length of segment, and the bins between their factors."""
    framing = coefficients.framing
    group = max(segments_of(framing, coefficients.intervals), key=lambda one: one.members.size)
    spacing = framing.bins / framing.circle(group.n_times)
    apart = max(1, round(wanted / spacing))
    earlier, later = group.members[:, :-apart].ravel(), group.members[:, apart:].ravel()
    some = slice(None, None, max(1, len(later) // _MOST_PRODUCTS))
    products = coefficients.take(later[some]) * coefficients.take(earlier[some]).conj()
    # Only the phase of a product counts, so that a few loud moments cannot decide.
    products *= 1 / (np.abs(products) + 1e-300)
    return products.astype(np.complex64), apart * spacing


def _along_strongest_tree(weights: RealArray, turns: RealArray) -> RealArray:
    """Return phases that cancel the turns on the maximum spanning forest, by Prim's method."""
    phases, placed = np.zeros(len(weights)), np.arange(len(weights)) == 0
    while not placed.all():
        crossing = np.where(placed[:, None] & ~placed, weights, -1)
        old, new = np.unravel_index(crossing.argmax(), crossing.shape)
        phases[new] = phases[old] + turns[old, new] if weights[old, new] else 0
        placed[new] = True
    return phases
