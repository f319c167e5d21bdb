"""The record of a recording's rank, and the rules by which it is found."""

import mne
import numpy as np
import pytest

import ggmts
from ggmts.io.read import read_recording
from ggmts.timeseries.fourier.transform import survey
from ggmts.timeseries.rank.diagnosis import find_subspace
from ggmts.timeseries.rank.precision import missing_part, precision_without
from ggmts.timeseries.rank.subspace import Subspace, pooled
from ggmts.timeseries.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")

SCALP = ["Fp1", "Fp2", "F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4", "O1"]


def subspace_of(data, **options):
    spectrum = survey(read_recording(data, **options), Settings(), [None])
    return find_subspace(spectrum, remove_weak=True)


def chain(rng, p, gain=0.6):
    x = rng.standard_normal((p, 8000))
    for row in range(1, p):
        x[row] += gain * x[row - 1]
    return x


def lacking(pattern):
    names = list("abcdefghijkl")
    patterns = {name: [value] for name, value in zip(names, pattern, strict=True)}
    return Subspace(names, n_lost=1, patterns=patterns, scale=dict.fromkeys(names, 1.0))


def test_a_reference_does_not_hide_a_bridge(rng):
    x = rng.standard_normal((12, 4000))
    x[7] = x[2] + 0.15 * x[7]
    assert subspace_of(x - x.mean(axis=0), names=SCALP).twins == [("F3", "C4")]


def test_two_quiet_electrodes_are_no_bridge(rng):
    x = rng.standard_normal((12, 4000))
    x[[2, 7]] *= 0.1
    assert subspace_of(x - x.mean(axis=0), names=SCALP).twins == []


def test_a_twin_stands_in_for_a_partner_that_is_not_chosen(rng):
    x = rng.standard_normal((12, 4000))
    x[7] = x[2]
    subspace = subspace_of(x - x.mean(axis=0))
    others = [str(row) for row in range(12) if row != 2]
    assert (list(subspace.redundant), subspace.redundant_among(others)) == (["7"], {})
    assert subspace.among(others).lost(others).topographies == pytest.approx(1)


def test_of_two_bridged_channels_the_one_that_is_also_derived_goes(rng):
    x = rng.standard_normal((12, 4000))
    x[2] = x[4] + x[5]
    x[7] = x[2] + 0.03 * x[7]
    assert list(subspace_of(x).redundant) == ["2"]


def test_strong_edges_enter_the_missing_part_unasked():
    precision = np.eye(30) - 0.45 * (np.eye(30, k=1) + np.eye(30, k=-1)) * (np.arange(30) < 15)
    precision = np.minimum(precision, precision.T)
    ones = np.ones((1, 30, 1))
    whole = sum(missing_part(precision_without(np.linalg.inv(precision)[None], ones), ones))[0]
    assert np.abs(whole[precision == 0]).max() < 0.015


@pytest.mark.parametrize("p", [24, 40])
def test_a_chain_under_an_average_reference_gets_its_missing_part_back(rng, p):
    x = chain(rng, p) * 2 ** rng.uniform(-1, 1, (p, 1))
    subspace = subspace_of(x - x.mean(axis=0))
    assert subspace.give_back == 1
    if p == 24:
        assert subspace.edges == [(str(row - 1), str(row)) for row in range(1, p)]
        assert subspace.is_exact


def test_a_stated_reference_is_believed_on_real_eeg(shared_data):
    path = shared_data / "eegmmidb" / "S001R03.edf"
    raw = mne.io.read_raw_edf(path, verbose="error").crop(0, 40)
    raw.pick(range(0, 64, 3)).load_data(verbose=0)
    subspace = subspace_of(raw.set_eeg_reference(raw.ch_names[2:12:4], verbose="error"))
    assert subspace.referenced == [subspace.channels]


def test_pooled_runs_lack_only_what_most_of_them_lack():
    one, other = np.repeat([1.0, 0.0], 6), np.repeat([0.0, 1.0], 6)
    assert pooled([("x", lacking(one)), ("y", lacking(one))]).n_lost == 1
    assert pooled([("x", lacking(one)), ("y", lacking(other))]).patterns == {}


@pytest.mark.parametrize(("names", "n_lost"), [("abc", 0), ("abcd", 1)])
def test_a_pattern_is_allowed_for_among_four_chosen_channels(names, n_lost):
    assert lacking(np.ones(12)).among(list(names)).n_lost == n_lost


@pytest.mark.parametrize(("count", "is_warned"), [(3, False), (4, True)])
def test_losing_over_a_quarter_of_the_rank_is_warned_of(rng, count, is_warned):
    patterns = np.linalg.qr(rng.standard_normal((12, count)))[0]
    x = rng.standard_normal((12, 2000))
    info = ggmts.timeseries_graph(x - patterns @ patterns.T @ x, null="calibrated").info
    assert ("much_rank_lost" in [remark["code"] for remark in info["remarks"]]) == is_warned
