"""Checks of what the methods say about groups of regions and of leaders, with graphs."""

import numpy as np
import pytest
from scipy import stats

from tests.report.claims import CORRECTIONS, Claims

claim = Claims()


def as_regions(graph, _):
    places = [[-0.04, 0.04, 0.02], [-0.01, -0.09, 0], [0.04, 0.04, 0.02], [0.01, -0.09, 0]]
    graph.info["regions"] = dict(zip(graph.nodes, places, strict=True))


def with_leaders(graph, index):
    edges = graph.edges
    edges["leader"] = edges["node1" if index % 3 else "node2"].where(
        edges["present"].to_numpy(bool)
    )


def with_power(graph, index):
    graph.info["power"] = dict.fromkeys(graph.nodes, 1 + index % 2 + index % 5 / 10)


def with_signs(graph, _):
    graph.info["coupling"] = "instant"
    graph.edges["partial_correlation"] = np.sqrt(graph.edges["strength"]) - 0.2


def leaders(run, cell, row):
    """Return how many of a group have the first and the second end of a pair as its leader."""
    own = [graph.edges for graph, c in zip(run.graphs, run.sheet["cell"], strict=True) if c == cell]
    named = [e.set_index(["node1", "node2"])["leader"][row["node1"], row["node2"]] for e in own]
    return [named.count(row["node1"]), named.count(row["node2"])]


@claim("Percentages by region and by pair of lobes counted the graphs with any edge there")
def anatomy(run):
    own = np.array([graph.adjacency for graph in run.graphs])[run.sheet["cell"] == "a"]
    assert run.regions["percent"][:4].tolist() == pytest.approx(100 * own.any(axis=2).mean(axis=0))
    row = run.lobes.query("lobe1 == 'frontal-lh' and lobe2 == 'frontal-rh'").iloc[0]
    assert row["percent"] == pytest.approx(100 * own[:, 0, 2].mean())


@claim(r"The primary measure was lagged coherence\. .* clusters .* reported by its largest effect")
def peaks(run):
    assert run.summary.omnibus()[0].measure == "coherence"
    found = run.differences.query("measure == 'coherence' and p_adjusted <= 0.05")
    highest = found["difference"].abs().groupby(found["cluster"]).idxmax()
    assert len(found) and sorted(highest) == found.index[found["peak"]].tolist()


@claim("Agreement on each edge's leader .* sign test, .*, with (.+) in its form .* and groups")
def agreement(run, correction):
    assert CORRECTIONS[correction] == run.summary.correction
    for _, row in run.directions.iterrows():
        first, second = leaders(run, row["group"], row)
        assert row["p_value"] == pytest.approx(stats.binomtest(first, first + second).pvalue)


@claim("Direction was compared as presence was, by which end led, among .* who had a leader")
def reversal(run):
    tests = run.differences.query("measure == 'direction'").dropna(subset="p_value")
    expected = [
        stats.fisher_exact([leaders(run, cell, row) for cell in "ab"]).pvalue
        for _, row in tests.iterrows()
    ]
    assert expected and tests["p_value"].tolist() == pytest.approx(expected)
