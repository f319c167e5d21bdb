from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.multitest import multipletests

import ggmts
from ggmts.group.permutation import _omnibus, largest_network
from tests.group.cohorts import compare, found, graphs_of, measure, noise, texts

pytestmark = pytest.mark.filterwarnings("ignore:The tests of presence .* cannot reach")
SUBJECT = np.repeat(np.arange(24), 2)
PATIENT, MOVING = SUBJECT >= 14, np.arange(48) % 2 == 1
GROUPS, CONDITIONS = np.where(PATIENT, "patient", "control"), np.where(MOVING, "move", "rest")


def interaction(result, name="strength"):
    return measure(result, name).query("contrast == 'interaction'")


def crossed():
    values = noise(48)
    values[:, 0] += 0.04 * PATIENT
    values[:, 1] += 0.04 * MOVING
    values[:, 2] += 0.05 * (PATIENT & MOVING)
    return values


def test_groups_by_conditions_tells_main_effects_from_the_interaction():
    values = crossed()
    result = compare(values, GROUPS, conditions=CONDITIONS, subjects=SUBJECT, correction="sidak")
    rows = measure(result, "strength").groupby(["group1", "group2"], sort=False)
    assert [(*sides, found(own)) for sides, own in rows] == [
        ("control, rest", "control, move", ["ac"]),
        ("patient, rest", "patient, move", ["ac", "ad"]),
        ("control, rest", "patient, rest", ["ab"]),
        ("control, move", "patient, move", ["ab", "ad"]),
        ("control, move − rest", "patient, move − rest", ["ad"]),
    ]
    change = values[1::2] - values[::2]
    welch = stats.ttest_ind(change[14:], change[:14], equal_var=False)
    expected = np.sign(welch.statistic) * stats.norm.isf(welch.pvalue / 2)
    np.testing.assert_allclose(interaction(result)["statistic"], expected, rtol=0.01)
    assert texts(result, "strength")[-1].startswith(
        "The change from rest to move in the strength of 1 connection is more positive in patient "
        "than in control: a–d"
    )
    assert "stronger in move than in rest within control" in texts(result, "strength")[0]
    np.testing.assert_allclose(result.omnibus["p_adjusted"], 5 * result.omnibus["p_value"])
    exact = measure(result, "presence").query("contrast != 'interaction'")
    sidak = 1 - (1 - exact["p_value"]) ** len(exact)
    np.testing.assert_allclose(exact["p_adjusted"], np.minimum(sidak * 5 / 4, 1))


@pytest.mark.parametrize(
    ("subjects", "design"),
    [
        (None, "unpaired"),
        (np.arange(40) % 10, "paired"),
        (np.arange(40) % 20, "unpaired"),
        (np.arange(40) % 10 + np.arange(40) // 20 * 10, "unpaired"),
    ],
)
def test_interaction_is_the_difference_of_differences_in_every_design(subjects, design):
    cell = np.arange(40) // 10
    values = noise(40) + 0.06 * np.outer(cell == 3, np.arange(15) == 2)
    result = compare(
        values, cell // 2, conditions=np.array(list("xy"))[cell % 2], subjects=subjects
    )
    means = values.reshape(4, 10, 15).mean(axis=1)
    np.testing.assert_allclose(interaction(result)["difference"], [1, -1, -1, 1] @ means)
    assert found(interaction(result)) == ["ad"]
    assert result.info["comparisons"][-1]["design"] == design


def test_interaction_is_adjusted_for_the_level_of_a_covariate():
    age = (np.random.default_rng(1).normal(size=24) + 2 * PATIENT[::2])[SUBJECT]
    values = 0.05 + (noise(48) - 0.05) / 5 + 0.02 * ((age - 1) * MOVING)[:, None]
    given = {"conditions": CONDITIONS, "subjects": SUBJECT}
    assert len(found(interaction(compare(values, GROUPS, **given)))) == 15
    result = compare(values, GROUPS, covariates={"age": age}, **given)
    assert found(interaction(result)) == found(interaction(result, "presence")) == []


def test_conditions_without_groups_are_the_groups():
    one, two = compare(crossed(), conditions=CONDITIONS), compare(crossed(), CONDITIONS)
    pd.testing.assert_frame_equal(one.differences, two.differences)


def test_slopes_are_those_of_least_squares_given_covariates_and_group():
    rng = np.random.default_rng(2)
    age = rng.normal(50, 10, 48)
    score = age / 5 + 4 * PATIENT + rng.normal(0, 2, 48)
    values = noise(48) + ((age - 50) / 1000 + 0.02 * (PATIENT - 0.5))[:, None]
    values[:, 4] -= 0.006 * (score - score.mean())
    values[:3, 7] = np.nan
    given = {"covariates": {"age": age}, "predictors": {"score": score, "age": age}}
    result = compare(values, GROUPS, **given)
    assert (
        " ".join(result.associations)
        == "predictor measure node1 node2 slope p_value p_adjusted confounded_by"
    )
    for name, columns in ("score", [age, score]), ("age", [age]):
        design = np.column_stack([np.ones(48), PATIENT, *columns])
        fits = [sm.OLS(column, design, missing="drop").fit() for column in values.T]
        rows = result.associations[result.associations["predictor"] == name]
        np.testing.assert_allclose(rows["slope"], [fit.params[-1] for fit in fits])
        np.testing.assert_allclose(rows["p_value"], [fit.pvalues[-1] for fit in fits], atol=0.12)
    assert found(result.associations.query("predictor == 'score'")) == ["af"]
    assert result.associations["p_adjusted"].min() == 2 / 1000
    assert "The strength of 1 connection falls with score: a–f" in texts(result, "association")[0]


def test_network_varies_with_a_predictor_in_a_cohort_with_no_groups():
    score = np.random.default_rng(3).normal(size=40)
    result = compare(noise(40) + 0.01 * np.outer(score, np.arange(15) < 5), predictors={"x": score})
    assert found(result.association_networks) == ["ab", "ac", "ad", "ae", "af"]
    assert "rises with x" in texts(result, "association_network")[0]
    assert result.info["no_findings"] == []


def test_repeated_recordings_add_no_evidence_on_a_subjects_score():
    values, score = noise(20), np.random.default_rng(4).normal(size=20)
    rows = np.repeat(np.arange(20), 1 + np.arange(20) % 3)
    once = compare(values, predictors={"x": score})
    repeated = compare(values[rows], subjects=rows, predictors={"x": score[rows]})
    pd.testing.assert_frame_equal(once.associations, repeated.associations, atol=0.002)
    assert "varies significantly" in once.info["no_findings"][0]


def test_predictor_that_varies_only_within_subjects_is_tested_there():
    subject, dose = np.repeat(np.arange(12), 3), np.tile([0, 1, 5], 12)
    values = noise(36) + noise(12, 1)[subject] - 0.05 + 0.01 * np.outer(dose, np.arange(15) == 3)
    result = compare(values, subjects=subject, predictors={"dose": dose})
    design = np.column_stack([np.eye(12)[subject], dose])
    np.testing.assert_allclose(result.associations["slope"], np.linalg.pinv(design)[-1] @ values)
    assert found(result.associations) == ["ae"]
    assert result.info["associations"][0]["design"] == "within subjects"


@pytest.mark.parametrize(
    ("score", "message"),
    [
        ([3] * 48, "was not tested"),
        (PATIENT * 2.5, "was not tested"),
        (["n/a", *range(47)], r"missing for 1 recording \(graphs\[0\]\)"),
    ],
)
def test_unusable_predictors_are_reported(score, message):
    with pytest.warns(ggmts.AnalysisWarning, match=message):
        compare(noise(48), GROUPS, predictors={"score": score}, n_permutations=100)


def test_text_is_no_predictor():
    with pytest.raises(ggmts.InputError, match="'site' holds text"):
        compare(noise(48), predictors={"site": GROUPS})


@pytest.mark.parametrize(
    ("effect", "pattern"),
    [
        (1.6 * (np.arange(190) == 3), "a few connections"),
        (0.35 * (-1) ** np.arange(190), "many connections"),
        (np.full(190, 0.12), "the overall level"),
    ],
)
def test_omnibus_finds_sparse_and_diffuse_differences(effect, pattern):
    values = np.random.default_rng(5).normal(size=(48, 190)) + np.outer(MOVING, effect)
    result = compare(graphs_of(0.05 + values / 100, nodes=list("abcdefghijklmnopqrst")), CONDITIONS)
    assert result.omnibus["pattern"].tolist() == [pattern]
    assert repr(result).splitlines()[1].startswith("The graphs differ between rest and move")


def test_omnibus_pays_for_choosing_among_its_summaries():
    summaries = np.random.default_rng(6).random((5, 4000))
    summaries[:, 0] = 0.5, 0.5, 0.98, 0.5, 0.5
    assert _omnibus(summaries)[0] == pytest.approx(1 - 0.98**5, abs=0.02)


def test_omnibus_of_a_single_edge_is_that_edges_test_under_the_stricter_shuffle():
    for seed in range(4):
        values = 0.05 + (noise(24, seed)[:, :1] - 0.05) * np.repeat([0.2, 1], [17, 7])[:, None]
        graphs = graphs_of(values, nodes=["a", "b"])
        result = compare(graphs, np.arange(24) >= 17, nbs_threshold=1e-9)
        expected = measure(result, "strength")["p_value"][0]
        assert result.omnibus["p_value"][0] == pytest.approx(expected, abs=0.003)


def test_network_p_value_matches_all_sign_flips():
    change = noise(9) - 0.05 + 0.006 * (np.arange(15) < 5)
    values = np.vstack([noise(9, 1), noise(9, 1) + change])
    options = {"subjects": [*range(9)] * 2, "nbs_threshold": 0.1, "n_permutations": 5000}
    largest = compare(values, np.arange(18) >= 9, **options).networks.iloc[0]
    signs = np.array(list(product([1, -1], repeat=9)))[..., None]
    t = stats.ttest_1samp(signs * change, 0, axis=1).statistic
    sizes = largest_network(t, stats.t.isf(0.05, 8), 6)
    assert largest["n_edges"] == sizes[0]
    assert largest["p_adjusted"] == pytest.approx(np.mean(sizes >= sizes[0]), rel=0.25)


def test_false_discovery_rate_covers_exact_and_permuted_tests_of_presence_together():
    given = {"conditions": CONDITIONS, "subjects": SUBJECT, "correction": "fdr_bh"}
    presence = measure(compare(crossed(), GROUPS, n_permutations=200, **given), "presence")
    expected = multipletests(presence["p_value"], method="fdr_bh")[1]
    np.testing.assert_allclose(presence["p_adjusted"], expected)


def test_further_measures_are_tested_as_strength_is():
    shrunk = crossed()
    graphs = graphs_of(noise(48, 1), coherence=noise(48, 2), shrunk=shrunk)
    graphs[0].edges = graphs[0].edges.drop(columns="coherence")
    result, expected = compare(graphs, GROUPS), measure(compare(shrunk, GROUPS), "strength")
    pd.testing.assert_frame_equal(measure(result, "shrunk"), expected.assign(measure="shrunk"))
    assert result.omnibus["measure"].tolist() == ["strength", "shrunk"]
    assert "no clear evidence that the graphs differ" in result.info["verdicts"][0]["text"]
    assert "is higher in patient than in control: a–b" in texts(result, "shrunk")[0]
    assert "Not every graph has coherence" in result.info["notes"][-1]


def test_notebook_display_escapes_names_and_leads_with_the_verdict():
    page = compare(crossed(), np.where(PATIENT, "<i>", "control"))._repr_html_()
    assert "<i>" not in page
    assert page.index("The graphs differ") < page.index("stronger in &lt;i&gt;") < page.index("<td")


def test_conditions_that_only_describe_the_groups_leave_them_compared():
    groups = ["control"] * 12 + ["patient"] * 12
    result = compare(noise(24), groups, conditions=["none"] * 12 + ["epilepsy"] * 12)
    assert result.omnibus[["group1", "group2"]].to_numpy().tolist() == [["control", "patient"]]
    conditions = ["none"] * 12 + ["mild", "severe"] * 6
    with pytest.warns(ggmts.AnalysisWarning, match="No test involves control, none"):
        compare(noise(24), groups, conditions=conditions)
