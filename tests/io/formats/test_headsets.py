import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ggmts.io.read import read_recording
from tests.io.said import warnings_of

ROWS = np.arange(3000)


@pytest.mark.parametrize("size", [4, 12, 40, 120, 250])
@pytest.mark.parametrize("apart", [0, 1e-5, 1e-4])
@pytest.mark.parametrize("lost", [0, 1])
def test_samples_stamped_in_packets(noise, size, apart, lost):
    """A 250 Hz headset, whose packets arrive up to 3 ms late. A second may have been lost."""
    rows = np.arange(9000)
    packet = rows // size
    late = np.random.default_rng(0).uniform(0, 0.003, len(rows))[packet]
    times = (packet + 1) * size / 250 + late + rows % size * apart + lost * (rows >= 6000)
    frame = pd.DataFrame(noise(len(rows), 2), columns=["Cz", "Pz"]).assign(time=1.6e9 + times)
    recording = read_recording(frame)
    assert (recording.sfreq, recording.lengths) == (250, (6000, 3000) if lost else (9000,))
    assert read_recording(frame, sfreq=250).lengths == recording.lengths


def test_short_trials_far_apart_are_not_packets(noise):
    times = ROWS / 250 + ROWS // 250 * 59
    frame = pd.DataFrame(noise(3000, 2), columns=["Cz", "Pz"]).assign(time_s=times)
    recording = read_recording(frame)
    assert (recording.sfreq, recording.lengths) == (250, (250,) * 12)


@pytest.mark.parametrize(("width", "count"), [(15, 4), (24, 8), (32, 16), (12, None)])
def test_brainflow(noise, tmp_path, width, count):
    table = noise(3000, width)
    table[:, 0], table[:, -2], table[:, [-3, -1]] = ROWS % 256, 1.6e9 + ROWS / 200, 0
    table[500, -1] = 2
    np.savetxt(path := tmp_path / "a.csv", table, "%.6f", "\t")
    recording = read_recording(path)
    if count is None:
        assert "unknown board" in warnings_of(recording)[0]
    else:
        assert_allclose(recording.segments, [table[:, 1 : count + 1].T], atol=1e-6)
        assert (recording.sfreq, warnings_of(recording)) == (200, [])
        assert read_recording(path, events=2, tmax=1).lengths == (200,)


@pytest.mark.parametrize("is_older", [True, False])
@pytest.mark.parametrize("separator", ",;")
def test_emotiv(noise, write, is_older, separator):
    signals = dict(zip(["AF3", "F7", "O1"], 4200 + 20 * noise(3, 3000), strict=True))
    columns = {"COUNTER": ROWS % 128, "INTERPOLATED": 0, **signals, "RAW_CQ": ROWS * 7 % 900}
    marker = np.where(ROWS == 100, 3, np.nan)
    if is_older:
        stamps = {"TIME_STAMP_s": ROWS // 128, "TIME_STAMP_ms": ROWS % 128 * 1000 // 128}
        frame = pd.DataFrame(
            columns | {"GYROX": noise(3000), "MARKER": np.nan_to_num(marker)} | stamps
        )
        first = (
            f"title:a b, recorded:3.4.19 10.11.12, sampling:128, labels:{' '.join(frame)}, chan:10"
        )
    else:
        frame = pd.DataFrame(columns).add_prefix("EEG.")
        frame.insert(0, "Timestamp", 1.6e9 + ROWS / 128)
        frame["MarkerValueInt"], frame["MC.Action"] = marker, np.where(ROWS % 16, "", "neutral")
        frame["POW.AF3.Theta"], frame["FE.BlinkWink"] = np.where(ROWS % 16, np.nan, ROWS), np.nan
        first = (
            "title:a, start timestamp:1600000000.0, sampling rate:eeg_128;mot_64;pow_8, version:2"
        )
    path = write(
        f"{first}\n{frame.to_csv(index=False, header=not is_older)}".replace(",", separator)
    )
    recording = read_recording(path)
    assert (recording.names, recording.sfreq, warnings_of(recording)) == (list(signals), 128, [])
    assert_allclose(recording.segments, [list(signals.values())])
    assert read_recording(path, events=3, tmax=1).lengths == (128,)


def test_matlabs_comment_mark_before_a_header(noise, tmp_path):
    np.savetxt(tmp_path / "a.csv", noise(99, 2), delimiter=",", header="Fp1,Fp2", comments="%")
    assert read_recording(tmp_path / "a.csv").names == ["Fp1", "Fp2"]
