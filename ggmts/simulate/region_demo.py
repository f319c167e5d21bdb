"""The demo's cohort for brain regions: EEG from a made-up cortex, with two known links."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import fft

from ggmts.core.arrays import RealArray
from ggmts.io.channels.names import standard_positions
from ggmts.io.output import write_tsv
from ggmts.simulate.demo import write_edf
from ggmts.simulate.made_up_head import SUBJECT, write_head

_ROWS = (
    *("Fp1 Fp2 AF3 AF4", "F7 F3 Fz F4 F8", "FC5 FC1 FC2 FC6", "T7 C3 Cz C4 T8"),
    *("CP5 CP1 CP2 CP6", "P7 P3 Pz P4 P8", "PO3 PO4 O1 Oz O2"),
)
CHANNELS = tuple(name for row in _ROWS for name in row.split())
PLANTED = ("lateraloccipital-lh", "precentral-lh")
"""The link that patients have and controls lack, from its leader to its follower."""
SHARED = ("superiorparietal-rh", "rostralmiddlefrontal-rh")
"""The link that everyone has."""
BAND = (8, 13)

_SFREQ, _SECONDS, _PER_GROUP = 100, 60, 12
_DELAYS = 0.015, 0.03  # seconds
_BACKGROUND, _SENSOR_NOISE = 1.0, 0.1  # amplitudes, relative to that of the rhythms in their band


@dataclass(frozen=True)
class Cortex:
    """The field of each source at the electrodes, and the sources near each region's middle."""

    gain: RealArray
    middles: dict[str, np.ndarray]


def write_region_cohort(folder: Path) -> tuple[Path, dict[str, Any]]:
    """Write the head and the recordings. Return the sample sheet and the config that fits it."""
    write_head(subjects := folder / "subjects")
    cortex, rows = read_cortex(subjects), []
    for index in range(2 * _PER_GROUP):
        patient, path = index >= _PER_GROUP, folder / f"sub-{index + 1:02d}.edf"
        signal = recording(cortex, np.random.default_rng(index), planted=patient)
        write_edf(path, signal, CHANNELS, _SFREQ)
        rows.append(
            {"id": path.stem, "path": path.name, "group": "patient" if patient else "control"}
        )
    write_tsv(folder / "samples.tsv", pd.DataFrame(rows))
    config = {"head": SUBJECT, "subjects_dir": str(subjects), "bands": {"alpha": list(BAND)}}
    return folder / "samples.tsv", config | {"measures": ["direction"]}


def read_cortex(subjects: Path) -> Cortex:
    """Solve for the fields of sources that point out of the made-up cortex."""
    import mne

    stem = subjects / SUBJECT / "bem" / SUBJECT
    info = mne.create_info(list(CHANNELS), _SFREQ, "eeg")
    with mne.use_log_level("error"):
        positions = {name: np.array(xyz) for name, xyz in standard_positions(CHANNELS).items()}
        info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
        files = (f"{stem}-{end}.fif" for end in ("trans", "src", "bem-sol"))
        forward = mne.make_forward_solution(info, *files)
        forward = mne.convert_forward_solution(forward, surf_ori=True, force_fixed=True)
        labels = mne.read_labels_from_annot(SUBJECT, subjects_dir=subjects)
    left, right = (part["vertno"] for part in forward["src"])
    middles = {}
    for label in labels:
        own = np.flatnonzero(np.isin(left if label.hemi == "lh" else right, label.vertices))
        own += len(left) * (label.hemi == "rh")
        points = forward["source_rr"][own]
        middles[label.name] = own[
            np.argsort(np.linalg.norm(points - points.mean(axis=0), axis=1))[:5]
        ]
    return Cortex(forward["sol"]["data"].astype(float), middles)


def recording(cortex: Cortex, rng: np.random.Generator, *, planted: bool) -> RealArray:
    """Return one person's EEG in microvolts: four alpha rhythms, over 1/f noise from everywhere."""
    hertz, gain = (
        fft.rfftfreq(_SFREQ * _SECONDS, 1 / _SFREQ),
        cortex.gain - cortex.gain.mean(axis=0),
    )

    def noise(rows: int) -> np.ndarray:
        return rng.standard_normal((rows, 2 * len(hertz))).view(complex)

    in_band = (hertz >= BAND[0]) & (hertz <= BAND[1])
    rhythms = noise(4) * np.exp(-0.5 * ((hertz - rng.uniform(10, 11)) / 2) ** 2)
    for leader in (0, 2) if planted else (0,):
        delayed = rhythms[leader] * np.exp(-2j * np.pi * hertz * rng.uniform(*_DELAYS))
        rhythms[leader + 1] = (rhythms[leader + 1] + delayed) / np.sqrt(2)
    fields = gain[:, [rng.choice(cortex.middles[name]) for name in (*SHARED, *PLANTED)]]
    values, modes = np.linalg.eigh(gain @ gain.T)
    parts = {
        "rhythms": (fields / np.linalg.norm(fields, axis=0)) @ rhythms,
        "background": modes * np.sqrt(values.clip(0)) @ noise(len(gain)) / np.sqrt(1 + hertz),
        "sensors": noise(len(gain)),
    }
    sizes = zip(parts.values(), (1, _BACKGROUND, _SENSOR_NOISE), strict=True)
    signal = fft.irfft(sum(size * part / part[:, in_band].std() for part, size in sizes))
    return np.asarray(15 * signal / signal.std())
