"""Made-up graphs, and ways to read their comparison."""

import numpy as np
import pandas as pd

import ggmts
from validation.synthetic import graph

NODES = list("abcdef")
FIRST, SECOND = np.triu_indices(6, 1)


def noise(n, seed=0):
    """Return strengths with an SD of 0.01, about half of which are edges."""
    return 0.05 + 0.01 * np.random.default_rng(seed).normal(size=(n, 15))


def graphs_of(values, infos=None, nodes=NODES, profiles=None, **columns):
    graphs = [graph(nodes, row) for row in values]
    for index, each in enumerate(graphs):
        each.info |= infos[index] if infos else {}
        each.edges = each.edges.assign(**{name: own[index] for name, own in columns.items()})
        if profiles is not None:
            pairs = pd.MultiIndex.from_frame(each.edges[["node1", "node2"]])
            each.profile = pd.DataFrame(profiles[index]).set_axis(pairs)
    return graphs


def compare(values, groups=None, **options):
    graphs = graphs_of(values) if isinstance(values, np.ndarray) else values
    return ggmts.compare_groups(graphs, groups, **{"n_permutations": 1000, **options})


def measure(result, name):
    return result.differences.query("measure == @name").reset_index(drop=True)


def found(table):
    hits = table[table["p_adjusted"] <= 0.05]
    return (hits["node1"] + hits["node2"]).tolist()


def texts(result, test):
    return [each["text"] for each in result.info["findings"] if each["test"] == test]


def discrete_holm(p_values, attainable, step_down=True):
    """Multiply each p-value by the tests, not yet passed, that can attain so small a one."""
    order, adjusted, largest = list(np.argsort(p_values)), np.ones(len(p_values)), 0
    for place, index in enumerate(order):
        limit = p_values[index] * (1 + 1e-9)
        rest = order[place:] if step_down else order
        total = p_values[index] * sum(min(attainable[i]) <= limit for i in rest)
        largest = adjusted[index] = min(1, max(largest, total))
    return adjusted


def region_graphs(coherence, sensors=None, strength=None):
    """Return graphs on a row of regions 1 cm apart, given each one's matrix of lagged coherence."""
    names = [f"r{index:02d}-lh" for index in range(coherence.shape[1])]
    regions = {name: [-0.03, 0.01 * index - 0.09, 0.03] for index, name in enumerate(names)}
    pairs = np.triu_indices(len(names), 1)
    strength = np.zeros_like(coherence) if strength is None else strength
    infos = [{"regions": regions, "sensors": own} for own in sensors or [None] * len(coherence)]
    return graphs_of(strength[:, *pairs], infos, names, coherence=coherence[:, *pairs])
