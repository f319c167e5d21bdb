from itertools import permutations

import networkx as nx
import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from ggmts.group.design import Contrast, Model
from ggmts.group.options import GroupOptions
from ggmts.group.permutation import Permutation, infer, largest_network, networks, to_reach
from ggmts.group.regression import Regression, Scheme


def unpaired(n1, n2):
    units = [[(1.0, [row])] for row in range(n1 + n2)]
    return Contrast(([], []), (units[:n1], units[n1:]))


def paired(n):
    return Contrast(unpaired(n, n).unpaired, ([], []))


def permutation(values, contrast):
    return Permutation(values, Model(contrast.parts, np.empty((len(values), 0))))


def relabelled(test, count):
    chunks = [test.scores(keys, Scheme(flip=False)) for keys in test.keys(count, 0, Scheme(False))]
    return np.abs(np.vstack([test.observed, *chunks]))


def as_z(result):
    return np.sign(result.statistic) * stats.norm.isf(result.pvalue / 2)


def test_scores_are_welchs_and_the_paired_t_on_the_normal_scale():
    values = np.random.default_rng(0).normal(size=(24, 30)) + np.arange(24)[:, None] / 12
    values[0, 3] = values[20, 3] = values[5, 7] = np.nan
    test = permutation(values, unpaired(15, 9))
    welch = stats.ttest_ind(values[15:], values[:15], equal_var=False, nan_policy="omit")
    np.testing.assert_allclose(test.observed, as_z(welch), rtol=0.01)
    np.testing.assert_allclose(test.effect, np.nanmean(values[15:], 0) - np.nanmean(values[:15], 0))
    assert (test.n1[3], test.n2[3]) == (14, 8)
    expected = as_z(stats.ttest_rel(values[12:], values[:12], nan_policy="omit"))
    np.testing.assert_allclose(permutation(values, paired(12)).observed, expected, rtol=0.01)


def test_parts_are_weighted_by_the_roots_of_their_information():
    values = np.random.default_rng(7).normal(size=(30, 5))
    one, two = unpaired(15, 15).unpaired
    pairs, others = (one[:10], two[:10]), (one[10:], two[10:])
    z = [
        permutation(values, c).observed
        for c in (Contrast(pairs, ([], [])), Contrast(([], []), others))
    ]
    expected = (np.sqrt(10) * z[0] + np.sqrt(5 * 5 / 10) * z[1]) / np.sqrt(12.5)
    np.testing.assert_allclose(permutation(values, Contrast(pairs, others)).observed, expected)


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
    test = permutation(values, contrast)
    scores = relabelled(test, 50_000)
    assert len(scores) == (2**7 if kind == "samples" else 3432)  # 14 choose 7
    assert np.mean(scores >= to_reach(scores[0])) == pytest.approx(exact.pvalue)


@pytest.mark.parametrize("scheme", [Scheme(True), Scheme(False), Scheme(False, 2.0)])
@pytest.mark.parametrize("n_covariates", [0, 2])
@pytest.mark.parametrize("missing", [[], [1, 4, 15]])
def test_each_shuffle_equals_a_literal_freedman_lane_refit(scheme, n_covariates, missing):
    rng = np.random.default_rng(2)
    first = np.arange(17) < 10
    covariates = rng.normal(size=(17, n_covariates)) + first[:, None]
    values = covariates.sum(axis=1) + rng.normal(size=17)
    values[missing] = np.nan
    keys, design = rng.random((5, 17)), np.column_stack([np.ones(17), covariates, ~first])
    regression = Regression(values[:, None], 1.0 - first, design[:, :-1], first)
    shuffled = regression.shuffle(keys, scheme)
    spreads = np.where(first, 1, scheme.spread)
    reduced = sm.WLS(values, design[:, :-1], spreads**-2.0, missing="drop").fit()
    residuals = (values - design[:, :-1] @ reduced.params) / spreads
    for row, key in enumerate(keys):
        moved = (
            residuals * np.sign(key - 0.5) if scheme.flip else residuals[key.argsort()] * spreads
        )
        known = ~np.isnan(moved)
        fit, groups = sm.OLS(moved[known], design[known]).fit(), (first[known], ~first[known])
        spare, weights = 1 - fit.get_influence().hat_matrix_diag, np.linalg.pinv(design[known])[-1]
        dof = np.array([spare[group].sum() for group in groups])
        parts = [np.sum(weights[g] ** 2) * np.sum(fit.resid[g] ** 2) for g in groups] / dof
        t, df = fit.params[-1] / np.sqrt(parts.sum()), parts.sum() ** 2 / np.sum(parts**2 / dof)
        # The variance of a difference of means, over its variance when rows are only reordered.
        lacking = (1 / 10 + scheme.spread**2 / 7) / ((1 / 10 + scheme.spread / 7) ** 2 * 70 / 17)
        z = stats.norm.ppf(stats.t.cdf(t, df)) * np.sqrt(lacking)
        assert (shuffled.effect * shuffled.factor)[row, 0] == pytest.approx(z, rel=0.005)


def test_blocks_of_outcomes_each_get_their_own_shuffle():
    rng = np.random.default_rng(5)
    values, keys = rng.normal(size=(20, 3, 4)), rng.random((3, 14))
    values[2, 1] = values[17, 2] = np.nan
    one, two = unpaired(10, 10).unpaired
    model = Model(Contrast((one[:6], two[:6]), (one[6:], two[6:])).parts, rng.random((20, 1)))
    for scheme in Scheme(True), Scheme(False):
        alone = [Permutation(values[:, i], model).scores(keys[[i]], scheme) for i in range(3)]
        together = Permutation(values, model).scores(keys, scheme)
        np.testing.assert_allclose(together, np.vstack(alone), atol=1e-4)


def test_spread_is_pooled_over_outcomes_and_matters_only_with_skew():
    values = np.random.default_rng(6).normal(size=(30, 300))
    assert permutation(values * np.repeat([1, 2], [20, 10])[:, None], unpaired(20, 10)).spread == 1
    values = np.exp(0.6 * values)
    assert permutation(values, unpaired(20, 10)).schemes == [Scheme(True), Scheme(False)]
    values[20:] = 2 * values[20:] + 5
    assert permutation(values, unpaired(20, 10)).schemes[2].spread == pytest.approx(2, rel=0.07)


def test_constant_outcomes_and_perfect_separation_stay_finite():
    values = np.column_stack([np.zeros(8), np.full(8, 0.3), np.arange(8) >= 4])
    test = permutation(values, unpaired(4, 4))
    scores = relabelled(test, 20_000)
    p_values = np.mean(scores >= to_reach(scores[0]), axis=0)
    np.testing.assert_allclose(p_values, [1, 1, 2 / 70])
    np.testing.assert_allclose(test.effect, [0, 0, 1])


def test_an_outcome_seen_in_one_group_only_is_untested():
    values = np.random.default_rng(3).random((10, 3))
    values[:5, 0] = values[5:, 1] = np.nan
    assert permutation(values, unpaired(5, 5)).tested.tolist() == [0, 0, 1]


def test_networks_match_networkx():
    scores = np.random.default_rng(4).normal(size=(40, 66))
    pairs = np.column_stack(np.triu_indices(12, 1))
    for row, largest in zip(scores, largest_network(scores, 1.7, 12), strict=True):
        graphs = [nx.Graph(pairs[sign * row > 1.7].tolist()) for sign in (1, -1)]
        sizes = [g.subgraph(part).size() for g in graphs for part in nx.connected_components(g)]
        assert largest == max(sizes, default=0)
        assert [len(edges) for edges in networks(row, 1.7, 12)] == sorted(sizes, reverse=True)


def test_with_a_covariate_every_order_of_the_subjects_is_a_labelling():
    rng = np.random.default_rng(3)
    values, age = rng.normal(size=(5, 2)), rng.normal(size=(5, 1))
    test = Permutation(values, Model(unpaired(2, 3).parts, age))
    keys = np.vstack(list(test.keys(120, 0, Scheme(False))))
    orders = {tuple(order) for order in keys.argsort(axis=1).tolist()}
    assert orders == set(permutations(range(5))) - {(0, 1, 2, 3, 4)} and len(keys) == 119


def test_a_network_must_pass_every_way_of_shuffling():
    values = np.random.default_rng(0).normal(size=(12, 6))
    values[9:] = 30 + 5 * values[9:]  # a small group that varies more, which flatters relabelling
    test, options = permutation(values, unpaired(9, 3)), GroupOptions(nbs_threshold=0.05)
    found = infer(test, options, n_nodes=4).networks.iloc[0]
    p_values = []
    for scheme in test.schemes:
        scores = [test.scores(keys, scheme) for keys in test.keys(10_000, 0, scheme)]
        sizes = largest_network(np.vstack([test.observed, *scores]), stats.norm.isf(0.025), 4)
        p_values.append(np.mean(sizes >= found["n_edges"]))
    assert found["p_adjusted"] == pytest.approx(p_values[0]) and p_values[0] > max(p_values[1:])
