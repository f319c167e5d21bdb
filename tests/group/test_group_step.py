import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import ggmts
from ggmts.cohort.compare import file_labels, write_group
from validation.synthetic import THRESHOLD, graph, to_strength, write_cohort

NODES = ["Fz", "Cz", "Pz", "Oz"]
GROUPS = ["b"] * 10 + ["a"] * 10
VALUES = to_strength(
    np.random.default_rng(0).normal(size=(20, 2, 6)) + np.arange(20)[:, None, None] / 15 - 0.5
)


def run(folder, family="band", **options):
    recordings = [
        ({"group": group, "covariates": {"age": str(i % 7)}}, {"low": low, "high": high})
        for i, (group, (low, high)) in enumerate(zip(GROUPS, VALUES, strict=True))
    ]
    config = {"family": family, "group": {"n_permutations": 500, **options}}
    write_group(write_cohort(folder, NODES, recordings, config=config))
    return pd.read_csv(folder / "group/differences.tsv", sep="\t")


def test_workflow_gives_what_python_gives(tmp_path):
    table = run(tmp_path, covariates=["age"])
    graphs = [graph(NODES, row) for row in VALUES[:, 1]]
    age = {"age": np.arange(20) % 7}
    expected = ggmts.compare_groups(graphs, GROUPS, covariates=age, n_permutations=500).differences
    high = table.query("band == 'high'").drop(columns="band").reset_index(drop=True)
    pd.testing.assert_frame_equal(high, expected)
    assert " ".join(table.columns[:9]) == (
        "band group1 group2 node1 node2 measure difference p_value p_adjusted"
    )
    assert (tmp_path / "group/connectivity.tsv").read_text().splitlines()[0].split() == [
        *["band", "group", "node1", "node2", "n_tested", "n_present"],
        *["percent", "ci_low", "ci_high", "mean_strength"],
    ]


def test_family_can_span_bands(tmp_path):
    separate, joint = run(tmp_path), run(tmp_path, family="all", correction="sidak")
    presence = joint["measure"] == "presence"
    sidak = 1 - (1 - joint["p_value"][presence]) ** presence.sum()
    np.testing.assert_allclose(joint["p_adjusted"][presence], sidak)
    doubled = np.minimum(2 * separate["p_adjusted"][~presence], 1)
    np.testing.assert_allclose(joint["p_adjusted"][~presence], doubled)


def test_workflow_crosses_groups_with_conditions_and_relates_predictors(tmp_path):
    rows = [
        {"group": group, "condition": "xy"[i % 2], "subject": str(i // 2)}
        | {"covariates": {"score": f"{i // 2 % 4},5"}}
        for i, group in enumerate(GROUPS)
    ]
    config = {"group": {"n_permutations": 200, "predictors": ["score"]}}
    recordings = [(row, {"low": values}) for row, values in zip(rows, VALUES[:, 0], strict=True)]
    write_group(write_cohort(tmp_path, NODES, recordings, config=config))
    with pytest.warns(ggmts.AnalysisWarning, match="cannot reach significance"):
        expected = ggmts.compare_groups(
            [graph(NODES, row) for row in VALUES[:, 0]],
            GROUPS,
            conditions=list("xy") * 10,
            subjects=np.arange(20) // 2,
            predictors={"score": np.arange(20) // 2 % 4},
            n_permutations=200,
        )
    for name in ("omnibus", "associations"):
        table = pd.read_csv(tmp_path / f"group/{name}.tsv", sep="\t").drop(columns="band")
        pd.testing.assert_frame_equal(table, getattr(expected, name))
    assert len(expected.omnibus) == 5
    assert (tmp_path / "exports/group-ax_band-low.graphml").exists()


@pytest.mark.parametrize("measures", [[], ["coherence"]])
def test_further_measures_are_averaged_always_and_tested_on_request(tmp_path, measures):
    recordings = [({"group": g}, {"low": v}) for g, v in zip(GROUPS, VALUES[:, 0], strict=True)]
    config = {"measures": measures, "group": {"n_permutations": 100}}
    manifest = write_cohort(tmp_path, NODES, recordings, config=config)
    for path in (tmp_path / "graphs").iterdir():
        stored = ggmts.load(path)
        stored.edges["coherence"] = 2 * stored.edges["strength"]
        stored.save(path)
    write_group(manifest)
    means, tests = (
        pd.read_csv(tmp_path / f"group/{name}.tsv", sep="\t")
        for name in ("connectivity", "differences")
    )
    np.testing.assert_allclose(means["mean_coherence"], 2 * means["mean_strength"])
    assert list(tests["measure"].unique()) == ["presence", "strength", *measures]


def test_excluding_the_first_recording_does_not_flip_the_sign(tmp_path):
    rows = [{"group": "a", "status": "excluded"}, *({"group": group} for group in GROUPS)]
    recordings = [(row, {"low": VALUES[i - 1, 0]}) for i, row in enumerate(rows)]
    write_group(write_cohort(tmp_path, NODES, recordings))
    assert pd.read_csv(tmp_path / "group/density.tsv", sep="\t")["group1"].tolist() == ["a"]


def test_unknown_covariate_is_refused(tmp_path):
    with pytest.raises(ggmts.InputError, match=r"'Age'.*It has: age"):
        run(tmp_path, covariates=["Age"])


def test_exports_hold_the_cohorts_values_and_nothing_stale(tmp_path):
    folder = tmp_path / "exports"
    folder.mkdir()
    (folder / "old.graphml").touch()
    run(tmp_path)
    assert not (folder / "old.graphml").exists()
    pairs = np.triu_indices(4, 1)
    for stem, expected in {
        "group-b_band-low_meas-meanstrength": VALUES[:10, 0].mean(0),
        "group-a_band-high_meas-percent": 100 * (VALUES[10:, 1] > THRESHOLD).mean(0),
        "recordings/id-r3_band-high_meas-strength": VALUES[3, 1],
    }.items():
        matrix = np.genfromtxt(folder / f"{stem}_relmat.dense.tsv")
        np.testing.assert_allclose(matrix[pairs], expected)
        assert json.loads((folder / f"{stem}_relmat.json").read_text())["Nodes"] == NODES
    edge = nx.read_graphml(folder / "group-b_band-low.graphml").edges["Fz", "Cz"]
    assert edge["n_present"] == np.sum(VALUES[:10, 0, 0] > THRESHOLD)


def test_file_labels_are_safe_and_distinct():
    names = ["a", "A", "../a", "Ax2", "é", "脑", "電", "n" * 300]
    labels = list(file_labels(names).values())
    assert len({label.lower() for label in labels}) == len(names)
    assert all(label.isascii() and label.isalnum() and len(label) < 50 for label in labels)
