import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import ggmts
from ggmts.group.exports import file_labels
from ggmts.group.step import write_group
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
    separate, joint = run(tmp_path), run(tmp_path, family="all")
    presence = joint["measure"] == "presence"
    holm = multipletests(joint["p_value"][presence], method="holm")[1]
    np.testing.assert_allclose(joint["p_adjusted"][presence], holm)
    doubled = np.minimum(2 * separate["p_adjusted"][~presence], 1)
    np.testing.assert_allclose(joint["p_adjusted"][~presence], doubled)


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
