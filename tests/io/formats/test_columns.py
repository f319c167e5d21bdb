import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ggmts import InputError
from ggmts.io.read import read_recording
from tests.io.said import warnings_of

N = 3000
TICKS = np.r_[0:1000, 1100 : N + 100]  # 100 samples are lost


def packets(jitter):
    """Arrival times in Unix milliseconds, of packets of ten samples at 250 Hz."""
    delay = np.random.default_rng(1).uniform(0, jitter, 400)
    return np.round(1.6e12 + 40 * (TICKS // 10) + delay[TICKS // 10])


CLOCKS = {
    "time": TICKS / 250,
    "Time (ms)": TICKS * 4,
    "timestamps": np.round(1.5e9 + TICKS / 250, 3),
    "Timestamp": packets(15),
    "datetime": pd.Timestamp("2020-01-01 23:59:55") + pd.to_timedelta(TICKS * 4, "ms"),
    "anything": TICKS / 250,
}


@pytest.fixture
def frame(noise):
    return pd.DataFrame(noise(N, 3).round(4), columns=["a", "b", "c"])


@pytest.mark.parametrize("column", CLOCKS)
def test_timestamps_give_the_rate_and_the_gap(frame, write, column):
    timed = frame.assign(**{column: CLOCKS[column]})
    for data in (write(timed.to_csv(index=False)), timed):
        recording = read_recording(data)
        assert (recording.sfreq, recording.names) == (250, ["a", "b", "c"])
        assert [segment.shape[1] for segment in recording.segments] == [1000, 2000]
        assert_array_equal(np.hstack(recording.segments), frame.T)


@pytest.mark.parametrize(("sfreq", "decimals"), [(256, 3), (512, 3), (1000, 3), (250, 2), (128, 6)])
def test_rounded_timestamps_are_not_gaps(frame, sfreq, decimals):
    recording = read_recording(frame.assign(time=np.round(np.arange(N) / sfreq, decimals)))
    assert (recording.sfreq, len(recording.segments)) == (sfreq, 1)


def test_one_lost_sample_is_a_gap(frame):
    timed = frame.assign(time=np.round(np.arange(N) / 256, 3)).drop(700).reset_index(drop=True)
    assert [s.shape[1] for s in read_recording(timed).segments] == [700, N - 701]
    assert [s.shape[1] for s in read_recording(frame.drop(700)).segments] == [700, N - 701]


def test_a_rate_in_doubt_is_not_guessed(frame):
    timed = frame.assign(time=4 * np.arange(N))
    recording = read_recording(timed)
    assert recording.sfreq is None and "unknown unit" in warnings_of(recording)[0]
    assert read_recording(timed, sfreq=250).sfreq == 250
    with pytest.raises(InputError, match=r"sfreq=500 contradicts.*250"):
        read_recording(timed, sfreq=500)


def test_row_numbers_and_labels_are_not_channels(frame, write):
    labelled = frame.assign(label=np.arange(N) // 1000, remark="x")
    recording = read_recording(write(labelled.to_csv()))
    assert recording.names == ["a", "b", "c"]
    assert set(recording.left_out) == {"column 1", "label", "remark"}


def test_empty_rows_are_not_joined_across(frame, write):
    frame.iloc[1000:1005] = np.nan
    recording = read_recording(write(frame.to_csv(index=False)))
    assert [segment.shape[1] for segment in recording.segments] == [1000, 1995]


def test_headerless_text(frame, tmp_path):
    np.savetxt(tmp_path / "x.dat", frame, header="Sampling rate: 0.5 kHz")
    recording = read_recording(tmp_path / "x.dat")
    assert (recording.names, recording.sfreq) == (["0", "1", "2"], 500)
    assert_array_equal(recording.segments, [frame.T])


def test_openbci_counter_wraps_and_reveals_lost_packets(frame, write):
    columns = {"Sample Index": TICKS % 256, "EXG Channel 0": frame.a, "EXG Channel 1": frame.b}
    columns |= {"Accel Channel 0": frame.c, "Other": frame.c, "Timestamp": packets(15) / 1000}
    text = pd.DataFrame(columns).to_csv(index=False).replace(",", ", ")
    recording = read_recording(write(f"%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\n{text}"))
    assert (recording.names, recording.sfreq) == (["EXG Channel 0", "EXG Channel 1"], 250)
    assert [segment.shape[1] for segment in recording.segments] == [1000, 2000]


def test_a_line_cut_short_is_left_out_and_reported(frame, write):
    recording = read_recording(write(frame.to_csv(index=False, float_format="%.4f")[:-4]))
    assert recording.n_times == N - 1 and "truncated" in warnings_of(recording)[0]


def test_epochs_exported_as_a_table_stay_apart(make_raw, write):
    epochs = mne.make_fixed_length_epochs(make_raw(), 2, preload=True)
    recording = read_recording(write(epochs.to_data_frame().to_csv(index=False)))
    assert (recording.sfreq, recording.names) == (100, epochs.ch_names)
    assert_allclose(recording.segments, 1e6 * epochs.get_data())


def test_rows_out_of_order_are_refused(frame):
    times = np.random.default_rng(0).permutation(N) / 250
    with pytest.raises(InputError, match="Sort the rows"):
        read_recording(frame.assign(time=times))
