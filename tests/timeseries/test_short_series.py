"""Filtered and censored series of a few hundred samples, as fMRI gives them."""

import numpy as np
import pytest
from scipy import io, signal

import ggmts

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")

LOW, HIGH = 0.025, 0.25


def masked(x):
    frequency = np.fft.rfftfreq(x.shape[1])
    return np.fft.irfft(np.fft.rfft(x) * ((frequency >= LOW) & (frequency <= HIGH)), x.shape[1])


def butterworth(order, apply):
    return lambda x: apply(signal.butter(order, (LOW, HIGH), "band", fs=1, output="sos"), x)


def assert_null(graphs):
    z = np.concatenate([graph.edges["statistic"] for graph in graphs])
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.1)


@pytest.mark.parametrize("n", [128, 600])
@pytest.mark.parametrize(
    "passed", [masked, butterworth(2, signal.sosfiltfilt), butterworth(5, signal.sosfilt)]
)
def test_both_stop_bands_are_left_out(rng, passed, n):
    graphs = [ggmts.timeseries_graph(passed(rng.standard_normal((10, n)))) for _ in range(25)]
    lows, highs = np.transpose([graph.info["frequencies"][0] for graph in graphs])
    assert LOW / 2 < np.median(lows) < LOW + 1 / n
    assert HIGH - 2 / n < np.median(highs) < 1.25 * HIGH
    assert_null(graphs)


def test_a_band_is_not_widened_into_a_stop_band(rng):
    x = masked(rng.standard_normal((10, 256)))
    graph = ggmts.timeseries_graph(x, band=(0.2, 0.25), conditioning="all")
    [(low, high)] = graph.info["frequencies"]
    assert low < 0.2
    assert high < HIGH + 1 / 256


@pytest.mark.parametrize(
    "added", [np.zeros(200), 30 * np.sin(0.3 * np.arange(200)), np.linspace(0, 30, 200) ** 2]
)
def test_a_narrow_peak_is_no_pass_band(rng, added):
    graph = ggmts.timeseries_graph(rng.standard_normal((10, 200)) + added)
    assert graph.info["frequencies"] == [[0, 0.5]]


def test_two_noisy_channels_keep_their_lowest_frequencies(rng):
    graphs = [ggmts.timeseries_graph(x) for x in rng.standard_normal((100, 2, 128))]
    assert sum(graph.info["frequencies"] != [[0, 0.5]] for graph in graphs) <= 1


def test_unfiltered_scans_keep_their_signal(shared_data):
    scans = [io.loadmat(path)["tc"][:20] for path in shared_data.glob("hcp/*/TC*.mat")]
    scans += [np.loadtxt(path, skiprows=1).T for path in shared_data.glob("feedbacks/*/sim-01.txt")]
    for scan in scans:
        [(low, high)] = ggmts.timeseries_graph(scan).info["frequencies"]
        assert high - low > 0.49


def test_band_passed_strangers_are_not_connected(shared_data, rng):
    scans = [np.loadtxt(path, delimiter=",") for path in sorted(shared_data.glob("cni/*.csv"))[:30]]
    scans = np.array([scan for scan in scans if scan.shape[1] == 156])
    draws = [scans[rng.permutation(len(scans))[:15], rng.permutation(116)[:15]] for _ in range(30)]
    assert_null([ggmts.timeseries_graph(x) for x in draws])


def censored(x, rng, share):
    x = x.copy()
    x[:, rng.permutation(x.shape[1])[: round(share * x.shape[1])]] = np.nan
    return x


@pytest.mark.parametrize("passed", [np.asarray, masked])
def test_censored_volumes_add_no_edges(rng, passed):
    draws = [censored(passed(rng.standard_normal((10, 200))), rng, 0.2) for _ in range(15)]
    graphs = [ggmts.timeseries_graph(x, sfreq=0.5) for x in draws]
    z = np.concatenate([graph.edges["statistic"] for graph in graphs])
    assert -0.8 < z.mean() < 0
    assert z.std() < 1.1
    assert {(g.info["n_times"], g.info["evoked_removed"]) for g in graphs} == {(160, False)}


def test_censored_volumes_cost_about_their_share(rng):
    def score(x):
        return ggmts.timeseries_graph(x, sfreq=0.5).edges["statistic"][0]

    draws = signal.lfilter([1], [1, -0.7], rng.standard_normal((12, 6, 400)))
    draws[:, 1] += 0.6 * draws[:, 0]
    whole = np.mean([score(x) for x in draws])
    # A score grows with the root of the data.
    assert np.mean([score(censored(x, rng, 0.1)) for x in draws]) > np.sqrt(0.8) * whole


def test_long_gaps_and_gaps_in_eeg_still_split(rng):
    x = rng.standard_normal((4, 1000))
    x[:, 300] = x[:, 600:650] = np.nan
    counts = [ggmts.timeseries_graph(x, sfreq=rate).info["n_segments"] for rate in (0.5, 100)]
    assert counts == [2, 3]
