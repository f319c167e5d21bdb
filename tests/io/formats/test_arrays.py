import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ggmts import InputError
from ggmts.io.read import read_recording
from tests.io.said import notes_of, warnings_of


def lengths(recording):
    return [segment.shape[1] for segment in recording.segments]


@pytest.mark.parametrize("shape", [(3, 500), (4, 3, 200)])
def test_a_clean_array_is_not_copied(noise, shape):
    data = noise(*shape)
    recording = read_recording(data)
    assert all(np.shares_memory(segment, data) for segment in recording.segments)
    assert recording.names == ["0", "1", "2"] and recording.n_times == data.size // 3
    assert not notes_of(recording) and not warnings_of(recording) and not recording.is_brain


def test_other_layouts_give_the_same_values(noise):
    data = np.round(1000 * noise(3, 300))
    for form in (data.astype("i2"), np.asfortranarray(data), data.astype(object), data.tolist()):
        assert_array_equal(read_recording(form).segments, [data])
    assert lengths(read_recording([data[:, :100], data[:, 100:]])) == [100, 200]
    masked = np.ma.array(data)
    masked[0, 100] = np.ma.masked
    assert lengths(read_recording(masked)) == [100, 199]


@given(
    st.integers(1, 1800), st.integers(1, 150), st.sampled_from([np.nan, np.inf]), st.integers(0, 3)
)
def test_a_missing_run_splits_the_recording(start, length, value, row):
    data = np.random.default_rng(0).normal(size=(4, 2000))
    data[row, start : start + length] = value
    before, after = read_recording(data).segments
    assert_array_equal(before, data[:, :start])
    assert_array_equal(after, data[:, start + length :])


@given(st.integers(20, 1800), st.sampled_from([(slice(None), 16), (2, 64)]))
def test_constant_stretches_go_with_a_margin(start, fault):
    rows, length = fault
    data = np.random.default_rng(0).normal(size=(4, 2000))
    data[rows, start : start + length] = 0
    assert lengths(read_recording(data, sfreq=100)) == [start - 10, 2000 - start - length - 10]


def test_a_mostly_dead_channel_costs_only_itself(noise):
    data = noise(7, 2000)
    data[0], data[1], data[2, 500:], data[3, ::10] = 7, np.nan, 0, np.nan
    untouched = data.copy()
    recording = read_recording(data, sfreq=100)
    assert_array_equal(recording.segments, [data[4:]])
    assert recording.nodes == list("0123456")
    assert recording.unusable["0"] == "flat throughout"
    assert "missing" in recording.unusable["1"] and "75%" in recording.unusable["2"]
    assert_array_equal(data, untouched)


def test_a_gap_in_all_channels_costs_no_channel(noise):
    data = noise(3, 2000)
    data[:, 400:] = np.nan
    recording = read_recording(data)
    assert lengths(recording) == [400] and not recording.unusable
    assert "80%" in warnings_of(recording)[0]


def test_coarse_quantisation_is_not_padding(noise):
    assert lengths(read_recording(np.round(noise(3, 5000)), sfreq=250)) == [5000]


def test_crop_and_reject(noise):
    data = noise(3, 2000)
    data[1, 750] = 100
    first, second = read_recording(data, sfreq=100, tmin=2, tmax=12, reject=50).segments
    assert_array_equal(first, data[:, 200:700])
    assert_array_equal(second, data[:, 800:1200])
    epochs = data.reshape(3, 10, 200).swapaxes(0, 1)
    assert_array_equal(read_recording(epochs, reject=50).segments, np.delete(epochs, 3, axis=0))


def test_sliding_windows_count_each_sample_once(noise):
    data = noise(3, 1000)
    windows = np.array([data[:, i : i + 200] for i in range(0, 801, 50)])
    recording = read_recording(windows)
    assert_array_equal(np.hstack(recording.segments), data)
    assert "overlap" in warnings_of(recording)[0]


def test_references(noise):
    data = noise(4, 500)
    data.flags.writeable = False
    assert_allclose(read_recording(data, reference="average").segments[0], data - data.mean(0))
    names = ["C3", "Cz", "A1", "A2"]
    linked = read_recording(data, names=names, reference=["a1", "a2"])
    assert_allclose(linked.segments[0], data[:2] - data[2:].mean(0))
    single = read_recording(data, reference=["1"])
    assert single.unusable == {"1": "flat, because it is the reference"}
    assert_allclose(single.segments[0], data[[0, 2, 3]] - data[1])


def test_pick_drop_and_rename(noise):
    data, names = noise(5, 500), ["FP1", "T3", "Cz", "O1", "ECG"]
    assert read_recording(data, names=names).names == names[:4]
    picked = read_recording(data, names=names, picks=["ecg", "T7", "Pz"], rename={"t3": "left"})
    assert picked.names == ["left", "ECG"] and picked.unusable == {"Pz": "not in the recording"}
    assert_array_equal(picked.segments, [data[[1, 4]]])
    dropped = read_recording(data, names=names, drop=["Fp1", "typo"])
    assert dropped.left_out["FP1"] == "dropped on request" and "'typo'" in warnings_of(dropped)[0]
    assert read_recording(data[:2], names=["a", "A"]).names == ["a", "A"]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.ones((500, 4)), {}, "transposed"),
        (np.ones((9, 500, 4)), {}, "transposed"),
        (np.ones(500), {}, "shape"),
        (np.ones((2, 50), complex), {}, "complex"),
        (np.full((2, 50), "x", object), {}, "real numbers"),
        ({"a": 1}, {}, "array of numbers"),
        ([np.ones((2, 50)), np.ones((3, 50))], {}, "segment 1"),
        (np.ones((3, 500)), {}, "no clean data.*constant"),
        (np.full((3, 500), np.nan), {}, "at least 2.*missing"),
        (np.broadcast_to(0.0, (1025, 9999)), {}, "limit of 1,024"),
        (np.broadcast_to(np.float32(0), (100, 10**8)), {}, "limit of 2,000,000,000"),
        (None, {"names": ["a"]}, "1 names for 3"),
        (None, {"names": ["a", "a", "b"]}, "same name"),
        (None, {"sfreq": 0}, "positive"),
        (None, {"tmin": 1}, "need sfreq"),
        (None, {"sfreq": 100, "tmin": 9}, "from 0 to 5 s"),
        (None, {"sfreq": 100, "reject": 1e-4}, "Raise reject"),
        (None, {"picks": ["x", "0"]}, "'x'.*Choose from: 0, 1, 2"),
        (None, {"reference": "avg"}, "reference has 'avg'"),
        (None, {"reader_options": {"a": 1}}, "takes transpose"),
    ],
)
def test_refusals(noise, data, options, message):
    with pytest.raises(InputError, match=message):
        read_recording(noise(3, 500) if data is None else data, **options)


def test_array_files(noise, tmp_path):
    data, names = noise(3, 400), ["a", "b", "c"]
    np.save(tmp_path / "x.npy", data.T)
    with pytest.raises(InputError, match=r"x\.npy.*'transpose': True"):
        read_recording(tmp_path / "x.npy")
    turned = read_recording(tmp_path / "x.npy", reader_options={"transpose": True}, drop=["0"])
    assert_array_equal(turned.segments, [data[1:]])

    np.savez(tmp_path / "x.npz", x=data, sfreq=50, names=names)
    scipy.io.savemat(tmp_path / "x.mat", {"x": data, "Fs": 50, "names": np.array(names, object)})
    trip = {"trial": data, "label": np.array(names, object), "time": np.arange(400) / 50}
    scipy.io.savemat(tmp_path / "trip.mat", {"clean": trip})
    with h5py.File(tmp_path / "x.H5", "w") as file:
        file["run/x"], file["run/ch_names"], file.attrs["sfreq"] = data, names, 50
    for name in ("x.npz", "x.mat", "trip.mat", "x.H5"):
        recording = read_recording(tmp_path / name)
        assert (recording.sfreq, recording.names) == (50, names)
        assert_array_equal(recording.segments, [data])

    np.savez(tmp_path / "two.npz", x=data, y=-data)
    with pytest.raises(InputError, match=r"x, y.*'dataset'"):
        read_recording(tmp_path / "two.npz")
    chosen = read_recording(tmp_path / "two.npz", reader_options={"dataset": "y"})
    assert_array_equal(chosen.segments, [-data])


def test_epochs_in_eeglabs_order_need_their_axes_named(tmp_path):
    epochs = np.random.default_rng(0).standard_normal((15, 6, 512))
    np.save(tmp_path / "x.npy", epochs.transpose(1, 2, 0))
    for options in (None, {"transpose": True}):
        with pytest.raises(InputError, match=r"\[2, 0, 1\]"):
            read_recording(tmp_path / "x.npy", reader_options=options)
    recording = read_recording(tmp_path / "x.npy", reader_options={"transpose": [2, 0, 1]})
    np.testing.assert_array_equal(recording.segments, epochs)


@pytest.mark.parametrize(
    ("sfreq", "regions", "sensors"),
    [
        (None, "PCC,ACC,L_ACC,D ACC,V ACC,ACC 19,MS", "AccX,acc_y"),
        (0.5, "ACC 1,ACC_2,subgenual ACC", "acc x"),
        (250, "left,right", "Acc1,Acc2,Acc3"),
    ],
)
def test_the_anterior_cingulate_is_no_accelerometer(noise, tmp_path, sfreq, regions, sensors):
    header = f"{regions},{sensors}"
    values = noise(200, header.count(",") + 1)
    np.savetxt(tmp_path / "r.csv", values, delimiter=",", header=header, comments="")
    recording = read_recording(tmp_path / "r.csv", sfreq=sfreq)
    assert (recording.names, warnings_of(recording)) == (regions.split(","), [])


@pytest.mark.parametrize(
    ("times", "warned"),
    [((-1, 1), ["tmin_before_data"]), ((0, 3), ["tmax_beyond_data"]), ((0, 2), [])],
)
def test_times_outside_an_array_of_trials_are_warned_of(noise, times, warned):
    recording = read_recording(noise(4, 3, 200), sfreq=100, tmin=times[0], tmax=times[1])
    assert [remark.code for remark in recording.remarks if remark.is_warning] == warned
