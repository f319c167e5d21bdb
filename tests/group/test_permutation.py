import networkx as nx
import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from ggmts.group.design import Contrast
from ggmts.group.network import largest_network, networks
from ggmts.group.permutation import Permutation
from ggmts.group.regression import regression


def unpaired(n1, n2):
    units = [[row] for row in range(n1 + n2)]
    return Contrast(([], []), (units[:n1], units[n1:]), [])


def paired(n):
    return Contrast(unpaired(n, n).unpaired, ([], []), [])


def as_z(result):
    return np.sign(result.statistic) * stats.norm.isf(result.pvalue / 2)


def test_scores_are_welchs_and_the_paired_t_on_the_normal_scale():
    values = np.random.default_rng(0).normal(size=(24, 30)) + np.arange(24)[:, None] / 12
    values[0, 3] = values[20, 3] = values[5, 7] = np.nan
    none = np.empty((24, 0))
    test = Permutation(values, none, unpaired(15, 9))
    welch = stats.ttest_ind(values[15:], values[:15], equal_var=False, nan_policy="omit")
    np.testing.assert_allclose(test.observed, as_z(welch), rtol=0.01)
    np.testing.assert_allclose(
        test.difference, np.nanmean(values[15:], 0) - np.nanmean(values[:15], 0)
    )
    assert (test.n1[3], test.n2[3]) == (14, 8)
    expected = as_z(stats.ttest_rel(values[12:], values[:12], nan_policy="omit"))
    np.testing.assert_allclose(Permutation(values, none, paired(12)).observed, expected, rtol=0.01)


@pytest.mark.parametrize(
    ("contrast", "kind"), [(unpaired(7, 7), "independent"), (paired(7), "samples")]
)
def test_p_value_matches_scipys_complete_enumeration(contrast, kind):
    values = np.random.default_rng(1).exponential(size=(14, 1)) + np.arange(14)[:, None] / 10
    exact = stats.permutation_test(
        (values[7:, 0], values[:7, 0]),
        lambda a, b, axis: a.mean(axis) - b.mean(axis),
        permutation_type=kind,
    )
    test = Permutation(values, np.empty((14, 0)), contrast)
    scores = np.abs(np.vstack(list(test.shuffles(50_000, 0, flip=False))))
    assert len(scores) == 50_000
    assert np.mean(scores >= scores[0] - 1e-6) == pytest.approx(exact.pvalue, abs=0.006)


@pytest.mark.parametrize("flip", [False, True])
def test_each_shuffle_equals_a_literal_freedman_lane_refit(flip):
    rng = np.random.default_rng(2)
    first = np.arange(17) < 10
    covariates = rng.normal(size=(17, 2)) + first[:, None]
    values = covariates @ [1, 2] + rng.normal(size=17)
    keys = rng.random((5, 17))
    effect, factor = regression(values[:, None], covariates, first).shuffle(keys, flip)
    design = np.column_stack([np.ones(17), covariates, ~first])
    reduced = sm.OLS(values, design[:, :-1]).fit()
    for row, key in enumerate(keys):
        moved = reduced.resid * np.sign(key - 0.5) if flip else reduced.resid[key.argsort()]
        fit = sm.OLS(reduced.fittedvalues + moved, design).fit()
        spare, weights = 1 - fit.get_influence().hat_matrix_diag, np.linalg.pinv(design)[-1]
        dof = np.array([spare[group].sum() for group in (first, ~first)])
        parts = [np.sum(weights[g] ** 2) * np.sum(fit.resid[g] ** 2) for g in (first, ~first)] / dof
        t, df = fit.params[-1] / np.sqrt(parts.sum()), parts.sum() ** 2 / np.sum(parts**2 / dof)
        assert effect[row, 0] == pytest.approx(fit.params[-1])
        z = stats.norm.ppf(stats.t.cdf(t, df))
        assert effect[row, 0] * factor[row, 0] == pytest.approx(z, rel=0.005)


def test_constant_outcomes_and_perfect_separation_stay_finite():
    values = np.column_stack([np.zeros(8), np.full(8, 0.3), np.arange(8) >= 4])
    test = Permutation(values, np.empty((8, 0)), unpaired(4, 4))
    scores = np.abs(np.vstack(list(test.shuffles(20_000, 0, flip=False))))
    p_values = np.mean(scores >= scores[0] - 1e-6, axis=0)
    np.testing.assert_allclose(p_values, [1, 1, 2 / 70], atol=0.004)
    np.testing.assert_allclose(test.difference, [0, 0, 1])


def test_an_outcome_seen_in_one_group_only_is_untested():
    values = np.random.default_rng(3).random((10, 3))
    values[:5, 0] = values[5:, 1] = np.nan
    assert Permutation(values, np.empty((10, 0)), unpaired(5, 5)).tested.tolist() == [0, 0, 1]


def test_networks_match_networkx():
    scores = np.random.default_rng(4).normal(size=(40, 66))
    pairs = np.column_stack(np.triu_indices(12, 1))
    for row, largest in zip(scores, largest_network(scores, 1.7, 12), strict=True):
        graphs = [nx.Graph(pairs[sign * row > 1.7].tolist()) for sign in (1, -1)]
        sizes = [g.subgraph(part).size() for g in graphs for part in nx.connected_components(g)]
        assert largest == max(sizes, default=0)
        assert [len(edges) for edges in networks(row, 1.7, 12)] == sorted(sizes, reverse=True)
