"""A quick head for tests: the small template with coarse surfaces, and a brain seen through it."""

from functools import cache

import mne
import numpy as np

from validation import brain


def coarse_subject(root, name="coarse"):
    """Write a subject whose head model is solved in a moment."""
    source, folder = brain.SUBJECTS / brain.SUBJECT, root / name
    (folder / "bem").mkdir(parents=True)
    for part in ("label", "surf"):
        (folder / part).symlink_to(source / part)
    for ending in ("ico-5-src.fif", "trans.fif"):
        (folder / "bem" / f"{name}-{ending}").symlink_to(brain.BEM / f"{brain.SUBJECT}-{ending}")
    surfaces = mne.read_bem_surfaces(next(brain.BEM.glob("*-bem.fif")), verbose="error")
    for surface, layer in zip(surfaces, ("outer_skin", "outer_skull", "inner_skull"), strict=True):
        mne.write_surface(folder / "bem" / f"{layer}.surf", 1e3 * surface["rr"], surface["tris"])
    model = mne.make_bem_model(name, ico=2, subjects_dir=root, verbose="error")
    mne.write_bem_surfaces(folder / "bem" / f"{name}-bem.fif", model, verbose="error")
    return {"head": name, "subjects_dir": root}


@cache
def sphere_gain(kind):
    """Return the cortex's field in a spherical head, which is not the one that is analysed."""
    info, cortex = brain.sensors(kind).copy(), brain.cortex()
    if kind != "meg":
        info.set_montage("colin27_1005", match_case=False, verbose="error")
    radius = None if kind == "meg" else 0.1
    sphere = mne.make_sphere_model((0, 0.012, 0.045), radius, verbose="error")
    points = {"rr": cortex.points, "nn": cortex.normals}
    source = mne.setup_volume_source_space(pos=points, verbose="error")
    forward = mne.make_forward_solution(info, None, source, sphere, verbose="error")
    free = np.zeros((len(info.ch_names), len(cortex.points), 3))
    free[:, forward["src"][0]["vertno"]] = forward["sol"]["data"].reshape(len(free), -1, 3)
    return np.einsum("cpk,pk->cp", free, cortex.normals)


def strongest_in(kind, *regions):
    """Return the point of each region that the sensors see best."""
    cortex, gain = brain.cortex(), sphere_gain(kind)
    power = np.var(gain, axis=0)
    return [np.argmax(power * (cortex.region == cortex.names.index(name))) for name in regions]


def simulated(kind, regions, links, seed=0):
    rng, centres = np.random.default_rng(seed), strongest_in(kind, *regions)
    return brain.recording(kind, centres, links, rng, gain=sphere_gain(kind)), centres
