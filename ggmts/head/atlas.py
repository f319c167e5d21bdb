"""The regions of an atlas, and the places that stand for each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.errors import InputError, listing
from ggmts.io.failures import reading

_SPACING = 0.012  # metres. A template's errors are about as large, so finer places add nothing.
_NOT_CORTEX = re.compile(r"medialwall|\?\?\?|^(unknown|corpuscallosum|background)$")


@dataclass(frozen=True)
class Places:
    """Some of the sources of a source space."""

    sources: IndexArray
    """Counted through the left hemisphere and then the right."""
    points: RealArray
    region: IndexArray
    """−1 for cortex that lies far from every label. Those places come last."""
    regions: list[str]
    centre: RealArray
    """The middle of the whole cortex."""


def read_labels(atlas: str, folder: Path) -> list[Any]:
    """Return the labels of a subject's parcellation, without the medial wall."""
    import mne

    name = f"{folder / 'label'}/?h.{atlas}.annot"
    remedy = "Check too that it was made for this subject's surf/?h.white."
    with reading(name, "a parcellation", remedy):
        labels = mne.read_labels_from_annot(folder.name, atlas, subjects_dir=folder.parent)
    return [label for label in labels if is_cortex(label)]


def is_cortex(label: Any) -> bool:
    """Tell a region from the medial wall, however an atlas spells that."""
    words = re.sub(r"-[lr]h$|[\s\d_.+-]", "", (label.name or "").lower())
    return not _NOT_CORTEX.search(words)


def places_in(labels: Sequence[Any], source_space: Any, subject: str | None) -> Places:
    """Thin out each region's sources. The source space is in the MRI's frame, and `subject`'s."""
    if [part["type"] for part in source_space[:2]] != ["surf", "surf"]:
        raise InputError(
            "head: its source space is not the cortex of two hemispheres, so an atlas does not "
            "apply to it. Make the forward solution with mne.setup_source_space.",
            kind="no_cortex",
        )
    _check_subject(labels, source_space, subject)
    points = np.vstack([part["rr"][part["vertno"]] for part in source_space[:2]])
    names = [label.name for label in labels]
    if len(set(names)) < max(2, len(names)) or not all(names):
        raise InputError(
            "atlas: it needs at least two labels, each with a name of its own.", kind="label_names"
        )
    left, right = (part["vertno"] for part in source_space[:2])
    chosen = []
    for label in labels:
        inside = np.zeros(len(left) + len(right), dtype=bool)
        for part in _sides(label):
            side = slice(len(left)) if part.hemi == "lh" else slice(len(left), None)
            inside[side] |= np.isin(left if part.hemi == "lh" else right, part.vertices)
        sources = np.flatnonzero(inside)
        chosen.append(sources[_spread(points[sources])] if len(sources) else sources)
    if empty := [name for name, own in zip(names, chosen, strict=True) if not len(own)]:
        raise InputError(
            f"atlas: the head has no source in {listing(empty)}. Check that the labels are this "
            "subject's, or use a finer source space or a coarser atlas."
        )
    distance = KDTree(points[np.concatenate(chosen)]).query(points)[0]
    far = np.flatnonzero(distance > 2 * _SPACING)
    chosen.append(far[_spread(points[far])] if len(far) else far)
    sources = np.concatenate(chosen)
    region = np.repeat([*range(len(names)), -1], [len(own) for own in chosen])
    whole = np.vstack([part["rr"] for part in source_space[:2]])
    centre = (whole.min(axis=0) + whole.max(axis=0)) / 2
    return Places(sources, points[sources], region, names, centre)


def _sides(label: Any) -> list[Any]:
    return [label.lh, label.rh] if label.hemi == "both" else [label]


def _check_subject(labels: Sequence[Any], source_space: Any, subject: str | None) -> None:
    """Refuse labels that number the vertices of another surface."""
    own = {subject, source_space[0].get("subject_his_id")} - {None}
    foreign = []
    for part in (part for label in labels for part in _sides(label) if part.subject not in own):
        surface = source_space[int(part.hemi == "rh")]["rr"]
        # A coarser copy of the template has the first of its vertices.
        known = (part.vertices < len(surface)) & part.pos.any(axis=1)
        if known.any():
            apart = np.linalg.norm(part.pos[known] - surface[part.vertices[known]], axis=1)
            foreign += [part] * int(np.median(apart) > _SPACING)
        elif part.subject and own:
            foreign.append(part)
    if foreign:
        whose = f"the subject {foreign[0].subject}" if foreign[0].subject else "another subject"
        raise InputError(
            f"atlas: {listing([part.name for part in foreign], 3)} belong to {whose}, whose "
            "vertices are not those of this head. Bring them to it with mne.morph_labels."
        )


def _spread(points: RealArray) -> IndexArray:
    """Choose points, from the middle on, until each of the others is near one."""
    chosen = [int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())]
    distance = np.linalg.norm(points - points[chosen[0]], axis=1)
    while distance.max() > 0.7 * _SPACING:
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return np.array(chosen)
