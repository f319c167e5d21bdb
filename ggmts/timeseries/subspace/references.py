"""Lost directions whose topographies need no estimate: references and stated projectors.

All this works on standardised channels.
"""

from dataclasses import dataclass, replace

import numpy as np

from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.io.recording import Recording
from ggmts.timeseries.project.modality import INTRACRANIAL, array_of, modalities
from ggmts.timeseries.project.montage import is_rereferenced, projections
from ggmts.timeseries.subspace.dependence import Dependence
from ggmts.timeseries.subspace.topographies import density, sparsest_topographies

_OTHER_UNIT = 1e-4  # a channel this much smaller is another kind of sensor
_FEWEST_AVERAGED = 3  # two channels that sum to zero are twins
# A fitted topography always leaves a somewhat sparser precision than the true one. A stated
# reference is believed unless it leaves one that is this many times denser.
_DENSER = 1.5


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
        shapes = sparsest_topographies(dependence, lost, one.topographies(dependence.scale))
        return density(dependence, shapes)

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
