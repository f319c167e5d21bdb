import edfio
import mne
import numpy as np
import pandas as pd
import pytest

import ggmts
from ggmts.io.channels.names import channel_keys
from ggmts.io.read import read_recording
from tests.io.said import warnings_of

TEN_TWENTY = "Fp1,Fp2,F7,F3,Fz,F4,F8,T3,C3,Cz,C4,T4,T5,P3,Pz,P4,T6,O1,O2"


def shafts(stems, count):
    return ",".join(f"{stem}{number}" for stem in stems for number in range(1, count + 1))


@pytest.mark.parametrize(
    ("brain", "others", "doubtful"),
    [
        (shafts("AMT", 8) + ",Fz,Cz", "ECG1", ""),
        (shafts("CPT", 10) + ",Fz,Cz", "", ""),
        (shafts("A", 4) + "," + TEN_TWENTY, "M1,X1", ""),
        ("A1-A2,A2-A3,A3-A4,Fz-Cz,C3-P3", "", ""),
        ("SEEG A1,SEEG A2,Fz,Cz", "", ""),
        (shafts(["ROC", "E"], 4), "", ""),
        (TEN_TWENTY + ",T1,T2", "A1,A2,X1,X2,X3,Resp Belt 2nd,Temp L,ACC", ""),
        (shafts("AB", 4), "EXG1,GSR1,Erg1,Resp,Plet,Temp,Status", ""),
        (shafts(["EEG "], 4), "HEO,VEO,BIP1,x_dir,PR,thor+,BEAT+,Temp rectal,Left eye", ""),
        (shafts(["BIP"], 4), "", ""),
        (shafts([""], 16), "EMGright,HEOGleft,ECGbip,ChinEMG,leftEOG,emgchin", ""),
        ("F4:M1,C4:M1,O2:M1,C3/A2", "E1:M2,LOC/A2,ROC_A1,ChinL,LAT,RAT1-RAT2,PTAF", ""),
        ("F3M2,C3_M2,C4 A1,EEG O1-M2", "E1M2,Lleg,Cannula,CPAP,Thermistor", ""),
        ("EEG,EEG(sec),Sp1", "SaO2,H.R.,THOR RES,ABDO RES,NEW AIR,LIGHT,Sound", ""),
        (shafts("G", 8), "MagX,Roll,ax", "LOC,X1,Pulse of the stimulator"),
        ("MLC11-4304,MRO12-4304", "BG1-4304,P11-4304,SCLK01-177,HLC0011,UPPT001", ""),
        (shafts("G", 13), "", ""),
        (shafts("A", 5), "MxA,MLzaA,GyxA", ""),
        ("Frontal Eye Field L,G_temp_sup-Lateral,S_oc-temp_lat,ACC_sub_R,Temp_L,Leg area", "", ""),
    ],
)
def test_names_in_a_file_whose_reader_calls_all_eeg(make_raw, brain, others, doubtful):
    brain, others, doubtful = (
        text.split(",") if text else [] for text in (brain, others, doubtful)
    )
    recording = read_recording(make_raw(brain + others + doubtful, seconds=1))
    assert list(recording.left_out) == others
    assert len(recording.names) == len(brain + doubtful)
    said = " ".join(text for text in warnings_of(recording) if "may mean" in text)
    assert bool(said) == bool(doubtful) and all(name in said for name in doubtful)


def test_sensors_among_numbered_columns_are_kept_with_a_warning(noise):
    frame = pd.DataFrame(noise(200, 6), columns=["ch1", "ch2", "ch3", "ch4", "temp", "gx"])
    recording = read_recording(frame)
    assert (
        len(recording.names) == 6 and "temp (a sensor of the body), gx" in warnings_of(recording)[0]
    )


def test_suffixes_that_machines_add_do_not_break_matching():
    plain = ["MLC11", "EEG001", "T8-P8", "Cz", "LA1", "Fp1"]
    added = ["MLC11-4304", "EEG001-606", "T8-P8-0", "EEG Cz-Ref-0", "LA1-0", "Fp1-2908"]
    assert channel_keys(added) == channel_keys(plain)
    distinct = ["ROI-1001", "ROI-1002", "Ch-0", "Ch", "G101-102", "G101", "T8-P8-0", "T8-P8-1"]
    assert not any(key.startswith("=") for key in channel_keys(distinct))


def test_a_name_ends_at_its_nul(noise, tmp_path):
    raw = mne.io.RawArray(noise(2, 500), mne.create_info(["a\0\x10", "Cz\0z"], 100.0, "seeg"))
    for data, names in ((raw, None), (np.array(raw.get_data()), raw.ch_names)):
        ggmts.timeseries_graph(data, names=names).save(tmp_path / "graph.h5")
        assert list(ggmts.load(tmp_path / "graph.h5").nodes) == ["a", "Cz"]


def test_a_derivation_has_one_name_however_it_is_spelt():
    spellings = ["C3-M2", "C3:M2", "c3/m2", "C3_M2", "EEG C3M2", "C3 M2"]
    assert {channel_keys([name, "Cz"])[0] for name in spellings} == {"c3-m2"}


def test_slow_sensors_are_left_out_even_where_they_are_the_most(noise, tmp_path):
    rates = {"EEG1": 128, "EEG2": 128, "Belt1": 32, "Belt2": 32, "Aux9": 32, "Box3": 32}
    signals = [edfio.EdfSignal(noise(5 * r, seed=len(n)), r, label=n) for n, r in rates.items()]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    recording = read_recording(tmp_path / "a.edf")
    assert (recording.nodes, recording.max_frequency) == (["EEG1", "EEG2"], None)


def test_scalp_and_depth_electrodes_each_get_their_own_average(make_raw):
    raw = make_raw(["Fz", "Cz", "Pz", "D1", "D2", "D3"], ["eeg"] * 3 + ["seeg"] * 3)
    (found,) = read_recording(raw, reference="average").segments
    parts = raw.get_data().reshape(2, 3, -1)
    np.testing.assert_allclose(
        found, np.vstack(parts - parts.mean(axis=1, keepdims=True)), atol=1e-18
    )
