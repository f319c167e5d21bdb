import numpy as np
import pandas as pd
import pytest

import ggmts
from ggmts import simulate
from ggmts.core.constrained import fit_graph

MODEL = simulate.model_a()


def test_constrained_spectra_meet_equation_5():
    s = ggmts.spectral_matrices(MODEL.sample(2048, seed=0)).matrices
    ring = np.roll(np.eye(5, dtype=bool), 1, axis=1)
    kept = ring | ring.T | np.eye(5, dtype=bool)
    t = fit_graph(s, ring | ring.T)
    assert np.abs(t - s)[:, kept].max() < 1e-8
    assert np.abs(np.linalg.inv(t))[:, ~kept].max() < 1e-8


@pytest.mark.parametrize("null", ["calibrated", "asymptotic"])
def test_first_backward_step_is_the_single_edge_test(null):
    x = MODEL.sample(2048, seed=1)
    single = ggmts.timeseries_graph(x, null=null).edges
    # At this level every edge is significant, so the search ends after its first step.
    first = ggmts.timeseries_graph(x, null=null, search="backward", alpha=1 - 1e-15).edges
    columns = ["divergence", "statistic", "p_value", "strength"]
    pd.testing.assert_frame_equal(first[columns], single[columns], rtol=1e-6, atol=1e-9)


def test_second_backward_step_is_the_ekl_between_two_fits(paper):
    x = MODEL.sample(512, seed=1)
    options = {**paper, "half_width": 32, "step": 1}
    graph = ggmts.timeseries_graph(x, search="backward", **options)
    s, adjacency, fits = ggmts.spectral_matrices(x, **options).matrices, ~np.eye(5, dtype=bool), []
    for _, edge in graph.edges.sort_values("order").head(2).iterrows():
        ends = [int(edge["node1"]), int(edge["node2"])]
        adjacency[ends, ends[::-1]] = False
        fits.append(fit_graph(s, adjacency))
    ratio = fits[0] @ np.linalg.inv(fits[1])
    expected = np.sum(np.einsum("fii->f", ratio).real - np.linalg.slogdet(ratio)[1] - 5) / 512
    assert edge["divergence"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("search", ["backward", "hybrid"])
def test_searches_recover_model_a(search):
    graphs = [ggmts.timeseries_graph(MODEL.sample(4096, seed=s), search=search) for s in range(8)]
    assert sum(np.array_equal(graph.adjacency, MODEL.adjacency) for graph in graphs) >= 6


def test_backward_respects_known_edges():
    known = {"known_present": [(1, 2)], "known_absent": [(0, 1)]}
    graph = ggmts.timeseries_graph(MODEL.sample(2048, seed=0), search="backward", **known)
    assert graph.adjacency[1, 2]
    assert not graph.adjacency[0, 1]


def test_too_many_nodes_are_refused(rng):
    with pytest.raises(ggmts.InputError, match="at most 20 nodes, not 21"):
        ggmts.timeseries_graph(rng.standard_normal((21, 2000)), search="backward")
