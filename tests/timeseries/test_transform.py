"""The coefficients of a recording, and the frequencies that are left out of them."""

import numpy as np
import pytest
from scipy import signal

import ggmts
from ggmts.io.read import read_recording
from ggmts.timeseries.fourier.framing import Framing, support
from ggmts.timeseries.fourier.transform import coefficients_of, survey
from ggmts.timeseries.fourier.usable import Hole, merged
from ggmts.timeseries.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")
RATE = 250


def shaped(rng, gain, shape=(6, 10_000)):
    """Independent noise whose amplitude is `gain` of the frequency in Hz."""
    spectrum = np.fft.rfft(rng.standard_normal(shape))
    return np.fft.irfft(spectrum * gain(np.fft.rfftfreq(shape[-1], 1 / RATE)))


def epochs_of(x, length=RATE):
    return x.reshape(len(x), -1, length).swapaxes(0, 1)


def left_out(data, **options):
    spectrum = survey(read_recording(data, sfreq=RATE), Settings(**options), [None])
    holes = [hole.scaled(spectrum.framing.unit) for hole in spectrum.holes]
    return [(hole.low, min(hole.high, RATE / 2)) for hole in holes]


def test_the_noise_floor_far_beyond_a_filter_is_left_out(rng):
    x = shaped(rng, lambda hertz: np.where(hertz < 8, 1, 0.01))
    assert left_out(x) == [pytest.approx((8, 125), abs=0.5)]


def test_a_shallow_notch_is_left_out(rng):
    x = shaped(rng, lambda hertz: np.where(abs(hertz - 70) < 2, 0.1, 1))
    assert left_out(x) == [pytest.approx((68, 72), abs=0.5)]


def test_a_notch_does_not_end_the_pass_band_of_a_short_series(rng):
    x = shaped(rng, lambda hertz: np.where(abs(hertz - 30) < 6, 1e-3, 1 + hertz / 125), (10, 1000))
    [(low, high)] = left_out(x)
    assert 23 < low < 30 < high < 37


@pytest.mark.parametrize("taper", [0, 0.5])
def test_stop_bands_do_not_depend_on_the_taper(rng, taper):
    x = epochs_of(shaped(rng, lambda hertz: hertz < 40), 500)
    assert left_out(x, taper=taper) == [pytest.approx((40, 125), abs=1)]


def test_a_slight_bump_at_the_mains_frequency_is_no_line(rng):
    x = shaped(rng, lambda hertz: np.where(abs(hertz - 50) < 1, 1.2, 1), (4, 100_000))
    assert left_out(epochs_of(x)) == []


def scores(draws):
    graphs = [ggmts.timeseries_graph(x, sfreq=RATE, null="calibrated") for x in draws]
    assert all(np.diff(graph.info["frequencies"]).sum() > 110 for graph in graphs)
    return np.concatenate([graph.edges["statistic"] for graph in graphs])


def test_strong_mains_does_not_leak_through_short_epochs(rng):
    line = np.sin(2 * np.pi * 50.1 * np.arange(10_000) / RATE)
    draws = rng.standard_normal((3, 8, 10_000)) + rng.uniform(50, 100, (8, 1)) * line
    assert abs(scores(map(epochs_of, draws)).mean()) < 0.4


def test_a_steep_spectrum_does_not_leak_through_short_epochs(rng):
    draws = signal.lfilter([1], [1, -1.9, 0.98], rng.standard_normal((3, 8, 10_000)))
    assert abs(scores(epochs_of(x, 100) for x in draws).mean()) < 0.4


def test_a_leakage_filter_changes_neither_amplitudes_nor_phases(rng):
    framing = Framing((1040,), filtered=True)
    period = rng.standard_normal((2, 1024))
    x = np.hstack([period[:, -16:], period])
    values, _ = coefficients_of([x], framing, filters=np.array([[1, -0.9], [1, 0.5]]))
    np.testing.assert_allclose(values, np.fft.rfft(period, norm="ortho")[:, 1:], atol=1e-9)


def test_the_real_coefficient_at_the_nyquist_frequency_is_in_no_band():
    assert support(Framing((64,)), ((0.0, 32.0),)).positions.tolist() == list(range(1, 32))


def test_a_hole_within_another_does_not_shorten_it():
    wide = Hole(40, 100, "stop band")
    assert merged([Hole(49, 51, "mains line"), wide]) == [wide]
