from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ggmts
from ggmts.cli import main
from ggmts.static import comparable

NODES = {"x": ["a", "c"], "y": ["b"], "z": ["d"]}


def assert_same(graph, expected):
    assert graph.nodes == expected.nodes
    np.testing.assert_allclose(graph.edges.p_value, expected.edges.p_value, rtol=1e-7)


def test_every_kind_of_input_agrees(frame, tmp_path):
    expected = ggmts.static_graph(frame)
    frame.assign(site="north").to_csv(tmp_path / "t.csv", sep=";", decimal=",")
    shuffled = frame.corr().loc[list("cadb")]
    shuffled.to_csv(tmp_path / "r.csv")
    from_file = ggmts.static_graph(tmp_path / "t.csv")
    assert from_file.info["dropped"] == {"site": "not numeric", "": "row identifiers"}
    assert_same(from_file, expected)
    assert_same(ggmts.static_graph(frame.astype(str)), expected)
    assert_same(ggmts.static_graph(frame.to_numpy().tolist(), names=list("abcd")), expected)
    for matrix in (tmp_path / "r.csv", shuffled, frame.cov().where(np.tri(4, dtype=bool))):
        assert_same(ggmts.static_graph(matrix, n=80), expected)


def test_excluding_from_a_matrix_drops_the_row_too(frame):
    expected = ggmts.static_graph(frame.drop(columns="b"))
    assert_same(ggmts.static_graph(frame.corr(), n=80, exclude=["b"]), expected)
    bare = ggmts.static_graph(frame.corr().to_numpy(), n=80, names=list("abcd"), exclude="b")
    assert_same(bare, expected)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("n.csv", "node,variable\nx,a\ny,b\nx,c\nz,d\n"),
        ("n.tsv", "a\tx\nc\tx\nb\ty\nd\tz\n"),
        ("n.yaml", "x: [a, c]\ny: b\nz: [d]\n"),
    ],
)
def test_nodes_from_files(frame, tmp_path, name, text):
    (tmp_path / name).write_text(text)
    expected = ggmts.static_graph(frame, nodes=NODES)
    assert_same(ggmts.static_graph(frame, nodes=tmp_path / name), expected)


def test_nodes_from_a_pattern(frame):
    renamed = frame.set_axis(["x_1", "y_1", "x_2", "z_1"], axis=1).assign(age=frame.a**2)
    graph = ggmts.static_graph(renamed, nodes="(.+)_")
    assert_same(graph, ggmts.static_graph(frame, nodes=NODES))
    assert graph.info["dropped"] == {"age": "in no node"}


def test_incomplete_rows_are_dropped_and_named(frame):
    frame.loc[[3, 9], "b"] = np.nan
    with pytest.warns(ggmts.AnalysisWarning, match=r"2 of 80 rows.*rows 3, 9.*b \(2\)"):
        graph = ggmts.static_graph(frame)
    assert graph.info["n"] == 78
    assert_same(graph, ggmts.static_graph(frame.dropna()))


@pytest.mark.parametrize("method", ["deviance", "sin"])
@pytest.mark.parametrize(
    ("column", "reason"),
    [(0.1, "constant"), (np.nan, "empty"), (lambda t: t.a - 2 * t.c, "collinear with a, c")],
)
def test_useless_columns_leave_their_pairs_untested(frame, method, column, reason):
    with pytest.warns(ggmts.AnalysisWarning, match=reason):
        graph = ggmts.static_graph(frame.assign(e=column), method=method)
    assert graph.info["unusable"] == {"e": reason}
    assert graph.edges.present.isna().tolist() == (graph.edges.node2 == "e").tolist()
    expected = ggmts.static_graph(frame, method=method).edges.p_adjusted
    np.testing.assert_allclose(graph.edges.p_adjusted.dropna(), expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda t: (t.a + t.b).round(4), "Nearly collinear"),
        (lambda t: t.a > 0, "Only two values in e"),
        (np.arange(80), "Row numbers in e"),
    ],
)
def test_suspect_columns_are_kept_with_a_warning(frame, column, message):
    with pytest.warns(ggmts.AnalysisWarning, match=message):
        assert ggmts.static_graph(frame.assign(e=column)).edges.present.count() == 10


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t[:4], {}, "at least 5 rows, and there are 4.*lasso"),
        (lambda t: t[:0], {}, "too few samples"),
        (lambda t: t[["a"]], {}, "1 usable node"),
        (lambda t: t.corr(), {}, "Give n"),
        (lambda t: t, {"n": 80}, "square"),
        (lambda t: t.corr() + np.eye(4, k=1), {"n": 80}, "not symmetric"),
        (lambda t: 1.9 * np.eye(3) - 0.9, {"n": 80}, "not positive definite"),
        (lambda t: t.replace(t.b[5], np.inf), {}, "'b' is inf in row 5"),
        (lambda t: t.replace(t.b[5], np.nan), {"missing": "error"}, "'b' is missing in row 5"),
        (lambda t: t.assign(b=[*t.b[:5], "1.2x", *t.b[6:]]), {}, "row 5 has '1.2x'"),
        (lambda t: t.set_axis(list("abca"), axis=1), {}, "more than one column is named 'a'"),
        (lambda t: t.to_numpy() * 1j, {}, "complex"),
        (lambda t: t.a.to_numpy(), {}, r"shape \(80,\)"),
        (lambda t: t, {"names": ["u"]}, "1 name for 4"),
        (lambda t: t, {"nodes": {"x": ["a"], "y": ["B"]}}, "Did you mean 'b'"),
        (lambda t: t, {"nodes": {"x": ["a"], "y": ["a"]}}, "one node"),
        (lambda t: t, {"nodes": "(.+)_"}, "no column name"),
        (lambda t: t, {"marginal": True}, 'use method="sin"'),
        (lambda t: t, {"method": "lasso", "alpha": 0.1}, "alpha has no effect"),
        (lambda t: t, {"method": "lasso", "penalty": -1}, "positive number"),
        (lambda t: t, {"missing": "pairwise"}, "no valid p-values"),
    ],
)
def test_refusals(frame, change, options, message):
    with pytest.raises(ggmts.InputError, match=message):
        ggmts.static_graph(change(frame), **options)


def test_a_table_of_subjects_splits_by_group(frame, tmp_path):
    path = tmp_path / "subjects.csv"
    frame.assign(Group=[2, 1] * 40, subject=range(80), e=3).to_csv(path, index=False)
    assert comparable.group_values(path, "group") == ["2", "1"]
    found = comparable.describe(path, subset=("group", "1"))
    assert (found["n"], found["variables"]) == (40, list("abcd"))
    assert found["unusable"] == {"subject": "row identifiers", "e": "constant"}
    options = {"method": "sin", "correction": "sidak", "alpha": 0.05}
    graph = comparable.estimate(
        path, variables=list("dab"), subset=("group", "1"), max_rows=30, **options
    )
    expected = ggmts.static_graph(frame[list("dab")][1:60:2], method="sin")
    np.testing.assert_allclose(graph.edges.p_adjusted, expected.edges.p_adjusted, rtol=1e-7)
    assert any("first 30 of 40" in note for note in graph.info["notes"])


def test_a_cohort_table_may_lack_variables(frame, tmp_path):
    frame.drop(columns="d").to_csv(tmp_path / "t.csv", index=False)
    found = comparable.describe(tmp_path / "t.csv", nodes=NODES, method="lasso", alpha=0.01)
    assert found["nodes"] == {"x": ["a", "c"], "y": ["b"]}
    assert found["unusable"] == {"d": "not a column"}


def test_command_line(frame, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame.to_csv("t.csv", index=False)
    assert main(["static", "t.csv", "--method", "sin", "--plot-p-values", "p.svg"]) == 0
    Path("edges.tsv").write_text(capsys.readouterr().out)
    expected = ggmts.static_graph(frame, method="sin")
    np.testing.assert_allclose(pd.read_table("edges.tsv").p_adjusted, expected.edges.p_adjusted)
    assert "Simultaneous p-value" in Path("p.svg").read_text()

    assert main(["nested", "t.csv", "--null", "edges.tsv", "--no-refit"]) == 0
    last = capsys.readouterr().out.split()[-1]
    assert float(last) == pytest.approx(ggmts.nested_test(frame, null=expected).p_directional)

    assert main(["static", "t.csv", "--method", "lasso", "--penalty", "0.2"]) == 0
    assert "no error guarantee" in capsys.readouterr().err
    assert main(["static", "t.csv", "--exclude", "e"]) == 2
    assert "t.csv: exclude names 'e'" in capsys.readouterr().err


def test_a_matrix_with_integer_labels_is_read(frame, tmp_path):
    frame.set_axis(range(4), axis=1).corr().to_csv(tmp_path / "r.csv")
    found, expected = ggmts.static_graph(tmp_path / "r.csv", n=80), ggmts.static_graph(frame)
    np.testing.assert_allclose(found.edges.p_value, expected.edges.p_value, rtol=1e-7)


def test_positions_cannot_be_combined_with_exclude(frame):
    with pytest.raises(ggmts.InputError, match="exclude would shift"):
        ggmts.static_graph(frame, nodes={"A": [1], "B": [2]}, exclude=["a"])


@pytest.mark.parametrize(
    ("options", "needed"),
    [
        ({"class_threshold": 0.1}, "interpret=True"),
        ({"standardize": False}, 'method="lasso"'),
        ({"method": "lasso", "subsamples": 20}, 'penalty="stability"'),
        ({"method": "lasso", "penalty": 0.1, "refit": False}, 'penalty="bic"'),
    ],
)
def test_an_option_without_effect_is_remarked_on(options, needed):
    table = np.random.default_rng(0).standard_normal((40, 3))
    with pytest.warns(ggmts.AnalysisWarning, match=f"{[*options][-1]} has no effect .* {needed}"):
        graph = ggmts.static_graph(table, **options)
    assert graph.info["remarks"][0]["code"] == "option_unused"
