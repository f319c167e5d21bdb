import numpy as np
import pytest
from scipy import signal

from ggmts.io.read import read_recording
from ggmts.io.repeats import fingerprint, overlapping, repeated_runs


def read(*arrays):
    return [read_recording(array, sfreq=250) for array in arrays]


def test_shared_samples_are_seen_however_they_were_cut(noise):
    data = noise(3, 30_000)
    epochs = data[:, 9000:15_000].reshape(3, -1, 200).swapaxes(0, 1)
    corrected = (epochs - epochs.mean(axis=2, keepdims=True)).astype(np.float32)
    recordings = read(data[:, :20_000], corrected, data[:, 19_900:], data[:, 16_000:])
    assert overlapping(list(map(fingerprint, recordings))) == [(0, 1), (0, 3), (2, 3)]


@pytest.mark.parametrize("band", [(1, 40), (0.5, 100)])
def test_a_filtered_copy_repeats_its_original(noise, band):
    data = np.cumsum(noise(2, 15_000), axis=1)
    filtered = signal.sosfiltfilt(signal.butter(4, band, "band", fs=250, output="sos"), data)
    other = np.cumsum(noise(2, 15_000, seed=1), axis=1)
    assert repeated_runs(read(data, other, 3 * filtered[:, 500:])) == {2: 0}


def test_runs_with_the_same_hum_spike_and_response_are_not_copies(noise):
    time = np.arange(15_000) / 250
    common = 50 * np.sin(100 * np.pi * time) + 20 * np.exp(-(((time % 2 - 0.3) / 0.03) ** 2))
    common[7000] += 5000
    assert repeated_runs(read(*(common + noise(2, 15_000, seed=s) for s in range(3)))) == {}


def test_short_runs_are_not_copies_by_chance(noise):
    assert repeated_runs(read(*noise(20, 2, 100))) == {}
