"""The demo's cohort: EEG files of two groups, with a known network and one planted difference."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import fft

from ggmts.core.arrays import ComplexArray, RealArray
from ggmts.io.output import atomic, write_tsv

_ROWS = "Fp1 Fp2", "F7 F3 Fz F4 F8", "T7 C3 Cz C4 T8", "P7 P3 Pz P4 P8", "O1 O2"
CHANNELS = tuple(name for row in _ROWS for name in row.split())
PLANTED = ("F3", "P4")
"""The edge that patients have and controls lack. It lives at the alpha rhythm, near 10 Hz."""
CHAIN = ("Fz", "Cz", "Pz")
"""The ends of this chain are coherent, but are coupled only through its middle."""
BACKGROUND = {
    CHAIN[:2]: 0.56,
    CHAIN[1:]: 0.56,
    ("Fp1", "Fp2"): 0.4,
    ("O1", "O2"): 0.45,
    **dict.fromkeys([("Fp1", "F3"), ("Fp2", "F4"), ("F3", "C3"), ("F4", "C4")], 0.25),
    **dict.fromkeys([("P3", "O1"), ("P4", "O2"), ("C3", "P3"), ("C4", "P4")], 0.3),
    **dict.fromkeys([("F7", "T7"), ("F8", "T8"), ("T7", "P7"), ("T8", "P8")], 0.35),
    **dict.fromkeys([("T7", "C3"), ("C4", "T8"), ("P7", "O1"), ("P8", "O2")], 0.13),
}
"""Everyone's edges, with their typical partial coherency. The weakest show only in some people."""

_SFREQ, _SECONDS, _PER_GROUP = 128, 60, 14
_BINS_PER_STEP = 12
_BURSTS = 4


def write_demo_cohort(folder: Path) -> Path:
    """Write the recordings as EDF, and return their sample sheet."""
    rows = []
    for index in range(2 * _PER_GROUP):
        rng, patient = np.random.default_rng(index), index >= _PER_GROUP
        path = folder / f"sub-{index + 1:02d}.edf"
        write_edf(path, recording(rng, planted=patient), CHANNELS, _SFREQ)
        group = "patient" if patient else "control"
        rows.append(
            {"id": path.stem, "path": path.name, "group": group, "age": rng.integers(20, 70)}
        )
    write_tsv(folder / "samples.tsv", pd.DataFrame(rows))
    return folder / "samples.tsv"


def write_edf(path: Path, microvolts: RealArray, channels: Sequence[str], sfreq: int) -> None:
    """Leave a file that is already right alone, so that a second run can reuse its results."""
    import edfio

    signals = [
        edfio.EdfSignal(row, sfreq, label=f"EEG {label}", physical_dimension="uV")
        for label, row in zip(channels, microvolts, strict=True)
    ]
    contents = edfio.Edf(signals).to_bytes()
    if not path.exists() or path.read_bytes() != contents:
        with atomic(path) as temporary:
            temporary.write_bytes(contents)


def recording(rng: np.random.Generator, *, planted: bool) -> RealArray:
    """Return one person's EEG in microvolts, under an average reference.

    Noise with exactly the wanted edges is filtered channel by channel, which keeps its graph.
    """
    hertz, alpha = fft.rfftfreq(_SFREQ * _SECONDS, 1 / _SFREQ)[:-1], rng.uniform(9.5, 10.5)
    steps = hertz.reshape(-1, _BINS_PER_STEP).mean(axis=1)
    factor = np.linalg.cholesky(_precision(steps, alpha, planted, rng)).conj().swapaxes(1, 2)
    noise = rng.standard_normal((len(steps), len(CHANNELS), 2 * _BINS_PER_STEP)).view(complex)
    spectrum = np.hstack(list(np.linalg.solve(factor, noise)))
    signal = fft.irfft(spectrum * np.sqrt(_power(hertz, alpha, rng)), _SFREQ * _SECONDS)
    signal *= 15 / signal.std() * _bursts(rng)
    return np.asarray(signal - signal.mean(axis=0))


def _precision(
    hertz: RealArray, alpha: float, planted: bool, rng: np.random.Generator
) -> ComplexArray:
    """Return inverse spectral matrices that are zero except at the edges."""
    sizes = {edge: np.full_like(hertz, size) for edge, size in BACKGROUND.items()}
    sizes[PLANTED] = planted * 0.45 * np.exp(-0.5 * ((hertz - alpha) / 2) ** 2)
    precision = np.tile(np.eye(len(CHANNELS), dtype=complex), (len(hertz), 1, 1))
    for edge, size in sizes.items():
        first, second = map(CHANNELS.index, edge)
        delay = np.exp(-2j * np.pi * hertz * rng.uniform(0.002, 0.01))
        precision[:, first, second] = -size * rng.uniform(0.85, 1.15) * delay
        precision[:, second, first] = precision[:, first, second].conj()
    return precision


def _power(hertz: RealArray, alpha: float, rng: np.random.Generator) -> RealArray:
    """Return each channel's spectrum: 1/f, with frontal theta, central beta and posterior alpha."""
    backward = np.array([[depth] for depth, row in enumerate(_ROWS) for _ in row.split()])
    power = np.tile(1 / (1 + hertz) ** 1.3, (len(CHANNELS), 1))
    for centre, width, height, row in ((6, 1, 0.08, 1), (20, 2.5, 0.02, 2), (alpha, 0.9, 0.5, 4)):
        reach = np.exp(-0.5 * ((backward - row) / 1.4) ** 2) * rng.uniform(0.7, 1.3, backward.shape)
        power += height * reach / (1 + ((hertz - centre) / width) ** 2)
    return power


def _bursts(rng: np.random.Generator) -> RealArray:
    """Return a gain for all channels, which swells a few times for about a second."""
    seconds = np.arange(_SFREQ * _SECONDS) / _SFREQ
    centres, heights = rng.uniform(2, _SECONDS - 2, (_BURSTS, 1)), rng.uniform(1, 3, (_BURSTS, 1))
    return 1 + np.max(heights * np.exp(-0.5 * ((seconds - centres) / 0.35) ** 2), axis=0)
