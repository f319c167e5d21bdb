import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ggmts
from tests.group.cohorts import compare, found, graphs_of, measure, noise, texts
from validation import direction_groups
from validation.direction_groups import N_PAIRS, with_leaders

GROUPS = ["x"] * 12 + ["y"] * 12


def test_a_change_of_sign_is_a_finding_with_instant_coupling():
    data = np.random.default_rng(0).normal(size=(24, 3, 600))
    data[:, 1] += np.repeat([0.31, -0.31], 12)[:, None] * data[:, 0]
    graphs = [ggmts.timeseries_graph(x, names=list("abc"), coupling="instant") for x in data]
    result = compare(graphs, GROUPS)
    assert set(result.differences["measure"]) == {"presence", "partial_correlation"}
    tests = measure(result, "partial_correlation")
    assert found(tests) == ["ab"]
    assert tests["difference"][0] == pytest.approx(-0.6, abs=0.06)
    assert result.connectivity["mean_partial_correlation"][[0, 3]].round(1).tolist() == [0.3, -0.3]
    verdict, leading = repr(result).splitlines()[1:3]
    assert verdict.startswith("Partial correlation differs between x and y")
    assert "is more negative in y than in x: a–b (-0." in leading
    assert result.map["x"][:12].mean() * result.map["x"][12:].mean() < 0


def test_the_partial_correlation_of_tables_leaves_strength_in_its_place():
    result = compare(graphs_of(noise(24), partial_correlation=noise(24, 1)), GROUPS)
    assert set(result.differences["measure"]) == {"presence", "strength"}


def cohort(*columns):
    leads = np.zeros((len(columns[0]), N_PAIRS))
    leads[:, : len(columns)] = np.transpose(columns)
    return [with_leaders(row) for row in leads]


def test_percentages_and_the_sign_test_count_each_subject_once():
    graphs = cohort([1] * 10 + [-1, 0] + [1] * 3, [-1] * 7 + [1] * 5 + [-1] * 3)
    result = compare(graphs, subjects=[*range(12), 0, 0, 0])
    table = result.directions
    assert table[["n_subjects", "n_leader1", "n_leader2"]].to_numpy().tolist() == [
        [12, 10, 1],
        [12, 5, 7],
    ]
    assert table["percent_leader1"][0] == pytest.approx(100 * 10 / 12)
    assert table["leader"].tolist() == ["a", "c"]
    assert table["median_delay"].tolist() == [0.01, -0.01]
    expected = [stats.binomtest(10, 11).pvalue, stats.binomtest(5, 12).pvalue]
    assert table["p_value"].tolist() == pytest.approx(expected)
    assert table["p_adjusted"][0] == pytest.approx(2 * expected[0])
    assert "a → b (10 subjects against 1," in texts(result, "consistency")[0]


@pytest.mark.parametrize("subjects", [None, [*range(12)] * 2], ids=["unpaired", "paired"])
def test_a_reversal_is_found_and_a_commoner_edge_is_not_one(subjects):
    graphs = cohort([1] * 12 + [-1] * 11 + [1], [1] * 3 + [0] * 9 + [1] * 12)
    result = compare(graphs, GROUPS, subjects=subjects)
    tests = measure(result, "direction")
    assert found(tests) == ["ab"]
    exact = stats.binomtest(0, 11) if subjects else stats.fisher_exact([[12, 0], [1, 11]])
    assert tests["p_value"][0] == pytest.approx(exact.pvalue)
    assert "higher in y than in x: b → a (+92 points" in texts(result, "direction")[0]


def test_leaders_are_matched_by_name_whatever_the_order_of_the_nodes():
    graphs = cohort([1] * 8)
    for graph in graphs[4:]:
        edges = graph.edges.rename(columns={"node1": "node2", "node2": "node1"})
        graph.nodes, graph.edges = graph.nodes[::-1], edges.assign(delay=-edges["delay"])
    row = compare(graphs).directions.iloc[0]
    assert (row["n_leader1"], row["leader"], row["median_delay"]) == (8, "a", 0.01)


def test_too_few_leaders_allow_no_conclusion():
    graphs = cohort([1, 1] + [0] * 10 + [-1, -1] + [0] * 10)
    with pytest.warns(ggmts.AnalysisWarning, match="tests of direction .* cannot reach"):
        result = compare(graphs, GROUPS)
    assert "No conclusion can be drawn about direction" in result.info["no_findings"][-1]


def test_groups_that_agree_could_have_differed():
    result = compare(cohort([1] * 24, [1] * 12 + [0] * 12), GROUPS)
    assert "direction" in result.info["no_findings"][0]


def test_false_findings_of_direction_are_rare():
    """Without the correction over pairs, about half of these cohorts would have one."""
    rngs = map(np.random.default_rng, range(12))
    outcomes = [direction_groups.outcome(direction_groups.unpaired, rng) for rng in rngs]
    assert pd.DataFrame(outcomes).sum().max() <= 2
