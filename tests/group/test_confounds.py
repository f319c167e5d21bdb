import numpy as np
import pytest

import ggmts
from tests.group.cohorts import FIRST, SECOND, compare, found, graphs_of, measure, noise, texts
from validation.synthetic import graph as made_up
from validation.synthetic import to_strength

SECOND_GROUP = np.arange(40) >= 20
GROUPS = np.where(SECOND_GROUP, "patient", "control")
AC, EF = 1, 14


def chain(lacking):
    """Return a chain a–b–c beside an edge e–f. Without b, a and c are joined."""
    values = np.abs(noise(len(lacking)) - 0.05) / 3
    values[:, [0, 5, EF]] += 0.3
    values[lacking, AC] += 0.15
    values[np.ix_(lacking, (FIRST == 1) | (SECOND == 1))] = np.nan
    return values


def test_channel_absent_in_one_group_gives_no_finding_around_it():
    values = chain(SECOND_GROUP)
    values[SECOND_GROUP, EF] += 0.02
    with pytest.warns(ggmts.AnalysisWarning, match="Whether a recording has b goes with"):
        result = compare(graphs_of(values, coherence=values), GROUPS)
    assert found(measure(result, "strength")) == ["ef"]
    assert found(measure(result, "presence")) == [] and result.density["difference"][0] == 0
    assert measure(result, "strength")["confounded_by"][[AC, EF]].tolist() == ["b", "none"]
    assert found(measure(result, "coherence")) == ["ac", "ef"]


def test_pair_with_one_end_beside_the_absent_channel_is_guarded_too():
    # Without b, less of c is explained, which changes c–d. No pair need pass as an edge for this.
    values = chain(SECOND_GROUP)
    values[:, 9] += np.where(SECOND_GROUP, 0.3, 0.2)
    graphs = graphs_of(values)
    for graph in graphs:
        graph.edges["present"] &= graph.edges["strength"].astype("Float64") > 0.5
    with pytest.warns(ggmts.AnalysisWarning, match="2 more pairs confounded"):
        assert compare(graphs, GROUPS).info["findings"] == []


def test_curves_leave_out_what_strength_leaves_out():
    values = chain(np.arange(40) >= 33)
    values[20:, AC] += 0.02
    profiles = [{10.0: row, 11.0: row} for row in values]
    curve = compare(graphs_of(values, profiles=profiles), GROUPS).curves.query("rank == 1")
    np.testing.assert_allclose(curve["mean2"], values[20:33, AC].mean(), rtol=1e-6)


def test_amount_of_data_that_goes_with_a_predictor_raises_a_warning():
    graphs = graphs_of(noise(40), [{"n": 100 + 5 * row} for row in range(40)])
    with pytest.warns(ggmts.AnalysisWarning, match="amount of data.* goes with age"):
        compare(graphs, predictors={"age": np.arange(40)}, n_permutations=100)


def test_recordings_that_have_the_channel_are_still_compared():
    values = chain(np.arange(40) >= 33)
    result = compare(values, GROUPS)
    row = measure(result, "strength").iloc[AC]
    assert (row["n1"], row["n2"], row["confounded_by"]) == (20, 13, "none")
    assert row["difference"] == pytest.approx(values[20:33, AC].mean() - values[:20, AC].mean())
    assert result.info["findings"] == []
    assert any("has b goes with" in note for note in result.info["notes"])


@pytest.mark.parametrize(
    "design",
    [
        {"conditions": GROUPS, "subjects": [*range(20)] * 2},
        {"predictors": {"age": np.arange(40)}},
        {"groups": [0, 1] * 20, "conditions": GROUPS, "subjects": [*range(20)] * 2},
    ],
)
def test_absence_that_goes_with_conditions_or_a_predictor_gives_no_finding(design):
    lacking = SECOND_GROUP & (np.arange(40) % 2 == 1 if "groups" in design else True)
    with pytest.warns(ggmts.AnalysisWarning) as caught:
        result = compare(chain(lacking), alpha=0.02, **design)
    assert any("has b goes with" in str(each.message) for each in caught)
    assert result.info["findings"] == []


def test_channel_absent_from_a_region_confounds_its_pairs():
    values = chain(np.zeros(40, dtype=bool))
    values[SECOND_GROUP, EF] -= 0.1
    regions = {node: [node] for node in "abcdef"}
    infos = [{"nodes": regions | {"e": ["e1", "e2"][: 2 - late]}} for late in SECOND_GROUP]
    with pytest.warns(ggmts.AnalysisWarning, match="has e goes with"):
        assert compare(graphs_of(values, infos), GROUPS).info["findings"] == []


@pytest.mark.parametrize("order_of_groups", [1, -1])
def test_number_of_absent_channels_is_adjusted_for(order_of_groups):
    rng, ends = np.random.default_rng(0), np.triu_indices(40, 1)
    counts = rng.integers(0, 3, 40) + SECOND_GROUP * rng.integers(0, 3, 40)
    values = 0.02 + 0.002 * (rng.normal(size=(40, 780)) + counts[:, None])
    order = iter(np.tile(np.arange(40), 3))
    for row, count in enumerate(counts):
        values[row, np.isin(ends, [next(order) for _ in range(count)]).any(axis=0)] = np.nan
    graphs = graphs_of(values, nodes=[f"n{index}" for index in range(40)])
    with pytest.warns(ggmts.AnalysisWarning, match="number of channels"):
        result = compare(graphs[::order_of_groups], GROUPS, n_permutations=200)
    assert abs(measure(result, "strength")["difference"].mean()) < 0.0002
    assert result.omnibus["p_adjusted"][0] > 0.05


def test_density_survives_when_no_pair_is_tested_in_every_recording():
    present = np.tile(np.arange(15) < 5, (40, 1)) | np.outer(SECOND_GROUP, np.arange(15) >= 12)
    values = np.where(present, 0.1, 0.01)
    values[np.arange(40), np.arange(40) % 20 % 15] = np.nan
    density = compare(values, GROUPS).density.iloc[0]
    assert density["difference"] == pytest.approx(20, abs=1.5)
    assert (density["n_pairs"], density["p_adjusted"]) == (15, 0.001)


def test_lacking_likely_edges_does_not_make_a_graph_sparser():
    values = np.tile(np.where(np.arange(15) < 5, 0.1, 0.01), (40, 1))
    values[np.arange(40), np.where(SECOND_GROUP, np.arange(40) % 5, 5 + np.arange(40) % 10)] = (
        np.nan
    )
    assert compare(values, GROUPS).density["difference"][0] == 0


def test_differing_smoothing_marks_every_result():
    infos = [{"bandwidth": 3 if late else 0.5} for late in SECOND_GROUP]
    graphs = graphs_of(noise(40) + 0.02 * (SECOND_GROUP[:, None] - 0.5), infos)
    with pytest.warns(ggmts.AnalysisWarning, match="bandwidth, by a factor of 6"):
        result = compare(graphs, GROUPS)
    for table in result.differences, result.density, result.networks, result.omnibus:
        assert set(table["confounded_by"]) == {"bandwidth"}
    assert texts(result, "strength")
    assert all("confounded" in e["text"] for e in result.info["findings"] + result.info["verdicts"])
    with pytest.warns(ggmts.AnalysisWarning, match=r"bandwidth \(0.5 to 3\)"):
        assert set(compare(graphs, [0, 1] * 20).differences["confounded_by"]) == {"none"}


@pytest.mark.parametrize(
    ("info", "message"),
    [
        (lambda x: {"n_channels": 6, "rank": 6 - 2 * x}, "lost rank, by 2"),
        (lambda x: {"diagnostics": {"weak_share": 0.3 * x}}, "weak_share, by 0.3"),
        (lambda x: {"diagnostics": {"downweighted": 0.2 * x}}, r"\(downweighted\), by 0.2"),
        (lambda x: {"evoked_removed": bool(x == 1)}, "evoked response was removed, by 1"),
    ],
)
def test_differences_in_cleaning_raise_a_warning_if_they_are_large(info, message):
    def run(size):
        infos = [info(size * late) for late in SECOND_GROUP]
        return compare(graphs_of(noise(40), infos), GROUPS, n_permutations=100)

    with pytest.warns(ggmts.AnalysisWarning, match=message):
        run(1)
    assert run(0.1).info["warnings"] == []


def test_lost_rank_marks_every_result_until_it_is_named_as_a_covariate():
    lost = np.random.default_rng(0).integers(0, 4, 40) + 2 * np.array(SECOND_GROUP)
    infos = [{"n_channels": 9, "rank": 9 - int(each)} for each in lost]
    graphs = graphs_of(noise(40) + 0.01 * (lost[:, None] - 2.5), infos)
    with pytest.warns(ggmts.AnalysisWarning, match="add lost_rank as a covariate"):
        result = compare(graphs, GROUPS, planned={"a": {"at": "a"}}, n_permutations=200)
    for table in result.differences, result.omnibus, result.planned:
        assert set(table["confounded_by"]) == {"lost rank"}
    assert result.info["verdicts"][0]["text"].endswith("also differ in lost rank.")
    named, given = (
        compare(graphs, GROUPS, covariates=each, n_permutations=200)
        for each in (["lost_rank"], {"components": lost})
    )
    assert named.differences.equals(given.differences)
    assert not named.info["findings"]


def test_saturation_starts_where_a_graphs_does_and_names_the_remedy():
    def run(edges):
        values = np.where(np.arange(40 * 15) % 40 < edges, 0.1, 0.01).reshape(40, 15)
        return compare(values)

    assert run(31).info["warnings"] == []
    with pytest.warns(ggmts.AnalysisWarning, match="80% of pairs.*reference.*min_strength"):
        run(32)


def test_presence_is_adjusted_for_a_confounder_that_acts_as_a_threshold():
    age = np.random.default_rng(1).normal(size=400) + 2.5 * (np.arange(400) >= 200)
    values = np.where(age[:, None] > np.linspace(1, 1.5, 15), 0.1, 0.01)
    values[:, 0] = np.where(np.arange(400) % 100 < np.repeat([15, 85], 200), 0.1, 0.01)
    result = compare(values, np.arange(400) >= 200, covariates={"age": age})
    assert found(measure(result, "presence")) == ["ab"]


def test_an_association_is_marked_in_its_table_too():
    score = np.arange(20) / 20
    strengths = to_strength(np.random.default_rng(0).normal(size=(20, 3)) + 6 * score[:, None] - 4)
    graphs = [
        made_up("xyz", own, bandwidth=2 + 6 * s) for own, s in zip(strengths, score, strict=True)
    ]
    with pytest.warns(ggmts.AnalysisWarning, match="differ in bandwidth"):
        result = ggmts.compare_groups(graphs, predictors={"score": score}, n_permutations=200)
    assert set(result.associations["confounded_by"]) == {"bandwidth"}
    assert set(result.association_networks["confounded_by"]) == {"bandwidth"}


@pytest.mark.parametrize("widths", [(1.0, 2.0), (2.0, 1.0)])
def test_a_confounder_is_found_whichever_group_has_more_of_it(widths):
    infos = [{"bandwidth": widths[i // 20] + i % 3 / 100} for i in range(40)]
    with pytest.warns(ggmts.AnalysisWarning, match="bandwidth, by a factor of 2,") as caught:
        result = compare(graphs_of(noise(40), infos), GROUPS)
    assert len(caught) == 1 and result.omnibus["confounded_by"][0] == "bandwidth"


def test_numbered_nodes_of_another_count_get_a_warning():
    graphs = graphs_of(noise(9), nodes=list("012345")) + graphs_of(
        noise(1)[:, :10], nodes=list("01234")
    )
    with pytest.warns(ggmts.AnalysisWarning) as caught:
        compare(graphs)
    assert any("not the usual one in graphs[9]" in str(each.message) for each in caught)
