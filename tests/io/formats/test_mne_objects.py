import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ggmts import InputError
from ggmts.io.read import read_recording
from tests.io.said import warnings_of


def test_annotations_cut_and_split(make_raw):
    raw = make_raw(first_samp=731)
    names = ["BAD_blink", "boundary", "EDGE boundary", "stimulus", "bad pop"]
    channels = [[], [], [], [], ["O1"]]
    raw.set_annotations(
        mne.Annotations([2, 4.995, 8, 9, 15], [1, 3, 0, 1, 1], names, ch_names=channels)
    )
    data = raw.get_data()
    spans = [(0, 200), (300, 500), (500, 800), (800, 1500), (1600, 2000)]
    for segment, (start, stop) in zip(read_recording(raw).segments, spans, strict=True):
        assert_array_equal(segment, data[:, start:stop])
    assert read_recording(raw, drop="O1", tmin=2.5).n_times == 1700


def test_the_object_is_not_modified(make_raw):
    raw = make_raw()
    before = raw.get_data().copy()
    assert read_recording(raw, reference=["Cz"]).names == ["Fp1", "Fp2", "C3", "C4", "O1"]
    raw.info["bads"] = ["Cz"]
    recording = read_recording(raw, reference="average")
    assert recording.unusable == {"Cz": "marked bad"} and recording.nodes == raw.ch_names
    assert_array_equal(raw.get_data(), before)
    assert_allclose(recording.segments[0], raw.set_eeg_reference().get_data("eeg", exclude="bads"))


def test_types(make_raw):
    raw = make_raw("abcdefg", ["mag", "grad", "eeg", "seeg", "eog", "stim", "ref_meg"])
    assert read_recording(raw).names == list("abcd")
    assert read_recording(raw, picks=["meg", "e"]).names == list("abe")
    assert read_recording(raw, picks="all").names == list("abcdefg")
    assert read_recording(raw, picks=["meg", "ecog"]).nodes == ["a", "b"]
    with pytest.raises(InputError, match="units differ"):
        read_recording(raw, reject=1e-4)
    assert read_recording(make_raw("abc", ["misc", "misc", "stim"])).names == ["a", "b"]


def test_two_names_for_one_electrode_are_refused(make_raw):
    raw = make_raw(["EEG T3-Ref", "T7", "Cz"])
    with pytest.raises(InputError, match=r"'EEG T3-Ref', 'T7'.*drop.*rename"):
        read_recording(raw)
    assert read_recording(raw, rename={"T7": "t7 old"}).names == ["T3", "t7 old", "Cz"]
    assert read_recording(raw, drop="T7").names == ["T3", "Cz"]
    shaft = [f"T{i}" for i in range(1, 9)]
    assert read_recording(make_raw(shaft, "seeg")).names == shaft


@pytest.mark.parametrize("sfreq", [100, 50])
def test_overlapping_epochs_are_trimmed_even_after_resampling(make_raw, sfreq):
    events = np.array([[sample, 0, 1] for sample in (100, 200, 350, 900)])
    epochs = mne.Epochs(make_raw(), events, tmin=-0.5, tmax=1.49, detrend=1, preload=True)
    recording = read_recording(epochs.resample(sfreq))
    assert [segment.shape[1] / sfreq for segment in recording.segments] == [2, 1, 1.5, 2]
    assert "overlap" in warnings_of(recording)[0]


@pytest.mark.parametrize("spacing", [1, 10])
def test_made_up_events_are_not_overlap(make_raw, noise, spacing):
    data = noise(8, 6, 100)
    events = np.array([[spacing * i, 0, 1] for i in range(8)])
    epochs = mne.EpochsArray(data, make_raw().info, events, tmin=-0.2)
    assert_array_equal(read_recording(epochs).segments, data)
    assert_array_equal(read_recording(epochs, tmin=0, tmax=0.5).segments, data[..., 20:70])


def test_lazy_epochs_keep_their_state(make_raw):
    raw = make_raw().set_annotations(mne.Annotations([2.5], [0.1], ["BAD"]))
    epochs = mne.make_fixed_length_epochs(raw, 2)
    assert len(read_recording(epochs).segments) == 9
    assert len(epochs.events) == 10
    with pytest.raises(InputError, match=r"Evoked.*Raw or Epochs"):
        read_recording(epochs.average())
