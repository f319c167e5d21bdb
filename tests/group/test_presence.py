from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest, fisher_exact
from statsmodels.stats.contingency_tables import mcnemar
from statsmodels.stats.proportion import proportion_confint

from ggmts.group.presence import adjust_presence, exact_p_value, least_p_value, percentages
from tests.group.cohorts import discrete_holm


def test_unpaired_is_fishers_test():
    for n1, n2 in [(5, 5), (7, 12), (250, 240)]:
        for k1, k2 in product(range(0, n1 + 1, 1 + n1 // 12), range(0, n2 + 1, 1 + n2 // 13)):
            expected = fisher_exact([[k1, n1 - k1], [k2, n2 - k2]]).pvalue
            assert exact_p_value(0, 0, k1, n1, k2, n2) == pytest.approx(expected, rel=1e-9, abs=0)


def test_paired_is_mcnemars_test():
    for gained, lost in product([0, 1, 2, 5, 9, 200], repeat=2):
        expected = mcnemar([[3, gained], [lost, 4]], exact=True).pvalue
        assert exact_p_value(gained, lost, 0, 0, 0, 0) == pytest.approx(expected, rel=1e-9, abs=0)


@given(st.integers(0, 3), st.integers(0, 3), st.integers(0, 4), st.integers(0, 3))
def test_partly_paired_matches_enumeration_of_all_labellings(gained, lost, k1, k2):
    edges = [1] * k1 + [0] * (4 - k1) + [1] * k2 + [0] * (3 - k2)
    totals = [
        sum(flips) + sum(second)
        for flips in product([0, 1], repeat=gained + lost)
        for second in combinations(edges, 3)
    ]
    counts = np.bincount(totals)
    expected = counts[counts <= counts[gained + k2]].sum() / len(totals)
    assert exact_p_value(gained, lost, k1, 4, k2, 3) == pytest.approx(expected)


def test_wilson_interval_counts_only_tested_recordings():
    present = np.tril(np.ones((12, 13)))
    present[:3, 1] = np.nan
    found = percentages(present, [[row] for row in range(12)])
    assert found["n_tested"].tolist() == [12, 9] + [12] * 11
    assert found["n_present"].tolist() == [12, 9, *range(10, -1, -1)]
    low, high = proportion_confint(found["n_present"], found["n_tested"], method="wilson")
    np.testing.assert_allclose(found["ci_low"], 100 * low, atol=1e-10)
    np.testing.assert_allclose(found["ci_high"], 100 * high)


def test_copies_of_a_recording_do_not_narrow_the_interval():
    present = np.repeat([[1.0], [1], [0], [0], [0]], 3, axis=0)
    found = percentages(present, np.arange(15).reshape(5, 3).tolist())
    assert (found["n_tested"][0], found["percent"][0]) == (15, 40)
    expected = 100 * np.array(proportion_confint(2, 5, method="wilson"))
    np.testing.assert_allclose([found["ci_low"][0], found["ci_high"][0]], expected)


@pytest.mark.parametrize("correction", ["holm", "bonferroni"])
@given(st.lists(st.tuples(st.integers(1, 12), st.integers(0, 2)), min_size=1, max_size=8))
def test_the_discrete_correction_equals_its_definition(correction, changes):
    attainable = [[binomtest(k, a + b).pvalue for k in range(a + b + 1)] for a, b in changes]
    p_values = [own[gained] for own, (gained, _) in zip(attainable, changes, strict=True)]
    least = [least_p_value(sum(change), 0, 0, 0) for change in changes]
    found = adjust_presence([*p_values, np.nan], [*least, 0], correction)
    expected = discrete_holm(p_values, attainable, step_down=correction == "holm")
    np.testing.assert_allclose(found, [*expected, np.nan])
