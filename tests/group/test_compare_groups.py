import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest, fisher_exact, ttest_ind

import ggmts
from tests.group.cohorts import NODES, compare, discrete_holm, found, measure, noise
from validation.synthetic import THRESHOLD, graph, to_strength

TWO = ["rest"] * 14 + ["task"] * 14


def strengths(groups, effect=0.0, seed=0):
    latent = np.random.default_rng(seed).normal(size=(len(groups), 15))
    return to_strength(latent + np.outer(np.array(groups) == "task", effect * np.ones(15)))


@pytest.mark.parametrize(
    ("subjects", "design"),
    [
        (None, "unpaired"),
        ([*range(14), *range(14)], "paired"),
        ([*range(14), *range(6, 20)], "partly paired"),
    ],
)
def test_planted_edge_is_found_and_no_other(subjects, design):
    effect = 4.0 * (np.arange(15) == 6)
    values = to_strength(
        np.random.default_rng(5).normal(size=(28, 15))
        - effect / 2
        + np.outer(np.arange(28) >= 14, effect)
    )
    result = compare(values, TWO, subjects=subjects)
    assert result.info["comparisons"][0]["design"] == design
    for name in ("presence", "strength"):
        assert found(measure(result, name)) == ["bd"]
        assert measure(result, name)["difference"][6] > 0
    assert "stronger in task than in rest: b–d" in result.info["headlines"][0]


def test_unpaired_table_matches_scipy_and_statsmodels():
    values = strengths(TWO, 0.8)
    result = compare(values, TWO)
    rest, task = (values[:14] > THRESHOLD).sum(0), (values[14:] > THRESHOLD).sum(0)
    expected = [
        fisher_exact([[a, 14 - a], [b, 14 - b]])[1] for a, b in zip(rest, task, strict=True)
    ]
    presence = measure(result, "presence")
    np.testing.assert_allclose(presence["p_value"], expected)
    attainable = [
        [fisher_exact([[a, 14 - a], [k - a, 14 - k + a]])[1] for a in range(15) if 0 <= k - a <= 14]
        for k in rest + task
    ]
    np.testing.assert_allclose(presence["p_adjusted"], discrete_holm(expected, attainable))
    np.testing.assert_allclose(presence["difference"], 100 * (task - rest) / 14, atol=1e-12)
    means = values[:14].mean(0), values[14:].mean(0)
    np.testing.assert_allclose(result.connectivity["mean_strength"], np.concatenate(means))
    np.testing.assert_allclose(measure(result, "strength")["difference"], means[1] - means[0])
    assert result.density["difference"][0] == pytest.approx(100 * (task - rest).mean() / 14)
    assert result.density["p_adjusted"][0] < 0.01


def test_subjects_with_no_counterpart_are_left_out_and_named():
    groups, subjects = ["rest"] * 12 + ["task"] * 20, [*range(12), *range(19, -1, -1)]
    values = strengths(groups, 1.0)
    result = compare(values, groups, subjects=subjects)
    change = (values[:19:-1] > THRESHOLD).astype(int) - (values[:12] > THRESHOLD)
    expected = [binomtest(int(sum(c == 1)), int(sum(c != 0))).pvalue for c in change.T]
    np.testing.assert_allclose(measure(result, "presence")["p_value"], expected)
    assert set(result.differences["n2"]) == {12}
    assert set(result.connectivity.query("group == 'task'")["n_tested"]) == {20}
    assert any("8 recordings (graphs[12]" in note for note in result.info["notes"])


def test_repeating_recordings_adds_no_evidence():
    values, subjects = strengths(TWO, 0.5), np.arange(28)
    once = compare(values, TWO, subjects=subjects)
    rows = np.repeat(subjects, 1 + subjects % 3)
    repeated = compare(values[rows], np.array(TWO)[rows], subjects=rows)
    pd.testing.assert_frame_equal(once.differences, repeated.differences)
    assert "several recordings" in repeated.info["notes"][0]


def test_exact_test_of_presence_takes_each_subjects_first_recording():
    first, later = strengths(TWO, 0.5), strengths(TWO, seed=1)
    both = compare(np.vstack([first, later]), TWO * 2, subjects=[*range(28)] * 2)
    pd.testing.assert_frame_equal(
        measure(both, "presence"), measure(compare(first, TWO), "presence")
    )


def test_covariate_explains_a_confounded_difference():
    age = np.random.default_rng(1).normal(40, 5, 28) + 12 * (np.arange(28) >= 14)
    values = THRESHOLD + strengths(TWO) / 20 + (age[:, None] - 47) / 1000
    assert len(found(measure(compare(values, TWO), "strength"))) == 15
    typed = [f"{value:.2f}".replace(".", ",") for value in age]
    result = compare(values, TWO, covariates={"age": typed, "site": list("xy") * 14})
    assert found(measure(result, "strength")) == []
    assert result.info["covariates"] == ["age (as a number)", "site (2 categories)"]
    assert found(measure(result, "presence")) == []


def test_covariate_that_is_constant_within_subjects_changes_nothing_when_paired():
    values, subjects = strengths(TWO, 0.5), [*range(14)] * 2
    plain = compare(values, TWO, subjects=subjects)
    adjusted = compare(values, TWO, subjects=subjects, covariates=pd.DataFrame({"age": subjects}))
    pd.testing.assert_frame_equal(plain.differences, adjusted.differences)


def test_confounded_and_missing_covariates_are_reported():
    with pytest.warns(ggmts.AnalysisWarning, match="covariates determine the group"):
        result = compare(strengths(TWO), TWO, covariates={"site": TWO})
    assert measure(result, "strength")["p_value"].isna().all()
    with pytest.warns(ggmts.AnalysisWarning, match=r"missing for 1 recording \(graphs\[0\]\)"):
        result = compare(strengths(TWO), TWO, covariates={"age": ["n/a", *np.arange(27) % 5]})
    assert result.differences.groupby("measure")["n1"].max().tolist() == [13, 13]


def test_three_groups_share_one_family():
    groups = [*TWO, *["sleep"] * 14]
    values = strengths(groups, 1.0)
    three, two = compare(values, groups, correction="sidak"), compare(values[:28], TWO)
    pairs = three.density[["group1", "group2"]].to_numpy().tolist()
    assert pairs == [["rest", "task"], ["rest", "sleep"], ["task", "sleep"]]
    expected = np.minimum(3 * measure(two, "strength")["p_adjusted"], 1)
    np.testing.assert_allclose(measure(three, "strength")["p_adjusted"][:15], expected)
    presence = measure(three, "presence")
    sidak = 1 - (1 - presence["p_value"]) ** len(presence)
    np.testing.assert_allclose(presence["p_adjusted"], sidak)


def test_saturated_graphs_are_answered_by_strength_and_networks():
    values = THRESHOLD + strengths(TWO, 2.5 * (np.arange(15) < 5))
    with pytest.warns(ggmts.AnalysisWarning, match="saturated"):
        result = compare(values, TWO)
    assert set(measure(result, "presence")["p_value"]) == {1}
    assert found(measure(result, "strength")) == ["ab", "ac", "ad", "ae", "af"]
    assert found(result.networks) == ["ab", "ac", "ad", "ae", "af"]


def test_corrected_p_is_the_larger_of_literal_relabelling_and_sign_flipping():
    rng, groups = np.random.default_rng(0), ["many"] * 20 + ["few"] * 8
    spread = np.where(np.arange(28) < 20, 0.002, 0.008)[:, None]
    values = THRESHOLD + spread * rng.normal(size=(28, 15))
    values[20:, 0] += 0.012
    residuals = values - values.mean(axis=0)

    def welch(data):
        return ttest_ind(data[..., :20, :], data[..., 20:, :], axis=-2, equal_var=False).pvalue

    relabelled = residuals[rng.random((10_000, 28)).argsort()]
    flipped = residuals * rng.choice([-1, 1], (10_000, 28, 1))
    by_label, by_sign = (
        np.mean(welch(data).min(axis=1)[:, None] <= welch(values), axis=0)
        for data in (relabelled, flipped)
    )
    assert np.max(by_sign - by_label) > 0.04  # Relabelling alone would fail the next line.
    corrected = measure(compare(values, groups, n_permutations=40_000), "strength")["p_adjusted"]
    np.testing.assert_allclose(corrected, np.maximum(by_label, by_sign), atol=0.015)


def test_nodes_are_matched_by_name():
    values = strengths(TWO, 0.5)
    graphs = [graph(NODES, row) for row in values]
    graphs[1].edges = graphs[1].edges.sort_values("strength")
    matrix = np.zeros((6, 6))
    matrix[np.triu_indices(6, 1)] = values[2]
    graphs[2] = graph(NODES[:0:-1], (matrix + matrix.T)[:0:-1, :0:-1][np.triu_indices(5, 1)])
    with pytest.warns(ggmts.AnalysisWarning, match="Not every graph has a"):
        result = ggmts.compare_groups(graphs, TWO, n_permutations=1000)
    values[2, :5] = np.nan
    pd.testing.assert_frame_equal(result.differences, compare(values, TWO).differences)
    assert result.connectivity["n_tested"][:6].tolist() == [13] * 5 + [14]
    assert result.density["n_pairs"][0] == 10


@pytest.mark.parametrize("groups", [["a", "b"], ["a"] * 5, ["a"] * 5 + ["b"]])
def test_tests_that_cannot_run_are_skipped_in_words(groups):
    result = compare(strengths(groups), groups)
    assert result.differences.empty and "p_adjusted" in result.differences
    assert len(result.connectivity) == 15 * len(set(groups))
    assert "No groups were compared" in repr(result)


def test_tests_that_cannot_succeed_say_so():
    groups = ["rest"] * 5 + ["task"] * 5
    with pytest.warns(ggmts.AnalysisWarning, match="cannot reach significance") as caught:
        result = compare(strengths(groups), groups, subjects=[*range(5)] * 2)
    assert "p of 0.062" in str(caught[0].message)  # 2 / 2⁵
    assert "tests of presence" in str(caught[1].message)
    assert result.info["no_findings"] == [
        "No conclusion can be drawn about edge strength, the presence of single edges, networks "
        "or overall density: no result could be significant."
    ]


def test_only_a_test_that_could_succeed_is_said_to_find_nothing():
    groups = ["rest"] * 8 + ["task"] * 8  # 2 / 2⁸ is below 0.05, but not 15 times that
    with pytest.warns(ggmts.AnalysisWarning, match="tests of presence .* cannot reach"):
        result = compare(strengths(groups), groups, subjects=[*range(8)] * 2, correction="sidak")
    nothing, blind = result.info["no_findings"]
    assert nothing.endswith("found in edge strength, networks or overall density.")
    assert blind.startswith("No conclusion can be drawn about the presence of single edges:")


def test_a_comparison_that_cannot_succeed_is_named_among_others():
    groups = ["a"] * 20 + ["b"] * 3 + ["c"] * 3
    with pytest.warns(ggmts.AnalysisWarning):
        result = compare(strengths(groups), groups)
    assert result.info["no_findings"][0].endswith("but none could have been for c against b.")


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"band": [8, 13]}, {"band": [1, 30]}, "differ in band"),
        ({"n": 50}, {"n": 500}, "50 samples in rest and 500 samples in task"),
        ({"n_times": 6000, "sfreq": 100}, {"n_times": 6000, "sfreq": 200}, "60 s in rest and 30 s"),
    ],
)
def test_graphs_that_are_not_comparable_raise_a_warning(first, second, message):
    infos = [first] * 14 + [second] * 14
    graphs = [graph(NODES, row, **info) for row, info in zip(strengths(TWO), infos, strict=True)]
    with pytest.warns(ggmts.AnalysisWarning, match=message):
        ggmts.compare_groups(graphs, TWO, n_permutations=100)


def test_seed_decides_the_permutations():
    first, again, other = (compare(strengths(TWO), TWO, seed=seed) for seed in (1, 1, 2))
    assert first.differences.equals(again.differences)
    assert not first.differences.equals(other.differences)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": TWO[1:]}, "27 entries for 28 graphs"),
        ({"groups": [None, *TWO[1:]]}, r"groups\[0\] is missing"),
        ({"subjects": "subject"}, "not a list"),
        ({"covariates": ["age"]}, "no named columns"),
        ({"covariates": {"age": ["old", *range(27)]}}, "holds numbers, but also 'old'"),
        ({"covariates": {"age": [np.inf, *range(27)]}}, "finite"),
        ({"covariates": {"dose": ["1,200", *range(27)]}}, "thousands"),
        ({"covariates": {"age": [None] * 28}}, "no values"),
        ({"n_permutations": 10}, "at least 100"),
        ({"nbs_threshold": 3.1}, "not a p-value"),
        ({"seed": -1}, "not a seed"),
        ({"correction": "tukey"}, "holm"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ggmts.InputError, match=message):
        compare(strengths(TWO), **{"groups": TWO, **options})


@pytest.mark.parametrize(("graphs", "message"), [([], "no graphs"), (["a.h5"], "not a Graph")])
def test_only_graphs_are_accepted(graphs, message):
    with pytest.raises(ggmts.InputError, match=message):
        ggmts.compare_groups(graphs, ["a"])


def test_one_pair_and_one_stranger_each_is_too_little():
    groups = ["a", "a", "b", "b"]
    result = compare(strengths(groups), groups, subjects=[1, 2, 1, 3])
    assert result.differences.empty
    assert "a (2 graphs) and b (2 graphs) were not compared" in result.info["notes"][0]


@pytest.mark.parametrize("seed", range(3))
def test_five_pairs_give_the_exact_p_value_whatever_the_seed(seed):
    values = noise(10) + 0.1 * (np.arange(10) >= 5)[:, None] * (np.arange(15) == 0)
    with pytest.warns(ggmts.AnalysisWarning, match="cannot reach significance"):
        result = compare(
            values, list("aaaaabbbbb"), subjects=[*range(5)] * 2, seed=seed, n_permutations=200
        )
    assert measure(result, "strength")["p_adjusted"].min() == 2 / 2**5
    assert result.omnibus["p_value"][0] >= 2 / 2**5 and not result.info["findings"]


def test_an_edge_that_all_of_14_people_gain_is_significant_among_40_channels():
    # Every other edge is there by the toss of a coin, which is the hardest case.
    values = to_strength(np.random.default_rng(0).normal(size=(28, 780)))
    values[:, 0] = np.repeat([0.01, 0.2], 14)
    graphs = [graph([str(node) for node in range(40)], row) for row in values]
    result = compare(graphs, TWO, subjects=[*range(14)] * 2, n_permutations=100)
    presence = measure(result, "presence")
    assert presence["p_value"][0] == pytest.approx(2 / 2**14) and 780 * 2 / 2**14 > 0.05
    assert found(presence) == ["01"] and result.info["warnings"] == []


def test_covariates_as_people_type_them():
    values, ages = strengths(TWO), [70 + i % 19 for i in range(27)]
    typed = {"sex": ["M", "f", "m ", "F"] * 7, "age": ["89+", *ages]}
    tidy = {"sex": ["m", "f"] * 14, "age": [89, *ages]}
    ours, expected = (compare(values, TWO, covariates=own) for own in (typed, tidy))
    assert ours.differences.equals(expected.differences)
    assert "In age, '89+' counts as 89." in ours.info["notes"]
    assert "In sex, 'M' and 'm' count as one category." in ours.info["notes"]
    with pytest.warns(ggmts.AnalysisWarning, match="'rest' and 'Rest' differ only in case"):
        compare(values, [*TWO[:-1], "Rest"])
