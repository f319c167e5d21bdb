import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ggmts
from ggmts.static.sin import plot_p_values, sin_sample_size


def test_published_tables(shared_data, published):
    for case in published["sin"]:
        path, marginal = shared_data / "static" / case["file"], case.get("marginal", False)
        graph = ggmts.static_graph(path, n=case.get("n"), method="sin", marginal=marginal)
        first, second = np.triu_indices(len(graph.nodes), 1)
        by_row = graph.edges.p_adjusted.to_numpy()[np.lexsort((first, second))]
        misses = np.flatnonzero(np.abs(by_row - case["p"]) > 0.011).tolist()
        assert misses == ([2] if case["table"] == 1 else []), case["file"]


def test_the_one_miss_in_table_1_is_within_the_rounding_of_its_input(shared_data):
    """The file has two decimals. Half a unit in one of them spans the published 0.99."""
    matrix = pd.read_csv(shared_data / "static/anxietyanger_corr.csv", index_col=0)
    found = []
    for correlation in (0.465, 0.475):
        matrix.iloc[1, 2] = matrix.iloc[2, 1] = correlation
        found.append(ggmts.static_graph(matrix, n=684, method="sin").edges.p_adjusted[3])
    assert min(found) < 0.99 < max(found)


def test_table_9(published):
    for p, expected in published["sin_bound"].items():
        graph = ggmts.static_graph(np.eye(int(p)), n=100, method="sin")
        assert round(graph.info["suggested_indeterminate"], 2) == expected


def test_math_marks_give_the_butterfly(shared_data):
    graph = ggmts.static_graph(shared_data / "static/marks.csv", method="sin", indeterminate=0.4)
    assert "".join(graph.edges.sin_class) == "SINNINNSSI"
    assert (graph.edges.present.sum(), graph.edges.present_si.sum()) == (3, 6)


def test_intervals_follow_equation_2_7(frame):
    edges = ggmts.static_graph(frame, method="sin", alpha=0.1).edges
    inverse = np.linalg.inv(frame.cov())
    z = np.arctanh(-inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1]))
    margin = stats.norm.ppf((0.9 ** (1 / 6) + 1) / 2) / np.sqrt(79 - 4)
    np.testing.assert_allclose(
        edges.loc[0, ["ci_low", "ci_high"]].tolist(), np.tanh([z - margin, z + margin])
    )
    assert edges.present.tolist() == (edges.ci_low * edges.ci_high > 0).tolist()


def test_prior_knowledge_shrinks_the_family_and_the_conditioning_set(frame):
    graph = ggmts.static_graph(
        frame, method="sin", known_absent=[("a", "d"), ("b", "d")], known_present=[(0, 2)]
    )
    inverse = np.linalg.inv(frame[["a", "b", "c"]].cov())
    z = np.arctanh(-inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1]))
    edges = graph.edges
    assert edges.statistic[0] == pytest.approx(np.sqrt(79 - 1 - 2) * z)
    assert edges.p_adjusted[0] == pytest.approx(1 - (1 - edges.p_value[0]) ** 3, rel=1e-4)
    assert edges.present.tolist() == [True, True, False, True, False, True]
    assert edges.p_value.isna().tolist() == [False, True, True, False, True, False]
    assert graph.info["known_present"] == [["a", "c"]]


def test_fewer_rows_than_variables_work_without_full_conditioning(rng):
    values = rng.standard_normal((20, 30))
    far = [(i, j) for i in range(30) for j in range(i + 2, 30)]
    assert ggmts.static_graph(values, method="sin", known_absent=far).edges.p_value.count() == 29
    marginal = ggmts.static_graph(values, method="sin", marginal=True).edges
    assert marginal.correlation[0] == pytest.approx(stats.pearsonr(*values.T[:2])[0])


def test_sample_size_is_the_least_that_meets_the_bound():
    def miss_bound(size):
        critical = stats.norm.ppf((0.95 ** (1 / 45) + 1) / 2)
        return 45 * stats.norm.sf(np.sqrt(size - 1 - 10) * np.arctanh(0.3) - critical)

    size = sin_sample_size(10, 0.3, beta=0.1)
    assert miss_bound(size) <= 0.1 < miss_bound(size - 1)
    assert sin_sample_size(10, 0.3, beta=0.1, max_neighbours=3) == size - 5
    assert sin_sample_size(10, 0.3, beta=0.1, n_uncertain=9) < size


def test_plot_shows_every_p_value(frame):
    graph = ggmts.static_graph(frame, method="sin")
    lines = [line for line in plot_p_values(graph).axes[0].lines if line.get_linestyle() == "None"]
    drawn = np.concatenate([line.get_ydata() for line in lines])
    np.testing.assert_allclose(drawn, np.sort(graph.edges.p_adjusted))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nodes": {"x": ["a", "b"], "y": ["c"]}}, "one variable per node"),
        ({"known_present": [("a", "b")], "known_absent": [("b", "a")]}, "in both"),
        ({"known_absent": [("a", "B")]}, "Did you mean 'b'"),
    ],
)
def test_refusals(frame, options, message):
    with pytest.raises(ggmts.InputError, match=message):
        ggmts.static_graph(frame, method="sin", **options)
