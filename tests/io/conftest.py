import mne
import numpy as np
import pytest

SCALP = ["Fp1", "Fp2", "C3", "Cz", "C4", "O1"]


@pytest.fixture(autouse=True)
def quiet_mne():
    with mne.use_log_level("error"):
        yield


@pytest.fixture
def noise():
    def make(*shape, seed=0):
        return np.random.default_rng(seed).normal(size=shape)

    return make


@pytest.fixture
def make_raw(noise):
    """White noise of 10 µV at 100 Hz."""

    def make(names=SCALP, types="eeg", seconds=20, **options):
        info = mne.create_info(list(names), 100.0, types)
        return mne.io.RawArray(1e-5 * noise(len(names), 100 * seconds), info, **options)

    return make


@pytest.fixture
def write(tmp_path):
    def make(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return make
