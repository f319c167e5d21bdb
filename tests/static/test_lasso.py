import json
import warnings

import numpy as np
import pytest
from scipy import stats

import ggmts
from ggmts.core.constrained import expand, fit_graph
from ggmts.simulate.attributes import multi_attribute
from ggmts.static.lasso import estimate_covariance


def lasso(data, **options):
    return ggmts.static_graph(data, method="lasso", **options)


def violation(graph, covariance):
    """The largest block error in the optimality conditions, from their definition."""
    sizes = [len(names) for names in graph.info["nodes"].values()]
    rows = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    slope, worst = np.linalg.inv(graph.precision) - np.asarray(covariance), 0
    for a in rows:
        for b in rows:
            penalty = graph.info["penalty_used"] * (a is not b or graph.info["penalize_diagonal"])
            block, gradient = graph.precision[np.ix_(a, b)], slope[np.ix_(a, b)]
            if block.any():
                error = np.linalg.norm(gradient - penalty * block / np.linalg.norm(block))
            else:
                error = np.linalg.norm(gradient) - penalty
            worst = max(worst, error)
    assert np.linalg.eigvalsh(graph.precision)[0] > 0
    return worst


@pytest.mark.parametrize("n", [15, 200])
@pytest.mark.parametrize("penalty", [0.02, 0.3, 0.9, 50, "bic"])
@pytest.mark.parametrize("diagonal", [True, False])
@pytest.mark.parametrize("common", [0, 2])
def test_optimality_conditions(rng, n, penalty, diagonal, common):
    sample = multi_attribute(n, 12, [1, 2, 3, 6] * 3, seed=rng)
    data = sample.data + common * rng.standard_normal((n, 1))
    graph = lasso(data, nodes=sample.nodes, penalty=penalty, penalize_diagonal=diagonal)
    assert violation(graph, data.corr()) < 1e-3
    assert graph.info["converged"] and graph.info["duality_gap"] <= 1e-4


@pytest.mark.parametrize("penalty", [0.1, 1])
def test_nearly_identical_attributes_converge(rng, penalty):
    data = multi_attribute(50, 12, [2, 4] * 6, seed=rng).data * 0.03
    data += np.repeat(rng.standard_normal((50, 12)).cumsum(axis=1), [2, 4] * 6, axis=1)
    graph = lasso(data, nodes="(.+)_", penalty=penalty, penalize_diagonal=False)
    assert violation(graph, data.corr()) < 1e-3


@pytest.mark.parametrize("units", [np.geomspace(0.1, 30, 16), [1, 1000] * 8])
def test_unstandardised_data_keep_their_units(units):
    sample = multi_attribute(60, 8, 2, seed=0)
    data = sample.data * units
    graph = lasso(data, nodes=sample.nodes, penalty=0.5, standardize=False)
    assert violation(graph, data.cov(ddof=0)) < 1e-3


@pytest.mark.parametrize("penalty", [0.05, 0.3])
def test_one_attribute_matches_scikit_learn(penalty):
    from sklearn.covariance import graphical_lasso

    data = multi_attribute(50, 60, 1, seed=1).data
    expected = graphical_lasso(
        data.corr().to_numpy(), penalty, tol=1e-7, enet_tol=1e-9, max_iter=5000
    )[1]
    graph = lasso(data, penalty=penalty, penalize_diagonal=False)
    np.testing.assert_allclose(graph.precision, expected, atol=1e-4)


def test_equal_blocks_match_gglasso():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from gglasso.solver.functional_sgl_admm import ADMM_FSGL

    sample = multi_attribute(25, 10, 3, seed=2)
    correlation = sample.data.corr().to_numpy()
    expected = ADMM_FSGL(correlation, 0.5, 3, np.eye(30), tol=1e-10, rtol=1e-9)[0]["Theta"]
    graph = lasso(sample.data, nodes=sample.nodes, penalty=0.5, penalize_diagonal=False)
    np.testing.assert_allclose(graph.precision, expected, atol=1e-4)
    np.testing.assert_array_equal(graph.precision != 0, expected != 0)


@pytest.mark.parametrize("options", [{"penalty": 0.15}, {}, {"standardize": False}])
def test_volts_give_the_same_graph(options):
    sample = multi_attribute(2000, 10, seed=3)
    plain, small = (lasso(sample.data * u, nodes=sample.nodes, **options) for u in (1, 1e-6))
    assert plain.adjacency.any()
    np.testing.assert_array_equal(small.adjacency, plain.adjacency)


def test_bic_recovers_the_chain_at_theta_13():
    n = round(13 * 4 * 9 * np.log(60))
    sample = multi_attribute(n, 20, seed=4)
    graph = lasso(sample.data, nodes=sample.nodes)
    np.testing.assert_array_equal(graph.adjacency, sample.adjacency)
    fit = fit_graph(sample.data.corr().to_numpy()[None], expand(sample.adjacency, [3] * 20))[0]
    expected = n * (60 + np.linalg.slogdet(fit)[1]) + 19 * (9 * np.log(n) + 2 * np.log(20))
    assert min(graph.info["path"]["score"]) == pytest.approx(expected, abs=2)


def test_bic_without_refit_is_the_papers_criterion():
    n = 2000
    sample = multi_attribute(n, 20, seed=4)
    graph = lasso(sample.data, nodes=sample.nodes, refit=False)
    loss = np.trace(sample.data.corr().to_numpy() @ graph.precision)
    loss -= np.linalg.slogdet(graph.precision)[1]
    expected = n * loss + 9 * np.log(n) * graph.edges.present.sum()
    assert min(graph.info["path"]["score"]) == pytest.approx(expected, rel=1e-4)
    assert graph.edges[["statistic", "p_value", "p_adjusted"]].isna().all(axis=None)
    assert json.loads(json.dumps(graph.info, allow_nan=False)) == graph.info


def test_stability_prunes_cross_validation_whatever_the_threads():
    sample = multi_attribute(300, 8, 2, seed=5)
    dense = lasso(sample.data, nodes=sample.nodes, penalty="cv")
    one, two = (
        lasso(sample.data, nodes=sample.nodes, penalty="stability", n_jobs=j) for j in (1, 2)
    )
    assert one.edges.equals(two.edges)
    assert one.info["penalty_used"] == dense.info["penalty_used"]
    assert one.edges.present.tolist() == (one.edges.frequency >= 0.95).tolist()
    assert one.adjacency[sample.adjacency].all()
    assert one.adjacency.sum() < dense.adjacency.sum()
    linked = np.abs(one.precision).reshape(8, 2, 8, 2).sum(axis=(1, 3)) > 0
    np.testing.assert_array_equal(linked, one.adjacency | np.eye(8, dtype=bool))
    reseeded = lasso(sample.data, nodes=sample.nodes, penalty="stability", seed=1)
    assert not reseeded.edges.frequency.equals(one.edges.frequency)


def gappy(rng):
    data = multi_attribute(40, 10, 3, seed=rng).data
    data = data.mask(rng.uniform(size=data.shape) < 0.3)
    centred = np.ma.masked_invalid((data - data.mean()).to_numpy())
    moments = np.array([[(x * y).mean() for x in centred.T] for y in centred.T])
    return data, moments / np.sqrt(np.outer(moments.diagonal(), moments.diagonal()))


@pytest.mark.parametrize(("penalty", "diagonal"), [(0.6, True), (0.25, True), (0.35, False)])
def test_an_indefinite_pairwise_covariance_is_fitted_as_it_is(rng, penalty, diagonal):
    data, expected = gappy(rng)
    assert np.linalg.eigvalsh(expected)[0] < -0.3
    graph = lasso(data, nodes="(.+)_", penalty=penalty, penalize_diagonal=diagonal)
    assert violation(graph, expected) < 1e-3


def test_a_problem_without_an_optimum_is_repaired_with_a_warning(rng):
    with pytest.warns(ggmts.AnalysisWarning, match="too far from positive definite"):
        graph = lasso(gappy(rng)[0], nodes="(.+)_", penalty=0.02)
    assert np.linalg.eigvalsh(graph.precision)[0] > 0


@pytest.mark.parametrize("penalty", ["bic", "cv"])
def test_penalties_are_chosen_despite_gaps(rng, penalty):
    data, expected = gappy(rng)
    assert violation(lasso(data, nodes="(.+)_", penalty=penalty), expected) < 1e-3


def test_extra_samples_of_one_attribute_are_used():
    sample = multi_attribute(2000, 10, extra=0.5, seed=6)
    graph = lasso(sample.data, nodes=sample.nodes)
    assert graph.info["n"] == 3000
    assert (graph.adjacency != sample.adjacency).sum() // 2 <= 1


@pytest.mark.parametrize("n", [50, 2001])
def test_rank_covariances_match_scipy(rng, n):
    values = rng.standard_normal((n, 3)).cumsum(axis=1).round(1)
    rho, tau = stats.spearmanr(*values.T[:2])[0], stats.kendalltau(*values.T[:2])[0]
    assert estimate_covariance(values, "spearman")[0, 1] == pytest.approx(
        2 * np.sin(np.pi * rho / 6)
    )
    assert estimate_covariance(values, "kendall")[0, 1] == pytest.approx(np.sin(np.pi * tau / 2))
    values[:9, 0] = np.nan
    tau = stats.kendalltau(*values[9:].T[:2])[0]
    assert estimate_covariance(values, "kendall")[0, 1] == pytest.approx(np.sin(np.pi * tau / 2))


@pytest.mark.parametrize("kind", ["spearman", "kendall"])
@pytest.mark.parametrize("distort", [np.exp, lambda x: np.exp(12 * x)])
def test_ranks_ignore_monotone_distortion(frame, kind, distort):
    plain, bent = (lasso(data, covariance=kind, penalty="cv") for data in (frame, distort(frame)))
    np.testing.assert_allclose(bent.precision, plain.precision)


def test_non_convergence_is_reported(frame):
    with pytest.warns(ggmts.AnalysisWarning, match="not converged after 1 iteration"):
        graph = lasso(frame, penalty=0.05, max_iter=1)
    assert not graph.info["converged"]
    assert np.linalg.eigvalsh(graph.precision)[0] > 0


def test_an_identity_matrix_has_a_closed_form():
    np.testing.assert_allclose(lasso(np.eye(3), n=9, penalty=0.5).precision, np.eye(3) / 1.5)
    assert not lasso(np.eye(3), n=9).adjacency.any()


def test_refusals(frame):
    with pytest.raises(ggmts.InputError, match="needs the samples"):
        lasso(frame.corr(), n=80, penalty="cv")
    with pytest.raises(ggmts.InputError, match="node 'x' are collinear"):
        lasso(frame.assign(b=frame.a), nodes={"x": ["a", "b"], "y": "c"}, penalize_diagonal=False)
    with pytest.raises(ggmts.InputError, match="'a' and 'b' are observed together in 0 rows"):
        lasso(frame.assign(a=frame.a[:40], b=frame.b[40:]))


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize(("common", "tolerance"), [(0, 1e-4), (0, 1e-8), (2, 1e-4), (30, 1e-4)])
def test_steps_in_single_precision_reach_the_same_optimum(rng, size, common, tolerance):
    sample = multi_attribute(50, 132 // size, size, seed=rng)
    data = sample.data + common * np.repeat(rng.standard_normal((50, 33)), 4, axis=1)
    graph = lasso(data, nodes=sample.nodes, penalty=0.1 * size, tolerance=tolerance)
    assert graph.info["summary"]["largest_component"] * size >= 128
    assert graph.info["converged"] and violation(graph, data.corr()) < 2 * tolerance
