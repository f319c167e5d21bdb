"""Which channels are themselves of no use: twins, those computed from others, and loud ones.

Only these are dropped. Dropping a channel for any other lost rank would add its precision to
every pair of the rest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ggmts.core.arrays import BoolArray, ComplexArray, RealArray, quantile
from ggmts.io.channels.splines import SPLINE_MISFIT, Points, misfits, points_of, spline_residuals
from ggmts.io.recording import Recording
from ggmts.timeseries.montage import SCALP, modalities
from ggmts.timeseries.rank.dependence import Dependence

# A distance is one minus a correlation. That of a bridge is tiny, and also a small share of what
# is usual between nearest neighbours.
_DUPLICATE_DISTANCE = 1e-8  # single precision
_BRIDGE_DISTANCE, _BRIDGE_RATIO = 2e-3, 0.05
# Whatever the reference, a bridge's difference has this share of the usual variance between nearest
# neighbours. The correlation keeps two quiet channels from passing for one.
_ELECTRICAL_RATIO, _LEAST_CORRELATION = 0.03, 0.9
# A loud channel differs from every other by this many times the variance between two usual ones.
# From there on it doubles the power of 64 channels. Sound electrodes stay below 11 (eegmmidb).
_LOUD = 20.0
_EXACT = 1e-2  # a weight this small is rounding
# Measured on spherical splines among 64 channels, against independent components: a channel holds
# this share of its combination, and the farthest 60% of the channels have this mean weight times p.
_LOCAL_LEVERAGE, _LOCAL_TAIL, _FEWEST_LOCAL = 0.66, 0.5, 32


class Twins(NamedTuple):
    """The channels that are bridged or equal."""

    partners: dict[int, int]
    """The rows to drop, each with a row that it repeats."""
    reasons: dict[str, str]
    pairs: list[tuple[str, str]]


def find_twins(dependence: Dependence, recording: Recording) -> Twins:
    """Find equal channels in any data, and bridges where there can be gel."""
    is_duplicate = 1 - np.abs(dependence.correlation) < _DUPLICATE_DISTANCE
    is_twin = is_duplicate | dependence.equal_but_for_rounding | _bridged(dependence, recording)
    return _twins(is_twin, is_duplicate, recording, dependence)


def find_duplicates(values: ComplexArray, recording: Recording) -> Twins:
    """Find exact copies, which show even in fewer coefficients than there are channels."""
    parts = values.astype(complex).view(float)
    parts /= np.linalg.norm(parts, axis=1, keepdims=True) + 1e-300
    is_duplicate = 1 - np.abs(parts @ parts.T) < _DUPLICATE_DISTANCE
    return _twins(is_duplicate & (values.shape[1] > 2), is_duplicate, recording)


def _twins(
    is_twin: BoolArray,
    is_duplicate: BoolArray,
    recording: Recording,
    dependence: Dependence | None = None,
) -> Twins:
    names, pairs = recording.names, [(i, j) for i, j in np.argwhere(np.triu(is_twin, 1)).tolist()]
    partners, reasons = _twins_to_drop(dependence, pairs, names), {}
    kinds = modalities(recording) if partners else []
    for twin, partner in sorted(partners.items()):
        is_bridge = kinds[twin].may_be_scalp and not is_duplicate[twin, partner]
        relation = "bridged with" if is_bridge else "a duplicate of"
        reasons[names[twin]] = f"{relation} {names[partner]}"
    return Twins(partners, reasons, [(names[first], names[second]) for first, second in pairs])


def loud_channels(dependence: Dependence, types: Sequence[str]) -> dict[int, str]:
    """Return the rows that dwarf the others of their type and share nothing with any of them."""
    found = {}
    for kind in set(types):
        rows = np.flatnonzero(np.array(types) == kind)
        ranked = np.sort(dependence.differences[np.ix_(rows, rows)], axis=1)
        nearest, usual = ranked[:, min(1, len(rows) - 1)], ranked[:, len(rows) // 2]
        ratios = nearest / (quantile(usual, 0.5) + 1e-300)
        # A strong source is loud too, but the sensor next to it cancels most of that.
        for place in np.flatnonzero((ratios > _LOUD) & (2 * nearest > usual)):
            found[int(rows[place])] = "far louder than the others, with a signal that none shares"
    return found


def _bridged(dependence: Dependence, recording: Recording) -> BoolArray:
    """Return the pairs of electrodes that are far more alike than neighbours usually are."""
    kinds = modalities(recording)
    bridged = np.zeros_like(dependence.correlation, dtype=bool)
    rows = [row for row, kind in enumerate(kinds) if kind.may_be_scalp]
    if len(rows) < 2:
        return bridged
    own = dependence if len(rows) == len(kinds) else dependence.subset(rows)
    distance = 1 - np.abs(own.correlation)
    close = distance < min(_BRIDGE_DISTANCE, _BRIDGE_RATIO * _usual_nearest(distance))
    # Subtracting a shared signal lowers correlations, but leaves differences as they are. This
    # test is too lax for anything but the scalp: depth contacts in one focus pass it.
    # Sparse caps hardly bridge, so there it is made only where the first test cannot serve.
    n_equal = np.triu(own.equal_but_for_rounding).any(axis=0).sum()
    if SCALP in kinds and (len(rows) >= _FEWEST_LOCAL or own.lost_directions().shape[1] > n_equal):
        difference, shared = own.differences, own.correlation * np.outer(own.scale, own.scale)
        is_small = difference < _ELECTRICAL_RATIO * _usual_nearest(difference)
        close |= is_small & (difference < (1 - _LEAST_CORRELATION) * 2 * shared)
    bridged[np.ix_(rows, rows)] = close
    return bridged


def _usual_nearest(distance: RealArray) -> float:
    """Return the upper quartile of the distances to nearest neighbours, which bridges leave."""
    to_others = np.where(np.eye(len(distance), dtype=bool), np.inf, distance)
    return quantile(to_others.min(axis=1), 0.75)


def _twins_to_drop(
    dependence: Dependence | None, pairs: list[tuple[int, int]], names: Sequence[str]
) -> dict[int, int]:
    """Return few channels without which no pair is left, each with a partner.

    The choice is greedy: each time, the channel that carries most redundancy. Ties go by name,
    so the order of the channels does not matter.
    """
    # Cleaning leaves two twins with like shares of what is lost, which must not sway the choice.
    # So that counts only where one has far more, as when it is also derived from other channels.
    is_derived = np.zeros(len(names))
    if dependence is not None and pairs:
        shares = np.square(dependence.lost_directions()).sum(axis=1)
        for pair in pairs:
            less, more = sorted(pair, key=shares.__getitem__)
            is_derived[more] = shares[more] > max(_EXACT, shares[less] / _EXACT)
    kept = sorted({row for pair in pairs for row in pair}, key=lambda r: (len(names[r]), names[r]))
    dropped = {}
    while pairs:
        blame = np.bincount(np.ravel(pairs), minlength=len(names))[kept].astype(float)
        blame += (blame > 0) * is_derived[kept] / 2
        if dependence is not None:
            lost = dependence.subset(kept).lost_directions()
            blame += (blame > 0) * np.square(lost).sum(axis=1)
            dependence = dependence if lost.size else None
        tied = np.flatnonzero(blame >= blame.max() * (1 - 1e-3))
        row = kept.pop(tied[-1])
        first, second = next(pair for pair in pairs if row in pair)
        dropped[row] = second if row == first else first
        pairs = [pair for pair in pairs if row not in pair]
    return dropped


def derived_reason(recording: Recording, row: int) -> str:
    """Return why a channel that `derived_channel` found is dropped."""
    reason = "a linear combination of a few other channels"
    on_scalp = modalities(recording)[row].may_be_scalp
    return f"{reason}, as after interpolation or in a wide bridge" if on_scalp else reason


def derived_channel(
    lost: RealArray, scale: RealArray, recording: Recording, rows: list[int]
) -> int | None:
    """Return the place among `rows` of a channel that was computed from others, if one shows.

    `lost` spans the standardised combinations without signal. Their weights give such a channel
    away: they follow a spherical spline, sum to zero, or reach only a few neighbours.
    """
    kinds = modalities(recording)
    on_scalp = np.array([kinds[row].may_be_scalp for row in rows])
    weights = np.linalg.qr(lost / scale[:, None])[0]  # in the units of the data
    points = on_scalp.all() and points_of([recording.names[r] for r in rows], recording.positions)
    place = _by_spline(weights, points) if points else None
    if place is None:
        place = _by_zero_sum(weights, on_scalp)
    if place is None:
        place = _by_few_weights(lost, scale, [not kinds[row].is_oversampled for row in rows])
    return _by_local_weights(weights, on_scalp) if place is None else place


def _by_spline(weights: RealArray, points: Points) -> int | None:
    misfit = misfits(spline_residuals(points), weights)
    return int(misfit.argmin()) if misfit.min() < SPLINE_MISFIT else None


def _by_zero_sum(weights: RealArray, on_scalp: BoolArray) -> int | None:
    """Interpolation keeps a constant field as it is. A reference or ICA hardly ever does."""
    place = int(np.square(weights).sum(axis=1).argmax())
    sums_to_zero = np.linalg.norm(weights.sum(axis=0)) < _EXACT / 10
    return place if sums_to_zero and on_scalp[place] else None


def _by_few_weights(lost: RealArray, scale: RealArray, is_suspect: list[bool]) -> int | None:
    """Find a channel that has the largest weight in a combination of at most half of them."""
    p, count = lost.shape
    leverage = np.square(lost).sum(axis=1)
    places = list(filter(is_suspect.__getitem__, np.argsort(-leverage)[: 2 * count]))
    for place, weights in zip(places, _fewest_weights(lost, places), strict=True):
        used = np.abs(weights) > _EXACT
        is_largest = np.abs(weights).max() < 1 + _EXACT
        in_data_units = weights / scale * scale[place]
        is_reference = np.ptp(in_data_units[used]) < _EXACT  # the mean of a few channels
        if 2 * used.sum() <= p and is_largest and not is_reference:
            return int(place)
    return None


def _by_local_weights(weights: RealArray, on_scalp: BoolArray) -> int | None:
    """Find an interpolated channel without positions, among other losses."""
    p, count = weights.shape
    if on_scalp.sum() < _FEWEST_LOCAL or count < 2:
        return None
    balanced = weights @ _orthogonal_to(weights.sum(axis=0))  # the combinations that sum to zero
    leverage = np.square(balanced).sum(axis=1)
    places = np.flatnonzero(on_scalp & (leverage >= _LOCAL_LEVERAGE)).tolist()
    for place, fewest in zip(places, _fewest_weights(balanced, places), strict=True):
        sizes = np.sort(np.abs(fewest))
        tail = sizes[: int(0.6 * p)].mean() * p
        own_share = 1 / (sizes @ sizes)
        if tail < _LOCAL_TAIL and own_share > _LOCAL_LEVERAGE:
            return int(place)
    return None


def _fewest_weights(basis: RealArray, rows: list[int]) -> RealArray:
    """Return, for each of these channels, the combination of least absolute sum that gives it 1."""
    own = basis[rows]
    weights = basis @ (own / np.vecdot(own, own)[:, None])[:, :, None]
    free = basis @ _orthogonal_to(own)
    for _ in range(20 if free.size else 0):  # reweighted least squares
        weighted = (free / (np.abs(weights) + 1e-4)).mT
        weights = weights - free @ np.linalg.solve(weighted @ free, weighted @ weights)
    return np.asarray(weights[:, :, 0])


def _orthogonal_to(vectors: RealArray) -> RealArray:
    return np.asarray(np.linalg.svd(vectors[..., None, :])[2][..., 1:, :].mT)
