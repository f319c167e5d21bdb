import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import ggmts

CHAIN = [("a", "b"), ("b", "c"), ("c", "d")]


def band(q, order):
    return [(i, j) for i in range(q) for j in range(i + 1, min(i + order + 1, q))]


def test_published_applications(shared_data, published):
    for case in published["nested"]:
        data, null, larger = (
            shared_data / "static" / case[k] for k in ("file", "null", "alternative")
        )
        result = ggmts.nested_test(data, null=null, alternative=larger, refit=False)
        found = result.df, result.w, result.w_star, result.w_star_star, result.p_directional
        np.testing.assert_allclose(found, case["values"], rtol=5e-5)
        assert result.p_w_star == pytest.approx(stats.chi2.sf(result.w_star, result.df))


@pytest.mark.parametrize(
    ("n", "slope"), [(6, 0.3), (30, 0.01), (30, 30), (500, 1), (200_000, 0.03)]
)
def test_one_edge_gives_the_t_test(rng, n, slope):
    values = rng.standard_normal((n, 4))
    values[:, 1] += slope * values[:, 0]
    expected = ggmts.static_graph(values).edges.p_value[0]
    result = ggmts.nested_test(values, null=band(4, 3)[1:])
    assert result.p_directional == pytest.approx(expected, rel=1e-6, abs=0)


def test_one_node_against_several_gives_the_f_test(rng):
    values = rng.standard_normal((15, 6))
    nodes = {"a": [0], "b": [1, 2, 3], "c": [4, 5]}
    result = ggmts.nested_test(values, nodes=nodes, null=[("a", "c"), ("b", "c")])
    expected = ggmts.static_graph(values, nodes=nodes).edges.p_value[0]
    assert (result.df, result.p_directional) == (3, pytest.approx(expected, rel=1e-7))


@pytest.mark.parametrize("n", [7, 25])
def test_a_refitted_four_cycle_matches_a_literal_version(rng, n):
    values = rng.standard_normal((n, 4))
    sample, cycle = np.corrcoef(values.T), [(0, 1), (1, 2), (2, 3), (3, 0)]
    entries = cycle + [(i, i) for i in range(4)]

    def on_cycle(t):
        return np.array([sample[0, 1], t * sample[1, 2], sample[2, 3], t * sample[3, 0]])

    def slack(t):  # Barrett, Johnson and Tarazaga's condition for completing a cycle
        angles = np.arccos(np.clip(on_cycle(t), -1, 1))
        one = angles.sum() - 2 * angles
        return min(one.min(), (2 * np.pi - one).min(), 1 - np.abs(on_cycle(t)).max())

    def density(t):
        a, b, c, d = on_cycle(t)

        def complete(x):
            y = np.array([a, b]) @ np.linalg.solve([[1, x], [x, 1]], [d, c])
            return np.array([[1, a, x, d], [a, 1, b, y], [x, b, 1, c], [d, y, c, 1]])

        reach = np.sqrt([(1 - a * a) * (1 - b * b), (1 - c * c) * (1 - d * d)])
        centre = np.array([a * b, c * d])
        bounds = max(centre - reach), min(centre + reach)
        best = optimize.minimize_scalar(
            lambda x: -np.linalg.det(complete(x)), bounds=bounds, options={"xatol": 1e-12}
        )
        s = complete(best.x)
        iss = [[s[i, k] * s[j, m] + s[i, m] * s[j, k] for k, m in entries] for i, j in entries]
        return t * (-best.fun) ** ((n - 1) / 2) / np.sqrt(np.linalg.det(iss))

    limit = optimize.brentq(slack, 1, 1e3)
    near, far = (integrate.quad(density, *ends, epsrel=1e-6)[0] for ends in ((0, 1), (1, limit)))
    result = ggmts.nested_test(values, null=[(0, 1), (2, 3)], alternative=cycle)
    assert result.p_directional == pytest.approx(far / (near + far), rel=1e-5)


def test_uniform_with_fewer_samples_than_variables(rng):
    null, alternative = band(15, 1), band(15, 5)
    tables = rng.standard_normal((200, 8, 15)).cumsum(axis=2)
    results = [ggmts.nested_test(table, null=null, alternative=alternative) for table in tables]
    assert stats.kstest([result.p_directional for result in results], "uniform").pvalue > 0.01


def test_a_non_chordal_fit_with_fewer_samples_than_variables(rng):
    values = rng.standard_normal((8, 12))
    result = ggmts.nested_test(values, null=nx.path_graph(12), alternative=nx.cycle_graph(12))
    free = nx.to_numpy_array(nx.cycle_graph(12)) + np.eye(12) > 0
    fit = result.covariance_alternative.to_numpy()
    np.testing.assert_allclose(fit[free], np.cov(values.T)[free], atol=1e-8)
    assert result.w == pytest.approx(
        7 * np.log(np.linalg.det(result.covariance_null) / np.linalg.det(fit))
    )
    assert 0 < result.p_directional < 1


def test_every_way_to_give_a_graph_agrees(frame, tmp_path):
    expected = ggmts.nested_test(frame, null=CHAIN)
    (tmp_path / "bare.txt").write_text("a b\nc b\nc d\n")
    graph = ggmts.static_graph(frame)
    graph.edges.to_csv(tmp_path / "edges.tsv", sep="\t", index=False)
    forms = [band(4, 1), np.array(band(4, 1)), pd.DataFrame(CHAIN), nx.Graph(CHAIN), iter(CHAIN)]
    for null in [*forms, graph, graph.adjacency, tmp_path / "bare.txt", tmp_path / "edges.tsv"]:
        assert ggmts.nested_test(frame, null=null).p_directional == expected.p_directional
    assert ggmts.nested_test(frame.cov(), n=80, null=CHAIN).w == pytest.approx(expected.w)


def test_a_perfect_fit_has_p_one():
    result = ggmts.nested_test(
        0.5 ** np.abs(np.subtract.outer(range(4), range(4))), n=50, null=band(4, 1)
    )
    assert (result.w, result.p_w_star, result.p_directional) == (0, 1, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"null": CHAIN, "alternative": CHAIN[:2]}, "not nested.*c – d.*Swap"),
        ({"null": CHAIN, "alternative": [("a", "c")]}, "not nested.*Add them"),
        ({"null": CHAIN, "alternative": CHAIN}, "same graph"),
        ({"null": [("a", "a")]}, "with itself"),
        ({"null": [(1, 4)]}, "from 0"),
        ({"null": ["ab"]}, "not a pair"),
    ],
)
def test_bad_graphs(frame, options, message):
    with pytest.raises(ggmts.InputError, match=message):
        ggmts.nested_test(frame, **options)


def test_data_without_a_fit(frame):
    with pytest.raises(ggmts.InputError, match=r"at least 5 rows.*lasso"):
        ggmts.nested_test(frame[:4], null=CHAIN)
    with pytest.raises(ggmts.InputError, match="a, b, e are collinear"):
        ggmts.nested_test(frame.assign(e=frame.a + frame.b), null=CHAIN)
    with pytest.raises(ggmts.InputError, match=r"edge at 'd'.*constant"):
        ggmts.nested_test(frame.assign(d=1), null=CHAIN)
