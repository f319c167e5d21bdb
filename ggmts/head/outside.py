"""The fields of what is not the brain: the eyes, muscles and single sensors.

Lagged coupling that one of these explains better than any place in the cortex is no edge.
"""

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.head.sensors import Sensors

EYES = "the eyes"

# Places on the right side, in metres in head coordinates, for a cortex 13.2 cm wide, whose front
# is 9.7 cm and whose back is 7.1 cm from the line between the ears. They scale with the cortex.
_WIDTH, _FRONT, _BACK = 0.132, 0.097, 0.071
_EYES = [(0.032, 0.087, -0.002), (0.030, 0.098, 0.002), (0.022, 0.075, -0.005)]
_MUSCLES = {
    "a jaw muscle": [(0.076, y, z) for y in (-0.015, 0.01, 0.035) for z in (0.0, 0.025, 0.045)]
    + [(0.066, 0.06, 0.0), (0.066, 0.06, 0.025)],
    "a forehead muscle": [(0.012, 0.108, 0.025), (0.04, 0.098, 0.03), (0.025, 0.1, 0.05)],
    "a neck muscle": [(0.02, -0.07, -0.005), (0.05, -0.05, -0.01), (0.02, -0.08, 0.02)],
}
_NEAREST = 0.012  # metres. A source's size keeps its field from growing closer to it.


def outside_fields(sensors: Sensors, cortex: RealArray) -> tuple[RealArray, list[str]]:
    """Return the fields of eyes and muscles, (channels, origins, 3), and each origin's name."""
    places = [(EYES, point) for point in _EYES]
    places += [(name, point) for name, points in _MUSCLES.items() for point in points]
    right = np.array([point for _, point in places])
    right[:, 0] *= np.ptp(cortex[:, 0]) / _WIDTH
    right[:, 1] *= np.where(
        right[:, 1] > 0, cortex[:, 1].max() / _FRONT, -cortex[:, 1].min() / _BACK
    )
    fields = _fields(sensors, np.vstack([right, right * [-1, 1, 1]]), cortex.mean(axis=0))
    names = [name for name, _ in places] * 2

    one, other = fields[:, : len(_EYES)], fields[:, len(right) : len(right) + len(_EYES)]
    both_eyes = [one + other, one - other]
    return np.concatenate([fields, *both_eyes], axis=1), names + [EYES] * 2 * len(_EYES)


def single_sensors(names: list[str]) -> tuple[RealArray, list[str]]:
    """Return the same for what reaches only one sensor."""
    alone = np.zeros((len(names), len(names), 3))
    alone[:, :, 0] = np.eye(len(names))
    return alone, [f"the sensor {name}" for name in names]


def _fields(sensors: Sensors, points: RealArray, centre: RealArray) -> RealArray:
    """Return potentials in a uniform conductor, and magnetic fields of a sphere."""
    import mne

    offsets = sensors.points[:, None] - points
    distances = np.hypot(np.linalg.norm(offsets, axis=2, keepdims=True), _NEAREST)
    fields = offsets / distances**3 / (2 * np.pi * 0.3)
    if not sensors.is_eeg.all():
        upward = np.tile([0.0, 0.0, 1.0], (len(points), 1))
        sources = mne.setup_volume_source_space(pos={"rr": points, "nn": upward})
        sphere = mne.make_sphere_model(centre, head_radius=None)
        forward = mne.make_forward_solution(sensors.info(), None, sources, sphere, eeg=False)
        fields[~sensors.is_eeg] = forward["sol"]["data"].reshape(-1, len(points), 3)
    return np.asarray(fields)
