"""A brain with known links, seen through another head than the one that the analysis assumes."""

from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from scipy import fft, sparse

from validation.recordings import DATA, TEN_TWENTY

SUBJECTS, SUBJECT = DATA / "subjects", "fsaverage5"
BEM = SUBJECTS / SUBJECT / "bem"
TRANS = BEM / f"{SUBJECT}-trans.fif"
SFREQ, SECONDS, BAND = 100, 120, (8, 13)
HEAD = {"head": SUBJECT, "subjects_dir": SUBJECTS, "band": BAND}
TWO_LINKS, CHAIN, SILENT = [(0, 1), (2, 3)], [(0, 1), (1, 2)], []
FOUR_LINKS, HUB = [*TWO_LINKS, (4, 5), (6, 7)], [(0, spoke) for spoke in range(1, 6)]
_MONTAGES = {64: "biosemi64", 32: "biosemi32"}


@dataclass(frozen=True)
class Cortex:
    """Every second subdivision of the template's cortex, about 6 mm apart, in head coordinates."""

    points: np.ndarray
    normals: np.ndarray
    region: np.ndarray
    names: list[str]
    touches: np.ndarray


@cache
def cortex() -> Cortex:
    if not BEM.is_dir():
        raise FileNotFoundError("set GGMTS_DATA to a folder that holds subjects/fsaverage5")
    source = mne.read_source_spaces(BEM / f"{SUBJECT}-ico-5-src.fif", verbose="error")
    labels = mne.read_labels_from_annot(SUBJECT, subjects_dir=SUBJECTS, verbose="error")
    labels = [label for label in labels if not label.name.startswith("unknown")]
    n = source[0]["np"]
    region = np.full(2 * n, -1)
    for index, label in enumerate(labels):
        region[label.vertices + n * (label.hemi == "rh")] = index
    edges = sparse.block_diag([mne.spatial_tris_adjacency(s["tris"], verbose=0) for s in source])
    touches = np.eye(len(labels) + 1, dtype=bool)
    touches[region[edges.row], region[edges.col]] = True
    used = np.flatnonzero((region >= 0) & (np.arange(2 * n) % n < 2562))
    to_head = mne.transforms.invert_transform(mne.read_trans(TRANS))
    points, normals = (np.vstack([s[key] for s in source])[used] for key in ("rr", "nn"))
    points = mne.transforms.apply_trans(to_head, points)
    normals = mne.transforms.apply_trans(to_head, normals, move=False)
    return Cortex(points, normals, region[used], [x.name for x in labels], touches[:-1, :-1])


@cache
def sensors(kind: int | str) -> mne.Info:
    """Return so many electrodes under their standard names, or Neuromag's sensors for "meg"."""
    if kind == "meg":
        raw = mne.io.read_raw_fif(DATA / "formats/fif/empty_room_raw.fif", verbose="error")
        info = mne.pick_info(raw.info, mne.pick_types(raw.info, meg=True, exclude=()))
        fresh = mne.create_info(info.ch_names, SFREQ, info.get_channel_types())
        for new, old in zip(fresh["chs"], info["chs"], strict=True):
            new.update(loc=old["loc"], coil_type=old["coil_type"], coord_frame=old["coord_frame"])
        fresh["dev_head_t"] = mne.Transform(
            "meg", "head", mne.transforms.translation(0, 0.01, 0.05)
        )
        return fresh
    names = (
        TEN_TWENTY if kind == 19 else mne.channels.make_standard_montage(_MONTAGES[kind]).ch_names
    )
    return mne.create_info(list(names), SFREQ, "eeg")


@cache
def _conductor(is_meg: bool, skull: float) -> mne.bem.ConductorModel:
    surfaces = mne.read_bem_surfaces(next(BEM.glob("*-bem.fif")), verbose="error")
    surfaces[1]["sigma"] *= skull
    return mne.make_bem_solution(surfaces[2:] if is_meg else surfaces, verbose="error")


def true_gain(info: mne.Info, seed: int, skull: float = 3) -> np.ndarray:
    """Return the field of each point of the cortex, with the sensors 4 mm off.

    The helmet moves as a whole. So does the cap for an even seed; otherwise each electrode moves.
    The skull conducts so many times as well as the template's.
    """
    info, rng = info.copy(), np.random.default_rng(seed)
    is_meg = "eeg" not in info.get_channel_types()
    moves = rng.standard_normal((len(info.ch_names), 3))
    moves *= 0.004 / np.linalg.norm(moves, axis=1, keepdims=True)
    if is_meg:
        info["dev_head_t"]["trans"][:3, 3] += moves[0]
    else:
        info.set_montage("colin27_1005", match_case=False, verbose="error")
        for index, channel in enumerate(info["chs"]):
            channel["loc"][:3] += moves[index * (seed % 2)]
    brain, to_mri = cortex(), mne.read_trans(TRANS)
    points = {"rr": mne.transforms.apply_trans(to_mri, brain.points), "nn": brain.normals}
    source = mne.setup_volume_source_space(pos=points, verbose="error")
    conductor = _conductor(is_meg, skull)
    forward = mne.make_forward_solution(info, to_mri, source, conductor, verbose="error")
    free = np.zeros((len(info.ch_names), len(brain.points), 3))
    free[:, forward["src"][0]["vertno"]] = forward["sol"]["data"].reshape(len(free), -1, 3)
    return np.einsum("cpk,pk->cp", free, brain.normals)


@cache
def gain_of(kind: int | str, seed: int, skull: float = 3) -> np.ndarray:
    return true_gain(sensors(kind), seed, skull)


def patches(count: int, rng: np.random.Generator) -> list[int]:
    """Return the centres of patches that are 4 cm apart, in regions that do not touch."""
    brain, centres = cortex(), []
    free = np.ones(len(brain.points), dtype=bool)
    while len(centres) < count:
        if not free.any():
            return patches(count, rng)
        region = rng.choice(np.unique(brain.region[free]))
        centres.append(int(rng.choice(np.flatnonzero(free & (brain.region == region)))))
        free &= np.linalg.norm(brain.points - brain.points[centres[-1]], axis=1) >= 0.04
        free &= ~brain.touches[region, brain.region]
    return centres


def rhythms(
    gain: np.ndarray,
    centres: list[int],
    links: list[tuple[int, int]],
    rng: np.random.Generator,
    n_times: int = SFREQ * SECONDS,
    sfreq: float = SFREQ,
) -> np.ndarray:
    """Return the sensors' view of the patches, each of which has the same power at its source."""
    brain, hertz = cortex(), fft.rfftfreq(n_times, 1 / sfreq)
    own = fft.rfft(rng.standard_normal((len(centres), n_times))) * _in_band(hertz)
    for driver, follower in links:
        delay = np.exp(-2j * np.pi * hertz * rng.uniform(0.012, 0.038))
        own[follower] = (own[follower] + delay * own[driver]) / np.sqrt(2)
    near = np.linalg.norm(brain.points[:, None] - brain.points[centres], axis=2) <= 0.006
    near &= brain.region[:, None] == brain.region[centres]
    fields = gain @ (near / near.sum(axis=0))
    return fields @ fft.irfft(own, n_times)


def _in_band(hertz: np.ndarray) -> np.ndarray:
    return (hertz >= BAND[0]) & (hertz <= BAND[1])


def band_power(x: np.ndarray, sfreq: float = SFREQ) -> float:
    spectrum = fft.rfft(x)[:, _in_band(fft.rfftfreq(x.shape[1], 1 / sfreq))]
    return float(np.sum(np.abs(spectrum) ** 2))


def recording(
    kind: int | str,
    centres: list[int],
    links: list[tuple[int, int]],
    rng: np.random.Generator,
    strength: float = 1.0,
    gain: np.ndarray | None = None,
) -> np.ndarray:
    """Return 500 independent dipoles, the patches at so much of their power, and 1% noise."""
    gain = gain_of(kind, int(rng.integers(2))) if gain is None else gain
    types = np.array(sensors(kind).get_channel_types())
    unit = np.array([np.sqrt(np.mean(gain[types == own] ** 2)) for own in types])[:, None]
    gain, n_times = gain / unit, SFREQ * SECONDS
    if kind != "meg":
        gain = gain - gain.mean(axis=0)
    dipoles = gain[:, rng.choice(gain.shape[1], 500, replace=False)]
    values, vectors = np.linalg.eigh(dipoles @ dipoles.T)
    hertz = np.maximum(fft.rfftfreq(n_times, 1 / SFREQ), 0.5)
    pink = fft.irfft(fft.rfft(rng.standard_normal((len(gain), n_times))) / np.sqrt(hertz))
    x = (vectors * np.sqrt(np.maximum(values, 0))) @ pink
    signal = rhythms(gain, centres, links, rng)
    x += signal * np.sqrt(strength * band_power(x) / band_power(signal))
    x += 0.1 * x.std() * rng.standard_normal(x.shape)
    return x * unit * 1e-8


def as_raw(kind: int | str, x: np.ndarray) -> mne.io.RawArray:
    return mne.io.RawArray(x, sensors(kind), verbose="error")


def are_near(edge: tuple[str, str], other: tuple[str, str]) -> bool:
    """Tell whether each end of an edge is an end of another, or touches it."""
    brain = cortex()
    ends, others = ([brain.names.index(name) for name in pair] for pair in (edge, other))
    return any(brain.touches[ends, others[::way]].all() for way in (1, -1))


def score(
    edges: list[tuple[str, str]], centres: list[int], links: list[tuple[int, int]]
) -> tuple[float, int, float]:
    """Return the share of links found, the false edges, and the share that is hit exactly.

    An edge finds a link if each end is the true region or touches it.
    """
    brain = cortex()
    if not links:
        return np.nan, len(edges), np.nan
    true = [tuple(brain.names[brain.region[centres[end]]] for end in link) for link in links]
    near = np.array([are_near(edge, link) for edge in edges for link in true], dtype=bool)
    near = near.reshape(len(edges), len(true))
    exact = [set(link) in map(set, edges) for link in true]
    return near.any(axis=0).mean(), int((~near.any(axis=1)).sum()), float(np.mean(exact))
