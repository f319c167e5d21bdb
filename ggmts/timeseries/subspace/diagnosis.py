"""Finding the redundant channels and the lost directions of a recording."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ggmts.core.arrays import ComplexArray, RealArray
from ggmts.io.channels.names import standard_positions
from ggmts.io.recording import Recording
from ggmts.timeseries.screening import Weak
from ggmts.timeseries.subspace import topographies
from ggmts.timeseries.subspace.dependence import Dependence, clearly_full_rank, measure_dependence
from ggmts.timeseries.subspace.record import Subspace
from ggmts.timeseries.subspace.redundancy import derived_channel, twins_to_drop
from ggmts.timeseries.transform.spectrum import Spectrum

DOMINANT = 4.0
"""The eigenvalue, in a precision of unit diagonal, from which one direction dominates it.
Scalp EEG stays below 3, and no chain or tree of edges passes 2."""

_DERIVED = (
    "a linear combination of a few other channels, as after interpolation or in a wide bridge"
)
_REPLACED = 0.99  # the leverage of a channel that is all of a lost direction
_HUB, _HUB_VARIANCE = 0.9, 0.01
_OTHER_UNIT = 1e-4  # a channel this much smaller is another kind of sensor
_FEWEST_FOR_SPLINES = 8
_ROUNDING_SAMPLES = 640  # enough to show the step to which a file rounds its values


def diagnose(spectrum: Spectrum, weak: Weak) -> Subspace:
    """Find the redundant channels and the lost directions, and perhaps the nearly lost ones."""
    recording, names = spectrum.recording, spectrum.recording.names
    if (dependence := _dependence(spectrum, spectrum.probe)) is None:
        return Subspace(names, weak_share=None if weak == "ignore" else 0.0)

    partners, reasons, twins = _twins(dependence, names)
    if len(names) - len(partners) < 2:
        return Subspace([name for name in names if name not in reasons], reasons, twins)

    fit = _fit_lost(dependence, partners, recording)
    reasons = {names[row]: _DERIVED for row in fit.derived} | reasons
    places = [place for place, row in enumerate(fit.rows) if row not in partners]
    channels = [names[fit.rows[place]] for place in places]
    found = Subspace(channels, reasons, twins, fit.lost.shape[1], is_average=fit.known is not None)
    if fit.shapes is None:
        return found

    own, shapes = dependence.subset(fit.rows), fit.shapes
    if own.is_well_measured and weak != "ignore":
        most = len(fit.rows) // 4 + 1 if weak == "remove" else 0
        shapes, values = _with_weak(own, fit.lost, shapes, fit.known, most)
        excess = max(values[-1] - 2, 0) ** 2
        share = float(excess / (np.sum((values - 1) ** 2) + 1e-12))
        n_weak = shapes.shape[1] - found.n_lost
        found = replace(found, n_weak=n_weak, dominance=float(values[-1]), weak_share=share)
    if not shapes.size or 2 * found.n_lost > len(channels):
        return found

    own, is_fitted = own.subset(places), shapes.shape[1] > found.is_average
    lost = topographies.lost_along(own, shapes[places], is_fitted)
    patterns = dict(zip(channels, lost.topographies.tolist(), strict=True))
    scale = dict(zip(channels, own.scale.tolist(), strict=True))
    for twin, partner in reversed(partners.items()):  # a twin can stand in for its partner
        source = names[partner] if names[partner] in patterns else None
        patterns[names[twin]] = patterns[source] if source else [0.0] * lost.count
        scale[names[twin]] = float(dependence.scale[twin])
    edges = [(channels[i], channels[j]) for i, j in np.argwhere(np.triu(lost.edges, 1)).tolist()]
    return replace(found, patterns=patterns, scale=scale, give_back=lost.give_back, edges=edges)


def with_twins_in(
    subspace: Subspace, spectrum: Spectrum, segments: Sequence[int] | None = None
) -> Subspace:
    """Add the channels that are twins in a part of what was diagnosed. Bridges come and go."""
    probe = spectrum.probe
    if segments is not None:
        probe = probe.compress(np.isin(spectrum.probe_segments, segments), axis=1)
    if (dependence := _dependence(spectrum, probe)) is None:
        return subspace
    _, reasons, twins = _twins(dependence, spectrum.recording.names)
    new = [pair for pair in twins if set(pair) <= set(subspace.channels)]
    dropped = {name: why for name, why in reasons.items() if any(name in pair for pair in new)}
    return replace(
        subspace,
        channels=[name for name in subspace.channels if name not in dropped],
        redundant=subspace.redundant | dropped,
        twins=subspace.twins + new,
    )


def _twins(
    dependence: Dependence, names: list[str]
) -> tuple[dict[int, int], dict[str, str], list[tuple[str, str]]]:
    """Return the twins to drop with their partners, the reasons, and all pairs of twins."""
    partners, reasons = twins_to_drop(dependence, names), {}
    for twin, partner in sorted(partners.items()):
        kind = "a duplicate of" if dependence.are_duplicates(twin, partner) else "bridged with"
        reasons[names[twin]] = f"{kind} {names[partner]}"
    return (
        partners,
        reasons,
        [(names[first], names[second]) for first, second in dependence.bridges],
    )


def _dependence(spectrum: Spectrum, probe: ComplexArray) -> Dependence | None:
    """Return None where the channels are clearly independent, or too many for the data to tell."""
    if probe.shape[1] * spectrum.framing.free_share < len(probe) or clearly_full_rank(probe):
        return None
    heads, total = [], 0
    for segment in spectrum.recording.segments:
        heads.append(segment[:, :_ROUNDING_SAMPLES])
        if (total := total + segment.shape[1]) >= _ROUNDING_SAMPLES:
            break
    return measure_dependence(probe, np.hstack(heads))


class _Fit(NamedTuple):
    """The lost directions among some standardised channels."""

    rows: list[int]
    derived: list[int]
    """The channels that turned out to be computed from others, and are not among the rows."""
    lost: RealArray
    """The combinations without signal, (rows, k)."""
    shapes: RealArray | None
    """The topographies, (rows, k), or None if more than half of the rank is lost."""
    known: RealArray | None
    """The topography of an average reference, if there is one."""


def _fit_lost(dependence: Dependence, partners: dict[int, int], recording: Recording) -> _Fit:
    """Take out derived channels one by one, and fit topographies to the loss that remains."""
    # Cleaning may have used the difference of two twins, so they stay until its fit is done.
    equal = {
        row: other
        for row, other in partners.items()
        if dependence.equal_but_for_rounding[row, other]
    }
    rows = [row for row in range(len(recording.names)) if row not in equal]
    derived: list[int] = []
    ones = dependence.scale > _OTHER_UNIT * dependence.scale.max()
    is_average = bool(ones.sum() > 2 and dependence.is_lost(ones * dependence.scale))
    count = max(_lost_beside_twins(dependence, equal), int(is_average))
    while True:
        own = dependence.subset(rows)
        lost = own.lost_directions(count)
        count, known = lost.shape[1], ones[rows] / own.scale if is_average else None
        if 2 * count > len(rows):
            return _Fit(rows, derived, lost, None, known)
        shapes, place = lost, None
        if count > is_average:
            place = derived_channel(lost, own.scale, _positions(recording, rows))
        if place is None and count:
            shapes = topographies.sparsest_topographies(own, lost, known)
            place = _replaced_channel(own, shapes) if count > is_average else None
        if place is None:
            return _Fit(rows, derived, lost, shapes, known)
        derived.append(rows.pop(place))
        count -= 1


def _replaced_channel(own: Dependence, shapes: RealArray) -> int | None:
    """Return a channel that is all of a topography. Only a sparse rest makes that certain."""
    leverage = _leverage(shapes)
    row = int(leverage.argmax())
    return row if leverage[row] > _REPLACED and _leaves_sparse(own, shapes, row) else None


def _lost_beside_twins(dependence: Dependence, twins: dict[int, int]) -> int:
    """Count the lost directions that remain when each dropped twin is taken for its partner."""
    lost = dependence.lost_directions()
    if not (lost.size and twins):
        return int(lost.shape[1])
    for row, partner in twins.items():
        lost[partner] += lost[row] * np.sign(dependence.correlation[row, partner])
        lost[row] = 0
    return int((np.linalg.svd(lost, compute_uv=False) > 0.5).sum())


def _with_weak(
    own: Dependence, lost: RealArray, shapes: RealArray, known: RealArray | None, most: int
) -> tuple[RealArray, RealArray]:
    """Add the directions that dominate the precision to the lost ones, up to `most` in all.

    Returns the topographies, and the eigenvalues of the precision that is left.
    """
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
        variance = lost[:, -1] @ own.correlation @ lost[:, -1]
        if _leverage(wider).max() > _HUB and variance > _HUB_VARIANCE:
            return shapes, values
        shapes = wider


def _leaves_sparse(own: Dependence, shapes: RealArray, row: int) -> bool:
    rest = [other for other in range(len(shapes)) if other != row]
    remaining = np.delete(shapes, row, axis=0) @ np.linalg.svd(shapes[[row]])[2][1:].T
    return topographies.is_sparse(own.subset(rest), remaining)


def _leverage(shapes: RealArray) -> RealArray:
    return np.asarray(np.square(np.linalg.qr(shapes)[0]).sum(axis=1))


def _positions(recording: Recording, rows: list[int]) -> RealArray | None:
    names = [recording.names[row] for row in rows]
    if len(names) < _FEWEST_FOR_SPLINES:
        return None
    known = recording.positions if set(names) <= set(recording.positions) else {}
    known = known or standard_positions(names)
    return np.array([known[name] for name in names]) if set(names) <= set(known) else None
