import json

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import ggmts
from ggmts.simulate.attributes import multi_attribute


def wilks_by_regression(values, tested, against):
    """Return Λ and the residual degrees of freedom, from two least-squares fits."""

    def residual(columns):
        design = np.column_stack([np.ones(len(values)), np.delete(values, columns, axis=1)])
        error = values[:, tested] - design @ np.linalg.lstsq(design, values[:, tested])[0]
        return np.linalg.det(error.T @ error), len(values) - design.shape[1]

    (full, df), (reduced, _) = residual(tested), residual(tested + against)
    return full / reduced, df


@pytest.mark.parametrize("n", [12, 40, 300])
def test_p_values_match_the_f_form_for_unequal_nodes(rng, n):
    values = rng.standard_normal((n, 9)).cumsum(axis=1) + 5
    nodes = {"a": [0], "b": [1, 2], "c": [3, 8], "d": [4, 5, 6, 7]}
    for edge in ggmts.static_graph(values, nodes=nodes).edges.itertuples():
        a, b = len(nodes[edge.node1]), len(nodes[edge.node2])
        wilks, df = wilks_by_regression(values, nodes[edge.node1], nodes[edge.node2])
        below = df if a == 1 else 2 * (df - 1)
        expected = stats.f.sf((wilks ** (-1 / a) - 1) * below / (a * b), a * b, below)
        assert edge.p_value == pytest.approx(expected, rel=1e-8, abs=0)
        assert edge.weight == pytest.approx(1 - wilks)
        assert edge.divergence == pytest.approx(-np.log(wilks) / 2)


def test_statistic_is_tugnaits_with_one_degree_spent_on_the_mean():
    sample = multi_attribute(100, 6, model="tugnait", seed=0)
    graph = ggmts.static_graph(sample.data, nodes=sample.nodes, null="box")
    wilks, _ = wilks_by_regression(sample.data.to_numpy(), [0, 1, 2], [3, 4, 5])
    rho = 1 - (3 * 5 + 0.5) / 99
    assert graph.edges.statistic[0] == pytest.approx(-rho * 99 * np.log(wilks))
    above = graph.edges.statistic > graph.info["thresholds"][0]["threshold"]
    assert above.tolist() == (graph.edges.p_value < 0.05).tolist()


def test_box_warns_when_samples_are_few():
    sample = multi_attribute(19, 6, seed=0)
    with pytest.warns(ggmts.AnalysisWarning, match="Box's series is off"):
        ggmts.static_graph(sample.data, nodes=sample.nodes, null="box")


def test_null_p_values_are_uniform_with_five_spare_rows(rng):
    nodes = {i: [3 * i, 3 * i + 1, 3 * i + 2] for i in range(3)}
    graphs = (ggmts.static_graph(rng.standard_normal((14, 9)), nodes=nodes) for _ in range(300))
    assert stats.kstest([g.edges.p_value[0] for g in graphs], "uniform").pvalue > 0.01


@pytest.mark.parametrize("method", ["deviance", "sin"])
@pytest.mark.parametrize("correction", ["holm", "bonferroni", "sidak", "fdr_bh", "fdr_by"])
def test_corrections_match_statsmodels(frame, method, correction):
    edges = ggmts.static_graph(frame, method=method, correction=correction).edges
    rejected, adjusted, *_ = multipletests(edges.p_value, method=correction)
    np.testing.assert_allclose(edges.p_adjusted, adjusted)
    assert edges.present.tolist() == rejected.tolist()


def test_a_planted_graph_is_found_and_survives_saving(tmp_path):
    sample = multi_attribute(3000, 8, [1, 2, 3, 4, 3, 2, 1, 5], seed=1)
    graph = ggmts.static_graph(sample.data, nodes="(.+)_", interpret=True)
    np.testing.assert_array_equal(graph.adjacency, sample.adjacency)
    assert json.loads(json.dumps(graph.info, allow_nan=False)) == graph.info
    graph.save(tmp_path / "g.h5")
    assert ggmts.load(tmp_path / "g.h5").info == graph.info


def test_strength_is_nearly_unbiased_with_many_variables(rng):
    values = rng.standard_normal((100, 80, 40))
    values[..., 1] += values[..., 0]
    edges = [ggmts.static_graph(table).edges.iloc[0] for table in values]
    assert np.mean([edge.strength for edge in edges]) == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("unit", [1e-170, 1e-6, 1e170])
def test_units_do_not_matter(frame, unit):
    expected = ggmts.static_graph(frame).edges.p_value
    np.testing.assert_allclose(ggmts.static_graph(frame * unit).edges.p_value, expected, rtol=1e-9)
