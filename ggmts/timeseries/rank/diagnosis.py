"""Finding the redundant channels and the lost directions of a recording."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ggmts.core.arrays import (
    ROUNDING_SAMPLES,
    ComplexArray,
    RealArray,
    Stack,
    basis,
    rounding_noise,
)
from ggmts.io.recording import Recording
from ggmts.timeseries.fourier.transform import Spectrum
from ggmts.timeseries.montage import modalities
from ggmts.timeseries.rank import topographies
from ggmts.timeseries.rank.dependence import Dependence, clearly_full_rank, measure_dependence
from ggmts.timeseries.rank.precision import LEAST_GIVEN_BACK, Lost
from ggmts.timeseries.rank.redundancy import (
    derived_channel,
    derived_reason,
    find_duplicates,
    find_twins,
    loud_channels,
)
from ggmts.timeseries.rank.subspace import CHANNELS_PER_PATTERN, DOMINANT, FEW_CHANNELS, Subspace
from ggmts.timeseries.rank.topographies import (
    KnownLosses,
    all_edges,
    known_losses,
    scalp_distances,
    sparsest_topographies,
    with_common_reference,
)

_SOME_CHANNELS = 32  # with more, a threshold finds the edges well enough
# A weak direction is a channel that others drive if that channel has this leverage in its
# topography, and keeps this share of its variance.
_HUB_LEVERAGE, _HUB_VARIANCE = 0.9, 0.01


class _Loss(NamedTuple):
    """The lost directions among some standardised channels, besides those of an ICA solution."""

    rows: list[int]
    derived: dict[str, str]
    """The channels that were computed from others, with the reason. They are not among the rows."""
    lost: RealArray
    """The combinations without signal, (rows, k)."""
    known: KnownLosses


def find_subspace(spectrum: Spectrum, remove_weak: bool) -> Subspace:
    """Find the redundant channels and the lost directions, and perhaps the nearly lost ones."""
    recording, names, probe = spectrum.recording, spectrum.recording.names, spectrum.probe
    if _are_too_few(spectrum, probe):
        return _unmeasured(spectrum)
    if recording.removed is None and clearly_full_rank(probe):
        return Subspace(names, weak_share=0.0)
    measured = measure_dependence(probe, _rounding(recording))
    partners, reasons, twins = find_twins(measured, recording)
    if len(names) - len(partners) < 2:
        return Subspace([name for name in names if name not in reasons], reasons, twins)

    removed, dependence = _with_solution(measured, recording)
    loss = _find_loss(dependence, partners, recording)
    own, n_lost = dependence.subset(loss.rows), loss.lost.shape[1] + removed.shape[1]
    is_hopeless, distances = 2 * n_lost > len(loss.rows), None
    if (everywhere := scalp_distances(measured, recording)) is not None:
        distances = everywhere[np.ix_(loss.rows, loss.rows)]
        if loss.lost.shape[1] > loss.known.topographies(own.scale).shape[1] and not removed.size:
            own = own.with_pieces_of(spectrum, loss.rows)
    if loss.lost.size and not is_hopeless:
        known = with_common_reference(loss.known, own, loss.lost, recording, loss.rows, distances)
        loss = loss._replace(known=known)
    places = [place for place, row in enumerate(loss.rows) if row not in partners]
    rows = [loss.rows[place] for place in places]
    channels, known = [names[row] for row in rows], loss.known.among(places)
    referenced = [np.compress(group, channels).tolist() for group in known.referenced.T]
    found = Subspace(channels, loss.derived | reasons, twins, n_lost)
    found = replace(found, is_average=known.is_average, referenced=referenced)
    if is_hopeless:
        return found

    stated = removed[loss.rows] / own.scale[:, None]
    shapes, eigenvalues = _topographies(own, loss, stated, distances, remove_weak)
    if eigenvalues is not None:
        found = _with_dominance(found, shapes.shape[1] - n_lost, eigenvalues)
    if not shapes.size or 2 * n_lost > len(channels):
        return found

    is_fitted = shapes.shape[1] > known.topographies(own.scale[places]).shape[1] + stated.shape[1]
    if distances is not None and len(rows) > FEW_CHANNELS:  # as `lost_along` would find
        in_units = (shapes * own.scale[:, None])[places]
        lost = Lost(in_units, LEAST_GIVEN_BACK, np.zeros((0, 0), dtype=bool))
    else:
        lost = _completion(dependence.subset(rows), probe[rows], shapes[places], known, is_fitted)
    patterns = dict(zip(channels, lost.topographies.tolist(), strict=True))
    for twin, partner in reversed(partners.items()):  # a twin can stand in for its partner
        patterns[names[twin]] = patterns.get(names[partner], [0.0] * lost.count)
    scale = dict(zip(names, measured.scale.tolist(), strict=True))
    edges = [(channels[i], channels[j]) for i, j in np.argwhere(np.triu(lost.edges, 1)).tolist()]
    found = replace(found, patterns=patterns, scale=scale, edges=edges)
    return replace(found, give_back=lost.give_back, is_exact=lost.is_exact)


def subspace_for_head(spectrum: Spectrum) -> Subspace:
    """Find the channels that would mislead a head model, and count the lost directions.

    A head gives EEG an average reference. So that is not counted, and it is the one under which
    channels are judged, lest the choice of reference change which are dropped.
    """
    recording, names, probe = spectrum.recording, spectrum.recording.names, spectrum.probe
    removed = np.zeros((len(names), 0)) if recording.removed is None else recording.removed
    patterns = dict(zip(names, removed.tolist(), strict=True)) if removed.size else {}
    if _are_too_few(spectrum, probe):
        found = _unmeasured(spectrum)
        return replace(found, n_lost=removed.shape[1], patterns=patterns, is_for_head=True)
    averaged = _averaged(recording, probe)
    loud = loud_channels(averaged, [recording.types.get(name, "") for name in names])
    if loud:
        rows = [row for row in range(len(names)) if row not in loud]
        segments = [segment[rows, :ROUNDING_SAMPLES] for segment in recording.segments]
        recording = replace(recording, names=[names[row] for row in rows], segments=segments)
        probe, removed = probe[rows], removed[rows]
        averaged = _averaged(recording, probe)
    partners, reasons, twins = find_twins(averaged, recording)
    centred = _centred(recording, removed)
    derived = _find_loss(averaged.with_noise_along(centred), partners, recording).derived
    reasons = {names[row]: why for row, why in loud.items()} | derived | reasons
    # One more reference hides one removed component, so they are counted in the data as they are.
    dependence = measure_dependence(probe, _rounding(recording)).with_noise_along(removed)
    loss = _find_loss(dependence, partners, recording)
    n_lost = loss.lost.shape[1] + removed.shape[1] - loss.known.referenced.shape[1]
    channels = [name for name in names if name not in reasons]
    return Subspace(channels, reasons, twins, max(0, n_lost), patterns=patterns, is_for_head=True)


def with_twins_in(
    subspace: Subspace, spectrum: Spectrum, segments: Sequence[int] | None = None
) -> Subspace:
    """Add the channels that are twins in a part of what was diagnosed. Bridges come and go."""
    recording, probe = spectrum.recording, spectrum.probe
    if segments is not None:
        probe = probe.compress(np.isin(spectrum.probe_segments, segments), axis=1)
    if _are_too_few(spectrum, probe):
        _, reasons, twins = find_duplicates(probe, recording)
    elif clearly_full_rank(probe):
        return subspace
    else:
        _, reasons, twins = find_twins(measure_dependence(probe, _rounding(recording)), recording)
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


def _unmeasured(spectrum: Spectrum) -> Subspace:
    """With fewer coefficients than channels the rank cannot be told, but copies still show."""
    _, reasons, twins = find_duplicates(spectrum.probe, spectrum.recording)
    return Subspace([n for n in spectrum.recording.names if n not in reasons], reasons, twins)


def _rounding(recording: Recording) -> RealArray:
    count = np.searchsorted(np.cumsum(recording.lengths), ROUNDING_SAMPLES) + 1
    heads = [segment[:, :ROUNDING_SAMPLES] for segment in recording.segments[:count]]
    return rounding_noise(np.hstack(heads))


def _averaged(recording: Recording, probe: ComplexArray) -> Dependence:
    """Return the dependence under an average reference. That leaves no sign of rounding."""
    return measure_dependence(
        _centred(recording, probe.astype(complex)), np.full(len(probe), 1e-200)
    )


def _centred(recording: Recording, rows: Stack) -> Stack:
    is_voltage = np.array([[kind.has_reference] for kind in modalities(recording)])
    return rows - is_voltage * rows.sum(axis=0, where=is_voltage) / max(2, is_voltage.sum())


def _with_solution(measured: Dependence, recording: Recording) -> tuple[RealArray, Dependence]:
    """Return the topographies of an ICA solution, and the dependence with their rank restored.

    A few channels that were picked from many no longer show them, and would lose too much.
    """
    p, scale = len(measured.scale), measured.scale[:, None]
    if recording.removed is not None:
        removed = basis(recording.removed / scale) * scale
        restored = measured.with_noise_along(removed)
        if p >= CHANNELS_PER_PATTERN * removed.shape[1] or (
            measured.lost_directions().size > restored.lost_directions().size
        ):
            return removed, restored
    return np.zeros((p, 0)), measured


def _find_loss(dependence: Dependence, partners: dict[int, int], recording: Recording) -> _Loss:
    """Take out derived channels one by one, and return the loss that remains."""
    # Cleaning may have used the difference of two twins, so they stay until its fit is done.
    is_equal = dependence.equal_but_for_rounding
    equal = {row: other for row, other in partners.items() if is_equal[row, other]}
    rows = [row for row in range(len(recording.names)) if row not in equal]
    everywhere = known_losses(dependence, recording)
    n_known = everywhere.topographies(dependence.scale).shape[1]
    count = max(_lost_beside_twins(dependence, equal), n_known)
    derived: dict[str, str] = {}
    while True:
        own = dependence.subset(rows)
        lost = own.lost_directions(count)
        count = lost.shape[1]
        is_open = n_known < count <= len(rows) / 2
        place = derived_channel(lost, own.scale, recording, rows) if is_open else None
        if place is None:
            return _Loss(rows, derived, lost, everywhere.among(rows))
        row, count = rows.pop(place), count - 1
        derived[recording.names[row]] = derived_reason(recording, row)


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


def _topographies(
    own: Dependence, loss: _Loss, stated: RealArray, distances: RealArray | None, remove_weak: bool
) -> tuple[RealArray, RealArray | None]:
    """Return those of all that is lost, and the eigenvalues of the precision that is left.

    Directions that dominate the precision count as lost too, up to a quarter of all.
    """
    lost, known = loss.lost, loss.known.topographies(own.scale)
    shapes = np.hstack([stated, sparsest_topographies(own, lost, known, distances)])
    if not own.is_well_measured:
        return shapes, None
    # What is only weak joins distant electrodes, so distances serve only beside a real loss.
    distances = distances if lost.shape[1] > known.shape[1] else None
    most = len(loss.rows) // 4 + 1 if remove_weak else 0
    while True:
        precision = topographies.mean_precision(own.pieces, shapes)
        root = np.sqrt(np.diag(precision))
        precision /= np.outer(root, root)
        values = np.linalg.eigvalsh(precision).astype(float)
        if values[-1] <= DOMINANT or shapes.shape[1] >= most:
            return shapes, values
        weakest = np.linalg.eigh(precision)[1][:, -1] * root
        lost = np.linalg.qr(np.column_stack([lost, weakest]))[0]
        wider = np.hstack([stated, sparsest_topographies(own, lost, known, distances)])
        # A channel that is driven by many others is a finding, unless it has nothing of its own.
        leverage = np.square(np.linalg.qr(wider)[0][:, stated.shape[1] :]).sum(axis=1)
        variance = lost[:, -1] @ own.correlation @ lost[:, -1]
        if leverage.max() > _HUB_LEVERAGE and variance > _HUB_VARIANCE:
            if distances is None:
                return shapes, values
            return _topographies(own, loss, stated, None, remove_weak)  # the scalp has no such hub
        shapes = wider


def _with_dominance(found: Subspace, n_weak: int, eigenvalues: RealArray) -> Subspace:
    largest = float(eigenvalues[-1])
    beyond_a_tree = max(largest - 2, 0) ** 2
    squared_partial_correlations = np.sum((eigenvalues - 1) ** 2) + 1e-12
    share = float(beyond_a_tree / squared_partial_correlations)
    return replace(found, n_weak=n_weak, dominance=largest, weak_share=share)


def _completion(
    own: Dependence, probe: ComplexArray, shapes: RealArray, known: KnownLosses, is_fitted: bool
) -> Lost:
    """Return how to complete the precision, with all its edges where few channels need them."""
    lost = topographies.lost_along(own, shapes, is_fitted)
    if is_fitted or not own.is_well_measured:
        return lost
    fewest = min(known.referenced.sum(axis=0), default=len(shapes) // lost.count)
    seems_sparse = lost.give_back > LEAST_GIVEN_BACK
    if fewest > (_SOME_CHANNELS if seems_sparse else FEW_CHANNELS):
        return lost
    edges = all_edges(probe / own.scale[:, None], shapes, known.referenced)
    return lost if edges is None else Lost(lost.topographies, 1.0, edges, is_exact=True)
