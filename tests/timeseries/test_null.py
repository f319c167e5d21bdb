"""The calibrated null against closed forms and simulation. `make validate` runs it at length."""

import warnings

import numpy as np
import pytest
from scipy import signal, special, stats

import ggmts
from ggmts import simulate
from ggmts.timeseries.coupling.null import chi_squared_mixture, null_law
from ggmts.timeseries.coupling.smoothing import Smoothing
from ggmts.timeseries.fourier.framing import Framing

K = 41
ONE_WINDOW = Smoothing(Framing((1000,)), ((100, 100 + K - 1),), "daniell", 100.0, 1.0, 100.0)


@pytest.mark.parametrize("p", [2, 10, 30])
def test_equal_weights_give_an_exponential(p):
    law, mean = null_law(ONE_WINDOW, p - 2), K / (K - p + 1)
    assert (law.mean, law.sd) == pytest.approx((mean, mean), rel=1e-6)
    tails = np.array([0.3, 1e-2, 1e-5, 1e-9])
    np.testing.assert_allclose(special.ndtr(-law.score(-mean * np.log(tails))), tails, rtol=0.06)


def test_equal_weights_give_wilks_moments_for_regions():
    law = null_law(ONE_WINDOW, 5, 2, 3)
    means = [K / (K - 5 - i - j - 1) for i in range(2) for j in range(3)]
    assert law.mean == pytest.approx(sum(means), rel=1e-9)
    assert law.sd == pytest.approx(np.linalg.norm(means), rel=2e-3)


def test_equal_weights_give_a_beta_for_lagged_coupling():
    law, beta = null_law(ONE_WINDOW, 8, lagged=True), stats.beta(0.5, K - 9)
    tails = np.array([0.05, 1e-3, 1e-5])
    found = special.ndtr(-law.score(-K * np.log1p(-beta.isf(tails))))
    np.testing.assert_allclose(found, tails, rtol=0.15)


def test_saddlepoint_matches_a_chi_squared():
    law, tails = chi_squared_mixture(np.ones(10), 3, 30, 60), np.array([0.999, 0.5, 1e-3, 1e-30])
    np.testing.assert_allclose(
        law.score(stats.chi2.isf(tails, 30)), stats.norm.isf(tails), atol=2e-3
    )


def alpha_rhythm(rng, shape):
    return signal.lfilter([1], [1, -1.9, 0.96], rng.standard_normal((shape[0], shape[1] + 500)))[
        :, 500:
    ]


CASES = {
    "few averages": (lambda r: r.standard_normal((20, 1024)), {"half_width": 16}),
    "whole circle": (lambda r: r.standard_normal((12, 512)), {"half_width": 20, "band": "full"}),
    "narrow band": (lambda r: r.standard_normal((20, 2500)), {"sfreq": 250, "band": (8, 12)}),
    "epochs": (lambda r: r.standard_normal((30, 12, 100)), {"sfreq": 100, "band": (1, 30)}),
    "segments": (lambda r: [r.standard_normal((12, n)) for n in (700, 130, 333)], {}),
    "lagged": (lambda r: r.standard_normal((12, 1024)), {"coupling": "lagged"}),
    "parzen": (lambda r: r.standard_normal((12, 512)), {"window": "parzen"}),
    "sharp peaks": (lambda r: alpha_rhythm(r, (12, 1024)), {}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_robust_null_costs_little_on_stationary_data(rng, case):
    draw, options = CASES[case]
    for x in (draw(rng) for _ in range(3)):
        new, old = (
            ggmts.timeseries_graph(x, null=null, **options).edges["statistic"]
            for null in ("robust", "calibrated")
        )
        assert np.corrcoef(new, old)[0, 1] > 0.95
        assert -0.25 < (new - old).mean() < 0.05


@pytest.mark.parametrize("case", CASES)
def test_scores_are_standard_normal_without_edges(rng, case):
    draw, options = CASES[case][0], CASES[case][1] | {"null": "calibrated"}
    z = np.concatenate(
        [ggmts.timeseries_graph(draw(rng), **options).edges["statistic"] for _ in range(40)]
    )
    assert stats.kstest(z, "norm").pvalue > 1e-3
    assert z.std() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("coupling", ["total", "lagged"])
def test_regions_of_unequal_size_are_calibrated(rng, coupling):
    nodes = {"a": [0], "b": [1, 2], "c": [3, 4, 5], "d": [6, 7], "e": [8]}
    graphs = (
        ggmts.timeseries_graph(rng.standard_normal((9, 400)), nodes=nodes, coupling=coupling)
        for _ in range(60)
    )
    assert (
        stats.kstest(np.concatenate([g.edges["statistic"] for g in graphs]), "norm").pvalue > 1e-3
    )


def test_model_a_is_found():
    model = simulate.model_a()
    found = np.mean(
        [
            ggmts.timeseries_graph(model.sample(2048, seed=s), half_width=64).adjacency
            for s in range(40)
        ],
        axis=0,
    )
    assert found[model.adjacency].mean() >= 0.9
    assert found[~model.adjacency].max() <= 0.1


def test_strength_is_the_squared_partial_coherence(rng):
    x = rng.standard_normal((12, 40_000))
    x[1] = 0.6 * np.roll(x[0], 1) + 0.8 * x[1]
    strength = ggmts.timeseries_graph(x, half_width=16).edges["strength"]
    assert strength[0] == pytest.approx(0.36, abs=0.01)
    assert strength[1:].max() < 0.01


def test_a_lost_direction_is_not_conditioned_on():
    """With 21 equal weights, one row too many would lower the mean score by about 3."""
    x = np.random.default_rng(0).standard_normal((17, 20_000))
    options = {"null": "calibrated", "window": "daniell", "half_width": 10, "step": 21}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ggmts.AnalysisWarning)
        graph = ggmts.timeseries_graph(x - x.mean(axis=0), **options)
    assert graph.edges["statistic"].mean() == pytest.approx(0, abs=1)
