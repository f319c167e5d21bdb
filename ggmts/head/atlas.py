"""The regions of an atlas, and the places that stand for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.errors import InputError, listing
from ggmts.head.subject import Subject

_SPACING = 0.012  # metres. A template's errors are about as large, so finer places add nothing.
_NOT_CORTEX = ("unknown", "???", "medial_wall", "medialwall", "corpuscallosum", "background")


@dataclass(frozen=True)
class Places:
    """Some of the sources of a source space."""

    sources: IndexArray
    """Counted through the left hemisphere and then the right."""
    points: RealArray
    region: IndexArray
    """−1 for cortex that lies far from every label."""
    regions: list[str]


def read_labels(atlas: Any, subject: Subject) -> list[Any]:
    """Return the labels of a parcellation, without the medial wall."""
    import mne

    folder = subject.folder
    if not (folder / "label" / f"lh.{atlas}.annot").is_file():
        known = [path.name[3:-6] for path in sorted(folder.glob("label/lh.*.annot"))]
        raise InputError(
            f"atlas={atlas!r} is not a parcellation of {folder}, which has "
            f"{listing(known) or 'none'}. Choose one of those, or give MNE labels."
        )
    labels = mne.read_labels_from_annot(folder.name, atlas, subjects_dir=folder.parent)
    return [one for one in labels if not one.name.lower().startswith(_NOT_CORTEX)]


def places_in(labels: Sequence[Any], source_space: Any, points: RealArray) -> Places:
    """Thin out each region's sources. `points` are those of all sources in use."""
    if [part["type"] for part in source_space[:2]] != ["surf", "surf"]:
        raise InputError(
            "head: its source space is not the cortex of two hemispheres, so an atlas does not "
            "apply to it. Make the forward solution with mne.setup_source_space."
        )
    names = [label.name for label in labels]
    if len(set(names)) < max(2, len(names)) or not all(names):
        raise InputError("atlas: it needs at least two labels, each with a name of its own.")
    left, right = (part["vertno"] for part in source_space[:2])
    chosen = []
    for label in labels:
        parts = [label.lh, label.rh] if label.hemi == "both" else [label]
        inside = np.zeros(len(left) + len(right), dtype=bool)
        for part in parts:
            side = slice(len(left)) if part.hemi == "lh" else slice(len(left), None)
            inside[side] |= np.isin(left if part.hemi == "lh" else right, part.vertices)
        sources = np.flatnonzero(inside)
        chosen.append(sources[_spread(points[sources])] if len(sources) else sources)
    if empty := [name for name, own in zip(names, chosen, strict=True) if not len(own)]:
        raise InputError(
            f"atlas: the head has no source in {listing(empty)}. Check that the labels are this "
            "subject's, or use a finer source space or a coarser atlas."
        )
    distance = KDTree(points[np.concatenate(chosen)]).query(points[: len(left) + len(right)])[0]
    far = np.flatnonzero(distance > 2 * _SPACING)
    chosen.append(far[_spread(points[far])] if len(far) else far)
    sources = np.concatenate(chosen)
    region = np.repeat([*range(len(names)), -1], [len(own) for own in chosen])
    return Places(sources, points[sources], region, names)


def _spread(points: RealArray) -> IndexArray:
    """Choose points, from the middle on, until each of the others is near one."""
    chosen = [int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())]
    distance = np.linalg.norm(points - points[chosen[0]], axis=1)
    while distance.max() > 0.7 * _SPACING:
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return np.array(chosen)
