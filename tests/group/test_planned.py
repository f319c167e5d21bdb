import numpy as np
import pytest
from scipy import stats

import ggmts
from tests.group.cohorts import FIRST, NODES, SECOND, compare, graphs_of, measure, noise

GROUPS = ["x"] * 12 + ["y"] * 12
SECOND_GROUP = np.arange(24) >= 12
PAIRS = [NODES[one] + NODES[two] for one, two in zip(FIRST, SECOND, strict=True)]
ABC = {"among": ["a", "b", "c"]}


def mean(values, pairs):
    return values[:, [PAIRS.index(pair) for pair in pairs.split()]].mean(axis=1)


def planned(values, groups=GROUPS, sets=ABC, **options):
    return compare(values, groups, planned={"set": sets}, **options).planned.iloc[0]


@pytest.mark.parametrize(
    ("given", "pairs"),
    [
        ({"pairs": [["b", "a"], ["a", "b"], ("C", "f")]}, "ab cf"),
        (ABC, "ab ac bc"),
        ({"between": [["a", "b"], ["b", "e"]]}, "ab ae be"),
        ({"at": "f"}, "af bf cf df ef"),
    ],
)
def test_a_set_is_tested_as_welch_would_test_its_mean(given, pairs):
    values = noise(24) + 0.004 * SECOND_GROUP[:, None]
    one, two = np.split(mean(values, pairs), 2)
    row, welch = planned(values, sets=given), stats.ttest_ind(two, one, equal_var=False)
    assert row.difference == pytest.approx(two.mean() - one.mean())
    assert row.effect_size == pytest.approx(welch.statistic / np.sqrt(6))
    assert row.p_value == pytest.approx(welch.pvalue, abs=0.04)
    low, high = welch.confidence_interval()
    assert row.difference_high - row.difference_low == pytest.approx(high - low, rel=0.12)


def test_paired_contrast_of_two_sets_keeps_every_persons_value():
    values = noise(24)
    values[12:, PAIRS.index("ab")] -= 0.06
    sets = {"side": ABC | {"minus": {"among": ["d", "e", "f"]}}}
    result = compare(values, GROUPS, subjects=[*range(12)] * 2, planned=sets)
    contrast = mean(values, "ab ac bc") - mean(values, "de df ef")
    change = contrast[12:] - contrast[:12]
    assert result.planned["effect_size"][0] == pytest.approx(change.mean() / change.std(ddof=1))
    (test,) = result.info["planned"]
    assert [each["value"] for each in test["people"]] == pytest.approx(contrast)
    assert test["definition"] == "the pairs among a, b and c, minus the pairs among d, e and f"
    assert repr(result).splitlines()[1:3] == [test["text"], "The other tests are exploratory."]
    assert "is more negative in y than in x" in test["text"]


@pytest.mark.filterwarnings("ignore:.*cannot reach significance")
def test_slope_and_interaction_agree_with_least_squares():
    rng, values = np.random.default_rng(1), noise(24)
    score, age = rng.normal(size=(2, 24))
    own = mean(values, "ab ac bc")
    row = planned(values, None, predictors={"score": score}, covariates={"age": age})
    design = np.column_stack([np.ones(24), age])
    x, y = (v - design @ np.linalg.lstsq(design, v)[0] for v in (score, own))
    assert (row.difference, row.effect_size) == pytest.approx(
        (x @ y / (x @ x), np.corrcoef(x, y)[0, 1])
    )
    assert row.predictor == "score"

    design = {"subjects": np.arange(24) // 2, "conditions": ["pre", "post"] * 12}
    table = compare(values, GROUPS, planned={"set": ABC}, **design).planned
    change = own[1::2] - own[::2]
    assert table["difference"].iloc[-1] == pytest.approx(change[6:].mean() - change[:6].mean())
    assert table["contrast"].tolist() == ["conditions"] * 2 + ["groups"] * 2 + ["interaction"]


def test_planned_tests_are_corrected_among_themselves_only():
    values = noise(24) + 0.006 * SECOND_GROUP[:, None]
    result = compare(values, GROUPS, planned={"one": ABC, "two": {"pairs": [["e", "f"]]}})
    small, large = sorted(result.planned["p_value"])
    assert sorted(result.planned["p_adjusted"]) == pytest.approx([2 * small, max(2 * small, large)])
    assert result.differences.equals(compare(values, GROUPS).differences)


def test_interval_excludes_zero_when_the_test_does_even_with_an_outlier():
    values = noise(24) / 5 + 0.004 * SECOND_GROUP[:, None]
    values[-1] += 0.5
    change = np.subtract(*np.split(mean(values, "ab ac bc"), 2))
    row = planned(values, subjects=[*range(12)] * 2)
    assert row.p_value < 0.05 < stats.ttest_1samp(change, 0).pvalue
    assert row.difference_low > 0


def test_lacking_a_strong_pair_does_not_lower_a_mean():
    person = np.random.default_rng(0).normal(0, 0.01, (24, 1))
    whole = person + np.where(np.array(PAIRS) == "ab", 0.4, 0.05)
    values = whole.copy()
    values[[3, 13, 15, 17, 19, 21], PAIRS.index("ab")] = np.nan
    assert planned(values).difference == pytest.approx(planned(whole).difference)


def test_mean_is_taken_from_before_the_floor_where_all_graphs_have_it():
    raw = (noise(24) - 0.05) * np.where(SECOND_GROUP, 4, 1)[:, None]
    graphs, sets = graphs_of(raw.clip(0), raw_strength=raw), {"all": {"among": NODES}}
    result = compare(graphs, GROUPS, planned=sets)
    assert result.planned["difference"][0] == pytest.approx(raw[12:].mean() - raw[:12].mean())
    assert result.planned["p_value"][0] > 0.05
    del graphs[0].edges["raw_strength"]
    result = compare(graphs, GROUPS, planned=sets)
    assert result.planned["p_value"][0] < 0.05
    assert "planned_floored" in [remark["code"] for remark in result.info["remarks"]]


def test_change_in_power_stands_beside_planned_tests_and_leading_findings():
    values, power = noise(24), np.random.default_rng(0).uniform(1, 1.1, (24, 6))
    values[12:, 0] += 0.05
    power[12:, :2] /= 2
    graphs = graphs_of(values, [{"power": dict(zip(NODES, own, strict=True))} for own in power])
    info = compare(graphs, GROUPS, planned={"set": {"at": "a", "minus": {"at": "f"}}}).info
    for result, nodes in (info["planned"][0], "af"), (info["findings"][0], "ab"):
        assert result["power"]["nodes"] == list(nodes)
        assert result["power"]["decibels"] == pytest.approx(10 * np.log10(0.5), abs=0.2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"among": ["a", "bb"]}, "names 'bb', which is not a node. Did you mean b"),
        ({"among": ["a", "A"]}, "a set without a pair"),
        (ABC | {"measure": "coherence"}, "Give one of: presence, strength"),
        (ABC | {"minus": ABC}, "subtracts a set from itself"),
        ({"pairs": ["a", "b"]}, r"Give names with one set each: \{pairs: \[\["),
        (ABC | {"at": "a"}, "one set each"),
    ],
)
def test_a_wrong_set_is_refused(given, message):
    with pytest.raises(ggmts.InputError, match=message):
        planned(noise(24), sets=given)


def test_a_plan_that_cannot_take_effect_is_remarked_on():
    with pytest.warns(ggmts.AnalysisWarning, match="No planned test was run"):
        assert compare(noise(8), planned={"set": ABC}).planned.empty
    values = noise(24)
    values[:, 0] = np.nan
    with pytest.warns(ggmts.AnalysisWarning, match="The planned test set was not run"):
        assert np.isnan(planned(values, sets={"pairs": [["a", "b"]]}).p_adjusted)
    values[:, 1] = 0
    with pytest.warns(ggmts.AnalysisWarning, match="its strength does not vary"):
        assert planned(values, sets={"pairs": [["a", "c"]]}).p_adjusted == 1
    with pytest.warns(ggmts.AnalysisWarning) as caught:
        planned(noise(10), list("xy") * 5, subjects=np.arange(10) // 2)
    assert any("planned tests for y against x cannot reach" in str(w.message) for w in caught)


@pytest.mark.filterwarnings("ignore:.*cannot reach significance")
def test_named_comparisons_set_the_order_and_the_size_of_the_family():
    values, conditions = noise(36), list("pqr") * 12
    design = {"subjects": np.arange(36) // 3, "conditions": conditions}
    every, one = compare(values, **design), compare(values, comparisons=[("r", "p")], **design)
    assert one.omnibus[["group1", "group2"]].to_numpy().tolist() == [["r", "p"]]
    assert one.omnibus["p_adjusted"][0] == pytest.approx(every.omnibus["p_value"][1])
    expected = values[::3].mean(0) - values[2::3].mean(0)
    np.testing.assert_allclose(measure(one, "strength")["difference"], expected)

    groups = ["x"] * 18 + ["y"] * 18
    for named, contrasts in [
        ([["p", "q"]], "cc"),
        ([["x, q", "y, q"]], "g"),
        ([["x, q - p", "y, q - p"]], "i"),
        ([["p", "q"], ["y", "x"], ["q", "p"]], "ccgggi"),
    ]:
        result = compare(values, groups, comparisons=named, n_permutations=100, **design)
        assert "".join(result.omnibus["contrast"].str[0]) == contrasts
    with pytest.raises(ggmts.InputError, match=r"'p' and 'x'.*The names are: x, y, p, q, r"):
        compare(values, groups, comparisons=[["p", "x"]], **design)


@pytest.mark.parametrize("subjects", [None, [*range(12)] * 2])
def test_single_pairs_have_students_interval_and_cohens_d(subjects):
    values = noise(24)
    result = compare(values, GROUPS, subjects=subjects)
    one, two, rows = values[:12], values[12:], measure(result, "strength")
    test = stats.ttest_rel(two, one) if subjects else stats.ttest_ind(two, one, equal_var=False)
    np.testing.assert_allclose(
        rows[["difference_low", "difference_high"]].T, test.confidence_interval()
    )
    np.testing.assert_allclose(rows["effect_size"], test.statistic / np.sqrt(12 if subjects else 6))


def test_presence_has_agresti_and_caffos_interval_and_cohens_h():
    from statsmodels.stats.proportion import confint_proportions_2indep, proportion_effectsize

    values = noise(24)
    one, two = (np.sum(half > 0.05, axis=0) for half in np.split(values, 2))
    rows = measure(compare(values, GROUPS), "presence")
    expected = confint_proportions_2indep(two, 12, one, 12, method="agresti-caffo")
    np.testing.assert_allclose(rows[["difference_low", "difference_high"]].T / 100, expected)
    np.testing.assert_allclose(
        rows["effect_size"], proportion_effectsize(two / 12, one / 12), atol=1e-7
    )


def test_a_band_that_cannot_choose_any_graphs_is_warned_of():
    with pytest.warns(ggmts.AnalysisWarning, match="only a label"):
        assert planned(noise(24), sets=ABC | {"band": "beta"}).band == "beta"
