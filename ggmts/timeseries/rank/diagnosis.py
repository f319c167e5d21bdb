"""Finding the redundant channels and the lost directions of a recording."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ggmts.core.arrays import ComplexArray, RealArray
from ggmts.io.recording import Recording
from ggmts.timeseries.fourier.transform import Spectrum
from ggmts.timeseries.rank import topographies
from ggmts.timeseries.rank.dependence import Dependence, clearly_full_rank, measure_dependence
from ggmts.timeseries.rank.precision import Lost
from ggmts.timeseries.rank.redundancy import derived_channel, derived_reason, find_twins
from ggmts.timeseries.rank.subspace import DOMINANT, FEW_CHANNELS, Subspace
from ggmts.timeseries.rank.topographies import (
    KnownLosses,
    all_edges,
    known_losses,
    with_common_reference,
)

_SOME_CHANNELS = 32  # with more, a threshold finds the edges well enough
# A weak direction is a channel that others drive if that channel has this leverage in its
# topography, and keeps this share of its variance.
_HUB_LEVERAGE, _HUB_VARIANCE = 0.9, 0.01
_ROUNDING_SAMPLES = 640  # enough to show the step to which a file rounds its values


class _Fit(NamedTuple):
    """The lost directions among some standardised channels."""

    rows: list[int]
    derived: list[int]
    """The channels that turned out to be computed from others, and are not among the rows."""
    lost: RealArray
    """The combinations without signal, (rows, k)."""
    shapes: RealArray | None
    """The topographies, (rows, k), or None if more than half of the rank is lost."""
    known: KnownLosses


def find_subspace(spectrum: Spectrum, remove_weak: bool) -> Subspace:
    """Find the redundant channels and the lost directions, and perhaps the nearly lost ones."""
    recording, names = spectrum.recording, spectrum.recording.names
    if (dependence := _dependence(spectrum, spectrum.probe)) is None:
        return Subspace(names, weak_share=None if _are_too_few(spectrum, spectrum.probe) else 0.0)

    partners, reasons, twins = find_twins(dependence, recording)
    if len(names) - len(partners) < 2:
        return Subspace([name for name in names if name not in reasons], reasons, twins)

    fit = _fit_lost(dependence, partners, recording)
    reasons = {names[row]: derived_reason(recording, row) for row in fit.derived} | reasons
    places = [place for place, row in enumerate(fit.rows) if row not in partners]
    rows = [fit.rows[place] for place in places]
    channels, known = [names[row] for row in rows], fit.known.among(places)
    referenced = [np.compress(group, channels).tolist() for group in known.referenced.T]
    found = Subspace(channels, reasons, twins, fit.lost.shape[1])
    found = replace(found, is_average=known.is_average, referenced=referenced)
    if fit.shapes is None:
        return found

    own, shapes = dependence.subset(fit.rows), fit.shapes
    if own.is_well_measured:
        shapes, values = _with_weak(own, fit, shapes, remove_weak)
        found = _with_dominance(found, shapes.shape[1] - found.n_lost, values)
    if not shapes.size or 2 * found.n_lost > len(channels):
        return found

    lost = _completion(dependence.subset(rows), spectrum.probe, rows, shapes[places], known)
    patterns = dict(zip(channels, lost.topographies.tolist(), strict=True))
    for twin, partner in reversed(partners.items()):  # a twin can stand in for its partner
        patterns[names[twin]] = patterns.get(names[partner], [0.0] * lost.count)
    scale = dict(zip(names, dependence.scale.tolist(), strict=True))
    edges = [(channels[i], channels[j]) for i, j in np.argwhere(np.triu(lost.edges, 1)).tolist()]
    found = replace(found, patterns=patterns, scale=scale, edges=edges)
    return replace(found, give_back=lost.give_back, is_exact=lost.is_exact)


def with_twins_in(
    subspace: Subspace, spectrum: Spectrum, segments: Sequence[int] | None = None
) -> Subspace:
    """Add the channels that are twins in a part of what was diagnosed. Bridges come and go."""
    probe = spectrum.probe
    if segments is not None:
        probe = probe.compress(np.isin(spectrum.probe_segments, segments), axis=1)
    if (dependence := _dependence(spectrum, probe)) is None:
        return subspace
    _, reasons, twins = find_twins(dependence, spectrum.recording)
    new = [pair for pair in twins if set(pair) <= set(subspace.channels)]
    dropped = {name: why for name, why in reasons.items() if any(name in pair for pair in new)}
    return replace(
        subspace,
        channels=[name for name in subspace.channels if name not in dropped],
        redundant=subspace.redundant | dropped,
        twins=subspace.twins + new,
    )


def _are_too_few(spectrum: Spectrum, probe: ComplexArray) -> bool:
    return bool(probe.shape[1] * spectrum.framing.free_share < len(probe))


def _dependence(spectrum: Spectrum, probe: ComplexArray) -> Dependence | None:
    """Return None where the channels are clearly independent, or too many for the data to tell."""
    if _are_too_few(spectrum, probe) or clearly_full_rank(probe):
        return None
    heads, total = [], 0
    for segment in spectrum.recording.segments:
        heads.append(segment[:, :_ROUNDING_SAMPLES])
        total += segment.shape[1]
        if total >= _ROUNDING_SAMPLES:
            break
    return measure_dependence(probe, np.hstack(heads))


def _fit_lost(dependence: Dependence, partners: dict[int, int], recording: Recording) -> _Fit:
    """Take out derived channels one by one, and fit topographies to the loss that remains."""
    # Cleaning may have used the difference of two twins, so they stay until its fit is done.
    is_equal = dependence.equal_but_for_rounding
    equal = {row: other for row, other in partners.items() if is_equal[row, other]}
    rows = [row for row in range(len(recording.names)) if row not in equal]
    everywhere = known_losses(dependence, recording)
    n_known = everywhere.topographies(dependence.scale).shape[1]
    count = max(_lost_beside_twins(dependence, equal), n_known)
    derived: list[int] = []
    while True:
        own, known = dependence.subset(rows), everywhere.among(rows)
        lost = own.lost_directions(count)
        count = lost.shape[1]
        if 2 * count > len(rows):
            return _Fit(rows, derived, lost, None, known)
        place = derived_channel(lost, own.scale, recording, rows) if count > n_known else None
        if place is None:
            break
        derived.append(rows.pop(place))
        count -= 1
    if not count:
        return _Fit(rows, derived, lost, lost, known)
    known = with_common_reference(known, own, lost, recording, rows)
    shapes = topographies.sparsest_topographies(own, lost, known.topographies(own.scale))
    return _Fit(rows, derived, lost, shapes, known)


def _lost_beside_twins(dependence: Dependence, twins: dict[int, int]) -> int:
    """Count the lost directions that remain when each dropped twin is taken for its partner."""
    lost = dependence.lost_directions()
    if not (lost.size and twins):
        return int(lost.shape[1])
    for row, partner in twins.items():
        lost[partner] += lost[row] * np.sign(dependence.correlation[row, partner])
        lost[row] = 0
    # The difference of two twins is now near zero, and any other direction is still near one.
    return int((np.linalg.svd(lost, compute_uv=False) > 0.5).sum())


def _with_weak(
    own: Dependence, fit: _Fit, shapes: RealArray, remove: bool
) -> tuple[RealArray, RealArray]:
    """Add the directions that dominate the precision to the lost ones, up to a quarter of all.

    Returns the topographies, and the eigenvalues of the precision that is left.
    """
    lost, known = fit.lost, fit.known.topographies(own.scale)
    most = len(fit.rows) // 4 + 1 if remove else 0
    while True:
        precision = topographies.mean_precision(own.pieces, shapes)
        root = np.sqrt(np.diag(precision))
        precision /= np.outer(root, root)
        values = np.linalg.eigvalsh(precision).astype(float)
        if values[-1] <= DOMINANT or lost.shape[1] >= most:
            return shapes, values
        weakest = np.linalg.eigh(precision)[1][:, -1] * root
        lost = np.linalg.qr(np.column_stack([lost, weakest]))[0]
        wider = topographies.sparsest_topographies(own, lost, known)
        # A channel that is driven by many others is a finding, unless it has nothing of its own.
        leverage = np.square(np.linalg.qr(wider)[0]).sum(axis=1)
        variance = lost[:, -1] @ own.correlation @ lost[:, -1]
        if leverage.max() > _HUB_LEVERAGE and variance > _HUB_VARIANCE:
            return shapes, values
        shapes = wider


def _with_dominance(found: Subspace, n_weak: int, eigenvalues: RealArray) -> Subspace:
    largest = float(eigenvalues[-1])
    beyond_a_tree = max(largest - 2, 0) ** 2
    squared_partial_correlations = np.sum((eigenvalues - 1) ** 2) + 1e-12
    share = float(beyond_a_tree / squared_partial_correlations)
    return replace(found, n_weak=n_weak, dominance=largest, weak_share=share)


def _completion(
    own: Dependence, probe: ComplexArray, rows: list[int], shapes: RealArray, known: KnownLosses
) -> Lost:
    """Return how to complete the precision, with all its edges where few channels need them."""
    is_fitted = shapes.shape[1] > known.topographies(own.scale).shape[1]
    lost = topographies.lost_along(own, shapes, is_fitted)
    if is_fitted or not own.is_well_measured:
        return lost
    fewest = min(known.referenced.sum(axis=0), default=len(shapes) // lost.count)
    seems_sparse = lost.give_back > topographies.LEAST_GIVEN_BACK
    if fewest > (_SOME_CHANNELS if seems_sparse else FEW_CHANNELS):
        return lost
    edges = all_edges(probe[rows] / own.scale[:, None], shapes, known.referenced)
    return lost if edges is None else Lost(lost.topographies, 1.0, edges, is_exact=True)
