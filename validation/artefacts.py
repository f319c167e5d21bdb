"""What ordinary recordings add to the test brain, and what cleaning does to it."""

import mne
import numpy as np
from scipy import fft, ndimage

from ggmts.io.channels.names import standard_positions
from validation import brain


def _blob(kind: int, centre: str, width: float) -> np.ndarray:
    """Return a field that falls off around an electrode. No head model gives it exactly."""
    names = brain.sensors(kind).ch_names
    places = standard_positions([*names, centre])
    distances = np.linalg.norm(
        [np.subtract(places[name], places[centre]) for name in names], axis=1
    )
    return np.exp(-distances / width)[:, None]


def _pulses(count: int, seconds: float, rng: np.random.Generator) -> np.ndarray:
    train = np.zeros(brain.SFREQ * brain.SECONDS)
    train[rng.integers(len(train), size=count)] = rng.uniform(0.5, 1, count)
    pulses = ndimage.gaussian_filter1d(train, seconds * brain.SFREQ)
    return pulses / pulses.max()


def with_bursts_and_blinks(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """All channels swell up to fourfold 12 times, and 30 blinks are 20 times the usual size."""
    blinks = _blob(len(x), "Fpz", 0.05) * _pulses(30, 0.04, rng) * 20 * x.std()
    return x * (1 + 3 * _pulses(12, 0.4, rng)) + blinks


def with_eyes(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each blink is followed after 20 ms by a sideways movement of the eyes."""
    pulses = _pulses(60, 0.02, rng) * 20 * x.std()
    sideways = _blob(len(x), "AF9", 0.04) - _blob(len(x), "AF10", 0.04)
    return x + _blob(len(x), "Fpz", 0.05) * pulses + 0.5 * sideways * np.roll(pulses, 2)


def with_muscles(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The jaw muscles tense 20 times, and the right one repeats the left after 20 ms."""
    left, right = rng.standard_normal((2, x.shape[1])) * _pulses(20, 0.5, rng) * 10 * x.std()
    right = (right + np.roll(left, 2)) / np.sqrt(2)
    return x + _blob(len(x), "T7", 0.02) * left + _blob(len(x), "T8", 0.02) * right


def after_ica(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add bursts and blinks, take the average reference, and remove five components."""
    x = with_bursts_and_blinks(x, rng)
    x = x - x.mean(axis=0)
    shapes = np.hstack([_blob(len(x), "Fpz", 0.05), rng.standard_normal((len(x), 4))])
    shapes -= shapes.mean(axis=0)
    unmixing = shapes.T @ np.linalg.pinv(np.cov(x), rtol=1e-10)
    return x - shapes @ np.linalg.solve(unmixing @ shapes, unmixing @ x)


_PROJECTORS: list[np.ndarray] = []


def maxwell_filtered(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Keep the 80 inner components of MNE's signal space separation."""
    if not _PROJECTORS:
        basis, inverse, _, inner = mne.preprocessing.compute_maxwell_basis(
            brain.sensors("meg"), origin=(0, 0.01, 0.05), bad_condition="ignore", verbose="error"
        )
        _PROJECTORS.append(basis[:, :inner] @ inverse[:inner])
    return _PROJECTORS[0] @ x


def planted_in(
    real: np.ndarray, sfreq: float, gain: np.ndarray, centres: list[int], rng: np.random.Generator
) -> np.ndarray:
    """Add one link to real EEG, with half of the power that the EEG has in the band."""
    real = real[:, : fft.prev_fast_len(real.shape[1])]
    real = real - real.mean(axis=0)
    link = brain.rhythms(gain - gain.mean(axis=0), centres, [(0, 1)], rng, real.shape[1], sfreq)
    return real + link * np.sqrt(
        0.5 * brain.band_power(real, sfreq) / brain.band_power(link, sfreq)
    )
