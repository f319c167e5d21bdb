from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import ggmts

DATA = Path(__file__).parent / "data"


@pytest.fixture
def graph():
    x = ggmts.simulate.model_a().sample(1000, seed=0)
    x[3] = 0
    with pytest.warns(ggmts.AnalysisWarning, match="flat"):
        return ggmts.timeseries_graph(x, names=["001", "NA", "α β", "a/b", "=1"], band=(0.1, 0.4))


def test_a_graph_survives_saving(graph, tmp_path):
    graph.save(tmp_path / "g.h5")
    again = ggmts.load(tmp_path / "g.h5")
    pd.testing.assert_frame_equal(again.edges, graph.edges)
    assert (again.nodes, again.info) == (graph.nodes, graph.info)
    assert again.edges["present"].isna().sum() == 4


def test_a_sorted_table_is_stored_in_pair_order(graph, tmp_path):
    expected, adjacency = graph.edges.copy(), graph.adjacency
    graph.edges = graph.edges.sort_values("p_value")
    np.testing.assert_array_equal(graph.adjacency, adjacency)
    graph.save(tmp_path / "g.h5")
    pd.testing.assert_frame_equal(ggmts.load(tmp_path / "g.h5").edges, expected)


def test_format_1_opens():
    """These files follow docs/outputs.md, and came from plain h5py calls. Never regenerate them."""
    graph = ggmts.load(DATA / "graph-1.h5")
    assert graph.nodes == ["a", "b", "c"]
    assert graph.edges["present"].tolist() == [True, False, pd.NA]
    assert graph.edges["p_value"].tolist()[:2] == [0.001, 0.5]
    assert graph.edges["class"].tolist()[:2] == ["S", "N"]
    assert graph.info == {"alpha": 0.05}
    np.testing.assert_array_equal(graph.precision, np.eye(3))
    spectra = ggmts.Spectra.load(DATA / "spectra-1.h5")
    assert (spectra.names, spectra.freqs.tolist()) == (["a", "b"], [10.0])
    assert spectra.partial_coherence[0, 0, 1] == pytest.approx(0.25)


def test_foreign_and_future_files_are_refused(graph, tmp_path):
    path = tmp_path / "g.h5"
    with pytest.raises(ggmts.InputError, match="no such file"):
        ggmts.load(path)
    path.write_text("text")
    with pytest.raises(ggmts.InputError, match="not an HDF5 file"):
        ggmts.load(path)
    graph.save(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ggmts.InputError, match="Upgrade ggmts"):
        ggmts.load(path)


def test_a_failed_save_keeps_the_old_file(graph, tmp_path):
    graph.save(tmp_path / "g.h5")
    graph.precision = object()
    with pytest.raises(TypeError):
        graph.save(tmp_path / "g.h5")
    assert [path.name for path in tmp_path.iterdir()] == ["g.h5"]
    assert ggmts.load(tmp_path / "g.h5").precision is None
