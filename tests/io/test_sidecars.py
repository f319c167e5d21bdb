import json

import pytest

from ggmts.io.files import recording_files
from ggmts.io.read import read_recording
from tests.io.said import notes_of, warnings_of

NAMES = ["Fp1", "Fp2", "C3", "Cz", "C4", "O1"]
OWN = "sub-01/ses-a/eeg/sub-01_ses-a_task-rest"


@pytest.fixture
def path(make_raw, write):
    make_raw().export(path := write("", f"data/{OWN}_run-1_eeg.edf"), overwrite=True)
    return path


def channels(bad):
    return "name\tstatus\n" + "".join(f"{n}\t{'bad' if n == bad else 'good'}\n" for n in NAMES)


@pytest.mark.parametrize(
    ("winner", "loser"),
    [
        ("channels", "../task-rest_channels"),
        ("task-rest_channels", f"{OWN}_acq-hd_channels"),
        ("task-rest_channels", f"{OWN}_run-10_channels"),
        ("task-rest_channels", "sub-01/ses-a/sub-01_ses-a_task-other_channels"),
        ("sub-01/sub-01_channels", "task-rest_run-1_channels"),
        ("sub-01/ses-a/eeg/sub-01_channels", "sub-01/ses-a/sub-01_ses-a_task-rest_channels"),
        (f"{OWN}_run-1_channels", f"{OWN}_channels"),
    ],
)
def test_the_nearest_table_that_applies_wins(path, write, winner, loser):
    used = write(channels("C3"), f"data/{winner}.tsv")
    write(channels("C4"), f"data/{loser}.tsv")
    recording = read_recording(path)
    assert (list(recording.unusable), warnings_of(recording)) == (["C3"], [])
    assert recording_files(path).paths == sorted([path, used])


def test_rival_tables_are_reported(path, write):
    write(channels("C3"), "data/task-rest_channels.tsv")
    write(channels("C4"), "data/run-1_channels.tsv")
    assert "all apply" in warnings_of(read_recording(path))[0]


def test_json_merges_from_the_top_down(path, write):
    write('{"RecordingType": "epoched", "EpochLength": 2}', "data/task-rest_eeg.json")
    write('{"EpochLength": 5}', f"data/{OWN}_eeg.json")
    write('{"EpochLength": 1}', f"data/{OWN}_meg.json")
    recording = read_recording(path, tmin=1)
    assert recording.lengths == (400, 500, 500, 500)
    assert [lock.start for lock in recording.locks] == [100, 0, 0, 0]
    assert len(recording_files(path).paths) == 3


def test_events_by_trial_type_or_value(path, write):
    rows = ["1\t2\tgo, left\t7", "5\t3\tfeedback\tbad", "10\tn/a\tSTATUS\tboundary", "n/a\t1\tx\t1"]
    write("\n".join(["onset\tduration\ttrial_type\tvalue", *rows, ""]), f"data/{OWN}_events.tsv")
    assert read_recording(path).lengths == (1000, 1000)
    assert "'n/a 1 x 1'" in warnings_of(read_recording(path))[0]
    assert read_recording(path, events=[7, "feedback"]).lengths == (200, 300)
    assert read_recording(path, events="go, left").locks[0].event == "go, left"


@pytest.mark.parametrize(
    ("cell", "delimiter", "lost", "n_times"),
    [
        ("C3 c4", " ", ["C3", "C4"], 2000),
        ("C3,C4", None, ["C3", "C4"], 2000),
        ("n/a", "|", [], 500),
    ],
)
def test_a_bad_event_costs_the_channels_that_it_names(path, write, cell, delimiter, lost, n_times):
    write(f"onset\tduration\ttrial_type\tchannel\n0\t15\tBAD\t{cell}\n", f"data/{OWN}_events.tsv")
    write(json.dumps({"channel": {"Delimiter": delimiter}}), "data/events.json")
    recording = read_recording(path)
    assert (list(recording.unusable), recording.n_times) == (lost, n_times)


@pytest.mark.parametrize(
    ("row", "system"),
    [
        ("-30\t80\t20", {"EEGCoordinateSystem": "CapTrak", "EEGCoordinateUnits": "mm"}),
        ("8\t3\t2", {"EEGCoordinateSystem": "EEGLAB", "EEGCoordinateUnits": "cm"}),
        ("-3\t8\t2", {"EEGCoordinateUnits": "n/a"}),
    ],
)
def test_electrodes_give_positions_in_metres_with_the_nose_along_y(path, write, row, system):
    stem = "data/sub-01/ses-a/eeg/sub-01_ses-a_space-any"
    table = write(f"name\tx\ty\tz\nFP1\t{row}\nCz\tn/a\tn/a\tn/a\n", f"{stem}_electrodes.tsv")
    write(json.dumps(system), f"{stem}_coordsystem.json")
    assert read_recording(path).positions == {"Fp1": pytest.approx((-0.03, 0.08, 0.02))}
    table.write_bytes(b"\0")
    assert "were not used" in notes_of(read_recording(path))[0]


def test_stated_types_outrank_plain_words(make_raw, write):
    kinds = {"G1": "EEG", "G2": "EEG", "Temp": "EEG", "ECG": "EEG", "X": "EOG", "Leg": "ECOG"}
    make_raw(kinds).export(path := write("", "sub-01_eeg.edf"), overwrite=True)
    write("name\ttype\n" + "".join(f"{k}\t{v}\n" for k, v in kinds.items()), "sub-01_channels.tsv")
    recording = read_recording(path)
    assert recording.names == ["G1", "G2", "Temp", "Leg"] and "Temp" in warnings_of(recording)[0]
