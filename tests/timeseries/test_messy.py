"""Stop bands, mains lines and real recordings."""

import mne
import numpy as np
import pytest
from scipy import signal

import ggmts
from ggmts.io.read import read_recording
from ggmts.timeseries.fourier.whitening import band_gains

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")


@pytest.fixture
def x(rng):
    return signal.lfilter([1], [1, -0.9], rng.standard_normal((10, 15_000)))


def covers(graph, hertz):
    return any(low <= hertz <= high for low, high in graph.info["frequencies"])


@pytest.mark.parametrize("epochs", [False, True])
def test_a_stop_band_is_left_out(x, epochs):
    x = mne.filter.filter_data(x, 250, None, 40, verbose="error")
    graph = ggmts.timeseries_graph(
        x.reshape(10, 60, 250).swapaxes(0, 1) if epochs else x, sfreq=250
    )
    assert covers(graph, 35)
    assert not covers(graph, 52)
    assert not graph.adjacency.any()
    assert "stop band" in " ".join(graph.info["notes"])


def test_a_band_without_signal_is_refused(x):
    x = mne.filter.filter_data(x, 250, 8, 13, verbose="error")
    assert not covers(ggmts.timeseries_graph(x, sfreq=250), 3)
    with pytest.raises(ggmts.InputError, match="no usable signal"):
        ggmts.timeseries_graph(x, sfreq=250, band=(30, 45))


@pytest.mark.parametrize("line", [50, 60, 100])
def test_a_mains_line_makes_no_edges(x, line):
    x[:2] += 2 * np.sin(2 * np.pi * (line + 0.02) * np.arange(15_000) / 250)
    graph = ggmts.timeseries_graph(x, sfreq=250)
    assert [covers(graph, line + offset) for offset in (-3, 0, 3)] == [True, False, True]
    assert not graph.adjacency.any()
    assert ggmts.timeseries_graph(x, sfreq=250, band="full", prewhiten=False).adjacency.any()


def test_a_notch_is_left_out(x):
    notched = mne.filter.notch_filter(x, 250, 50, notch_widths=2, verbose="error")
    graph = ggmts.timeseries_graph(notched, sfreq=250)
    assert [covers(graph, hertz) for hertz in (45, 50, 55)] == [True, False, True]


@pytest.mark.parametrize("poles", [[1, -1], [1, -1.95, 0.98], [1, -1.2, 0.99], [1, 0.95]])
def test_steep_natural_spectra_are_kept_whole(rng, poles):
    x = signal.lfilter([1], poles, rng.standard_normal((5, 30_000)))
    assert ggmts.timeseries_graph(x).info["frequencies"] == [[0, 0.5]]


def pink(rng, n):
    spectrum = np.fft.rfft(rng.standard_normal((10, 2 * n)))
    x = np.fft.irfft(spectrum / np.sqrt(np.maximum(1, np.arange(n + 1))))[:, :n]
    return x / x.std()


def epochs_of(x, length):
    return x.reshape(len(x), -1, length).swapaxes(0, 1)


def with_mains(rng):
    line = np.sin(2 * np.pi * 50.03 * np.arange(15_000) / 250)
    return epochs_of(pink(rng, 15_000) + rng.uniform(1, 4, (10, 1)) * line, 250)


def with_notch(rng):
    return epochs_of(
        signal.sosfilt(signal.butter(4, (47, 53), "stop", fs=250, output="sos"), pink(rng, 15_000)),
        250,
    )


def with_drift(rng):
    return pink(rng, 20_000) + 300 * rng.standard_normal((10, 1)) * np.linspace(0, 1, 20_000) ** 2


def with_two_filtered(rng):
    x = pink(rng, 20_000)
    x[:2] = signal.sosfiltfilt(signal.butter(4, 35, fs=250, output="sos"), x[:2])
    return x


@pytest.mark.parametrize("draw", [with_mains, with_notch, with_drift, with_two_filtered])
def test_artefacts_of_recording_make_no_edges(rng, draw):
    graphs = [ggmts.timeseries_graph(draw(rng), sfreq=250) for _ in range(12)]
    z = np.concatenate([graph.edges["statistic"] for graph in graphs])
    assert -0.25 < z.mean() < 0.1  # the robust null errs on the safe side
    assert z.std() == pytest.approx(1, abs=0.15)
    assert all(graph.info["notes"] and covers(graph, 30) for graph in graphs)


def test_a_burst_near_an_end_costs_no_frequencies(shared_data):
    path = shared_data / "formats" / "edf" / "test_edf_overlapping_annotations.edf"
    graph = ggmts.timeseries_graph(path, tmin=24, tmax=54, band=(1, 30))
    assert graph.info["frequencies"] == [[1, 30]]


def test_scraps_are_reported(x):
    graph = ggmts.timeseries_graph([x[:, :5000], x[:, 5000:5050]], sfreq=250)
    assert graph.info["n_times"] == 5000
    assert "1 of 2 clean segments (50 samples)" in " ".join(graph.info["notes"])


@pytest.mark.parametrize(
    ("name", "tested"),
    [
        ("edf/test_edf_overlapping_annotations.edf", 64),
        ("edf/MB0400FU.EDF", 19),
        ("bdf/sixteen_channels.bdf", 16),
        ("eeglab/eeglab_data.set", 30),
        ("fif/participant2-epo.fif", 29),  # T7 and T8 were interpolated
        ("muse/subjecta-relaxed-1.csv", 4),
        ("openbci/OpenBCI-sampleData-1-blinks-jawClench-alpha.txt", 8),
    ],
)
def test_public_files_give_graphs(shared_data, name, tested):
    graph = ggmts.timeseries_graph(shared_data / "formats" / name)
    assert graph.edges["present"].count() == tested * (tested - 1) // 2


@pytest.mark.parametrize("name", ["bdf/test.bdf", "egi/test_egi.raw", "edf/test_reduced.edf"])
def test_short_public_files_are_refused(shared_data, name):
    with pytest.raises(ggmts.InputError, match=r"too short: \d+ channels need"):
        ggmts.timeseries_graph(shared_data / "formats" / name)


def test_strangers_are_not_connected(shared_data, rng):
    files = sorted((shared_data / "eegmat").glob("*_2.edf"))
    people = np.array([read_recording(file).segments[0][:, :29_500] for file in files])
    bands, found = {"broad": (1, 30), "alpha": (8, 13), "wide": (1, 40), "all": None}, []
    for _ in range(30):
        x = people[rng.permutation(20)[:19], rng.permutation(19)]
        found.append([g.adjacency.any() for g in ggmts.band_graphs(x, bands, sfreq=500).values()])
    assert np.mean(found) <= 0.1


def test_whitening_levels_the_lowest_frequencies_of_pink_noise():
    power = 1 / np.arange(1.0, 1025)[None]
    left = power * band_gains(power, 8192) ** 2
    assert left[0, :4].mean() == pytest.approx(left.mean(), rel=0.2)


@pytest.mark.parametrize("name", ["Subject12_2.edf", "Subject06_1.edf"])
def test_the_slope_beyond_a_notch_and_mains_within_it_are_left_out(shared_data, name):
    """The dataset's description says that it has no signal above about 45 Hz."""
    graph = ggmts.timeseries_graph(shared_data / "eegmat" / name, null="calibrated")
    [(_, high)] = graph.info["frequencies"]
    assert high == pytest.approx(45, abs=3)
