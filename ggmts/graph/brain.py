"""Brain regions laid out in three views: from above, and from either side."""

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.graph.anatomy import Centres, is_left, on_template
from ggmts.graph.layout import Layout, label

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
