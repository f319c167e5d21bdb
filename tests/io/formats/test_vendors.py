import struct
import sys

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from ggmts import InputError
from ggmts.io.files import recording_files
from ggmts.io.formats.clock import read_clock
from ggmts.io.read import read_recording
from tests.io.said import notes_of, warnings_of
from tests.io.writers import fieldtrip, xdf


def ctf_dataset(folder, values, starts):
    """Write (trials, 2, 100) integers at 100 Hz. `starts` are the clock's ticks, or None."""
    channels = {"EEG001-4304": 9, "EEG002-4304": 9}
    if starts:
        channels["SCLK01-177"] = 17
        values = np.concatenate([values, np.add.outer(starts, np.arange(100))[:, None]], axis=1)
    sizes = struct.pack(">ihxxddh", 100, len(channels), 100, len(values), len(values))
    res4 = (
        b"MEG41RS".ljust(778, b"\0") + b"09:30".ljust(255, b"\0") + b"02-Mar-2021".ljust(255, b"\0")
    )
    res4 += sizes.ljust(558, b"\0") + b"".join(struct.pack("32s", n.encode()) for n in channels)
    res4 += b"".join(struct.pack(">h6x3d1296x", kind, 1, 1, 1) for kind in channels.values())
    folder.mkdir()
    (folder / f"{folder.stem}.res4").write_bytes(res4 + bytes(2))
    (folder / f"{folder.stem}.meg4").write_bytes(b"MEG41CP\0" + values.astype(">i4").tobytes())
    return folder


@pytest.mark.parametrize(
    ("starts", "lengths"),
    [([1, 101, 201], (300,)), ([1, 101, 202], (200, 100)), (None, (100, 100, 100))],
)
def test_ctf_trials_are_joined_only_where_the_clock_runs_on(noise, tmp_path, starts, lengths):
    folder = ctf_dataset(tmp_path / "a.ds", 1e6 * noise(3, 2, 100), starts)
    assert read_recording(folder).lengths == read_recording(folder / "a.meg4").lengths == lengths
    raw = mne.io.read_raw_ctf(folder).crop(0.5)
    assert read_recording(raw).lengths == (lengths[0] - 50, *lengths[1:])
    renamed = folder.rename(tmp_path / "b.ds")
    assert read_recording(renamed).lengths == lengths
    assert [file.name for file in recording_files(renamed).paths] == ["a.meg4", "a.res4"]


def test_projectors_of_an_epochs_file_stay_unapplied(make_raw, tmp_path):
    raw = make_raw().set_eeg_reference(projection=True)
    mne.make_fixed_length_epochs(raw, 2, proj=False).save(tmp_path / "a-epo.fif", fmt="double")
    assert_allclose(np.hstack(read_recording(tmp_path / "a-epo.fif").segments), raw.get_data())


def test_active_shielding_is_called_what_it_is(make_raw, tmp_path):
    raw = make_raw(["a", "b"], "mag")
    with raw.info._unlock():
        raw.info["maxshield"] = True
    raw.save(path := tmp_path / "a_raw.fif")
    with pytest.raises(InputError, match="Maxwell") as caught:
        read_recording(path)
    assert "truncated" not in str(caught.value)
    assert read_recording(path, reader_options={"allow_maxshield": True}).n_times == 2000


def test_only_a_mark_that_starts_with_bad_cuts(make_raw):
    texts = ["feedback/bad", "stimulus/edge", "Comment/BAD_x"]
    recording = read_recording(make_raw().set_annotations(mne.Annotations([1, 4, 9], 1, texts)))
    assert recording.lengths == (900, 1000) and "'feedback/bad' were kept" in notes_of(recording)[0]


@pytest.mark.parametrize("form", ["epochs", ".edf", ".vhdr"])
def test_a_bad_mark_on_one_channel_costs_that_channel(make_raw, tmp_path, form):
    data = make_raw().set_annotations(mne.Annotations([1], [15], ["BAD"], ch_names=[["C3"]]))
    if form == "epochs":
        data = mne.make_fixed_length_epochs(data, 2, reject_by_annotation=False)
    else:
        data.export(data := tmp_path / f"a{form}")
    recording = read_recording(data)
    assert (list(recording.unusable), recording.n_times) == (["C3"], 2000)


@pytest.mark.parametrize("lengths", [(1,), (2,), (1, 1), (2, 2, 2), (3, 1), (5, 5, 5, 5, 5)])
def test_short_fieldtrip_trials_keep_their_shape(noise, tmp_path, lengths):
    trials = [noise(5, length, seed=seed) for seed, length in enumerate(lengths)]
    recording = read_recording(fieldtrip(tmp_path / "a.mat", trials, list("abcde")))
    assert recording.lengths == lengths
    assert_array_equal(np.hstack(recording.segments), np.hstack(trials))


def test_fieldtrip_types_and_trial_codes(noise, tmp_path):
    types = ["meggrad", "megmag", "refgrad", "headloc", "ecg"]
    path = fieldtrip(tmp_path / "a.mat", [noise(5, 300)], list("abcde"), types=types)
    assert read_recording(path).names == ["a", "b"]
    path = fieldtrip(path, list(noise(3, 2, 200)), ["a", "b"], trialinfo=[[4, 1], [2, 1], [4, 0]])
    assert [lock.event for lock in read_recording(path, events=4).locks] == ["4", "4"]


def test_a_fieldtrip_structure_is_not_transposed_and_says_so(noise, tmp_path):
    path = fieldtrip(tmp_path / "a.mat", [noise(2, 300)], ["a", "b"])
    recording = read_recording(path, reader_options={"transpose": True})
    assert recording.lengths == (300,)
    assert "option_unused" in [remark.code for remark in recording.remarks]


def test_the_default_rate_serves_only_files_without_one(noise, tmp_path):
    savemat(tmp_path / "bare.mat", {"x": noise(3, 200)})
    savemat(tmp_path / "rated.mat", {"x": noise(3, 200), "fs": 50})
    rates = [read_recording(file, default_sfreq=80).sfreq for file in sorted(tmp_path.iterdir())]
    assert rates == [80, 50]
    timed = pd.DataFrame(noise(400, 2)).assign(time_s=np.arange(400) / 80.2)
    assert read_recording(timed, default_sfreq=80).sfreq == 80


def test_xdf(noise, tmp_path, monkeypatch):
    values, times = noise(1000, 3), 500 + np.arange(1000) / 100 + 5e-4 * noise(1000)
    times[600:] += 0.3
    eeg = ("amp", "EEG", 100, ["Cz", "Pz", "ECG"], times, values)
    motion = ("imu", "Motion", 100, [], times, values[:, :2])
    markers = ("task", "Markers", 0, [], [400, 502, 507.3], [["go"]] * 3)
    path = xdf(tmp_path / "a.xdf", motion, eeg, markers)
    whole = read_recording(path)
    assert (whole.names, whole.sfreq, whole.lengths) == (["Cz", "Pz"], 100, (600, 400))
    assert "not read: 'imu'" in " ".join(notes_of(whole)) and warnings_of(whole) == []
    cut = read_recording(path, events="go", tmax=1).segments
    assert_array_equal(cut, [values[200:300, :2].T, values[700:800, :2].T])
    assert read_recording(path, reader_options={"stream": "imu"}).names == ["0", "1"]
    path.write_bytes(path.read_bytes()[:-10])
    assert "pyxdf reports" in warnings_of(read_recording(path))[0]
    with pytest.raises(InputError, match="not clear which stream"):
        read_recording(xdf(path, eeg, eeg))
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    with pytest.raises(InputError, match="pip install pyxdf"):
        read_recording(path)


@pytest.mark.parametrize("chunk", [5, 10, 50, 250])
@pytest.mark.parametrize("delay", [0.001, 0.003, 0.02])
def test_chunks_that_are_stamped_late_are_no_gaps(chunk, delay):
    late = np.random.default_rng(chunk).exponential(delay, 30_000 // chunk)
    times = np.arange(30_000) / 500 + np.repeat(late, chunk)
    assert read_clock(times, sfreq=500).breaks.tolist() == []
    times[20_000:] += 0.3
    found = read_clock(times, sfreq=500)
    assert found.breaks.tolist() == [20_000] and found.step == pytest.approx(1 / 500, rel=1e-3)


def test_fieldtrip_trials_of_unequal_length_are_aligned_at_time_zero(noise, tmp_path):
    trials = [noise(2, length, seed=length) for length in (150, 180, 120)]
    times = np.empty(3, object)
    for i, first in enumerate([-20, -50, -10]):
        times[i] = (first + np.arange(trials[i].shape[1]))[None] / 100
    path = fieldtrip(tmp_path / "a.mat", trials, ["a", "b"], time=times)
    assert [lock.start for lock in read_recording(path).locks] == [30, 0, 40]
    after = read_recording(path, tmin=0, tmax=1)
    assert_array_equal(
        after.segments, [trials[0][:, 20:120], trials[1][:, 50:150], trials[2][:, 10:110]]
    )
    assert [lock.start for lock in after.locks] == [0, 0, 0]
