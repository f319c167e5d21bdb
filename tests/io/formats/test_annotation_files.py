from datetime import UTC, datetime, time

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ggmts import InputError
from ggmts.io.read import read_recording
from tests.io.said import warnings_of

EVENING = datetime(2021, 3, 2, 22, tzinfo=UTC)
STAGES = [2, 7.5, 8], [5.5, 4, 1], ["W", "N2", "BAD_move"]


def assert_n2(raw, path, start=750):
    segments = read_recording(raw, annotations=path, events="N2").segments
    expected = np.hstack([raw[:, start : start + 50][0], raw[:, start + 150 : start + 400][0]])
    assert_array_equal(np.hstack(segments), expected)


@pytest.mark.parametrize("date", [None, EVENING])
@pytest.mark.parametrize("name", ["a-annot.fif", "a.csv", "a.txt"])
def test_what_mne_saves_lands_on_the_same_samples(make_raw, tmp_path, name, date):
    raw = make_raw().set_meas_date(date)
    raw.copy().set_annotations(mne.Annotations(*STAGES)).annotations.save(tmp_path / name)
    assert_n2(raw, tmp_path / name)
    if date:
        assert_n2(raw.crop(tmin=3), tmp_path / name, 450)


@pytest.mark.parametrize("name", ["a.vmrk", "a.set", "a.edf"])
def test_the_marks_of_another_format(make_raw, tmp_path, name):
    marked = make_raw().set_annotations(mne.Annotations(*STAGES))
    marked.export(tmp_path / name.replace("vmrk", "vhdr"))
    assert_n2(make_raw(), tmp_path / name)


def test_a_hypnogram_that_starts_later_is_placed_by_its_date(make_raw, tmp_path):
    def hypnogram(start):
        stages = [edfio.EdfAnnotation(*stage) for stage in zip(*STAGES, strict=True)]
        about = edfio.Recording(startdate=EVENING.date())
        edfio.Edf([], recording=about, starttime=start, annotations=stages).write(
            tmp_path / "a.edf"
        )
        return tmp_path / "a.edf"

    raw = make_raw().set_meas_date(EVENING)
    assert_n2(raw, hypnogram(time(22, 0, 4)), 1150)
    recording = read_recording(raw, annotations=hypnogram(time(9)), events="W")
    assert "nothing in a.edf falls within" in warnings_of(recording)[0]


@pytest.mark.parametrize(
    "text",
    [
        "onset\tduration\ttrial_type\n7.5\t4\tN2\n8\t1\tBAD\n",
        "Scored by AB\nOnset (s);Duration (s);Stage;Scorer\n7,5;4;N2;AB\n8;1;BAD;AB\n",
        "start,end,what\n7.5,11.5,N2\n8,9,BAD\n",
    ],
)
def test_tables_as_people_write_them(make_raw, write, text):
    assert_n2(make_raw(), write(text, "a.txt"))


@pytest.mark.parametrize("name", ["a-eve.fif", "a.eve"])
def test_mnes_lists_of_events_count_from_the_start_of_the_acquisition(make_raw, tmp_path, name):
    raw = make_raw(first_samp=300)
    mne.write_events(tmp_path / name, np.array([[500, 0, 7], [900, 0, 8]]))
    found = read_recording(raw, annotations=tmp_path / name, events=7, tmax=1)
    assert_array_equal(found.segments, [raw[:, 200:300][0]])


def test_a_numbered_stage_is_not_taken_for_a_trigger(make_raw, write):
    raw = make_raw().set_annotations(mne.Annotations(3, 2, "4"))
    with pytest.raises(InputError, match="no event '4'"):
        read_recording(raw, annotations=write("onset,duration,stage\n0,9,2\n"), events=4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("epoch,stage\n1,W\n2,N2\n", "no column 'onset'"),
        ("onset_ms,duration,stage\n1000,30,N2\n", "no column 'onset'"),
        ("onset,duration,stage\n22:00:30,30,N2\n", "no events with a time in seconds"),
        ("onset;duration;stage\n1,250;30;N2\n", "decimals or thousands"),
        ("onset,duration,description\n2021-03-02 22:00:04,3,N2\n", "has no date"),
    ],
)
def test_times_in_doubt_are_refused(make_raw, write, text, message):
    with pytest.raises(InputError, match=message):
        read_recording(make_raw(), annotations=write(text), events="N2")


def test_epochs_cannot_take_annotations(noise, write):
    with pytest.raises(InputError, match="continuous recording"):
        read_recording(noise(3, 2, 100), sfreq=100, annotations=write("onset,stage\n1,W\n"))


@pytest.mark.parametrize(
    ("text", "lost", "warned"),
    [
        ("onset,duration,type,comment\n6,3,BAD_move,sat up\n", 300, []),
        ("onset,length,label\n6,3,BAD_move\n", 300, []),
        ("onset,duration,label\n6,3,BAD\n90,3,BAD\n", 300, []),
        ("onset,span,label\n6,3,BAD_move\n", 0, ["bad_instants"]),
        ("onset,duration,label\n6000,3000,BAD_move\n", 0, ["marks_outside"]),
        ("onset,duration,label\n1,1,go\n2,1,go\n6000,3000,BAD\n", 0, ["marks_outside"]),
        ("onset,duration,label\n6,3,artefact\n", 0, ["annotations_idle"]),
        ("onset,duration,label,verdict\n1,1,BAD,\n6,3,move,BAD\n", 100, ["bad_in_other_column"]),
    ],
)
def test_marks_leave_something_out_or_get_a_warning(make_raw, write, text, lost, warned):
    recording = read_recording(make_raw(), annotations=write(text))
    assert recording.n_times == 2000 - lost
    assert [remark.code for remark in recording.remarks if remark.is_warning] == warned
