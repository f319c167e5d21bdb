import numpy as np
import pytest
from scipy import signal

import ggmts
from ggmts import simulate
from ggmts.timeseries.fourier.framing import Framing
from ggmts.timeseries.fourier.transform import coefficients_of

RAW = {"band": "full", "prewhiten": False, "taper": 0}
N, M = 200, 10


def lag_window(name):
    """Each window over the lags −(N − 1)..N − 1, from its textbook definition."""
    lags, k = np.arange(1 - N, N), np.arange(-M, M + 1)
    if name == "bartlett":
        return np.maximum(1 - np.abs(lags) / (N * np.pi**2 / (16 * M * 2 / 3)), 0)
    if name == "parzen":
        x = np.abs(lags) / (N * np.pi**2 / (16 * M * 151 / 280))
        return np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * np.maximum(1 - x, 0) ** 3)
    weights = {
        "daniell": np.ones(2 * M + 1),
        "bartlett-priestley": 1 - (k / M) ** 2,
        "cosine": np.cos(np.pi * k / (2 * M)),
    }[name]
    return np.cos(2 * np.pi * np.outer(lags, k) / N) @ weights / weights.sum()


@pytest.mark.parametrize(
    "window", ["cosine", "daniell", "bartlett-priestley", "parzen", "bartlett"]
)
def test_estimate_is_the_direct_sum_over_autocovariances(window):
    x = simulate.model_a().sample(N, seed=2)
    centred = x - x.mean(axis=1, keepdims=True)
    covariance = np.array([[np.correlate(a, b, "full") / N for b in centred] for a in centred])
    spectra = ggmts.spectral_matrices(x, window=window, half_width=M, step=1, **RAW)
    waves = np.exp(-2j * np.pi * np.outer(spectra.freqs, np.arange(1 - N, N)))
    expected = np.einsum("ijt,ft->fij", covariance * lag_window(window), waves)
    np.testing.assert_allclose(spectra.freqs, np.arange(1, N // 2 + 1) / N)
    np.testing.assert_allclose(spectra.matrices, expected, atol=1e-7)


@pytest.mark.filterwarnings("ignore:The step is wider")
@pytest.mark.parametrize(("m", "step"), [(32, 8), (30, 7), (16, 40), (16, 31), (100, 25)])
def test_shared_products_give_the_same_matrices(literal_spectra, rng, m, step):
    x = rng.standard_normal((4, 1001))
    spectra = ggmts.spectral_matrices(x, half_width=m, step=step, **RAW)
    expected = literal_spectra(x, np.cos(np.pi * np.arange(-m, m + 1) / (2 * m)))
    np.testing.assert_allclose(
        spectra.matrices, expected[np.rint(spectra.freqs * 1001).astype(int)], atol=1e-12
    )


def test_epochs_pool_to_welchs_estimate(rng):
    epochs = rng.standard_normal((40, 3, 128))
    spectra = ggmts.spectral_matrices(
        epochs, half_width=1, band=(0.1, 0.4), prewhiten=False, taper=0
    )
    flat = np.hstack(epochs)
    freqs, cross = signal.csd(flat[1], flat[0], window="boxcar", nperseg=128, noverlap=0)
    np.testing.assert_allclose(spectra.matrices[:, 0, 1], cross[np.isin(freqs, spectra.freqs)] / 2)


def test_default_estimate_is_in_the_units_of_the_data():
    model = simulate.model_a()
    spectra = ggmts.spectral_matrices(model.sample(60_000, seed=0), sfreq=100, band=(5, 45))
    transfer = (
        np.eye(5) - model.coefficients * np.exp(-2j * np.pi * spectra.freqs / 100)[:, None, None]
    )
    inverse = transfer.conj().swapaxes(1, 2) @ transfer
    assert np.abs(spectra.matrices - np.linalg.inv(inverse)).mean() < 0.05
    power = np.einsum("fii->fi", inverse).real
    truth = np.abs(inverse) ** 2 / (power[:, :, None] * power[:, None, :])
    assert np.abs(spectra.partial_coherence - truth).mean() < 0.012


def test_taper_keeps_white_noise_coefficients_independent():
    values, _ = coefficients_of([np.eye(400)], Framing((400,), taper=0.5))
    inner = values[:, 20:-1]
    np.testing.assert_allclose(inner.conj().T @ inner, np.eye(inner.shape[1]), atol=1e-6)


def test_spectra_survive_saving(tmp_path, rng):
    spectra = ggmts.spectral_matrices(rng.standard_normal((3, 500)), names=["α", "b", "c"])
    spectra.save(tmp_path / "s.h5")
    again = ggmts.Spectra.load(tmp_path / "s.h5")
    assert (again.names, again.info) == (spectra.names, spectra.info)
    np.testing.assert_array_equal(again.matrices, spectra.matrices)
    np.testing.assert_array_equal(again.freqs, spectra.freqs)


def test_cross_validation_smooths_less_where_the_cross_spectrum_turns(rng):
    x = rng.standard_normal((3, 4096))
    flat = ggmts.timeseries_graph(x, half_width="cv").info["half_width"]
    x[1] += 2 * np.roll(x[0], 20)
    turning = ggmts.timeseries_graph(x, half_width="cv").info["half_width"]
    # A delay of 20 samples turns the phase once in about 200 bins.
    assert turning < 50 < flat
