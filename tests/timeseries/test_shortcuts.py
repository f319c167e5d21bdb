"""The quick ways to coefficients and matrices, against their literal definitions."""

import numpy as np
import pytest
from scipy import signal

from ggmts.timeseries.smooth.averaging import whole_matrices
from ggmts.timeseries.smooth.grid import Smoothing, make_grid
from ggmts.timeseries.transform.coefficients import BandCoefficients
from ggmts.timeseries.transform.fourier import coefficients_of
from ggmts.timeseries.transform.framing import Framing
from ggmts.timeseries.transform.nuisance import Nuisance

FILTERS = np.array([[1, -0.9, 0.2], [1, 0, 0], [1, 0.5, -0.3], [1, 0, 0]])


@pytest.mark.parametrize(
    "framing",
    [
        Framing((200,) * 3, 0.1, True),
        Framing((400,) * 8, 0.4, True),
        Framing((2001, 90, 2001), 0.3, True),
        Framing((101, 101), 1.0, True),
        Framing((301,), 0.0, True, padded=True),
    ],
)
def test_coefficients_are_those_of_cleaned_and_filtered_segments(framing):
    rng = np.random.default_rng(0)
    segments = [5 + rng.standard_normal((4, n)).cumsum(axis=1) for n in framing.lengths]
    nuisance = Nuisance(None, (50.0, 60.0), 250.0, min(framing.lengths))

    cleaned = []
    for x in segments:
        x, time = x - x.mean(axis=1, keepdims=True), np.arange(x.shape[1]) / 250
        for line in (50, 60):
            powers = np.vander(time - time.mean(), 3 + int(len(time) / 500))
            waves = np.exp(2j * np.pi * line * time)[:, None] * powers
            design = np.hstack([waves.real, waves.imag])
            x = x - (design @ np.linalg.lstsq(design, x.T)[0]).T
        cleaned.append(x)
    found, _ = coefficients_of(segments, framing, 1, nuisance)
    np.testing.assert_allclose(found, coefficients_of(cleaned, framing)[0], atol=1e-7)

    filtered = [
        np.array([signal.lfilter(a, [1], row) for a, row in zip(FILTERS, x, strict=True)])
        for x in cleaned
    ]
    response = FILTERS @ np.exp(-2j * np.pi * np.outer(range(3), framing.positions) / framing.bins)
    found, _ = coefficients_of(segments, framing, 1, nuisance, FILTERS)
    np.testing.assert_allclose(found, coefficients_of(filtered, framing)[0] / response, atol=1e-7)


@pytest.mark.parametrize("window", ["parzen", "bartlett"])
@pytest.mark.parametrize("intervals", [None, ((50.0, 400.0), (500.0, 1400.0))])
def test_lag_windows_by_nodes_equal_their_weighted_sums(window, intervals):
    framing = Framing((3000,))
    values, _ = coefficients_of([np.random.default_rng(0).standard_normal((3, 3000))], framing)
    coefficients = BandCoefficients.of(values, framing, intervals)
    grid = make_grid(Smoothing(framing, intervals, window, 30.0, 15.0))
    one_by_one = [whole_matrices(coefficients, grid, c[None])[0] for c in grid.centres[::7]]
    found = whole_matrices(coefficients, grid, grid.centres)[::7]
    np.testing.assert_allclose(found, one_by_one, atol=2e-4)
