"""Wolstenholme and Walden's statistic, against their definitions and their tables."""

import itertools

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import ggmts
from ggmts import simulate
from ggmts.timeseries.coupling.smoothing import WINDOWS

TABLE_3 = [26.93, 37.94, 12.55, 41.39, 0.25, 33.21, 0.34, 1.00, 13.40, 15.39]
TABLE_3_SD = [4.57, 5.25, 3.10, 5.63, 1.08, 5.03, 1.05, 1.21, 3.39, 3.68]
TABLE_5 = [50.00, 15.74, 22.02, 64.12, 0.29, 15.66, 0.27, 0.32, 3.86, 66.09]
TABLE_5_SD = [5.93, 3.52, 4.34, 6.79, 1.06, 3.38, 1.06, 1.05, 1.95, 6.61]


def cosine(m):
    return np.cos(np.pi * np.arange(-m, m + 1) / (2 * m))


def literal_ekl(spectra, n, first, second):
    """Build the matrix of equation (5) without the edge, then sum the divergence of Section 3.3."""
    p, total = spectra.shape[1], 0.0
    rest = [k for k in range(p) if k not in first + second]
    for s in spectra[1 : n // 2 + 1]:
        t = s.copy()
        implied = s[np.ix_(first, rest)] @ np.linalg.solve(
            s[np.ix_(rest, rest)], s[np.ix_(rest, second)]
        )
        t[np.ix_(first, second)], t[np.ix_(second, first)] = implied, implied.conj().T
        assert np.abs(np.linalg.inv(t)[np.ix_(first, second)]).max() < 1e-9
        ratio = s @ np.linalg.inv(t)
        total += np.trace(ratio).real - np.log(np.linalg.det(ratio).real) - p
    return total / n


@pytest.mark.parametrize(("n", "m"), [(256, 12), (255, 12), (200, 40), (64, 31)])
def test_divergence_is_the_papers_ekl(paper, literal_spectra, n, m):
    x = simulate.model_a().sample(n, seed=1) + 3
    spectra = literal_spectra(x, cosine(m))
    expected = [literal_ekl(spectra, n, [a], [b]) for a, b in itertools.combinations(range(5), 2)]
    edges = ggmts.timeseries_graph(x, half_width=m, step=1, **paper).edges
    np.testing.assert_allclose(edges["divergence"], expected, rtol=1e-9)
    z = np.sqrt(2 * m * n / 0.446) * (np.array(expected) - 0.617 / (2 * m))
    np.testing.assert_allclose(edges["statistic"], z, rtol=2e-3, atol=5e-3)
    np.testing.assert_allclose(edges["p_value"], stats.norm.sf(edges["statistic"]), rtol=1e-9)
    np.testing.assert_allclose(
        edges["p_adjusted"], multipletests(edges["p_value"], method="holm")[1]
    )


def test_regions_have_the_ekl_of_their_block(paper, literal_spectra, rng):
    x = rng.standard_normal((6, 6)) @ rng.standard_normal((6, 300))
    nodes = {"a": [4, 0], "b": [1], "c": [2, 3, 5]}
    spectra = literal_spectra(x, cosine(15))
    expected = [literal_ekl(spectra, 300, *ab) for ab in itertools.combinations(nodes.values(), 2)]
    graph = ggmts.timeseries_graph(x, half_width=15, step=1, nodes=nodes, **paper)
    assert graph.nodes == ["a", "b", "c"]
    np.testing.assert_allclose(graph.edges["divergence"], expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("model", "means", "sds"),
    [(simulate.model_b(), TABLE_3, TABLE_3_SD), (simulate.model_a(), TABLE_5, TABLE_5_SD)],
)
def test_mean_statistics_match_tables_3_and_5(paper, model, means, sds):
    graphs = (
        ggmts.timeseries_graph(model.sample(2048, seed=s), half_width=64, **paper)
        for s in range(100)
    )
    found = np.mean([graph.edges["statistic"] for graph in graphs], axis=0)
    error = np.array(sds) * np.sqrt(1 / 100 + 1 / 600)
    assert np.abs((found - means) / error).max() < 3.5


@pytest.mark.parametrize(
    ("p", "n", "m"), [(5, 2048, 64), (10, 1024, 20), (20, 1023, 41), (30, 2048, 128)]
)
def test_automatic_step_barely_moves_z(paper, p, n, m):
    x = simulate.random_var(p, seed=3).sample(n, seed=0)
    fast, full = (
        ggmts.timeseries_graph(x, half_width=m, step=step, **paper).edges["statistic"]
        for step in ("auto", 1)
    )
    assert (np.abs(fast - full) <= np.maximum(0.05, 0.01 * np.abs(full))).all()


def test_window_constants():
    assert WINDOWS["cosine"].constants == pytest.approx((0.617, 0.446), abs=5e-4)
    assert WINDOWS["daniell"].constants == pytest.approx((1 / 2, 1 / 3), rel=1e-6)
    assert WINDOWS["bartlett-priestley"].constants == pytest.approx((3 / 5, 167 / 385), rel=1e-6)
    c_u, d_u = WINDOWS["bartlett"].constants
    assert d_u / c_u == pytest.approx((2 / 5) / (2 / 3), rel=1e-6)


@pytest.mark.parametrize(
    ("model", "missing"),
    [
        (simulate.model_a(), {(2, 3), (2, 5), (3, 4)}),
        (simulate.model_b(), {(2, 3), (2, 5)}),
        (simulate.model_b(x=0.1), {(2, 5)}),
    ],
)
def test_models_miss_the_papers_edges(model, missing):
    assert {(a + 1, b + 1) for a, b in np.argwhere(np.triu(~model.adjacency, 1))} == missing


@pytest.mark.parametrize("model", [simulate.model_c(), simulate.random_var(12, seed=0)])
def test_true_graph_is_the_support_of_the_inverse_spectrum(model):
    p = len(model.coefficients)
    transfer = np.eye(p) - model.coefficients * np.exp(-2j * np.pi * 0.137)
    inverse = transfer.conj().T @ model.noise_precision @ transfer
    np.testing.assert_array_equal(
        model.adjacency, (np.abs(inverse) > 1e-9) & ~np.eye(p, dtype=bool)
    )


def test_samples_follow_the_model():
    model = simulate.model_c()
    x = model.sample(100_000, seed=0)
    noise = x[:, 1:] - model.coefficients @ x[:, :-1]
    np.testing.assert_allclose(np.linalg.inv(np.cov(noise)), model.noise_precision, atol=0.02)
