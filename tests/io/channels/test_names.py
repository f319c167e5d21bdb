import subprocess
import sys

import mne
import pytest

from ggmts.io.channels.kinds import non_brain
from ggmts.io.channels.names import channel_key, channel_keys, standard_positions, tidy_name


@pytest.mark.parametrize(
    "spellings",
    [
        ["Fp1", "EEG Fp1-Ref", "FP1", "EEG FP1-LE", "Fp1.", "EEG.FP1"],
        ["FC5", "Fc5."],
        ["T3", "T7..", "EEG T3-REF"],
        ["F7-T3", "EEG F7-T7"],
        ["EEG 001", "EEG001"],
    ],
)
def test_spellings_share_a_key(spellings):
    assert len({channel_key(name) for name in spellings}) == 1
    assert tidy_name(spellings[0]) == spellings[0]


def test_different_channels_differ():
    names = ["Fp1", "Fp2", "Fp1-F7", "F7-Fp1", "Fp1-A1", "F1", "F10", "A1", "M1", "EEG 001"]
    assert len({channel_key(name) for name in names}) == len(names)


def test_tidy_names_are_those_of_the_montage():
    kind = next(k for k in mne.channels.get_builtin_montages() if k.endswith("_1005"))
    names = mne.channels.make_standard_montage(kind).ch_names
    assert [tidy_name(f"EEG {name.upper()}-REF") for name in names] == names


def test_keys_within_a_recording_are_distinct():
    assert len(set(channel_keys([f"T{i}" for i in range(1, 9)] + ["a", "A"]))) == 10


def test_positions_are_in_head_coordinates():
    where = standard_positions(["T3", "EEG T8-Ref", "FPZ", "Cz", "nowhere"])
    assert "nowhere" not in where
    assert where["T3"][0] < -0.07 and where["EEG T8-Ref"][0] > 0.07
    assert where["FPZ"][1] > 0.1 and where["Cz"][2] > 0.12
    assert standard_positions(["C1", "C2", "C3", "C4"]) == {}


@pytest.mark.parametrize(
    ("brain", "others"),
    [
        ("Fp1,Cz,O1", "HEOG,EOG1,EKG1,Chin1,EEG A2-A1,POL $A1,POL X1,Status,Right AUX,M2,SpO2"),
        ("Fp1-F7,F7-T3,C3-M2,Fz-Cz", "LOC-M2,EMG1-EMG2,Photic-REF,Accel X,--0"),
        ("A1,A2,A3,B1,E", "EXG1,GSR1"),
        ("A1-A2,A2-A3,ACC1,ACC2,ACC3,ACC4,POL LA1,EXG Channel 0", "POL DC01"),
    ],
)
def test_non_brain_names(brain, others):
    names = f"{brain},{others}".split(",")
    found = non_brain(names, is_brain=True, is_labelled=True)
    assert [names[i] for i in found.certain] == others.split(",")


def test_variables_of_other_studies_are_kept():
    assert not any(
        non_brain(["P1", "P2", "temp", "flow", "ECG"], is_brain=False, is_labelled=False)
    )


def test_arrays_and_sheets_do_not_import_mne():
    code = (
        "import sys, numpy, ggmts.io.sheet, ggmts.io.read as r;"
        "r.read_recording(numpy.random.default_rng(0).normal(size=(2, 99)), names=['Cz', 'Fz']);"
        "print({'mne', 'scipy'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "set()"
