"""The topographies of what was subtracted from a recording.

Those of references and stated projectors are known. For the rest the recording does not say.
The data show only the combinations W that have no signal left. Every inverse of their spectral
matrix differs from the pseudo-inverse by WCᵀ + CWᵀ, and each choice of C gives another graph.
The sparsest one is taken, and it fixes the topographies. On the scalp, sparse means that distant
electrodes are hardly coupled. All this works on standardised channels.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ggmts.core.arrays import BoolArray, ComplexArray, IndexArray, RealArray, quantile
from ggmts.core.divergence import adjoint, pair_indices, unit_diagonal
from ggmts.io.channels.splines import cosines, points_of
from ggmts.io.recording import Recording
from ggmts.timeseries.montage import (
    INTRACRANIAL,
    SCALP,
    array_of,
    is_rereferenced,
    modalities,
    projections,
)
from ggmts.timeseries.rank.dependence import Dependence, count_pieces
from ggmts.timeseries.rank.precision import LEAST_GIVEN_BACK, Lost, missing_part, precision_without

CHANCE = 1e-4
"""Of taking a pair for an edge."""

_ROUNDS, _PLAIN_ROUNDS, _STEPS = 20, 6, 8  # the topographies no longer move after so many
# With distances: a pair's weight grows with this power of theirs, and the fit takes so many rounds.
_DISTANCE_POWER, _LOCAL_ROUNDS, _LOCAL_STEPS, _LOCAL_SMOOTHING = 3, 3, 10, 2.0
# The usual correlation of an electrode with its three nearest is 0 in white noise. In EEG it is
# above 0.3, even among 19 electrodes with an average reference.
_NEAREST, _SMOOTH = 3, 0.25
_SMOOTHING = 0.3  # rounds off the absolute value at zero, as a share of the median entry
_SMALLEST_SCALE = 0.2  # of the median; keeps the fit from emptying a channel's diagonal
# Refits go on while each leaves this share of the spread, and count if they end below that share.
_REFITS, _REFIT_PROGRESS, _REFIT_GAIN = 16, 0.97, 0.75
# Up to where a precision is sparse, and from where it is not: its `_spread` over that of noise,
# and over that of P_A. Either will do. Simulated sparse graphs lie below, and scalp EEG above.
# The second is for few channels with many edges, as in the demo, which gets false ones without it.
_OVER_NOISE, _OVER_PLAIN = (1.3, 1.7), (0.5, 0.62)
_NORMAL_QUARTILE = 0.6745

_OTHER_UNIT = 1e-4  # a channel this much smaller is another kind of sensor
_FEWEST_AVERAGED = 3  # two channels that sum to zero are twins
# A fitted topography always leaves a somewhat sparser precision than the true one. A stated
# reference is believed unless it leaves one that is this many times denser.
_DENSER = 1.5

# With more edges than this for each channel, or than half the pairs, other graphs fit as well.
_EDGES_PER_CHANNEL = 1.5
_CHANNELS_PER_STEP = 12  # among more, one edge moves the others so little that several can be taken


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


def scalp_distances(dependence: Dependence, recording: Recording) -> RealArray | None:
    """Return the distances between electrodes, if they are known and near ones are alike."""
    if any(kind is not SCALP for kind in modalities(recording)):
        return None
    if (points := points_of(recording.names, recording.positions)) is None:
        return None
    distances = np.sqrt(2 - 2 * cosines(points))
    nearest = np.argsort(distances, axis=1)[:, 1 : _NEAREST + 1]
    alike = np.take_along_axis(dependence.correlation, nearest, axis=1).mean(axis=1)
    return distances if quantile(alike, 0.5) > _SMOOTH else None


def sparsest_topographies(
    dependence: Dependence, lost: RealArray, known: RealArray, distances: RealArray | None
) -> RealArray:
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

    if distances is not None:
        return topographies_of(_sparsest_inverse(start, lost, _LOCAL_ROUNDS, distances))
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


def _sparsest_inverse(
    start: RealArray, lost: RealArray, rounds: int, distances: RealArray | None = None
) -> RealArray:
    """Minimise the sum of absolute partial correlations, by reweighted least squares.

    Distances say beforehand which of them are small, which the rounds otherwise have to find out.
    """
    is_local = distances is not None
    prior = 1.0 if distances is None else distances**_DISTANCE_POWER
    p, k = lost.shape
    products = (lost[:, :, None] * lost[:, None, :]).reshape(p, k * k)
    inverse, scale = start, np.ones((p, p))
    for count in range(_ROUNDS - rounds, _ROUNDS):
        if count >= _PLAIN_ROUNDS:  # the diagonal means little until the fit is near
            root = np.sqrt(np.abs(np.diag(inverse)))
            root = np.maximum(root / quantile(root, 0.5), _SMALLEST_SCALE)
            scale = np.outer(root, root)
        size = np.abs(inverse) / scale
        rounding = (_LOCAL_SMOOTHING if is_local else _SMOOTHING) * quantile(size, 0.5) + 1e-9
        weights = prior / (np.sqrt(size**2 + rounding**2) * scale**2)
        np.fill_diagonal(weights, 0)
        blocks = (weights @ products).reshape(p, k, k)
        blocks += 1e-9 * blocks.max() * np.eye(k)
        blocks = np.asarray(np.linalg.inv(blocks))
        rest, steps = -(weights * inverse) @ lost, _LOCAL_STEPS if is_local else _STEPS
        change = _solve(weights, lost, blocks, rest, steps) @ lost.T
        inverse = inverse + change + change.T
    return inverse


def _solve(
    weights: RealArray, lost: RealArray, blocks: RealArray, rest: RealArray, steps: int
) -> RealArray:
    """Take a few steps of conjugate gradients towards C, preconditioned channel by channel."""
    solution, direction, last = np.zeros_like(rest), np.zeros_like(rest), 1.0
    for _ in range(steps):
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
        usual = max(quantile(energy, 0.5), len(pieces) * noise**2)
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
    median = quantile(np.abs(matrix[pair_indices(len(matrix))]), 0.5)
    return float(median / _NORMAL_QUARTILE) + 1e-300


@dataclass(frozen=True)
class KnownLosses:
    """What is known to have been subtracted."""

    referenced: BoolArray
    """The channels that share each reference, (channels, references)."""
    is_average: bool
    """Each reference is the mean of the channels that share it."""
    projected: RealArray
    """The patterns of SSP, (channels, patterns), in the units of the data."""

    def topographies(self, scale: RealArray) -> RealArray:
        """Return an orthonormal basis. MNE also states an average reference as a projector."""
        shapes = np.hstack([self.referenced, self.projected]) / scale[:, None]
        if shapes.shape[1] < 2:
            return shapes
        vectors, sizes, _ = np.linalg.svd(shapes / np.linalg.norm(shapes, axis=0), False)
        return np.asarray(vectors[:, sizes > 1e-3])

    def among(self, rows: list[int]) -> "KnownLosses":
        return replace(self, referenced=self.referenced[rows], projected=self.projected[rows])


def known_losses(dependence: Dependence, recording: Recording) -> KnownLosses:
    """Find the averages that were subtracted, and the stated projectors that the data bear out."""
    if not dependence.lost_directions().size:
        none = np.zeros((len(dependence.scale), 0))
        return KnownLosses(none.astype(bool), False, none)
    stated = projections(recording)
    standardised = stated.T * dependence.scale
    applied = [one.any() and dependence.is_lost(one) for one in standardised]
    groups = _averaged_groups(dependence, _in_arrays(dependence, recording))
    return KnownLosses(groups, bool(groups.size), stated[:, np.array(applied, dtype=bool)])


def with_common_reference(
    known: KnownLosses,
    dependence: Dependence,
    lost: RealArray,
    recording: Recording,
    rows: list[int],
    distances: RealArray | None,
) -> KnownLosses:
    """Allow for a reference that all channels share, but that is not their mean.

    REST is one, and so is the mean of a few channels. Those few then sum to zero as if only they
    had been re-referenced, so the sparser precision decides.
    """
    kinds = modalities(recording)
    voltages = np.array([[kinds[row].has_reference] for row in rows])
    n_averages, n_known = known.referenced.shape[1], known.topographies(dependence.scale).shape[1]
    is_partial = n_averages == 1 and (voltages & ~known.referenced).any()
    is_stated = not n_averages and lost.shape[1] > n_known and is_rereferenced(recording)
    if not (voltages.any() and (is_partial or is_stated)):
        return known

    def density_with(one: KnownLosses) -> float:
        stated = one.topographies(dependence.scale)
        return density(dependence, sparsest_topographies(dependence, lost, stated, distances))

    common = replace(known, referenced=voltages, is_average=False)
    tolerance = _DENSER if is_stated else 1.0
    return common if density_with(common) < tolerance * density_with(known) else known


def _in_arrays(dependence: Dependence, recording: Recording) -> IndexArray:
    """Return the rows in an order that keeps each type of channel, grid and shaft together."""
    arrays = [
        (recording.types.get(name, ""), array_of(name) if kind is INTRACRANIAL else "")
        for name, kind in zip(recording.names, modalities(recording), strict=True)
    ]
    rows = np.flatnonzero(dependence.scale > _OTHER_UNIT * dependence.scale.max())
    return np.array(sorted(rows, key=arrays.__getitem__))


def _averaged_groups(dependence: Dependence, order: IndexArray) -> BoolArray:
    """Return the runs of channels, in this order, whose sum has no signal: (channels, runs)."""
    own = dependence.subset(order.tolist())
    covariance = own.correlation * np.outer(own.scale, own.scale)
    # Entry (a, b) of `variance` and `floor` is that of the sum over the channels a to b − 1.
    totals = np.pad(covariance.cumsum(axis=0).cumsum(axis=1), (1, 0))
    variance = np.diag(totals) + np.diag(totals)[:, None] - 2 * totals
    floors = np.append(0, np.cumsum(own.floor * own.scale**2))
    floor = floors - floors[:, None]
    is_lost = np.triu(variance <= floor, _FEWEST_AVERAGED)
    # Two adjoining runs also sum to zero together. A little of the floor puts them first.
    emptiest_first = np.argsort((variance + 0.01 * floor)[is_lost])
    groups = np.zeros((len(dependence.scale), 0), dtype=bool)
    for start, stop in np.argwhere(is_lost)[emptiest_first]:
        if not groups[order[start:stop]].any():
            members = np.isin(np.arange(len(groups)), order[start:stop])
            groups = np.column_stack([groups, members])
    return groups


def all_edges(values: ComplexArray, topographies: RealArray, groups: BoolArray) -> BoolArray | None:
    """Return a sparse graph that explains the coefficients, or None if there is none.

    Among few channels, the term that P_A lacks is as large as an edge, so a threshold cannot tell
    the two apart. Edges are taken one by one, until the term that they imply explains the rest.
    `groups`, (channels, groups), are sets of channels that gain edges side by side.
    """
    p, n_pieces = len(values), count_pieces(*values.shape)
    width = values.shape[1] // n_pieces
    pieces = values[:, : n_pieces * width].reshape(p, n_pieces, width).swapaxes(0, 1)
    precision = precision_without(pieces @ adjoint(pieces), topographies)
    # Without an edge, a pair's squared partial coherences sum to a gamma variable.
    limit = special.gammainccinv(n_pieces, CHANCE) / (width - p)
    edges = np.eye(p, dtype=bool)
    most = min(_EDGES_PER_CHANNEL * p, p * (p - 1) / 4)
    while np.triu(edges, 1).sum() <= most:
        plain, missing = missing_part(precision, topographies, edges, is_exact=True, clear=np.inf)
        coherence = np.square(np.abs(unit_diagonal(plain + missing))).sum(axis=0)
        unexplained = np.where(edges | (coherence <= limit), 0, coherence)
        if not unexplained.any():
            return edges & (coherence > limit)
        for rows in np.vstack([groups.T, ~groups.any(axis=1)]):
            touching = np.where(rows[:, None], unexplained, 0.0)
            _add_strongest(edges, touching, 1 + rows.sum() // _CHANNELS_PER_STEP)
    return None


def _add_strongest(edges: BoolArray, coherence: RealArray, most: int) -> None:
    """Mark some pairs as edges, no two of which share a channel."""
    for _ in range(most):
        if coherence.any():
            first, second = divmod(int(coherence.argmax()), len(edges))
            edges[first, second] = edges[second, first] = True
            coherence[[first, second]] = coherence[:, [first, second]] = 0
