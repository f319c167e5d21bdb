import mne
import numpy as np
import pytest

from ggmts.io.read import read_recording
from ggmts.io.sheet import read_sheet
from tests.io.said import warnings_of

TEN_TWENTY = {"Fz", "Cz", "Pz", "Fp1", "Fp2", "F3", "F4", "F7", "F8", "C3", "C4", "P3", "P4"}
TEN_TWENTY |= {"T3", "T4", "T5", "T6", "O1", "O2"}


@pytest.mark.parametrize(
    ("pattern", "n_nodes", "sfreq", "seconds", "left_out"),
    [
        ("edf/test_edf_overlapping_annotations.edf", 64, 128, 124, []),
        ("edf/MB0400FU.EDF", 19, 200, 29, ["POL $A1", "POL E", "POL X1", "A1"]),
        ("edf/test_reduced.edf", 128, 512, 6, ["A1", "Ergo-Left", "Status"]),
        ("bdf/test.bdf", 64, 2048, 1, ["EXG1", "REOG", "M1"]),
        ("bdf/sixteen_channels.bdf", 16, 256, 60, ["Status"]),
        ("brainvision/test.vhdr", 26, 1000, 7.9, ["ReRef"]),
        ("eeglab/eeglab_data.set", 30, 128, 238, ["EOG1", "EOG2"]),
        ("fif/test_bin_raw.fif", 32, 1000, 7.9, ["STI 014"]),
        ("egi/test_egi.raw", 256, 250, 0.3, ["SESS"]),
        ("cnt_neuroscan/scan41_short.cnt", 125, 400, 7.7, ["HEOG", "VEOGR", "LEFT_EAR"]),
        ("tiny_bids/*/*/eeg/*.vhdr", 64, 5000, 2, ["ECG", "GSR"]),
        ("openbci/*.txt", 8, 250, 90, ["Sample Index", "Aux 0"]),
        ("muse/*.csv", 4, 256, 59, ["timestamps", "Right AUX"]),
    ],
)
def test_formats(shared_data, pattern, n_nodes, sfreq, seconds, left_out):
    recording = read_recording(next((shared_data / "formats").glob(pattern)))
    assert (len(recording.nodes), recording.sfreq) == (n_nodes, sfreq)
    assert recording.n_times / sfreq == pytest.approx(seconds, rel=0.05)
    assert set(left_out) <= set(recording.left_out)
    assert not any("truncated" in warning for warning in warnings_of(recording))


def test_real_epochs_cover_their_events_once(shared_data):
    path = shared_data / "formats" / "fif" / "participant2-epo.fif"
    epochs = mne.read_epochs(path)
    covered = np.unique(epochs.events[:, :1] + np.arange(len(epochs.times)))
    assert read_recording(path).n_times == len(covered)


def test_eegmat_loses_ecg_reference_and_padding(shared_data):
    sheet = read_sheet(shared_data / "eegmat" / "samples.tsv")
    assert len(sheet.rows) == 32 and not sheet.problems
    for row in sheet.rows:
        recording = read_recording(row["path"])
        assert set(recording.names) == TEN_TWENTY
        assert set(recording.left_out) == {"A2-A1", "ECG ECG"}
        (segment,) = recording.segments
        assert np.diff(segment).any(axis=0).all()
        assert 500 < mne.io.read_raw_edf(row["path"]).n_times - segment.shape[1] < 1100
