"""Time courses against a baseline and between groups."""

import numpy as np
import pytest
from scipy import stats

from validation.courses import FRONT, PLANNED, TIMES, follow, strengths
from validation.synthetic import THRESHOLD


def test_a_planned_course_has_the_means_and_the_exact_test_of_flipped_signs():
    values = strengths(np.random.default_rng(0), 10, shift=-1.5)
    table, courses = follow(values, ["all"] * 10, planned=PLANNED)
    rows, means = table.query("name == 'front'"), values[:, :, FRONT].mean(axis=2)
    changes = means - means[:, :3].mean(axis=1, keepdims=True)
    np.testing.assert_allclose(rows["mean"], means.mean(axis=0))
    np.testing.assert_allclose(rows["change"], changes.mean(axis=0), atol=1e-12)
    limits = stats.ttest_1samp(changes, 0).confidence_interval()
    np.testing.assert_allclose(rows[["change_low", "change_high"]].T, limits, atol=1e-6)
    np.testing.assert_allclose(
        rows["percent"], 100 * (values[:, :, FRONT] > THRESHOLD).mean((0, 2))
    )

    signs = 1 - 2 * (np.arange(1024)[:, None] >> np.arange(10) & 1)
    ranks, exact = stats.rankdata(means, axis=1), 0
    for own in changes, ranks - ranks[:, :3].mean(axis=1, keepdims=True):
        t = np.abs(stats.ttest_1samp(signs[:, :, None] * own[:, 3:], 0, axis=1).statistic)
        exact = np.maximum(exact, np.mean(t.max(axis=1)[:, None] >= t[0] - 1e-9, axis=0))
    expected = [*[np.nan] * 3, *np.minimum(exact / 0.8, 1)]
    np.testing.assert_allclose(rows["p_adjusted"], expected, atol=0.003)
    assert "front falls below its baseline, most clearly in the window at" in courses.tests[0].text


def test_the_leading_pairs_are_those_that_change_in_one_group_and_only_after_the_event():
    values = strengths(np.random.default_rng(0), 50, shift=[0] * 25 + [3] * 25)
    table, courses = follow(values, ["calm"] * 25 + ["moved"] * 25)
    found = table.query("p_adjusted <= 0.05")
    assert set(found["name"]) == {"all pairs", "a–b", "a–c", "b–c"}
    assert set(found["group"]) == {"moved", "moved against calm"}
    assert found["time"].min() == 0.5
    assert any("is higher for moved against calm" in test.text for test in courses.tests)


def test_without_a_baseline_conditions_are_compared_in_their_means():
    values = strengths(np.random.default_rng(0), 12)
    values = np.vstack([values, values[::-1] * 0.01 + values * (1 + (TIMES > 0)[:, None])])
    values[0, 4] = np.nan  # a window that was left out
    groups, subjects = ["a"] * 12 + ["b"] * 12, list("ABCDEFGHIJKL") * 2
    table, _ = follow(values, groups, subjects, baseline=None, planned=PLANNED)
    rows = table.query("name == 'front' and group == 'b against a'")
    differences = (values[12:] - values[:12])[:, :, FRONT]
    np.testing.assert_allclose(rows["mean"], np.nanmean(differences, axis=(0, 2)), rtol=1e-5)
    assert rows["n_subjects"].tolist() == [12] * 4 + [11] + [12] * 6
    assert table["change"].isna().all()
    assert table.query("contrast == 'baseline'")["p_adjusted"].isna().all()


def test_a_group_without_the_baseline_is_not_passed_over_in_silence():
    values = strengths(np.random.default_rng(0), 24)
    values[12:, :3] = np.nan
    _, courses = follow(values, ["early"] * 12 + ["late"] * 12)
    assert [r.fields["title"] for r in courses.remarks] == ["late", "late against early"]


@pytest.mark.parametrize(("n", "code"), [(1, "courses_untested"), (4, "courses_powerless")])
def test_too_few_subjects_are_described_and_told_so(n, code):
    table, courses = follow(strengths(np.random.default_rng(0), n), ["all"] * n)
    assert table[["mean", "change"]].notna().all(axis=None)
    assert [remark.code for remark in courses.remarks] == [code]
