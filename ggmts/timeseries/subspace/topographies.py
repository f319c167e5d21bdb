"""Estimating what was subtracted from a recording, which the recording itself does not say.

The data show only the combinations W that have no signal left. Every inverse of their spectral
matrix differs from the pseudo-inverse by WCᵀ + CWᵀ, and each choice of C gives another graph.
The sparsest one is taken, and it fixes the topographies. All this works on standardised channels.
"""

import numpy as np
from scipy import special

from ggmts.core.arrays import RealArray
from ggmts.core.divergence import pair_indices, unit_diagonal
from ggmts.timeseries.subspace.dependence import Dependence
from ggmts.timeseries.subspace.precision import Lost, missing_part, precision_without

CHANCE = 1e-4
"""Of taking a pair for an edge."""
LEAST_GIVEN_BACK = 0.02
"""This share of the missing part keeps every block of the precision invertible."""

_ROUNDS, _PLAIN_ROUNDS, _STEPS = 20, 6, 8  # the topographies no longer move after so many
_SMOOTHING = 0.3  # rounds off the absolute value at zero, as a share of the median entry
_SMALLEST_SCALE = 0.2  # of the median; keeps the fit from emptying a channel's diagonal
# Refits go on while each leaves this share of the spread, and count if they end below that share.
_REFITS, _REFIT_PROGRESS, _REFIT_GAIN = 16, 0.97, 0.75
# Up to where a precision is sparse, and from where it is not: its `_spread` over that of noise,
# and over that of P_A. Either will do. Simulated sparse graphs lie below, and scalp EEG above.
# The second is for few channels with many edges, as in the demo, which gets false ones without it.
_OVER_NOISE, _OVER_PLAIN = (1.3, 1.7), (0.5, 0.62)
_NORMAL_QUARTILE = 0.6745


def mean_precision(pieces: RealArray, topographies: RealArray) -> RealArray:
    """Return the mean of P_A over pieces of the spectrum, each scaled to the same trace."""
    lost = topographies.shape[1]
    precision = precision_without(pieces, topographies) if lost else np.linalg.inv(pieces)
    return np.tensordot(1 / np.einsum("fii->f", precision), precision, 1)


def density(dependence: Dependence, topographies: RealArray) -> float:
    """Return the mean absolute partial correlation, once the missing part is given back."""
    precision = mean_precision(dependence.pieces, topographies)
    precision += 1e-12 * np.trace(precision) * np.eye(len(precision))
    plain, missing = missing_part(precision[None], topographies[None])
    whole = unit_diagonal(plain + missing)[0]
    return float(np.abs(whole[pair_indices(len(whole))]).mean())


def sparsest_topographies(dependence: Dependence, lost: RealArray, known: RealArray) -> RealArray:
    """Return A, given an orthonormal basis of W and the columns of A that are known."""
    if known.shape[1] >= lost.shape[1]:
        return known
    start = mean_precision(dependence.pieces, lost)
    start /= np.median(np.diag(start))

    def topographies_of(inverse: RealArray) -> RealArray:
        pulled = inverse @ lost
        outside = pulled - lost @ (lost.T @ pulled)
        found = lost - np.linalg.solve(start + lost @ lost.T, outside)
        if known.size:
            place = lost.T @ known
            found += (known - found @ place) @ np.linalg.pinv(place)
        return np.asarray(found)

    def completed(shapes: RealArray) -> tuple[RealArray, RealArray, float]:
        project = np.eye(len(lost)) - shapes @ lost.T
        precision = project.T @ start @ project
        precision += 1e-12 * np.eye(len(lost))
        (plain,), (missing,) = missing_part(precision[None], shapes[None])
        scale = np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
        return precision, missing * scale, _spread(unit_diagonal((plain + missing)[None])[0])

    first = found = topographies_of(_sparsest_inverse(start, lost, _ROUNDS))
    # Unless what was removed was independent of the rest, the part that P_A lacks misleads that
    # fit. Allowing for it can take an edge for a topography, so it must clearly be needed.
    precision, missing, spread = completed(found)
    sparse, needed = _OVER_NOISE[0] * _noise(dependence), _REFIT_GAIN * spread
    for _ in range(_REFITS if spread > sparse else 0):
        found = topographies_of(_sparsest_inverse(precision + missing, lost, 4) - missing)
        (precision, missing, spread), last = completed(found), spread
        if spread < min(sparse, needed):
            return found
        if spread > _REFIT_PROGRESS * last:
            break
    return first


def _sparsest_inverse(start: RealArray, lost: RealArray, rounds: int) -> RealArray:
    """Minimise the sum of absolute partial correlations, by reweighted least squares."""
    p, k = lost.shape
    products = (lost[:, :, None] * lost[:, None, :]).reshape(p, k * k)
    inverse, scale = start, np.ones((p, p))
    for count in range(_ROUNDS - rounds, _ROUNDS):
        if count >= _PLAIN_ROUNDS:  # the diagonal means little until the fit is near
            root = np.sqrt(np.abs(np.diag(inverse)))
            root = np.maximum(root / np.median(root), _SMALLEST_SCALE)
            scale = np.outer(root, root)
        size = np.abs(inverse) / scale
        rounding = _SMOOTHING * np.median(size) + 1e-9
        weights = 1 / (np.sqrt(size**2 + rounding**2) * scale**2)
        np.fill_diagonal(weights, 0)
        blocks = (weights @ products).reshape(p, k, k)
        blocks += 1e-9 * blocks.max() * np.eye(k)
        blocks = np.asarray(np.linalg.inv(blocks))
        change = _solve(weights, lost, blocks, -(weights * inverse) @ lost) @ lost.T
        inverse = inverse + change + change.T
    return inverse


def _solve(weights: RealArray, lost: RealArray, blocks: RealArray, rest: RealArray) -> RealArray:
    """Take a few steps of conjugate gradients towards C, preconditioned channel by channel."""
    solution, direction, last = np.zeros_like(rest), np.zeros_like(rest), 1.0
    for _ in range(_STEPS):
        scaled = (blocks @ rest[:, :, None])[:, :, 0]
        size = float(np.vdot(rest, scaled))
        direction, last = scaled + size / last * direction, size
        half = direction @ lost.T
        image = (weights * (half + half.T)) @ lost
        if (curvature := float(np.vdot(direction, image))) < 1e-20:
            break
        solution += size / curvature * direction
        rest = rest - size / curvature * image
    return solution


def lost_along(dependence: Dependence, topographies: RealArray, fitted: bool) -> Lost:
    """Return how to complete a precision that lacks these topographies.

    `missing_part` is trusted where it leaves a sparse precision. Scalp EEG has small entries
    everywhere, and there the estimate would take real edges away.
    """
    pieces, noise = dependence.pieces, _noise(dependence)
    precision = precision_without(pieces, topographies)
    edges = np.zeros(pieces.shape[1:], dtype=bool)
    for _ in range(2):
        plain, missing = missing_part(precision, topographies, edges)
        completed = unit_diagonal(plain + missing)
        whole, energy = completed.mean(axis=0), np.square(completed).mean(axis=0)
        # An edge with a delay changes its sign between pieces, so it shows in the energy alone.
        usual = max(np.median(energy), len(pieces) * noise**2)
        edges = energy > usual * special.chdtri(len(pieces), CHANCE) / len(pieces)
        edges |= np.square(whole) > usual * special.chdtri(1, CHANCE) / len(pieces)
    shares = [1, LEAST_GIVEN_BACK]
    give_back = np.interp(_spread(whole) / noise, _OVER_NOISE, shares)
    if not fitted:  # fitted topographies would seem to help any precision
        helped = _spread(whole) / _spread(plain.mean(axis=0))
        give_back = max(give_back, np.interp(helped, _OVER_PLAIN, shares))
    return Lost(topographies * dependence.scale[:, None], float(give_back), edges)


def _noise(dependence: Dependence) -> float:
    """Return the standard error of a mean partial correlation."""
    count, p, _ = dependence.pieces.shape
    return float(max(1, 2 * dependence.n_coefficients - count * p) ** -0.5)


def _spread(matrix: RealArray) -> float:
    """Return the standard deviation that the median entry off the diagonal suggests."""
    median = np.median(np.abs(matrix[pair_indices(len(matrix))]))
    return float(median / _NORMAL_QUARTILE) + 1e-300
