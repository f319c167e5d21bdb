import json

import networkx
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

import ggmts
from ggmts.graph.anatomy import on_template
from ggmts.graph.layout import arrange, arrange_regions
from validation.synthetic import graph as made_up


@pytest.fixture(scope="module")
def collider():
    """Both a and c lead b, by 30 ms."""
    x = np.random.default_rng(0).normal(size=(4, 6000))
    x[1, 3:] += x[0, :-3] + x[2, :-3]
    return ggmts.timeseries_graph(x, sfreq=100, names=list("abcd"), measures=["direction"])


def drawn(graph):
    ax = Figure().add_subplot()
    graph.plot(ax=ax)
    return ax, {type(each): each for each in ax.collections}


def test_directed_graphs_save_and_load_whole(collider, tmp_path):
    x = np.random.default_rng(0).normal(size=(3, 2000))
    for graph in collider, ggmts.timeseries_graph(x, measures=["direction"]):
        graph.save(tmp_path / "graph.h5")
        pd.testing.assert_frame_equal(ggmts.load(tmp_path / "graph.h5").edges, graph.edges)


def test_arrows_run_from_leader_to_follower_and_other_edges_both_ways(collider, tmp_path):
    collider.export(tmp_path / "graph.graphml")
    for graph in collider.to_networkx(), networkx.read_graphml(tmp_path / "graph.graphml"):
        assert set(map("".join, graph.edges)) == {"ab", "cb", "ac", "ca"}
        assert graph.edges["a", "c"]["induced"] is True
        assert graph.edges["c", "b"]["node1"] == "b"


def test_matrices_of_leaders_and_delays_are_directed(collider, tmp_path):
    def read(measure):
        collider.export(tmp_path / "m.tsv", measure=measure)
        assert json.loads((tmp_path / "m.json").read_text())["Directed"]
        return np.genfromtxt(tmp_path / "m.tsv", missing_values="n/a")

    assert np.argwhere(read("leader") == 1).tolist() == [[0, 1], [2, 1]]
    low, delay, high = (
        read(name)[[0, 2, 1, 1], [1, 1, 0, 2]] for name in ("delay_low", "delay", "delay_high")
    )
    assert delay == pytest.approx([0.03, 0.03, -0.03, -0.03], abs=0.001)
    assert np.all((low < delay) & (delay < high))


def test_a_plot_has_arrowheads_and_dashes_the_induced_edge(collider):
    _, shapes = drawn(collider)
    follower = arrange(collider.nodes, None, channels=False).xy[1]
    heads = [path.vertices[:3] for path in shapes[PolyCollection].get_paths()]
    assert [np.linalg.norm(head - follower, axis=1).argmin() for head in heads] == [0, 0]
    dashes = [pattern is not None for _, pattern in shapes[LineCollection].get_linestyle()]
    assert dashes == [True, False, False]  # the weakest is drawn first


def test_instant_edges_are_coloured_by_sign():
    x = np.random.default_rng(0).normal(size=(4, 2000))
    x[1] += 0.4 * x[0]
    x[3] -= x[2]
    _, shapes = drawn(ggmts.timeseries_graph(x, coupling="instant"))
    assert [red > blue for red, _, blue, _ in shapes[LineCollection].get_colors()] == [True, False]


REGIONS = {
    "cuneus-lh": [-0.009, -0.081, 0.018],
    "precentral-lh": [-0.036, -0.01, 0.042],
    "frontalpole-rh": [0.009, 0.061, -0.011],
    "insula-rh": [0.034, -0.002, 0],
}


def test_regions_are_drawn_from_above_and_within_their_hemisphere_from_its_side():
    ax, shapes = drawn(made_up(list(REGIONS), np.array([0.3, 0.4, 0, 0, 0, 0]), regions=REGIONS))
    assert len(shapes[LineCollection].get_paths()) == 3
    names = {text.get_text(): text.get_position()[0] > 0 for text in ax.texts}
    assert names == {"cuneus": 0, "precentral": 0, "frontalpole": 1, "Left": 0, "Right": 1}
    layout = arrange_regions(REGIONS)
    assert np.sign(layout.xy[:, 0]).tolist() == [-1, -1, 1, 1]
    assert layout.xy[:, 1].argmax() == 2
    left, right = layout.views
    assert left[1, 0] < left[0, 0] < 0 < right[3, 0] < right[2, 0]  # the brains face outward


def test_a_whole_cortex_is_moved_to_the_template_and_a_few_labels_are_not():
    corners = np.array([[-54, -86, -32], [54, 61, 57]])
    shifted = dict(zip("ab", (corners + np.array([3, 25, 20])) / 1000, strict=True))
    assert on_template(shifted) == pytest.approx(corners)
    assert on_template(REGIONS) == pytest.approx(1000 * np.array(list(REGIONS.values())))
