"""A label selects exactly its trials."""

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ggmts import InputError
from ggmts.io.read import event_counts, read_recording
from tests.io.said import warnings_of
from tests.io.writers import eeglab_epochs


def seconds_of(recording, raw):
    """Return the time at which each segment starts."""
    first = raw.get_data()[0]
    return [np.abs(first - segment[0, 0]).argmin() / 100 for segment in recording.segments]


@pytest.fixture
def listed(make_raw, tmp_path):
    """Choose from a BIDS recording with an event at 1 s, 2 s and so on, described by columns."""
    raw, path = make_raw(), tmp_path / "sub-1_task-a_eeg.fif"
    raw.save(path)

    def choose(events, **columns):
        table = pd.DataFrame(columns)
        table.insert(0, "onset", table.index + 1)
        table.to_csv(tmp_path / "sub-1_task-a_events.tsv", sep="\t", index=False)
        recording = read_recording(path, events=events, tmax=0.5)
        choose.recording, choose.stimuli = recording, [lock.event for lock in recording.locks]
        return seconds_of(recording, raw)

    return choose


def test_names_win_over_the_codes_that_mne_made_up(make_raw):
    raw = make_raw().set_annotations(mne.Annotations([1, 3, 5], 0, ["1", "2", "10"]))
    epochs = mne.Epochs(raw, *mne.events_from_annotations(raw), 0, 0.99, None)
    assert epochs.event_id == {"1": 1, "10": 2, "2": 3}
    assert seconds_of(read_recording(epochs, events=2), raw) == [3]
    with pytest.raises(InputError, match="no event '3'"):
        read_recording(epochs, events=3)


def test_an_eeglab_epoch_belongs_to_the_event_that_it_is_locked_to(noise, tmp_path):
    data = 1e-5 * noise(4, 2, 100)
    events = [[("2", 0), ("1", 0.6)], [("2", -0.1), ("1", 0)], [("1", 0)], [("2", 0), ("key", 0.3)]]
    path = eeglab_epochs(tmp_path / "a.set", data, events)
    assert_allclose(read_recording(path, events=1).segments, data[1:3])
    assert [lock.event for lock in read_recording(path).locks] == list("2112")
    later = mne.read_epochs_eeglab(path, verbose="error")[2:]
    assert_allclose(read_recording(later, events=2).segments, data[3:])


def test_a_trial_type_wins_over_a_value(listed):
    assert listed(1, trial_type=[2, 1, 7], value=[1, 12, 13]) == [2]
    assert listed(12, trial_type=[2, 1, 7], value=[1, 12, 13]) == [2]
    with pytest.raises(InputError, match="no event '3'"):
        listed(3, trial_type=[1, 10, 2], value=[1, 2, 3])


def test_each_value_of_a_trial_type_is_a_stimulus_with_the_name_of_mne_bids(listed):
    columns = {"trial_type": "stimulus", "value": [11, 12] * 5}
    assert listed("stimulus/11", **columns) == listed(11, **columns) == [1, 3, 5, 7, 9]
    for events in ([11, 12], "stimulus"):
        listed(events, **columns)
        assert listed.stimuli == ["stimulus/11", "stimulus/12"] * 5
    listed("picture", trial_type="picture", value=range(10))
    assert set(listed.stimuli) == {"picture"}


def test_the_names_that_mne_bids_gives_choose_its_trials(make_raw, write, tmp_path):
    path = mne_bids.BIDSPath("1", task="a", datatype="eeg", suffix="eeg", root=tmp_path)
    make_raw().export(write("", "sub-1/eeg/sub-1_task-a_eeg.vhdr"), overwrite=True)
    rows = "".join(f"{i}\t1\t{'stimulus' if i < 6 else 'key'}\t{11 + i % 2}\n" for i in range(7))
    write("onset\tduration\ttrial_type\tvalue\n" + rows, "sub-1/eeg/sub-1_task-a_events.tsv")
    raw = mne_bids.read_raw_bids(path, verbose="error")
    for name in set(raw.annotations.description):
        theirs, ours = (read_recording(data, events=name) for data in (raw, path.fpath))
        assert_array_equal(ours.segments, theirs.segments)
    assert "stimulus/11" in raw.annotations.description


COLUMNS = {
    "trial_type": ["go", "go", "go", "stop"],
    "Picture": ["face", "house", "face", "face"],
    "rt": [0.3, 0.4, 0.9, "n/a"],
}


@pytest.mark.parametrize(
    ("events", "onsets"),
    [
        ("picture=face", [1, 3, 4]),
        ("Picture == 'face' and rt < 0.5", [1]),
        ("go & picture!=house", [1, 3]),
        ("rt>=0.40", [2, 3]),
        ("rt!=0.30", [2, 3]),
        (["stop", "picture=house"], [2, 4]),
    ],
)
def test_trials_are_chosen_by_any_column_or_by_metadata(listed, make_raw, events, onsets):
    assert listed(events, **COLUMNS) == onsets
    raw = make_raw().set_annotations(mne.Annotations([1, 2, 3, 4], 0, COLUMNS["trial_type"]))
    metadata = pd.DataFrame(COLUMNS | {"rt": [0.3, 0.4, 0.9, np.nan]})
    epochs = mne.Epochs(raw, *mne.events_from_annotations(raw), 0, 0.49, None, metadata=metadata)
    assert seconds_of(read_recording(epochs, events=events), raw) == onsets


def test_a_bare_label_is_looked_for_in_columns_only_where_names_say_nothing(listed):
    assert listed(["face", "house"], picture=["face", "house", "car"], block=1) == [1, 2]
    assert len(set(listed.stimuli)) == 2
    with pytest.raises(InputError, match=r"no event 'face'.*picture"):
        listed("face", **COLUMNS)
    with pytest.raises(InputError, match="no event '4'"):
        listed(4, trial_type="go", block=[4, 5])
    with pytest.raises(InputError, match="in the columns cue, key"):
        listed("left", cue=["left", "right"], key=["right", "left"])


def test_a_cell_in_another_case_is_pointed_out(listed):
    assert listed("picture=face", picture=["face", "Face", "house"]) == [1]
    assert "'Face' were not used" in warnings_of(listed.recording)[0]


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        pytest.param([(1, 1), (5, 9), (4, 1)], {"5": 1}, id="lines a sample apart"),
        pytest.param([(1, 1), (0, 1), (3, 1)], {"1": 1, "3": 1}, id="pulses of one sample"),
        pytest.param([(6, 5), (5, 5)], {"5": 1, "6": 1}, id="codes back to back"),
        pytest.param([(256, 4), (261, 5), (5, 3)], {"256": 1, "5": 1}, id="button first"),
        pytest.param([(5, 4), (261, 5), (256, 200)], {"256": 1, "5": 1}, id="button last"),
        pytest.param([(128, 50), (133, 5), (128, 150)], {"128": 1, "5": 1}, id="line left on"),
        pytest.param([(1, 200), (3, 200), (1, 200)], {"1": 2, "3": 1}, id="blocks"),
        pytest.param([(-5, 5), (0, 5), (-6, 5)], {"5": 1, "6": 1}, id="inverted"),
    ],
)
def test_trigger_lines_are_read_as_they_were_meant(make_raw, levels, expected):
    raw = make_raw(["a", "b", "STI101"], ["eeg", "eeg", "stim"])
    codes = np.repeat(*zip(*levels, strict=True))
    raw[2, :] = np.pad(codes, (100, 1900 - len(codes)))
    assert event_counts(raw) == expected
    first = read_recording(raw, events=list(expected), tmax=0.01)
    assert seconds_of(first, raw)[0] == 1


@pytest.mark.parametrize("level", [-32768, 65280, 128, -32768 * (np.arange(2000) > 950)])
def test_lines_that_stay_high_hide_no_code(make_raw, level):
    raw = make_raw(["a", "b", "STI101"], ["eeg", "eeg", "stim"])
    codes = np.zeros(2000)
    for second in range(1, 19):
        codes[100 * second : 100 * second + 5] = 5 + second % 2
    raw[2, :] = codes + level
    events = mne.find_events(raw, uint_cast=True, mask=127)
    found = read_recording(raw, events=5, tmax=0.5)
    assert seconds_of(found, raw) == (events[events[:, 2] == 5, 0] / 100).tolist()
    assert len(found.segments) == 9


def test_columns_may_be_named_in_words(listed):
    columns = {"Trial Type": ["go", "stop", "go"], "Stim Type": ["face", "face", "house"]}
    assert listed("go & stim_type=face", **columns) == [1]
