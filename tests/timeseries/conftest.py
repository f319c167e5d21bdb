import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def paper():
    """The options that give the paper's estimator and null."""
    return {"null": "asymptotic", "band": "full", "prewhiten": False, "taper": 0}


@pytest.fixture
def literal_spectra():
    """Equation (8) at every Fourier frequency from 0, for weights on −M..M."""

    def estimate(x, weights):
        n, m = x.shape[1], len(weights) // 2
        z = np.fft.fft(x - x.mean(axis=1, keepdims=True)) / np.sqrt(n)
        periodogram = np.einsum("if,jf->fij", z, z.conj())
        terms = zip(range(-m, m + 1), weights / weights.sum(), strict=True)
        return sum(w * np.roll(periodogram, k, axis=0) for k, w in terms)

    return estimate
