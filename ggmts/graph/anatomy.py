"""Where brain regions lie: their places on the template, their hemispheres and their lobes."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ggmts.core.arrays import BoolArray, RealArray

Centres = Mapping[str, Sequence[float]]
"""The centre of each region, in metres in the MRI's frame: x right, y front and z up."""

_DESIKAN_KILLIANY = {
    "frontal": {
        "caudalmiddlefrontal": (36, 12, 42),
        "frontalpole": (9, 61, -11),
        "lateralorbitofrontal": (22, 31, -16),
        "medialorbitofrontal": (8, 38, -14),
        "paracentral": (10, -27, 57),
        "parsopercularis": (44, 15, 14),
        "parsorbitalis": (40, 42, -10),
        "parstriangularis": (43, 30, 4),
        "precentral": (36, -10, 42),
        "rostralmiddlefrontal": (31, 42, 15),
        "superiorfrontal": (13, 26, 39),
    },
    "parietal": {
        "inferiorparietal": (43, -62, 26),
        "postcentral": (39, -23, 44),
        "precuneus": (12, -57, 37),
        "superiorparietal": (21, -62, 46),
        "supramarginal": (50, -33, 30),
    },
    "temporal": {
        "bankssts": (54, -41, 5),
        "entorhinal": (28, -8, -30),
        "fusiform": (36, -40, -21),
        "inferiortemporal": (49, -30, -24),
        "middletemporal": (54, -26, -15),
        "parahippocampal": (29, -33, -16),
        "superiortemporal": (52, -14, -6),
        "temporalpole": (32, 6, -32),
        "transversetemporal": (44, -21, 8),
    },
    "occipital": {
        "cuneus": (9, -81, 18),
        "lateraloccipital": (31, -86, 0),
        "lingual": (17, -68, -3),
        "pericalcarine": (12, -81, 5),
    },
    "cingulate": {
        "caudalanteriorcingulate": (8, 20, 25),
        "isthmuscingulate": (11, -45, 16),
        "posteriorcingulate": (7, -15, 35),
        "rostralanteriorcingulate": (9, 31, 0),
    },
    "insula": {"insula": (34, -2, 0)},
}
"""FreeSurfer's lobes, with each region's centre in mm in the right hemisphere of fsaverage."""
_DESTRIEUX = {
    "cingulate": "cingul|pericallosal",
    "insula": "insul|ins_lg",
    "frontal": "front|orbital|precentral|paracentral|subcentral|rectus|subcallosal|^s_central|"
    "lat_fis-ant",
    "parietal": "pariet|postcentral|precuneus|interm_prim",
    "occipital": "occip|cuneus|calcarine|lingual|oc_middle|oc_sup|collat_transv_post",
    "temporal": "temp|collat_transv_ant|lat_fis-post",
}
"""The first pattern that a name holds gives its lobe."""
_IS_DESTRIEUX = re.compile(r"(g|s|g_and_s|g&s|pole|lat_fis)[_-]")
_LOBE_OF = {name: lobe for lobe, regions in _DESIKAN_KILLIANY.items() for name in regions}
TEMPLATE_CENTRES = {name: xyz for own in _DESIKAN_KILLIANY.values() for name, xyz in own.items()}
_TEMPLATE = np.array(list(TEMPLATE_CENTRES.values()))
_WHOLE_CORTEX = 120  # mm from front to back, which only an atlas of all lobes spans

LOBES = [f"{lobe}-{side}" for side in ("lh", "rh") for lobe in _DESIKAN_KILLIANY]


def on_template(centres: Centres) -> RealArray:
    """Return the centres in mm. Those of a whole cortex are moved and shrunk to fit the template.

    A person's own MRI has its origin anywhere near the middle of the head.
    """
    points = 1000 * np.array(list(centres.values()), dtype=float)
    both = np.vstack([_TEMPLATE, _TEMPLATE * [-1, 1, 1]])
    spans, room = np.ptp(points, axis=0), np.ptp(both, axis=0)
    if spans[1] < _WHOLE_CORTEX or np.any(spans < 0.7 * room):
        return points
    centred = points - points.min(axis=0) - spans / 2
    return np.asarray(centred * np.minimum(1, 1.08 * room / spans) + both.min(axis=0) + room / 2)


def is_left(centres: Centres) -> BoolArray:
    """Return which regions are in the left hemisphere, by MNE's suffix or else by their place."""
    places = zip(centres, on_template(centres), strict=True)
    return np.array(
        [name[-2:] == "lh" if name[-3:] in ("-lh", "-rh") else x < 0 for name, (x, _, _) in places]
    )


def named_lobe(region: str) -> str | None:
    """Return the lobe of a Desikan-Killiany or Destrieux region, or of a numbered part of one."""
    name = re.sub(r"(_(div)?\d+)*(-[lr]h)?$", "", region.lower())
    if _IS_DESTRIEUX.match(name):
        return next((lobe for lobe, words in _DESTRIEUX.items() if re.search(words, name)), None)
    return _LOBE_OF.get(name)


def lobes(centres: Centres) -> list[str]:
    """Return each region's lobe, such as "frontal-lh".

    A region whose name does not tell it gets that of the nearest Desikan-Killiany region.
    """
    points = on_template(centres)
    points[:, 0] = np.abs(points[:, 0])
    nearest = np.linalg.norm(points[:, None] - _TEMPLATE, axis=2).argmin(axis=1)
    by_place = np.array(list(_LOBE_OF.values()))[nearest]
    return [
        f"{named_lobe(name) or lobe}-{'lh' if left else 'rh'}"
        for name, lobe, left in zip(centres, by_place, is_left(centres), strict=True)
    ]
