"""Where to draw nodes, on a head, a brain or a circle, and how large for labels to stay apart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.core.divergence import pair_indices
from ggmts.graph.anatomy import Centres, is_left, on_template

FONT_SIZE = 7.5
CHARACTER = 0.066
"""The typical width of a character, in inches."""
LINE = 0.135
DISC = 0.3
"""The diameter in inches of the disc that holds a short label."""
SHORT_LABEL = 4
_LONGEST_LABEL = 32
_RADIUS_RANGE = 1.55, 7.5

Positions = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Layout:
    """Nodes on a head, a brain or a circle of radius 1, which is `radius` inches on paper.

    The drawing reaches `extent` from the centre, labels included.
    """

    labels: list[str]
    xy: RealArray
    head: bool
    radius: float
    extent: float
    outline: Sequence[RealArray] = ()
    views: Sequence[RealArray] = ()
    """For a brain, the places of the nodes in further views. NaN is out of sight."""

    @property
    def discs(self) -> bool:
        """Whether each node is a disc that holds its label."""
        return self.head and not self.views and 0 < max(map(len, self.labels)) <= SHORT_LABEL

    @property
    def inches(self) -> float:
        """The side of the drawing."""
        return 2 * self.extent * self.radius


def label(name: str) -> str:
    """Return a name fit for a figure: printable, and shortened in the middle if very long."""
    text = "".join(character if character.isprintable() else " " for character in name)
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}"


def arrange(nodes: Sequence[str], positions: Positions | None, *, channels: bool) -> Layout:
    """Lay nodes out on a head if most have a position and their labels fit, else on a circle.

    Only `channels` are looked up in the 10-05 system: a table's columns F1 and P2 are not
    electrodes.
    """
    labels = [label(node) for node in nodes]
    known = {
        node: point
        for node, point in (positions or {}).items()
        if node in nodes and np.isfinite(np.array(point, dtype=float)).all() and np.any(point)
    }
    if channels and len(known) < len(nodes):
        from ggmts.io.channels.names import standard_positions

        # One source for all nodes, since two sources need not share a coordinate frame.
        known = max(known, dict(standard_positions(nodes)), key=len)
    head = _head(nodes, labels, known) if 2 * len(known) > len(nodes) else None
    return head or _circle(labels)


def _circle(labels: list[str]) -> Layout:
    angles = np.pi / 2 - 2 * np.pi * (np.arange(len(labels)) + 0.5) / len(labels)
    radius = max(1.2, LINE * len(labels) / (2 * np.pi))
    margin = 0.2 + 1.1 * CHARACTER * max(map(len, labels), default=0)
    xy = np.column_stack([np.cos(angles), np.sin(angles)])
    return Layout(labels, xy, False, radius, 1 + margin / radius)


def _head(nodes: Sequence[str], labels: list[str], known: Positions) -> Layout | None:
    placed = np.array([node in known for node in nodes])
    xy = np.zeros((len(nodes), 2))
    xy[placed] = _flatten(np.array([known[node] for node in nodes if node in known], dtype=float))
    # Nodes of unknown position stand in a row below the head.
    others = int(np.sum(~placed))
    xy[~placed, 0] = (np.arange(others) - (others - 1) / 2) * min(0.5, 2 / max(others, 1))
    xy[~placed, 1] = -1.22

    first, second = pair_indices(len(nodes))
    gaps, longest = np.abs(xy[first] - xy[second]) + 1e-9, max(map(len, labels))
    if longest <= SHORT_LABEL:
        needed = 1.15 * DISC / np.hypot(*gaps.T)
    else:
        needed = np.minimum((CHARACTER * longest + 0.15) / gaps[:, 0], 1.6 * LINE / gaps[:, 1])
    radius = float(needed.max(initial=_RADIUS_RANGE[0]))
    if radius > _RADIUS_RANGE[1]:
        return None
    extent = max(1.35 if others else 1.14, 1 + (CHARACTER * longest / 2 + 0.05) / radius)
    return Layout(labels, xy, True, radius, extent, _head_outline())


def _head_outline() -> list[RealArray]:
    """Return the skull, nose and ears as lines."""
    turn, half = np.linspace(0, 2 * np.pi, 91), np.linspace(-np.pi / 2, np.pi / 2, 15)
    ear = np.column_stack([0.99 + 0.07 * np.cos(half), 0.15 * np.sin(half)])
    nose = np.array([[-0.1, 0.995], [0, 1.11], [0.1, 0.995]])
    return [np.column_stack([np.cos(turn), np.sin(turn)]), nose, ear, ear * [-1, 1]]


def _flatten(points: RealArray) -> RealArray:
    """Project from above, keeping arc length from the vertex. The nose points up."""
    size = np.linalg.norm(points, axis=1).mean()
    # In head coordinates the origin lies between the ears, well below the middle of the skull.
    centre = size * np.array([0, 0.13, 0.37])
    system = np.column_stack([2 * points / size, np.ones(len(points))])
    if len(points) >= 8 and np.linalg.cond(system) < 50:
        fitted = np.linalg.lstsq(system, np.sum((points / size) ** 2, axis=1))[0][:3]
        if np.linalg.norm(fitted) < 0.8:
            centre = size * fitted
    x, y, z = (points - centre).T
    distance = np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
    distance *= 0.9 / max(distance.max(), 1)
    angle = np.arctan2(y, x)
    return distance[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


# The silhouettes of fsaverage's right hemisphere, by eye and in mm: (x, y), and then (y, z).
_FROM_ABOVE = [
    *[(1, -20), (1, 20), (2, 55), (11, 70), (30, 65), (47, 50), (58, 22), (66, -8), (69, -35)],
    *[(63, -62), (50, -85), (32, -101), (13, -106), (3, -92), (1, -60), (1, -20)],
]
_FROM_THE_SIDE = [
    *[(-35, 78), (0, 73), (32, 58), (58, 33), (70, 2), (63, -21), (40, -29), (25, -26), (21, -36)],
    *[(4, -47), (-22, -40), (-52, -27), (-82, -22), (-101, -15), (-105, 8), (-90, 40), (-65, 66)],
    (-35, 78),
]
_SULCI = [(25, -26), (14, -10), (-12, 5), (-42, 20)], [(-29, 77), (-22, 56), (-13, 40), (-5, 19)]
"""The lateral and the central sulcus."""
_GAP = 5  # mm by which each hemisphere is moved from the midline
_MM_ABOVE, _MM_BESIDE = 0.007, 0.0052  # a millimetre in the units of a layout
_RADIUS = 2.25  # inches, at which two brains fit side by side on a page


def arrange_regions(centres: Centres) -> Layout:
    """Show every region from above, and each hemisphere's own regions from its side."""
    points, side = on_template(centres), np.where(is_left(centres), -1, 1)
    outline, views = [], []
    for sign in (-1, 1):
        outline.append(_above(_smooth(_FROM_ABOVE) * [sign, 1], sign))
        outline += [_beside(_smooth(line), sign) for line in (_FROM_THE_SIDE, *_SULCI)]
        views.append(np.where(side[:, None] == sign, _beside(points[:, 1:], sign), np.nan))
    xy = _above(points[:, :2], side)
    return Layout([label(name) for name in centres], xy, True, _RADIUS, 1, outline, views)


def _above(points: RealArray, side: int | np.ndarray) -> RealArray:
    x, y = points.T
    return np.column_stack([_MM_ABOVE * (x + side * _GAP), _MM_ABOVE * (y + 18) + 0.36])


def _beside(points: RealArray, side: int) -> RealArray:
    """The left hemisphere faces left, as it does when seen from the left."""
    y, z = points.T
    return np.column_stack([side * (_MM_BESIDE * (y + 18) + 0.51), _MM_BESIDE * (z - 15) - 0.65])


def _smooth(corners: list[tuple[int, int]]) -> RealArray:
    from scipy.interpolate import make_interp_spline

    steps, is_closed = np.arange(len(corners)), corners[0] == corners[-1]
    curve = make_interp_spline(steps, corners, bc_type="periodic" if is_closed else "natural")
    return np.asarray(curve(np.linspace(0, steps[-1], 5 * len(steps))))
