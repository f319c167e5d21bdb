"""A FreeSurfer subject that needs no download: a smooth, made-up cortex in the template's skull."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.graph.anatomy import TEMPLATE_CENTRES

SUBJECT = "made-up"
REGIONS = (
    *("superiorfrontal", "rostralmiddlefrontal", "lateralorbitofrontal", "precentral"),
    *("supramarginal", "superiorparietal", "precuneus", "lateraloccipital"),
    *("superiortemporal", "fusiform"),
)
"""Each is the cortex nearest to the real region's centre, and only borrows its name."""
_MIDDLE = np.array([0, -20, 12])  # mm, as are all lengths here
_HEMISPHERE, _HALF_AXES = np.array([28, -18, 14]), np.array([26, 70, 42])
_N_SOURCES, _N_CORNERS = 300, 200  # A coarse skull is solved in a second.
_SKULL, _SCALP = 6, 13  # how far each reaches beyond the inside of the skull


def write_head(subjects_dir: Path) -> None:
    """Write the subject, unless it is there."""
    import mne

    folder, shipped = subjects_dir / SUBJECT, Path(mne.__file__).parent / "data" / "fsaverage"
    if (last := folder / "bem" / f"{SUBJECT}-trans.fif").exists():
        return
    for name in ("bem", "label", "surf"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    where: dict[str, Any] = {"subject": SUBJECT, "subjects_dir": subjects_dir}
    with mne.use_log_level("error"):
        labels = [*_hemisphere(folder, "lh"), *_hemisphere(folder, "rh")]
        mne.write_labels_to_annot(labels, parc="aparc", overwrite=True, **where)
        sources = mne.setup_source_space(spacing="all", add_dist=False, **where)
        sources.save(folder / "bem" / f"{SUBJECT}-src.fif", overwrite=True)

        (skull,) = mne.read_bem_surfaces(shipped / "fsaverage-inner_skull-bem.fif")
        _layers(folder, 1000 * skull["rr"])
        solution = mne.make_bem_solution(mne.make_bem_model(ico=None, **where))
        mne.write_bem_solution(folder / "bem" / f"{SUBJECT}-bem-sol.fif", solution, overwrite=True)
        mne.write_trans(last, mne.read_trans(shipped / "fsaverage-trans.fif"))


def _hemisphere(folder: Path, side: str) -> list[Any]:
    """Write an ellipsoid, and return its labels."""
    import mne

    mirror = np.array([-1 if side == "lh" else 1, 1, 1])
    directions, triangles = _sphere(_N_SOURCES)
    points = _HEMISPHERE * mirror + _HALF_AXES * directions
    mne.write_surface(folder / "surf" / f"{side}.white", points, triangles, overwrite=True)
    centres = np.array([TEMPLATE_CENTRES[name] for name in REGIONS]) * mirror
    nearest = np.linalg.norm(points[:, None] - centres, axis=2).argmin(axis=1)
    return [
        mne.Label(
            np.flatnonzero(nearest == index), hemi=side, name=f"{name}-{side}", subject=SUBJECT
        )
        for index, name in enumerate(REGIONS)
    ]


def _layers(folder: Path, inner_skull: RealArray) -> None:
    """Write the three surfaces of a head model, from the points of the innermost."""
    import mne

    directions, triangles = _sphere(_N_CORNERS)
    lengths = np.linalg.norm(inner_skull - _MIDDLE, axis=1)
    radii = lengths[(directions @ (inner_skull - _MIDDLE).T / lengths).argmax(axis=1)]
    for name, beyond in ("inner_skull", 0), ("outer_skull", _SKULL), ("outer_skin", _SCALP):
        points = _MIDDLE + directions * (radii + beyond)[:, None]
        mne.write_surface(folder / "bem" / f"{name}.surf", points, triangles, overwrite=True)


def _sphere(count: int) -> tuple[RealArray, IndexArray]:
    """Return points spread evenly along a spiral, and triangles that face outward."""
    z, angle = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    points = np.column_stack(
        [np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]
    )
    triangles = ConvexHull(points).simplices
    faces_inward = np.linalg.det(points[triangles]) < 0
    return points, np.where(faces_inward[:, None], triangles[:, ::-1], triangles)
