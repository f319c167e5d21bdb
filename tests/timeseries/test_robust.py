"""Bursts, evoked responses and delays, under the default null."""

import warnings

import mne
import numpy as np
import pytest

import ggmts
from ggmts.io.read import read_recording
from ggmts.timeseries.coupling.all_others import sum_over_band
from ggmts.timeseries.coupling.inflation import Inflation, measure_inflation, robust_evidence
from ggmts.timeseries.coupling.matrices import SmoothedBand
from ggmts.timeseries.coupling.smoothing import Smoothing
from ggmts.timeseries.fourier.band import BandCoefficients
from ggmts.timeseries.fourier.framing import Framing
from ggmts.timeseries.settings import Settings
from validation.recordings import innovations, own_bursts, rows_of
from validation.sizes import delayed

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")
EEG = {"sfreq": 250, "band": (1, 30)}


def scores(draws, **options):
    return np.array([ggmts.timeseries_graph(x, **options).edges["statistic"] for x in draws])


def loud(rng, gain, n=8000, length=125):
    return np.where(np.repeat(rng.random(n // length) < 0.15, length), gain, 1.0)


@pytest.mark.parametrize(
    "options",
    [{}, {"coupling": "lagged"}, {"nodes": {str(i): [i, i + 5] for i in range(5)}}],
    ids=["total", "lagged", "regions"],
)
@pytest.mark.parametrize("shape", ["continuous", "epochs", "segments"])
def test_shared_bursts_leave_the_scores_standard(rng, options, shape):
    cuts = {"continuous": [], "epochs": 16, "segments": [700, 1500, 5000]}[shape]
    draws = [
        np.split(rng.standard_normal((10, 8000)) * loud(rng, 4), cuts, axis=1) for _ in range(8)
    ]
    z = scores(draws, **EEG, **options)
    assert -0.45 < z.mean() < 0.2
    assert z.std() == pytest.approx(1, abs=0.2)
    assert scores(draws[:3], null="calibrated", **EEG, **options).mean() > 1


def test_bursts_in_two_of_many_channels_do_not_join_them(rng):
    draws = rng.standard_normal((10, 24, 8000))
    for x in draws:
        x[:2] *= loud(rng, 3)
    assert scores(draws, **EEG)[:, 0].mean() < 0.8
    assert scores(draws, null="calibrated", **EEG)[:, 0].mean() > 2


def test_inflation_is_the_mean_product_of_two_channels_powers(rng):
    framing, gain = Framing((20_000,)), loud(rng, 2, 20_000)
    x = rng.standard_normal((4, 20_000))
    x[:2] *= gain
    coefficients = BandCoefficients.of(np.fft.rfft(x)[:, 1:], framing, None)
    smoothing = Smoothing(framing, None, "cosine", 250.0, 125.0)
    band = SmoothedBand(coefficients, smoothing, [1] * 4, None, 1)
    sums = sum_over_band(band, Settings())
    found = measure_inflation(band, sums.tiles, sums.filters, lagged=False)
    expected = [np.mean(gain**4) / np.mean(gain**2) ** 2, 1, 1, 1, 1, 1]
    np.testing.assert_allclose(found.by_tile.mean(axis=0), expected, rtol=0.1)


def test_coupling_that_changes_its_sign_is_no_edge(rng):
    draws = rng.standard_normal((20, 6, 15_000))
    draws[:, 1::2] += 0.5 * draws[:, ::2] * rng.choice([-1, 1], (20, 3, 30)).repeat(500, axis=2)
    coupled = [0, 9, 14]
    assert scores(draws, sfreq=250)[:, coupled].max() < 3
    assert scores(draws[:4], null="calibrated", sfreq=250)[:, coupled].max() > 4


def test_strength_describes_the_ongoing_signal(rng):
    x = rng.standard_normal((8, 15_000))
    x[1] += 0.5 * x[0]
    burst = loud(rng, 2, 15_000) > 1
    x[2:4] += 8 * burst * rng.standard_normal(15_000)
    graph = ggmts.timeseries_graph(x, **EEG)
    strength = graph.edges.set_index(["node1", "node2"])["strength"]
    assert strength["0", "1"] == pytest.approx(0.2, abs=0.04)
    assert strength["2", "3"] < 0.05  # 0.82 without the weights
    assert burst.mean() < graph.info["diagnostics"]["downweighted"] < 2.5 * burst.mean()
    assert "bursts less weight" in " ".join(graph.info["notes"])


def test_cores_do_not_change_a_result_with_bursts(rng):
    x = rng.standard_normal((40, 30_000)) * loud(rng, 3, 30_000)
    one, two = (ggmts.timeseries_graph(x, n_jobs=n, diagnostics=True) for n in (1, 2))
    assert one.edges.equals(two.edges)
    assert one.info["diagnostics"] == two.info["diagnostics"]


def test_real_bursts_without_edges(shared_data, rng):
    people = [read_recording(shared_data / "eegmmidb" / f"S00{i}R03.edf") for i in (1, 3, 7, 9)]
    pool = [innovations(one.segments[0][rows_of(one, 19)], 160) for one in people]
    draws = [np.hstack(own_bursts(epochs, rng)) for epochs in pool * 5]
    options = {"sfreq": 80, "band": (1, 30)}
    assert (scores(draws, **options).max(axis=1) > 3.44).sum() <= 3  # Bonferroni's level
    assert (scores(draws, null="calibrated", **options).max(axis=1) > 3.44).sum() >= 8


@pytest.mark.parametrize(
    ("n", "options", "why"),
    [
        (100, {}, "too short"),
        (2000, {"search": "hybrid"}, "cannot use it"),
        (2000, {"window": "parzen", "taper": 0}, "cannot use it"),
    ],
)
def test_the_fallback_is_the_calibrated_null_and_is_stated(rng, n, options, why):
    x = rng.standard_normal((4, n))
    graph, plain = (ggmts.timeseries_graph(x, null=k, **options) for k in ("robust", "calibrated"))
    assert graph.info["null"] == "calibrated"
    assert why in " ".join(graph.info["notes"])
    assert graph.edges["p_value"].equals(plain.edges["p_value"])


WAVE = 2 * np.exp(-(((np.arange(250) - 80) / 10) ** 2))


@pytest.mark.parametrize("n_epochs", [4, 40])
def test_an_evoked_wave_is_removed_and_the_null_adjusted(rng, n_epochs):
    draws = rng.standard_normal((12, n_epochs, 6, 250)) + 6 * WAVE
    z = scores(draws, null="calibrated", sfreq=250)
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.2)
    assert scores(draws[:1], evoked="keep", null="calibrated", sfreq=250).mean() > 0.8


def test_each_event_loses_its_own_mean_and_a_real_edge_stays(rng):
    x, codes = rng.standard_normal((60, 5, 250)), np.arange(60) % 2 + 1
    x[:, 1] += 0.4 * x[:, 0]
    x += np.where(codes == 1, 1, -1)[:, None, None] * WAVE
    events = np.column_stack([300 * np.arange(60), np.zeros(60, int), codes])
    epochs = mne.EpochsArray(x, mne.create_info(5, 250, "eeg"), events, verbose="error")
    graph = ggmts.timeseries_graph(epochs, band=(1, 30))
    assert graph.info["evoked_removed"]
    assert list(graph.to_networkx().edges) == [("0", "1")]
    for code in (1, 2):
        x[codes == code] -= x[codes == code].mean(axis=0)
    by_hand = ggmts.timeseries_graph(x, evoked="keep", bandwidth=graph.info["bandwidth"], **EEG)
    np.testing.assert_allclose(graph.edges["divergence"], by_hand.edges["divergence"], rtol=0.1)


def test_epochs_without_a_response_are_left_alone(rng):
    x = rng.standard_normal((30, 6, 250)) + 3 * np.sin(2 * np.pi * 50 * np.arange(250) / 250)
    auto, keep, subtract = (
        ggmts.timeseries_graph(x, evoked=choice, **EEG) for choice in ("auto", "keep", "subtract")
    )
    assert auto.edges.equals(keep.edges)
    assert [graph.info["evoked_removed"] for graph in (auto, subtract)] == [False, True]


def chain(rng, lag):
    x = rng.standard_normal((4, 15_000 + 2 * lag))
    for row in (1, 2):
        x[row, lag:] += 2 * x[row - 1, :-lag]
    return x[:, 2 * lag :]


@pytest.mark.parametrize("epochs", [False, True])
@pytest.mark.parametrize("coupling", ["total", "lagged"])
def test_a_delayed_chain_gives_no_false_edge(rng, epochs, coupling):
    draws = [chain(rng, 10) for _ in range(5)]
    draws = [np.array(np.split(x, 30, axis=1)) for x in draws] if epochs else draws
    z = scores(draws, coupling=coupling, **EEG)
    assert z[:, 1].mean() < 1.2
    assert z[:, [0, 3]].min() > 8
    assert scores(draws[:1], null="calibrated", coupling=coupling, **EEG)[0, 1] > 3


def test_the_delay_is_reported_and_does_not_blur_the_strength(rng):
    x = rng.standard_normal((3, 15_000))
    x[1] += np.roll(x[0], 40)
    graph = ggmts.timeseries_graph(x, **EEG)
    assert graph.edges["strength"][0] == pytest.approx(0.5, abs=0.04)
    (note,) = (text for text in graph.info["notes"] if "delays" in text)
    assert float(note.split("up to ")[1].split()[0]) == pytest.approx(160, abs=5)


def test_delays_around_a_loop_come_with_a_warning(rng):
    x = chain(rng, 15)
    x[3] += 2 * np.roll(x[2], 15) + 2 * x[0]
    with pytest.warns(ggmts.AnalysisWarning, match="may have made .*1–3"):
        ggmts.timeseries_graph(x, **EEG)


@pytest.mark.parametrize(("milliseconds", "epoch"), [(500, 15_000), (1000, 15_000), (200, 500)])
def test_a_chain_with_very_long_delays_is_found_as_it_is(rng, milliseconds, epoch):
    x = delayed(rng, milliseconds, loop=False).reshape(4, -1, epoch).swapaxes(0, 1)
    graph = ggmts.timeseries_graph(x, sfreq=250, band=(1, 30))
    assert graph.edges["present"].tolist() == [True, False, False, True, False, True]


def test_delays_that_the_epochs_cannot_hold_come_with_a_warning(rng):
    x = delayed(rng, 500, loop=False).reshape(4, -1, 500).swapaxes(0, 1)
    with pytest.warns(ggmts.AnalysisWarning, match="delays that are too long"):
        ggmts.timeseries_graph(x, sfreq=250, band=(1, 30))


def test_epochs_of_unequal_length_lose_their_evoked_response(rng):
    x, onsets = rng.standard_normal((4, 24_200)), 1 + 4 * np.arange(60)
    for onset in onsets:
        x[:2, 100 * onset : 100 * onset + 30] += 2 * np.hanning(30)
    raw = mne.io.RawArray(x, mne.create_info(4, 100, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(onsets, rng.uniform(1, 1.6, 60), "trial"))
    graph = ggmts.timeseries_graph(raw, events=["trial"], band=(1, 30))
    assert graph.info["evoked_removed"]
    assert not graph.adjacency.any()


def test_very_strong_edges_need_their_delays_refined(rng):
    x = rng.standard_normal((4, 15_000))
    for row in (1, 2, 3):
        x[row] += 10 * np.roll(x[row - 1], 3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ggmts.AnalysisWarning)
        graph = ggmts.timeseries_graph(x, **EEG)
    assert not graph.adjacency[[0, 0, 1], [2, 3, 3]].any()


def test_a_tile_that_is_far_noisier_than_the_rest_counts_like_one_of_them():
    """Dividing by the mean inflation alone would let this tile decide the test."""
    by_tile, totals = np.ones((10, 6)), np.zeros((10, 6))
    by_tile[0, 0], totals[0, 0] = 21, 21 * 5
    sums = {"divergence": totals, "coherency": np.zeros((2, 6))}
    pools = {"divergence": np.eye(10), "coherency": np.ones((2, 10))}
    inflation = Inflation(by_tile, np.ones((3, 6)), tile_error=0.01, common_error=0.3)
    evidence = robust_evidence(sums, pools, inflation, [1] * 4)
    assert evidence.standardised[0] == pytest.approx(5, rel=0.02)


def test_strong_delayed_edges_in_epochs_leave_no_click_at_the_seam(rng):
    x = rng.standard_normal((4, 15_000))
    for row in (1, 2, 3):
        x[row] += 5 * np.roll(x[row - 1], 10)
    graph = ggmts.timeseries_graph(x.reshape(4, -1, 500).swapaxes(0, 1), **EEG)
    assert graph.info["diagnostics"]["downweighted"] < 0.05
    assert graph.edges["strength"][3] == pytest.approx(25 / 26**2, abs=0.015)
