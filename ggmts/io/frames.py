"""From the frame in which a file gives positions to that of the head.

The head's frame is MNE's. Its x axis runs from the left ear to the right, and its y axis through
the nasion, the dip above the nose. Transforms are 4 × 4 matrices, and lengths are in metres.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.core.arrays import RealArray

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_LANDMARKS = (("NAS", "NASION", "NZ"), ("LPA",), ("RPA",))
_NOSE_ALONG_Y = ("captrak", "elektaneuromag", "neuromagelektamegin")
_NOSE_ALONG_X = ("ctf", "4dbti", "kityokogawa", "eeglab", "eeglab-hj")
# These differ from fsaverage by less than one head does from another.
_TEMPLATE_SPACES = ("fsaverage", "mni", "icbm", "ixi549", "talairach")
_QUARTER_TURN = np.array([[0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1.0]])


def moved(transform: RealArray, points: Any) -> RealArray:
    """Return points, (..., 3), in another frame."""
    return np.asarray(points @ transform[:3, :3].T + transform[:3, 3])


def turn_of(transform: RealArray) -> float:
    """Return the degrees by which a transform turns, whatever its scale. A mirror gives 180."""
    if not (volume := np.linalg.det(transform[:3, :3])) > 0:
        return 180.0
    cosine = (np.trace(transform[:3, :3]) / np.cbrt(volume) - 1) / 2
    return float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))


@cache
def template_transform() -> RealArray:
    """Return the transform from the head of fsaverage to its MRI, which MNE ships."""
    import mne

    path = Path(mne.__file__).parent / "data" / "fsaverage" / "fsaverage-trans.fif"
    return np.asarray(mne.read_trans(path, verbose="error")["trans"])


def by_landmarks(nasion: RealArray, left: RealArray, right: RealArray) -> RealArray | None:
    """Return the transform to the head, or None if no head has such landmarks."""
    import mne

    sides = np.linalg.norm([right - left, nasion - left, nasion - right], axis=1)
    if not (0.05 < sides.min() <= sides.max() < min(0.25, 0.47 * sides.sum())):
        return None
    return np.asarray(mne.transforms.get_ras_to_neuromag_trans(nasion, left, right))


def by_fiducials(info: Any) -> RealArray | None:
    """Return the transform to the head by the landmarks of an `mne.Info`, if it has real ones."""
    import mne

    fiff = mne.io.constants.FIFF
    cardinal = [one for one in info["dig"] or () if one["kind"] == fiff.FIFFV_POINT_CARDINAL]
    known = {one["ident"]: one["r"] for one in cardinal}
    wanted = fiff.FIFFV_POINT_NASION, fiff.FIFFV_POINT_LPA, fiff.FIFFV_POINT_RPA
    if not known.keys() >= set(wanted):
        return None
    points = np.array([known[one] for one in wanted], float)
    # Where a file has none, MNE makes them up: on the axes, and equally far from the origin.
    if np.allclose(points, points[0, 1] * np.array([[0, 1, 0], [-1, 0, 0], [1, 0, 0]])):
        return None
    to_head = by_landmarks(*points)
    # MNE turns EEGLAB's electrodes to have the nose along y, but leaves its landmarks unturned.
    return to_head if to_head is not None and turn_of(to_head) < 45 else None


def by_coordsystem(
    settings: Mapping[str, Any], rows: Mapping[str, RealArray]
) -> tuple[RealArray, bool]:
    """Return the transform for the rows of an electrodes.tsv, and whether it leads to the head.

    `settings` is its coordsystem.json. If that names no known frame, only the unit is changed.
    """
    prefix = "iEEG" if "iEEGCoordinateSystem" in settings else "EEG"
    system = str(settings.get(f"{prefix}CoordinateSystem")).lower()
    # Without a unit, the size of a head tells it.
    size = float(np.median(np.linalg.norm(list(rows.values()), axis=1)))
    guess = min(_METRES.values(), key=lambda metres: abs(np.log(size * metres / 0.09)))
    unit = _METRES.get(str(settings.get(f"{prefix}CoordinateUnits")), guess)
    to_metres = np.diag([unit, unit, unit, 1])

    offered = [
        (settings.get(f"{kind}Coordinates"), settings.get(f"{kind}CoordinateUnits"))
        for kind in ("AnatomicalLandmark", "Fiducials")
        if str(settings.get(f"{kind}CoordinateSystem", system)).lower() == system
    ]
    for named, own_unit in [*offered, (rows, None)]:
        if (to_head := _by_names(named, _METRES.get(str(own_unit), unit))) is not None:
            return to_head @ to_metres, True
    if system in _NOSE_ALONG_X:
        return _QUARTER_TURN @ to_metres, True
    if system.startswith(_TEMPLATE_SPACES) and prefix == "EEG":
        return np.linalg.inv(template_transform()) @ to_metres, True
    return to_metres, system in _NOSE_ALONG_Y


def _by_names(named: Any, unit: float) -> RealArray | None:
    try:
        known = {name.upper(): point for name, point in named.items()}
        points = [next(known[name] for name in names if name in known) for names in _LANDMARKS]
        return by_landmarks(*(unit * np.array(points, float).reshape(3, 3)))
    except (AttributeError, StopIteration, TypeError, ValueError):  # absent, or "n/a"
        return None
