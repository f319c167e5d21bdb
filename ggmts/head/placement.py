"""Where the sensors lie on a head, and what to do where the file and the head disagree.

Electrodes stay where landmarks, a stated space or the person's own transform put them, as long as
the scalp and their names bear that out. Otherwise the cap is fitted to the standard positions.
Lengths are in metres. The figures beside the limits are those of MNE's built-in montages.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.errors import InputError, listing
from ggmts.io.channels.names import electrodes, standard_positions
from ggmts.io.frames import moved, template_transform, turn_of
from ggmts.io.recording import Recording
from ggmts.remarks import Remark, note, warning

Points = dict[str, RealArray]

# The template in its head's frame: the middle of its cortex, and the sphere of a standard cap.
_CORTEX_CENTRE = np.array([0.0, 0.014, 0.057])
_CAP_CENTRE, _CAP_RADIUS = np.array([0.0, 0.015, 0.045]), 0.096
# Heads differ by up to 2 cm in where their brain lies, and are tilted by up to 30° in a scanner.
# An origin in the middle of the head is 4 to 5 cm off.
_MOST_SHIFT, _MOST_TILT = 0.03, 45
_MOST_TURN = 20  # degrees between a cap and its names. Montages have up to 9.
_ON_SCALP = 0.015  # for three in four electrodes. Montages have up to 1.2 cm, or 1.9 if 4 cm low.
_OFF_SCALP = 0.05  # for a single electrode. Those on the cheeks have up to 4 cm.
_MOST_MISFIT = 0.013  # the median after a fit. Montages have up to 1.2 cm, and a flat layout 3.
_STRAY = 0.032  # for a single electrode after a fit, which is then at a neighbour's place or beyond
_NEGLIGIBLE = 0.01  # about as far as caps differ on one head
_FEWEST_NAMED = 6  # a fit has seven unknowns, and must leave enough over to be judged
_MOST_COIL_HEIGHT = 0.08  # the median above the skull's inside, which is 3 to 5 cm in a helmet

FITTED = note(
    "positions_fitted",
    "The file's electrode positions have no landmarks, and were moved by about {cm} cm to fit the "
    "standard positions of their names.",
    "Electrode positions without landmarks were fitted to the standard positions of their names.",
)
IDEALISED = note(
    "positions_idealised",
    "The file's electrode positions lie on a sphere, and so were not measured. The standard "
    "positions of their names were used.",
)
SCALED = note(
    "positions_scaled",
    "The electrode positions were scaled by {factor:.3g}, to lie on this head.",
    "The electrode positions were scaled to lie on the head.",
)
FILLED = note(
    "positions_filled",
    "The file has no position for {channels:8}, so that of the name was used.",
    "Electrodes without a position in the file got the standard position of their name.",
)
UNCHECKED = note(
    "positions_unchecked",
    "The electrodes lie on the scalp, but have neither landmarks nor standard names. It was taken "
    "on trust that x points right and y to the nose.",
)
OVERRULED = warning(
    "positions_overruled",
    "By the file's landmarks or stated space, or by the transform, the electrodes are not where "
    "their names put them on the head. Their positions were moved by about {cm} cm to fit the "
    "names. Check the landmarks and the transform.",
    "The electrodes were not where their names put them, so their positions were fitted to these.",
)
MIRRORED = warning(
    "positions_mirrored",
    "The electrode positions are a mirror image of their names, and were mirrored back. If it is "
    "the names that are wrong, left and right are exchanged in this graph.",
)
STRAYS = warning(
    "positions_astray",
    "The positions of {channels:8} are far from where their names put them, so those of the names "
    "were used. Check whether electrodes were exchanged.",
    "Some electrode positions are far from where their names put them, and were replaced.",
)
STANDARD_POSITIONS = warning(
    "standard_positions",
    "The electrode positions in the file cannot be made to agree with their names, so the standard "
    "positions of the names were used.",
)
CENTRED = warning(
    "positions_centred",
    "The electrodes did not lie on the head, and have no standard names. Their positions were "
    "moved by about {cm} cm to fit the scalp, taking x to point right and y to the nose. Give a "
    "montage with landmarks to be sure.",
    "Electrode positions without standard names were moved to fit the scalp.",
)
UNUSUAL_TRANSFORM = warning(
    "unusual_transform",
    "The transform between head and MRI is unlike that of any head, though the sensors fit around "
    "this one. That is right only if their positions are not in head coordinates. Check it with "
    "mne.viz.plot_alignment.",
)
NO_DEVICE_TRANSFORM = note(
    "coils_in_head_frame",
    "The file has no device-to-head transform. Its MEG sensors fit around the head as they are, "
    "so their positions were taken for head coordinates.",
)
FORWARD_DISAGREES = warning(
    "forward_positions",
    "In the forward solution, the electrode positions are not where their names put them on the "
    "head. Check the montage and the transform that it was made with.",
)


@dataclass(frozen=True)
class Frame:
    """How a recording's positions relate to a subject's MRI."""

    given: RealArray
    """The transform from the one to the other."""
    centre: RealArray
    """The middle of the cortex in the MRI."""

    @cached_property
    def is_template(self) -> bool:
        """Whether the transform is the template's, and so was not made for this person."""
        return bool(np.allclose(self.given, template_transform(), atol=1e-5))

    @cached_property
    def is_usual(self) -> bool:
        """Whether the transform puts the brain where a head's frame has it."""
        shift = np.linalg.norm(moved(self.given, _CORTEX_CENTRE) - self.centre)
        tilt = turn_of(self.given @ np.linalg.inv(template_transform()))
        return bool(shift <= _MOST_SHIFT and tilt <= _MOST_TILT)

    @cached_property
    def to_mri(self) -> RealArray:
        """The transform from the head's frame. If the given one is not that, it is guessed."""
        if self.is_usual:
            return self.given
        guess = template_transform().copy()
        guess[:3, 3] += self.centre - moved(guess, _CORTEX_CENTRE)
        return guess

    @property
    def to_head(self) -> RealArray:
        """The transform from the recording's positions to that frame."""
        return np.eye(4) if self.is_usual else np.asarray(np.linalg.inv(self.to_mri) @ self.given)

    def from_mri(self, points: RealArray) -> RealArray:
        """Return points of the MRI in the head's frame."""
        return moved(np.asarray(np.linalg.inv(self.to_mri)), points)


class Surface:
    """The scalp or the inside of the skull, in the head's frame. It is seen from the middle."""

    def __init__(self, vertices: RealArray, frame: Frame) -> None:
        self.centre = frame.from_mri(frame.centre)
        offsets = frame.from_mri(vertices) - self.centre
        self.radii = _lengths(offsets)
        self.directions = KDTree(offsets / self.radii[:, None])

    def heights(self, points: RealArray) -> RealArray:
        """Return how far each point lies above the surface."""
        radii = np.maximum(_lengths(points - self.centre), 1e-9)
        nearest = self.directions.query((points - self.centre) / radii[:, None])[1]
        return np.asarray(radii - self.radii[nearest])

    def bears(self, points: RealArray) -> bool:
        """Tell whether points lie on the surface, and not all at one spot."""
        spread = np.median(_lengths(points - np.median(points, axis=0)))
        return bool(spread > _ON_SCALP and np.quantile(abs(self.heights(points)), 0.75) < _ON_SCALP)

    def scale_for(self, points: RealArray) -> float:
        """Return the factor that brings points nearest to it, leaving the ears' line in place."""
        if self.bears(points):
            return 1.0
        factor = _CAP_RADIUS / np.median(_lengths(points))
        for _ in range(6):
            factor *= 1 - np.median(self.heights(factor * points)) / (1.5 * _CAP_RADIUS)
        return float(factor)


@dataclass(frozen=True)
class Placed:
    """Sensors in the head's frame."""

    points: Points
    remarks: list[Remark] = field(default_factory=list)
    unplaced: dict[str, str] = field(default_factory=dict)
    """Those whose position in the file cannot be right, each with the reason."""


class _Fit(NamedTuple):
    transform: RealArray
    errors: RealArray

    @property
    def agrees(self) -> bool:
        return bool(np.median(self.errors) <= _MOST_MISFIT)


def place_electrodes(
    recording: Recording, names: list[str], frame: Frame, scalp: Surface
) -> Placed:
    """Place those of the named channels that have a position or a standard name."""
    own = {n: np.array(recording.positions[n]) for n in names if n in recording.positions}
    standard = _standard(names)
    cap = _array(_standard(list(_TEN_TWENTY)))
    size = scalp.scale_for(cap)
    standard = {name: size * point for name, point in standard.items()}
    has_own = bool(own) and 2 * len(own) >= len(standard)

    if not (frame.is_usual and scalp.bears(size * cap)):
        # Such a transform can be right only for the very positions that it was made for.
        own = _moved(frame.to_head, own)
        is_ruled_out = is_in_head_frame(recording) and not frame.is_usual
        if not has_own or is_ruled_out or not scalp.bears(_array(own)):
            raise _wrong_transform(recording, frame)
    if not has_own:
        return Placed(standard)

    is_made_for_them = not frame.is_template and scalp.bears(_array(own))
    is_anchored = is_made_for_them or recording.to_head is not None
    if recording.to_head is not None and not is_made_for_them:
        own = _moved(recording.to_head, own)
    if sum(name in standard for name in own) < _FEWEST_NAMED:
        placed = _by_shape(recording, own, scalp, size, is_anchored)
    elif not is_made_for_them and _is_sphere(_array(own)):
        placed = _by_names(recording, own, standard, scalp, is_idealised=True)
    else:
        most_turn = _MOST_TURN if frame.is_usual else _MOST_TILT
        placed = _by_names(recording, own, standard, scalp, most_turn * is_anchored)

    remarks = placed.remarks + ([] if frame.is_usual else [UNUSUAL_TRANSFORM()])
    heights = dict(zip(placed.points, abs(scalp.heights(_array(placed.points))), strict=True))
    far = {name for name, height in heights.items() if height > _OFF_SCALP and name not in standard}
    points = {name: point for name, point in placed.points.items() if name not in far}
    if lacking := [name for name in standard if name not in points]:
        remarks.append(FILLED(channels=lacking))
    unplaced = placed.unplaced | dict.fromkeys(far, "its position is far from the scalp")
    return Placed(standard | points, remarks, unplaced)


_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905


def _standard(names: list[str]) -> Points:
    """Return the standard positions. Against a common reference, a channel is its electrode."""
    single = {name: (electrodes(name) or (name,))[0] for name in names}
    known = standard_positions(single.values()) if standard_positions(names) else {}
    return {name: np.array(known[one]) for name, one in single.items() if one in known}


def _by_names(
    recording: Recording,
    own: Points,
    standard: Points,
    scalp: Surface,
    most_turn: float = 0,
    is_idealised: bool = False,
) -> Placed:
    """Hold positions against their names. With `most_turn`, their frame is said to be known."""
    named = [name for name in own if name in standard]
    source, target = (np.array([points[name] for name in named]) for points in (own, standard))
    fit = _fit(source, target)
    fitted = _moved(fit.transform, own)
    if not (fit.agrees and (len(named) == len(own) or scalp.bears(_array(fitted)))):
        if 2 * len(named) < len(own):
            raise InputError(
                f"{recording.source}: the positions of {listing(named)} cannot be made to agree "
                "with their names, and the other electrodes have no standard names. Correct the "
                "montage, or give electrodes their 10-05 names with rename."
            )
        others = [name for name in own if name not in standard]
        reason = "the file's positions do not agree with the names"
        return Placed(standard, [STANDARD_POSITIONS()], dict.fromkeys(others, reason))

    factor = scalp.scale_for(_array(own)) if most_turn else 1.0
    stated = {name: factor * point for name, point in own.items()}
    apart, cm = _apart(stated, fitted), _centimetres(own, fitted)
    is_borne_out = (
        turn_of(fit.transform) <= most_turn and apart <= _MOST_SHIFT and scalp.bears(_array(stated))
    )
    if np.linalg.det(fit.transform) < 0:
        placed = Placed(fitted, [MIRRORED()])
    elif is_idealised:
        placed = Placed(fitted, [IDEALISED()])
    elif is_borne_out or apart <= _NEGLIGIBLE:
        placed = Placed(stated, [] if factor == 1 else [SCALED(factor=factor)])
    else:
        placed = Placed(fitted, [OVERRULED(cm=cm) if most_turn else FITTED(cm=cm)])

    limit = max(_STRAY, 3 * np.median(fit.errors))
    if strays := [name for name, error in zip(named, fit.errors, strict=True) if error > limit]:
        placed.remarks.append(STRAYS(channels=strays))
    replaced = {name: standard[name] for name in (named if is_idealised else strays)}
    return replace(placed, points=placed.points | replaced)


def _by_shape(
    recording: Recording, own: Points, scalp: Surface, size: float, is_anchored: bool
) -> Placed:
    """Without names, only a cap's origin and size can be found. Its axes are taken on trust."""
    points = _array(own)
    if is_anchored and scalp.bears((factor := scalp.scale_for(points)) * points):
        stated = {name: factor * point for name, point in own.items()}
        return Placed(stated, [] if factor == 1 else [SCALED(factor=factor)])
    near = _are_near(points)
    centre, radius = _sphere(points[near])
    directions = (points - centre) / radius
    fitted = dict(zip(own, size * (_CAP_CENTRE + _CAP_RADIUS * directions), strict=True))
    # A cap covers the top of the head, and even one that reaches the cheeks leaves the neck open.
    middle = directions[near].mean(axis=0)
    if not (scalp.bears(_array(fitted)) and middle[2] > np.linalg.norm(middle) / 2):
        raise InputError(
            f"{recording.source}: its sensors do not match the head: their positions are not those "
            "of a cap with z pointing up, at any size or origin. Give a montage with landmarks, or "
            "give electrodes their 10-05 names with rename."
        )
    if scalp.bears(points) and _apart(own, fitted) <= 2 * _NEGLIGIBLE:
        return Placed(own, [UNCHECKED()])
    return Placed(fitted, [CENTRED(cm=_centimetres(own, fitted))])


def place_coils(recording: Recording, own: Points, frame: Frame, skull: Surface) -> Placed:
    """Check that MEG sensors lie around the head, and leave out a few that lie within it."""
    points = _moved(frame.to_head, own)
    heights = skull.heights(_array(points))
    inside = [name for name, height in zip(points, heights, strict=True) if height < 0]
    is_located = has_device_transform(recording)
    # A helmet that is taken for the head's frame sinks into the skull, so then none may be inside.
    most_inside = len(points) // 10 if is_located and frame.is_usual else 0
    if len(inside) <= most_inside and np.median(heights) <= _MOST_COIL_HEIGHT:
        remarks = [] if is_located else [NO_DEVICE_TRANSFORM()]
        remarks += [] if frame.is_usual else [UNUSUAL_TRANSFORM()]
        reasons = dict.fromkeys(inside, "it lies inside the skull of this head, which does not fit")
        return Placed(
            {n: point for n, point in points.items() if n not in reasons}, remarks, reasons
        )
    if not frame.is_usual:
        raise _wrong_transform(recording, frame)
    if not is_located:
        raise InputError(
            f"{recording.source}: it does not say where the head was in the MEG helmet (it has no "
            "device-to-head transform). Give this person's forward solution as head.",
            kind="no_device_transform",
        )
    fault = f"they lie about {100 * np.median(heights):.3g} cm from the brain"
    raise InputError(
        f"{recording.source}: its sensors do not match the head: "
        f"{f'{len(inside)} of them lie inside the skull' if inside else fault}. Check the "
        "device-to-head transform, and give this person's own head, transform or forward solution."
    )


def is_in_head_frame(recording: Recording) -> bool:
    """Tell whether the file shows that its electrode positions are head coordinates."""
    return recording.to_head is not None and np.allclose(recording.to_head, np.eye(4), atol=1e-3)


def has_device_transform(recording: Recording) -> bool:
    """Tell whether the file says where the head was. The identity often stands for not known."""
    device = recording.info and recording.info["dev_head_t"]
    return bool(device) and not np.array_equal(device["trans"], np.eye(4))


def check_names(points: Points, frame: Frame) -> list[Remark]:
    """Warn if the electrodes of a forward solution, which cannot be moved, belie their names."""
    standard = _standard(list(points))
    if len(standard) < _FEWEST_NAMED:
        return []
    fit = _fit(np.array([points[name] for name in standard]), _array(standard))
    if fit.agrees and Frame(frame.given @ np.linalg.inv(fit.transform), frame.centre).is_usual:
        return []
    return [FORWARD_DISAGREES()]


def _wrong_transform(recording: Recording, frame: Frame) -> InputError:
    shift = np.linalg.norm(moved(frame.given, _CORTEX_CENTRE) - frame.centre)
    turn = turn_of(frame.given @ np.linalg.inv(template_transform()))
    return InputError(
        f"{recording.source}: the transform between head and MRI does not bring the sensors onto "
        f"this head. It puts the brain {100 * shift:.2g} cm and {turn:.0f}° from its usual place. "
        "Check that it is this subject's, or make it again with `mne coreg`."
    )


def _fit(source: RealArray, target: RealArray) -> _Fit:
    """Shift, turn and scale points onto others, and mirror them if that fits far better."""
    direct, mirrored = (_similarity(source, target, sign) for sign in (1, -1))
    return mirrored if 2 * np.median(mirrored.errors) < np.median(direct.errors) else direct


def _similarity(source: RealArray, target: RealArray, sign: int) -> _Fit:
    """Solve Procrustes' problem, each time without the points that fitted far worse than most."""
    used, transform = _are_near(source), np.eye(4)
    for _ in range(4):
        a, b = (points[used] - points[used].mean(axis=0) for points in (source, target))
        if not np.ptp(source[used], axis=0).any():
            return _Fit(transform, np.full(len(source), np.inf))
        left, _, right = np.linalg.svd(b.T @ a)
        turn = left * [1, 1, sign * np.linalg.det(left @ right)] @ right
        transform[:3, :3] = turn * np.linalg.norm(b) / np.linalg.norm(a)
        transform[:3, 3] = target[used].mean(axis=0) - transform[:3, :3] @ source[used].mean(axis=0)
        errors = _lengths(moved(transform, source) - target)
        used = errors <= max(2.5 * np.median(errors), _NEGLIGIBLE)
    return _Fit(transform, errors)


def _sphere(points: RealArray) -> tuple[RealArray, float]:
    """Return the centre and radius that fit best."""
    middle = points.mean(axis=0)
    design = np.column_stack([2 * (points - middle), np.ones(len(points))])
    centre = middle + np.linalg.lstsq(design, _lengths(points - middle) ** 2)[0][:3]
    return centre, float(np.median(_lengths(points - centre))) or 1.0


def _is_sphere(points: RealArray) -> bool:
    """A head departs from a sphere by about 5% of its radius, and a rounded table by under 1%."""
    centre, radius = _sphere(points[_are_near(points)])
    return bool(np.quantile(abs(_lengths(points - centre) / radius - 1), 0.75) < 0.01)


def _are_near(points: RealArray) -> BoolArray:
    """Tell the points of a cap from any that are wildly off."""
    distances = _lengths(points - np.median(points, axis=0))
    return np.asarray(distances <= 3 * np.median(distances))


def _apart(one: Points, other: Points) -> float:
    return float(np.median(_lengths(_array(one) - _array(other))))


def _centimetres(one: Points, other: Points) -> int:
    return max(1, round(100 * _apart(one, other)))


def _moved(transform: RealArray, points: Points) -> Points:
    return dict(zip(points, moved(transform, _array(points)), strict=True))


def _array(points: Points) -> RealArray:
    return np.array(list(points.values())).reshape(-1, 3)


def _lengths(vectors: RealArray) -> RealArray:
    return np.asarray(np.linalg.norm(vectors, axis=1))
