import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ggmts import InputError
from ggmts.io.read import read_recording
from tests.io.said import warnings_of
from tests.io.writers import edf


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
@pytest.mark.parametrize("times", [(None, None), (0.37, 11.5)])
def test_samples_and_triggers_equal_mnes(noise, tmp_path, kind, times):
    signal, top = getattr(edfio, f"{kind}Signal"), 2**15 - 1
    signals = [
        signal(values, 100, label=label, physical_dimension=unit)
        for values, label, unit in zip(noise(3, 2000), "abc", ["uV", "mV", "V"], strict=True)
    ]
    codes = np.where(np.arange(2000) % 300 == 50, 9.0, 0)
    exact = {"physical_range": (-top, top), "digital_range": (-top, top)}
    signals.insert(1, signal(codes, 100, label="Status", **exact))
    getattr(edfio, kind)(signals).write(path := tmp_path / f"a.{kind.lower()}")
    raw, options = mne.io.read_raw(path), {"tmin": times[0], "tmax": times[1]}
    assert_array_equal(read_recording(path, **options).segments, [raw.get_data("eeg", **options)])
    epochs = mne.Epochs(raw, mne.find_events(raw), tmin=0, tmax=0.99, baseline=None)
    assert_array_equal(read_recording(path, events=9, tmax=1).segments, epochs.get_data("eeg"))


@pytest.mark.parametrize("rates", [(100, 100), (100, 100, 200)])
def test_late_annotations_of_a_discontinuous_file(noise, tmp_path, rates):
    """The second half was recorded 50 s later. A faster ECG has the file opened twice."""
    labels = ["a", "b", "ECG"]
    signals = [edfio.EdfSignal(noise(20 * r), r, label=labels[i]) for i, r in enumerate(rates)]
    notes = [edfio.EdfAnnotation(12, 1, "BAD"), edfio.EdfAnnotation(15, 2, "öffnen")]
    content = edfio.Edf(signals, annotations=notes).to_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(10, 20):
        for end in (b"\x14", b"\x15"):
            content = content.replace(b"+%d%s" % (second, end), b"+%d%s" % (second + 50, end))
    (path := tmp_path / "a.edf").write_bytes(content)
    whole = read_recording(path)
    assert (whole.lengths, warnings_of(whole)) == ((1000, 200, 700), [])
    assert_array_equal(
        read_recording(path, events="öffnen").segments[0], whole.segments[2][:, 200:400]
    )


def test_a_hypnogram_is_called_what_it_is(tmp_path):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, "N2")]).write(tmp_path / "a.edf")
    with pytest.raises(InputError, match="annotations only"):
        read_recording(tmp_path / "a.edf")


def test_a_repeated_label(noise, tmp_path):
    labels = ["Fp1-F7", "T8-P8", "Fz-Cz", "T8-P8"]
    signals = [edfio.EdfSignal(noise(500, seed=i), 100, label=x) for i, x in enumerate(labels)]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    recording = read_recording(tmp_path / "a.edf")
    assert recording.names == [*labels[:3], "T8-P8-1"] and "not unique" in str(
        warnings_of(recording)
    )


def test_records_whose_times_skip_are_split_even_in_a_file_marked_continuous(noise, tmp_path):
    path = edf(tmp_path / "a.edf", dict(zip("ab", 99 * noise(2, 400), strict=True)), [0, 1, 5, 6])
    path.write_bytes(path.read_bytes().replace(b"EDF+D", b"EDF+C"))
    assert read_recording(path).lengths == (200, 200)


def test_a_new_segment_of_a_gdf_file_splits_it(make_raw, write, monkeypatch):
    """No library writes GDF. MNE describes its events by their numbers."""
    raw = make_raw().set_annotations(mne.Annotations([0, 3, 8], 0, ["32766", "769", "32766"]))
    monkeypatch.setattr(mne.io, "read_raw_gdf", lambda path: raw)
    assert read_recording(write("GDF 2.20", "a.gdf")).lengths == (800, 1200)
