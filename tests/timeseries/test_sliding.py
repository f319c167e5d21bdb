"""Graphs in windows along trials and along recordings."""

import ast
import re
from io import StringIO

import h5py
import mne
import numpy as np
import pandas as pd
import pytest

import ggmts
from ggmts.cli import main
from tests.heads import simulated
from validation import brain
from validation.sliding import (
    OPTIONS,
    SFREQ,
    edges_of,
    trials,
    with_evoked_wave,
    with_link,
    with_power_step,
)

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")


def found(series):
    return series.edges.query("present")[["time", "node1", "node2"]].to_numpy().tolist()


def codes(result):
    return [remark["code"] for remark in result.info["remarks"]]


def raw_with_link(rng, start, stop):
    """A minute at 100 Hz, in which channel 0 drives channel 1 for some seconds."""
    x = rng.standard_normal((3, 6000))
    x[1, 100 * start : 100 * stop] += x[0, 100 * start : 100 * stop]
    return mne.io.RawArray(1e-5 * x, mne.create_info(3, 100, "eeg"), verbose=False)


@pytest.fixture(scope="module")
def series():
    x = with_link(trials(np.random.default_rng(0), 4))
    return ggmts.sliding_graphs(x, **OPTIONS, measures=["direction"])


def test_a_brief_link_is_found_in_its_window_with_its_leader(series):
    assert series.times.tolist() == np.arange(0.25, 2.8, 0.25).tolist()
    assert [1.25, "0", "1"] in found(series)
    assert all(1 <= time <= 1.5 and pair == ["0", "1"] for time, *pair in found(series))
    edge = series.graphs[4].edges.iloc[0]
    assert (edge["leader"], series.graphs[4].info["time"]) == ("0", 1.25)
    assert edge["strength"] == pytest.approx(0.25 / 1.25, abs=0.05)
    assert series.info["resolution"] == {"seconds": 0.5, "hertz": 2 * series.info["bandwidth"]}


def test_holms_correction_runs_over_all_pairs_and_windows(series):
    from statsmodels.stats.multitest import multipletests

    expected = multipletests(series.edges["p_value"], method="holm")[1]
    np.testing.assert_allclose(series.edges["p_adjusted"], expected)


def test_the_long_table_is_the_graphs_tables_in_turn(series):
    tables = pd.concat([graph.edges for graph in series.graphs], ignore_index=True)
    long = series.edges.drop(columns="time")
    assert long.to_csv() == tables.to_csv()


def test_a_window_has_the_tests_of_a_graph_of_its_samples(rng):
    x, options = with_link(trials(rng, 3)), {"sfreq": SFREQ, "band": (4, 40), "evoked": "keep"}
    window = ggmts.sliding_graphs(x, (1, 1), n_jobs=2, **options).graphs[1]
    alone = ggmts.timeseries_graph(x, tmin=1, tmax=2, **options)
    np.testing.assert_allclose(window.edges["statistic"], alone.edges["statistic"], atol=0.01)
    assert window.info["power"] == pytest.approx(alone.info["power"], rel=0.001)


@pytest.mark.parametrize("change", [with_power_step, lambda x: with_evoked_wave(x, 5)])
def test_neither_power_nor_an_evoked_wave_makes_an_edge(rng, change):
    assert edges_of(change(trials(rng, 5))).empty


def test_the_evoked_wave_would_if_it_were_kept(rng):
    assert set(edges_of(with_evoked_wave(trials(rng, 3), 5), evoked="keep")["time"]) >= {1.25}


def test_times_count_from_the_event_in_recordings_and_in_epochs(rng):
    raw = raw_with_link(rng, 0, 0)
    for cue in range(2, 58, 4):
        raw[1, 100 * cue : 100 * cue + 100] = raw.get_data([0, 1], 100 * cue, 100 * cue + 100).sum(
            0
        )
    raw.set_annotations(mne.Annotations(range(2, 58, 4), 0, "cue"))
    epochs = mne.Epochs(raw, tmin=-1.5, tmax=2, baseline=None, verbose=False)
    for data, events in (raw, ["cue"]), (epochs, None):
        series = ggmts.sliding_graphs(data, (1, 1), events=events, tmin=-1, tmax=2)
        assert series.times.tolist() == [-0.5, 0.5, 1.5]
        assert found(series) == [[0.5, "0", "1"]]


def test_a_bad_stretch_costs_its_window_and_moves_no_other(rng):
    raw = raw_with_link(rng, 40, 50).set_annotations(mne.Annotations([12, 25], [6, 1], "BAD"))
    with pytest.warns(ggmts.AnalysisWarning, match="Left out 1 of 5 windows, at 15 s"):
        series = ggmts.sliding_graphs(raw, (10, 10), tmin=10, band=(1, 40))
    assert found(series) == [[45, "0", "1"]]
    assert [graph.info["n_times"] for graph in series.graphs] == [0, 900, 1000, 1000, 1000]
    assert series.graphs[0].edges["present"].isna().all()
    assert np.ptp([graph.info["bandwidth"] for graph in series.graphs]) == 0


def test_regions_of_channels_and_a_dropped_channel(rng):
    x = with_link(trials(rng, 5))
    x[:, 4] = 0
    nodes = {"a": [0, 2], "flat": [4], "b": [1, 3]}
    series = ggmts.sliding_graphs(x, **(OPTIONS | {"sliding": (0.5, 0.5)}), nodes=nodes)
    assert found(series) == [[1.25, "a", "b"]]
    assert series.edges["present"].isna().tolist() == [True, False, True] * 6


def test_a_scan_with_censored_volumes_changes_sign(rng):
    x = rng.standard_normal((4, 400))
    x[1] += x[0] * np.repeat([1, -1], 200)
    x[:, [30, 31, 90, 150]] = np.nan
    series = ggmts.sliding_graphs(x, (200, 200), sfreq=0.5, coupling="instant")
    first = series.edges.query("node1 == '0' and node2 == '1'")
    expected = [pd.DataFrame(part.T).corr()[0][1] for part in np.split(x, 4, axis=1)]
    np.testing.assert_allclose(first["partial_correlation"], expected, atol=0.12)
    assert [graph.info["n_times"] for graph in series.graphs] == [97, 99, 100, 100]


def test_brain_regions_are_chosen_once_and_tested_in_every_window(head):
    regions = (
        "lateraloccipital-lh",
        "precentral-rh",
        "rostralmiddlefrontal-lh",
        "inferiorparietal-rh",
    )
    x, centres = simulated(64, regions, brain.TWO_LINKS)
    # Played forwards and backwards at once, the same sources have no lag.
    half = x.shape[1] // 2
    raw = brain.as_raw(64, np.hstack([x, (x[:, :half] + x[:, : half - 1 : -1]) / 2**0.5]))
    length = half / raw.info["sfreq"]
    series = ggmts.sliding_graphs(raw, (length, length), band=brain.BAND, **head)
    pairs = [[pair for when, *pair in found(series) if when == time] for time in series.times]
    assert pairs[0] == pairs[1]
    assert brain.score(pairs[0], centres, brain.TWO_LINKS)[:2] == (1, 0)
    assert pairs[2] == []


def test_windows_that_are_too_short_to_allow_for_bursts_get_a_warning(rng):
    with pytest.warns(ggmts.AnalysisWarning, match="In 3 of 3 windows the robust null could not"):
        ggmts.sliding_graphs(rng.standard_normal((3, 600)), (2, 2), sfreq=100, band=(1, 30))


def test_every_remedy_for_a_short_window_works(rng):
    x, options = rng.standard_normal((30, 2000)), {"sfreq": 200, "band": (8, 20)}
    options["conditioning"] = "all"
    with pytest.raises(ggmts.InputError, match="in windows of 1 s, it is too short") as refusal:
        ggmts.sliding_graphs(x, (1, 5), **options)
    pattern = r'sliding=(\[.*\]), or with the band 8–(\d+), or with conditioning="neighbours"'
    sliding, top = map(ast.literal_eval, re.search(pattern, str(refusal.value)).groups())
    for remedy in {"sliding": sliding}, {"band": (8, top)}, {"conditioning": "neighbours"}:
        series = ggmts.sliding_graphs(x, **({"sliding": (1, 5)} | options | remedy))
        assert "band_widened_in_windows" not in codes(series)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sliding": 1}, "a length and a stride"),
        ({"sliding": None}, "a length and a stride"),
        ({"sliding": (1, 0)}, "above 0"),
        ({"sliding": (1, 0.001)}, "less than one sample"),
        ({"sliding": (0.05, 1)}, "8 samples, and a spectrum needs 16. It would work with sliding="),
        ({"sliding": (4, 1)}, "longest clean stretch or trial has 3 s"),
        ({"search": "backward"}, "cannot be combined with sliding"),
        ({"half_width": "cv"}, "cannot be combined with sliding"),
        ({"bandwith": 2}, "Did you mean bandwidth"),
    ],
)
def test_what_cannot_work_is_refused(rng, options, message):
    with pytest.raises(ggmts.InputError, match=message):
        ggmts.sliding_graphs(trials(rng, 2), **(OPTIONS | options))


def test_a_series_is_saved_whole_and_a_later_format_is_refused(series, tmp_path):
    series.save(path := tmp_path / "series.h5")
    loaded = ggmts.load(path)
    pd.testing.assert_frame_equal(loaded.edges, series.edges)
    assert [graph.info for graph in loaded.graphs] == [graph.info for graph in series.graphs]
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] += 1
    with pytest.raises(ggmts.InputError, match="Upgrade ggmts"):
        ggmts.load(path)


def test_the_figures_show_the_course_and_the_nearest_windows(series):
    from matplotlib import pyplot

    (ax,) = series.plot_course("1", "0").axes
    np.testing.assert_array_equal(ax.lines[-1].get_ydata(), series.edges["strength"][::6])
    assert [ax.get_title() for ax in series.plot([0.3, 1.2]).axes] == ["0.25 s", "1.25 s"]
    with pytest.raises(ggmts.InputError, match=r"from 0\.25 to 2\.75 s"):
        series.plot([1250])
    with pytest.raises(ggmts.InputError, match="not two nodes"):
        series.plot_course("0", "Cz")
    pyplot.close("all")


def test_the_command_prints_the_long_table_of_each_band(rng, tmp_path, capsys):
    raw_with_link(rng, 20, 40).save(path := tmp_path / "one_raw.fif", verbose=False)
    flags = ["--sliding", "20", "20", "--bands", "low=1,20", "high=20,40"]
    main(["estimate", str(path), *flags, "--save", str(tmp_path / "series.h5")])
    printed = capsys.readouterr()
    edges = pd.read_csv(StringIO(printed.out), sep="\t").query("present")
    assert edges[["band", "time"]].to_numpy().tolist() == [["low", 30], ["high", 30]]
    assert "Each of the 3 windows lasts 20 s" in printed.err
    assert found(ggmts.load(tmp_path / "series.high.h5")) == [[30, "0", "1"]]
