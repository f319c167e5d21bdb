import gzip
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import ggmts
from ggmts.cohort.compare import file_labels, write_group
from ggmts.group.result import Summary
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


def test_exports_of_recordings_and_long_tables_can_be_left_out(tmp_path):
    (tmp_path / "group").mkdir()
    (tmp_path / "group/edges.tsv.gz").touch()
    run(tmp_path, exports=["groups"])
    assert {path.name[:6] for path in (tmp_path / "exports").iterdir()} == {"group-"}
    assert not list((tmp_path / "group").glob("*.gz"))


def test_long_tables_hold_every_value_beside_the_sheets_columns(tmp_path):
    values = VALUES[:3].copy()
    values[0, :, :3] = np.nan
    columns = {
        "score": ["-1,5", "n/a", "2"],
        "treated": ["True", "False", ""],
        "power": ['a\t"b"', "=1+1", "c"],
    }
    recordings = [
        ({"group": "g", "covariates": {k: v[i] for k, v in columns.items()}}, {"a": a, "b": b})
        for i, (a, b) in enumerate(values)
    ]
    manifest = write_cohort(tmp_path, NODES, recordings)
    last = ggmts.load(tmp_path / "graphs/2-1.h5")
    last.info["power"] = {"Cz": 1.5e-11}
    last.save(tmp_path / "graphs/2-1.h5")
    write_group(manifest)
    edges, nodes = (
        pd.read_csv(tmp_path / f"group/{n}.tsv.gz", sep="\t") for n in ("edges", "nodes")
    )
    np.testing.assert_allclose(edges["strength"], values.ravel())
    np.testing.assert_array_equal(
        edges["present"], np.where(values >= 0, values > THRESHOLD, np.nan).ravel()
    )
    assert edges.loc[35, ["id", "band", "node1", "node2"]].tolist() == ["r2", "b", "Pz", "Oz"]
    np.testing.assert_array_equal(edges["score"][::12], [-1.5, np.nan, 2])
    assert nodes["sheet_power"][::8].tolist() == ['a\t"b"', "'=1+1", "c"]
    text = gzip.decompress((tmp_path / "group/edges.tsv.gz").read_bytes()).decode()
    assert "\tTRUE\t" in text
    assert "True" not in text

    at_cz = values[..., [0, 3, 4]].reshape(6, 3)
    cz = nodes.query("node == 'Cz'")
    np.testing.assert_allclose(cz["strength"], np.nansum(at_cz, axis=1))
    np.testing.assert_allclose(cz["mean_strength"], np.nanmean(at_cz, axis=1))
    np.testing.assert_allclose(cz["power"], [np.nan] * 5 + [1.5e-11])
    assert nodes.loc[0, ["degree", "strength"]].isna().all()


def test_planned_tests_of_all_bands_are_one_family(tmp_path):
    run(tmp_path, planned={"every": {"at": "Cz"}, "one": {"among": NODES, "band": "high"}})
    table = pd.read_csv(tmp_path / "group/planned.tsv", sep="\t")
    assert " ".join(table["name"] + table["band"]) == "everylow everyhigh onehigh"
    assert table["p_adjusted"].min() == pytest.approx(3 * table["p_value"].min())
    summary = Summary.from_info(json.loads((tmp_path / "group/summary.json").read_text()))
    assert [each.value for each in summary.planned[2].people] == pytest.approx(VALUES[:, 1].mean(1))
