import gzip

import pytest

import ggmts
from ggmts.io.output import write_tsv
from ggmts.timeseries.nodes import resolve_regions


@pytest.mark.parametrize(
    ("names", "nodes", "expected"),
    [
        ("a b c d", {"x": [0, "c"], "y": 3}, {"x": ["a", "c"], "y": ["d"]}),
        ("10 20 30 40", {"x": [0, 2], "y": 3}, {"x": ["10", "30"], "y": ["40"]}),
        ("10 20 30 40", {"x": [10, 30], "y": 40}, {"x": ["10", "30"], "y": ["40"]}),
        ("a 20 30 d", {"x": [0, 30], "y": 3}, {"x": ["a", "30"], "y": ["d"]}),
    ],
)
def test_integers_mean_what_they_do_for_time_series(frame, names, nodes, expected):
    assert ggmts.static_graph(frame, names=names.split(), nodes=nodes).info["nodes"] == expected
    assert resolve_regions(nodes, names.split(), "x") == expected


def test_numbered_columns_keep_their_numbers(frame):
    numbered = frame.set_axis([1, 2, 3, 4], axis=1)
    graph = ggmts.static_graph(numbered, nodes={"x": [1, 2], "y": [3, 4]}, exclude=[2])
    assert graph.info["nodes"] == {"x": ["1"], "y": ["3", "4"]}
    assert ggmts.nested_test(numbered, null=[(1, 2)]).info["null"] == [["1", "2"]]


def test_positions_and_numbered_names_are_never_mixed(frame):
    with pytest.raises(ggmts.InputError, match="2 could be the name '2' or the position of '3'"):
        ggmts.nested_test(frame, names=list("1234"), null=[(0, 2)])


def test_a_doubtful_position_is_reported(frame):
    with pytest.warns(ggmts.AnalysisWarning, match="1 could be .* taken for the position"):
        result = ggmts.nested_test(frame, names=["1", "2", "3", "age"], null=[(0, 1)])
    assert result.info["null"] == [["1", "2"]]


@pytest.mark.parametrize("suffix", ["yaml", "json"])
@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.encode("cp1252"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.encode("utf-32"),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig") + b"\x1a",
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_node_files_are_decoded_like_other_text(frame, tmp_path, suffix, encode):
    texts = {"yaml": "Größe: [a, b]\ny: c\n", "json": '{\n\t"Größe": ["a", "b"],\n\t"y": "c"\n}\n'}
    (path := tmp_path / f"nodes.{suffix}").write_bytes(encode(texts[suffix]))
    assert ggmts.static_graph(frame, nodes=path).info["nodes"] == {"Größe": ["a", "b"], "y": ["c"]}


def test_a_written_edge_table_names_the_same_nodes(frame, tmp_path):
    frame.columns = ["-a", "=b", "'c", "@d"]
    graph = ggmts.static_graph(frame)
    write_tsv(tmp_path / "edges.tsv", graph.edges)
    chain = ggmts.nested_test(frame, null=tmp_path / "edges.tsv").info["null"]
    assert chain == [["-a", "=b"], ["=b", "'c"], ["'c", "@d"]]


@pytest.mark.parametrize("text", ["", "[a, b]", "x: a\ny: b\nx: c"])
def test_a_node_file_must_name_each_node_once(frame, tmp_path, text):
    (tmp_path / "nodes.yaml").write_text(text)
    with pytest.raises(ggmts.InputError, match=r"nodes\.yaml: it names no node, or one twice"):
        ggmts.static_graph(frame, nodes=tmp_path / "nodes.yaml")
