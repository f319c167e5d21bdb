import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ggmts.errors import InputError
from ggmts.io.files import recording_files
from ggmts.io.read import read_recording

IS_CENSORED = np.isin(np.arange(120), [10, 11, 12, 40, 77, 78, 100])


@pytest.fixture
def scan(noise):
    return pd.DataFrame(noise(120, 4).round(4) + 5, columns=list("abcd"))


@pytest.fixture
def xcp_d(write):
    """Write a run's files with the names and keys in XCP-D's documentation."""

    def make(table, is_censored=IS_CENSORED, run="_run-1"):
        stem = f"sub-01/func/sub-01_task-rest{run}"
        marks = "".join(f"{int(mark)}\n" for mark in is_censored)
        write(f"framewise_displacement\n{marks}", f"{stem}_outliers.tsv")
        write('{"RepetitionTime": 0.72}', f"{stem}_space-MNI_res-2_desc-denoised_bold.json")
        name = f"{stem}_space-MNI_atlas-Gordon_stat-mean_timeseries"
        write(json.dumps({"SamplingFrequency": "TR"}), f"{name}.json")
        return write(table.to_csv(sep="\t", index=False), f"{name}.tsv")

    return make


@pytest.mark.parametrize("sfreq", [None, 1.39])
def test_every_way_to_censor_gives_the_same_series(scan, write, xcp_d, sfreq):
    missing, zeroed = (scan.mask(np.c_[(IS_CENSORED,) * 4], value) for value in (np.nan, 0))
    xcp_d(scan, np.zeros(120), run="")  # of all runs joined
    forms = [
        zeroed,
        zeroed.assign(uncovered=np.nan, empty=0.0),
        write(missing.to_csv(index=False), "blank.csv"),
        write(missing.to_csv(index=False, na_rep="n/a"), "named.csv"),
        xcp_d(scan),
        xcp_d(scan[~IS_CENSORED], run="_run-2"),
    ]
    expected = read_recording(missing, sfreq=sfreq)
    assert_array_equal(expected.observed, [~IS_CENSORED])
    for data in forms:
        recording = read_recording(data, sfreq=sfreq)
        assert_array_equal(recording.observed, expected.observed)
        assert_array_equal(recording.segments, expected.segments)


def test_deleted_volumes_keep_their_place_in_time(scan, xcp_d):
    path = xcp_d(scan[~IS_CENSORED])
    recording = read_recording(path, tmin=50 * 0.72, tmax=70 * 0.72)
    assert recording.sfreq == 1 / 0.72
    assert_array_equal(recording.segments, [scan[50:70].T])
    assert recording_files(path).paths == sorted(path.parent.iterdir())


def test_outliers_that_do_not_fit_are_not_used(scan, xcp_d):
    recording = read_recording(xcp_d(scan[5:]))
    assert (recording.n_times, recording.remarks[0].code) == (115, "outliers_unused")
    with pytest.raises(InputError, match=r"outliers\.tsv.*1 for each censored"):
        read_recording(xcp_d(scan, np.arange(120)))


def test_counts_and_fast_signals_may_be_zero_everywhere(scan):
    counts = np.random.default_rng(0).poisson(1.0, (3, 300))
    assert not counts.any(axis=0).all()
    assert read_recording(counts, sfreq=1).n_times == 300
    scan[IS_CENSORED] = 0
    assert read_recording(scan, sfreq=250).n_times == 120
