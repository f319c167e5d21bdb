import warnings

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import ggmts
from ggmts import InputError
from ggmts.io.read import Span, read_recording, read_spans
from ggmts.io.recording import Lock
from tests.io.said import notes_of, warnings_of


@pytest.fixture
def marked(make_raw):
    def make(*annotations, **options):
        onsets, durations, texts = zip(*annotations, strict=True)
        return make_raw(**options).set_annotations(mne.Annotations(onsets, durations, texts))

    return make


def cut_by_mne(raw, labels, tmin, tmax):
    events, codes = mne.events_from_annotations(raw)
    return mne.Epochs(raw, events, {k: codes[k] for k in labels}, tmin, tmax, baseline=None)


def assert_same(ours, theirs):
    assert (ours.lengths, ours.locks) == (theirs.lengths, theirs.locks)
    assert_array_equal(np.hstack(ours.segments), np.hstack(theirs.segments))


def test_graphs_equal_those_of_mnes_epochs(shared_data):
    path, labels = shared_data / "eegmmidb/S001R03.edf", ["T1", "T2"]
    raw = mne.io.read_raw_edf(path)
    options = {"band": (8, 13), "picks": raw.ch_names[7:14]}
    with warnings.catch_warnings(action="ignore", category=ggmts.AnalysisWarning):
        ours = ggmts.timeseries_graph(path, events=labels, tmin=0.5, tmax=4, **options)
        exact = cut_by_mne(raw, labels, 0.5, 4 - 1 / 160)
        assert_frame_equal(ours.edges, ggmts.timeseries_graph(exact, **options).edges)
        everything = cut_by_mne(raw, ["T0", *labels], 0.5, 4)
        chosen = ggmts.timeseries_graph(everything, events=labels, tmin=0.5, tmax=4, **options)
        assert_frame_equal(ours.edges, chosen.edges)


@pytest.mark.parametrize(("tmin", "tmax"), [(0, 1), (-0.204, 0.996), (0.314, 3.5), (-1.5, 2)])
def test_samples_equal_those_of_mnes_epochs(marked, tmin, tmax):
    """The epochs overlap, reach outside the recording, meet a bad stretch and a boundary."""
    onsets = [1, 3.006, 5, 8, 11, 14.2, 18.5]
    marks = [(onset, 0, "ab"[i % 2]) for i, onset in enumerate(onsets)]
    raw = marked(*marks, (8.45, 0.1, "BAD_blink"), (14.7, 0, "boundary"), first_samp=77)
    ours = read_recording(raw, events=["a", "b"], tmin=tmin, tmax=tmax)
    assert_same(ours, read_recording(cut_by_mne(raw, "ab", tmin, tmax), tmin=tmin, tmax=tmax))
    assert "for annotations 'BAD_blink'" in " ".join(notes_of(ours) + warnings_of(ours))


def test_epochs_that_are_not_chosen_cost_no_overlap(marked):
    raw = marked(*[(onset, 0, "ab"[onset % 2]) for onset in range(1, 9)])
    assert read_recording(cut_by_mne(raw, "ab", 0, 1.5), events="a").lengths == (151,) * 4


def test_blocks_last_as_marked_and_lose_only_what_is_bad(marked):
    raw = marked((1, 6, "closed"), (3, 1, "BAD"), (7, 5, "open"), (12, 4, "closed"))
    recording = read_recording(raw, events="closed", tmin=1)
    assert recording.lengths == (100, 300, 300)
    assert recording.locks == [Lock("closed", 0), Lock("closed", 200), Lock("closed", 0)]
    assert_array_equal(recording.segments[2], raw.get_data(start=1300, stop=1600))
    assert "Left out 1 s for annotations 'BAD'." in notes_of(recording)
    long = marked((0, 0, "closed"), (3, 1, "BAD"), seconds=70)
    assert read_recording(long, events="closed", tmax=60).lengths == (300, 5600)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"events": ["a", "c"], "tmax": 1}, r"no event 'c'.* 'a' \(2\), 'b' \(1\)"),
        ({"events": "a"}, "'a' have no duration. Give tmax"),
        ({"events": "b", "tmin": 3}, "1 for ending before tmin"),
        ({"events": "b", "tmax": -1}, "leaves nothing"),
        ({"events": "b", "tmin": 19, "tmax": 1e300}, "outside the recording"),
        ({"events": []}, "events"),
    ],
)
def test_refusals(marked, options, message):
    with pytest.raises(InputError, match=message):
        read_recording(marked((1, 0, "a"), (4, 2, "b"), (8, 0, "a")), **options)


def test_data_without_events_say_so(noise):
    with pytest.raises(InputError, match="no events at all"):
        read_recording(noise(4, 3, 200), events=1)


@pytest.mark.parametrize("label", ["Stimulus/S  2", "S  2", "S 2", 2, "2"])
def test_brainvision_codes(marked, tmp_path, label):
    marked((1, 0, "Stimulus/S  2"), (5, 0, "Stimulus/S 12")).export(tmp_path / "a.vhdr")
    recording = read_recording(tmp_path / "a.vhdr", events=label, tmax=2)
    assert (recording.lengths, recording.locks) == ((200,), [Lock("Stimulus/S  2", 0)])
    with pytest.raises(InputError, match="no duration"):
        read_recording(tmp_path / "a.vhdr", events=label)


def test_trigger_codes_and_epoch_tags(make_raw):
    raw = make_raw(["a", "b", "STI 014"], ["eeg", "eeg", "stim"], first_samp=50)
    codes = np.zeros(2000)
    codes[100:110], codes[110:120], codes[120:130], codes[700:705], codes[1500:1503] = 1, 5, 1, 2, 1
    raw[2, :] = codes
    epochs = mne.Epochs(raw, mne.find_events(raw), {"ear/left": 1, "ear/right": 2}, 0, 1.99, None)
    ours = read_recording(raw, events=[1, 2], tmax=2)
    assert_array_equal(ours.segments, epochs.get_data("eeg"))
    assert [lock.event for lock in ours.locks] == ["1", "2", "1"]
    for label, count in (("ear", 3), ("left", 2), (2, 1)):
        assert len(read_recording(epochs, events=label).segments) == count


def test_columns_of_labels(noise):
    frame = pd.DataFrame(noise(900, 2), columns=["Cz", "Pz"])
    frame["condition"] = np.repeat(["rest", "task", "rest"], 300)
    frame["Marker"] = np.where(np.arange(900) == 400, 7.0, 0)
    assert read_recording(frame, events="rest").lengths == (300, 300)
    (segment,) = read_recording(frame, events=7, tmax=1, sfreq=100).segments
    assert_array_equal(segment[0], frame["Cz"][400:500])


def test_several_spans_come_from_one_reading(marked, tmp_path, monkeypatch):
    marked((1, 6, "a"), (5, 8, "b")).export(path := tmp_path / "a.edf")
    spans = [Span("a"), Span("c"), Span(["a", "b"], 0, 2), Span(tmin=3)]
    alone = [read_spans(path, [s], reference="average")[0] for s in spans if s.events != "c"]
    calls, read = [], mne.io.BaseRaw.get_data
    monkeypatch.setattr(
        mne.io.BaseRaw, "get_data", lambda *a, **k: calls.append(1) or read(*a, **k)
    )
    together = read_spans(path, spans, reference="average")
    assert len(calls) == 1 and "no event 'c'" in str(together.pop(1))
    for ours, theirs in zip(together, alone, strict=True):
        assert_same(ours, theirs)
        assert notes_of(ours) == notes_of(theirs)


def test_locks_of_data_that_come_as_epochs(noise):
    data = noise(2, 3, 200)
    data[1, :, 50:60] = np.nan
    assert read_recording(data).locks == [Lock("", 0), Lock("", 0), Lock("", 60)]
    assert read_recording(list(data[:1])).locks == [None]


def test_epochs_exported_as_a_table_keep_their_locks(marked):
    epochs = cut_by_mne(marked((1, 0, "a"), (4, 0, "a"), (7, 0, "b")), "ab", 0, 1.99)
    table = epochs.to_data_frame()
    assert read_recording(table).locks == [Lock("", 0)] * 3
    assert read_recording(table, events="a").locks == [Lock("a", 0)] * 2


def test_a_label_in_another_spelling_is_pointed_out(marked):
    recording = read_recording(marked((1, 2, "rest"), (5, 2, "Rest.")), events="rest")
    assert recording.lengths == (200,) and "'Rest.' were not used" in warnings_of(recording)[0]


def test_a_bad_span_that_began_before_an_epoch_drops_it(marked):
    raw = marked((2, 0, "a"), (1.5, 0.6, "BAD"), (5, 0, "a"), (4.5, 0.5, "BAD"))
    assert_array_equal(read_recording(raw, events="a", tmax=1).segments, [raw[:, 500:600][0]])


def test_a_pause_between_an_event_and_its_epoch_drops_it(marked):
    raw = marked((2, 0, "a"), (2.3, 0, "boundary"), (5, 0, "a"))
    recording = read_recording(raw, events="a", tmin=0.5, tmax=1)
    assert recording.lengths == (50,) and "1 for a pause" in warnings_of(recording)[0]


def test_the_empty_mark_that_cropping_leaves_is_no_trial(marked):
    raw = marked((0, 5, "W"), (5, 5, "N2"), (10, 5, "W")).crop(tmin=5)
    assert_array_equal(read_recording(raw, events="W").segments, [raw[:, 500:1000][0]])


def test_a_bad_mark_finds_its_channel_behind_the_type_in_an_edf_label(make_raw, tmp_path):
    marks = mne.Annotations([2, 9], [3, 2], ["BAD_pop", "BAD_pop"], ch_names=[["Fp1"], ["left"]])
    raw = make_raw(["Fp1", "Cz", "left"], ["eeg", "eeg", "eog"]).set_annotations(marks)
    raw.export(tmp_path / "a.edf", add_ch_type=True)
    assert read_recording(tmp_path / "a.edf").lengths == (200, 1500)


def test_it_is_a_warning_if_mne_had_dropped_most_epochs(marked):
    epochs = cut_by_mne(marked(*[(t, 0, "a") for t in range(1, 6)]), "a", 0, 0.9).drop_bad()
    assert warnings_of(read_recording(epochs.copy().drop([0, 1]))) == []
    assert "more than remain" in warnings_of(read_recording(epochs.drop([0, 1, 2])))[0]
