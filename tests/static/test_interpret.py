import runpy
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import ggmts
from ggmts.simulate.attributes import multi_attribute


@pytest.mark.parametrize("method", ["deviance", "lasso"])
def test_canonical_correlations_solve_equation_13(method):
    sample = multi_attribute(2000, 6, [2, 3] * 3, seed=0)
    graph = ggmts.static_graph(sample.data, nodes=sample.nodes, method=method, interpret=True)
    network, data = graph.to_networkx(), sample.data - sample.data.mean()
    assert len(graph.info["attribute_weights"]) == network.number_of_edges() >= 5
    for record in graph.info["attribute_weights"]:
        a, b = record["node1"], record["node2"]
        blanket = data[[v for c in {*network[a], *network[b]} - {a, b} for v in sample.nodes[c]]]
        ends, k = data[sample.nodes[a] + sample.nodes[b]].to_numpy(), len(sample.nodes[a])
        r = np.corrcoef((ends - blanket.to_numpy() @ np.linalg.lstsq(blanket, ends)[0]).T)
        matrix = np.linalg.solve(r[:k, :k], r[:k, k:]) @ np.linalg.solve(r[k:, k:], r[k:, :k])
        squared, weights = np.linalg.eigvals(matrix).real.max(), np.array(record["weights1"])
        assert network.edges[a, b]["canonical_correlation"] == pytest.approx(np.sqrt(squared))
        np.testing.assert_allclose(matrix @ weights, squared * weights, atol=1e-10)


def test_classes_name_the_attribute_that_carries_an_edge(rng):
    columns = [f"{gene}_{kind}" for gene in "abcde" for kind in ("rna", "protein")]
    data = pd.DataFrame(rng.standard_normal((3000, 10)), columns=columns)
    data["b_rna"] += 0.5 * data["a_rna"]
    data["c_protein"] += 0.5 * data["b_protein"]
    data["e_rna"] += 0.5 * (data["d_rna"] + data["d_protein"])
    graph = ggmts.static_graph(data, nodes="(.+)_", interpret=True)
    assert graph.edges.edge_class.dropna().tolist() == ["rna", "protein", "mixed"]
    classes = graph.info["node_classes"]
    assert classes["a"]["class"] == "rna"
    assert classes["b"] == {"class": "mixed", "proportions": {"rna": 0.5, "protein": 0.5}}


def test_a_blanket_larger_than_the_sample_uses_the_fit():
    data = multi_attribute(10, 8, seed=0).data
    graph = ggmts.static_graph(data, nodes="(.+)_", method="lasso", penalty=0.6, interpret=True)
    assert graph.edges.canonical_correlation[graph.edges.present].between(0, 0.99).all()
    assert any("Markov blanket" in note for note in graph.info["notes"])


def test_summary_matches_networkx(rng):
    graph = ggmts.static_graph(rng.standard_normal((30, 40)), method="lasso", penalty=0.33)
    network = graph.to_networkx()
    assert nx.average_clustering(network) > 0
    assert graph.info["summary"] == pytest.approx(
        {
            "n_edges": network.number_of_edges(),
            "density": nx.density(network),
            "largest_component": max(map(len, nx.connected_components(network))),
            "mean_degree": 2 * network.number_of_edges() / 40,
            "mean_clustering": nx.average_clustering(network),
        }
    )


@pytest.mark.parametrize("model", ["chain", "nearest_neighbour", "scale_free", "tugnait"])
def test_simulators_follow_their_papers(model):
    sample = multi_attribute(20_000, 40, 2, model=model, seed=0)
    network = nx.from_numpy_array(sample.adjacency)
    blocks = np.abs(sample.precision).reshape(40, 2, 40, 2).sum(axis=(1, 3)) > 0
    np.testing.assert_array_equal(blocks, sample.adjacency | np.eye(40, dtype=bool))
    assert np.linalg.eigvalsh(sample.precision)[0] == pytest.approx(0.5)
    np.testing.assert_allclose(sample.data.cov(), np.linalg.inv(sample.precision), atol=0.06)
    degree, edges = sample.adjacency.sum(axis=1).max(), network.number_of_edges()
    if model == "nearest_neighbour":
        assert degree == 4 and not sample.adjacency[:20, 20:].any()
    elif model == "scale_free":
        assert edges == 40 and degree > 4 and nx.is_connected(network)
    else:
        assert (degree, edges) == (2, 38 if model == "chain" else 39)


@pytest.mark.parametrize(
    ("blocks", "expected"),
    [("constant", np.ones((2, 2))), ("diagonal", np.eye(2)), ("off_diagonal", 1 - np.eye(2))],
)
def test_edge_blocks(blocks, expected):
    precision = multi_attribute(5, 2, 2, blocks=blocks, seed=0).precision
    np.testing.assert_allclose(precision[:2, 2:], 0.2 * expected)


def test_texture_example_follows_the_grain(rng):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/colour_texture.py"))
    image = rng.standard_normal((400, 400, 3))
    for row in range(1, 400):
        image[row] += 0.6 * image[row - 1]
    graph = example["texture_graphs"](image)["colour"]
    vertical = np.eye(64, k=8, dtype=bool) | np.eye(64, k=-8, dtype=bool)
    assert graph.adjacency[vertical].all()
    assert graph.adjacency[~vertical].sum() <= 2
