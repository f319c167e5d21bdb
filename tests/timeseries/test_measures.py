"""Intervals, tests of an edge's size, further measures and the profile."""

import numpy as np
import pytest
from scipy import signal, stats

import ggmts
from ggmts.timeseries.coupling.null import chi_squared_mixture

EEG = {"sfreq": 100, "band": (1, 30)}


def paired(rng, strength, p=12):
    x = rng.standard_normal((p, 6000))
    x[1::2] += np.sqrt(strength / (1 - strength)) * x[::2]
    return x


def true_edges(graph):
    first, second = (graph.edges[end].astype(int) for end in ("node1", "node2"))
    return graph.edges[(first % 2 == 0) & (second == first + 1)]


@pytest.mark.parametrize(("dof", "energy"), [(2, 10), (8, 3), (30, 100)])
def test_a_signal_shifts_the_law_as_a_noncentral_chi_squared(dof, energy):
    law, z = chi_squared_mixture(np.ones(1), dof, dof, 2 * dof), np.array([-1.96, 0, 1.96, 3.5])
    values = stats.ncx2.ppf(stats.norm.cdf(z), dof, energy)
    np.testing.assert_allclose(law.shifted_score(values, energy, energy), z, atol=0.15)


@pytest.mark.parametrize("null", ["robust", "calibrated"])
def test_an_edge_at_the_limit_has_a_standard_score_and_honest_intervals(rng, null):
    graphs = [
        ggmts.timeseries_graph(paired(rng, 0.05), min_strength=0.05, null=null, **EEG)
        for _ in range(25)
    ]
    z, low, high = np.hstack(
        [true_edges(g)[["statistic", "strength_low", "strength_high"]].T for g in graphs]
    )
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.2)
    assert np.mean((low < 0.05) & (high > 0.05)) == pytest.approx(0.95, abs=0.04)
    np.testing.assert_array_equal(low > 0.05, z > 1.96)


def test_min_strength_keeps_the_large_edges_only(rng):
    x = paired(rng, 0.15)
    x[3] = rng.standard_normal(6000) + 0.18 * x[2]
    every, large = (ggmts.timeseries_graph(x, min_strength=s, **EEG) for s in (0, 0.05))
    assert (every.edges["present"].sum(), large.edges["present"].sum()) == (6, 5)
    assert not large.adjacency[2, 3]
    assert every.edges["strength"].equals(large.edges["strength"])


def test_the_width_of_an_interval_follows_the_variance_of_a_coherence(rng):
    graph = ggmts.timeseries_graph(paired(rng, 0.5, 2), **EEG)
    error = np.sqrt(2 * 0.5 / (29 * 57)) * (1 - 0.5)  # 57 s remain under the taper
    (width,) = graph.edges["strength_high"] - graph.edges["strength_low"]
    assert width == pytest.approx(2 * 1.96 * error, rel=0.12)


def test_a_chain_shows_its_indirect_pair_in_coherence_only(rng):
    x = np.cumsum(rng.standard_normal((3, 12_000)), axis=0)
    edges = ggmts.timeseries_graph(x, measures=["coherence", "shrunk"], **EEG).edges
    np.testing.assert_allclose(edges["coherence"], [1 / 2, 1 / 3, 2 / 3], atol=0.03)
    np.testing.assert_allclose(edges["strength"], [1 / 4, 0, 1 / 2], atol=0.03)
    correlation = np.corrcoef(x)
    shrunk = np.linalg.inv(correlation + np.median(np.linalg.eigvalsh(correlation)) * np.eye(3))
    expected = (shrunk**2 / np.outer(np.diag(shrunk), np.diag(shrunk)))[np.triu_indices(3, 1)]
    np.testing.assert_allclose(edges["shrunk"], expected, atol=0.02)


def test_coherence_has_its_bias_removed(rng):
    x = rng.standard_normal((12, 6000))
    edges = ggmts.timeseries_graph(x, half_width=16, measures=["coherence"]).edges
    assert edges["coherence"].mean() < 0.003


def test_the_profile_places_a_rhythm(rng):
    x = rng.standard_normal((4, 12_000))
    shape = signal.butter(4, (9, 11), "band", fs=100, output="sos")
    x[:2] += 2 * signal.sosfiltfilt(shape, rng.standard_normal(12_000))
    x[3] = 0
    with pytest.warns(ggmts.AnalysisWarning, match="Dropped 3"):
        profile = ggmts.timeseries_graph(x, profile=True, **EEG).profile
    own = profile.loc["0", "1"]
    assert own.idxmax() == pytest.approx(10, abs=0.7)
    assert own.max() == pytest.approx(0.64, abs=0.1)
    assert own[own.index > 15].mean() == pytest.approx(0, abs=0.003)
    assert profile.loc["0", "3"].isna().all()


def test_split_half_is_the_correlation_of_the_two_halves(rng):
    x = paired(rng, 0.03, 16)
    x[5, 3000:] += 0.4 * x[8, 3000:]
    halves = [ggmts.timeseries_graph(half, **EEG).edges["strength"] for half in np.split(x, 2, 1)]
    found = ggmts.timeseries_graph(x, diagnostics=True, **EEG).info["diagnostics"]["split_half"]
    assert found == pytest.approx(halves[0].corr(halves[1]), abs=0.1)
    assert found < 0.7
