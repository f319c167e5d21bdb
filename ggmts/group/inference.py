"""From permuted scores to p-values: of each edge, of networks, and of the graph as a whole."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.group.network import largest_network, networks
from ggmts.group.options import GroupOptions
from ggmts.group.permutation import Permutation, tail, to_reach

Advance = Callable[[int], None]
_PATTERNS = {
    "peak": "a few connections",
    "fourth powers": "a few connections",
    "squares": "many connections",
    "sum": "the overall level",
    "network": "a network",
}
"""The summaries of a graph of z scores that the omnibus test joins, and what each finds best."""


@dataclass(frozen=True)
class Inference:
    """The tests of one effect on one measure, corrected over its edges alone."""

    edges: pd.DataFrame
    networks: pd.DataFrame
    """A row per edge of a candidate network, indexed as in `edges`."""
    omnibus: pd.DataFrame


def infer(
    test: Permutation, options: GroupOptions, n_nodes: int = 0, advance: Advance | None = None
) -> Inference:
    """Test every outcome, and with `n_nodes` the networks that the outcomes form as edges."""
    threshold = -float(ndtri(options.nbs_threshold / 2))
    found = networks(test.observed, threshold, n_nodes) if n_nodes else []
    sizes = np.array([len(edges) for edges in found], dtype=int)
    reach, schemes = to_reach(test.observed), test.schemes
    raw, corrected = np.zeros((2, len(reach)))
    of_networks, omnibus, pattern = np.zeros(len(sizes)), 0.0, ""
    for scheme in schemes if test.tested.any() else []:
        exceeded, chunks = np.zeros(len(reach)), []
        keys = test.keys(options.n_permutations, options.seed, scheme)
        for scores in chain([test.observed[None]], (test.scores(each, scheme) for each in keys)):
            exceeded += np.sum(np.abs(scores) >= reach.astype(scores.dtype), axis=0, dtype=np.int32)
            chunks.append(_summaries(scores, threshold, n_nodes))
            if advance:
                advance(len(scores) // len(schemes))
        summaries = np.hstack(chunks)
        if advance:  # a small design has fewer labellings than were asked for
            advance((options.n_permutations - summaries.shape[1]) // len(schemes))
        raw = np.maximum(raw, exceeded / summaries.shape[1])
        corrected = np.maximum(corrected, tail(summaries[0], reach))
        of_networks = np.maximum(of_networks, tail(summaries[-1], sizes))
        omnibus, pattern = max((omnibus, pattern), _omnibus(summaries))

    results = {"difference": test.effect, "p_value": raw, "p_adjusted": corrected}
    edges = pd.DataFrame({**results, "statistic": test.observed})
    edges.loc[~test.tested] = np.nan
    members: IndexArray = np.concatenate([np.empty(0, dtype=int), *found])
    in_networks = {
        "network": np.repeat(np.arange(len(found)) + 1, sizes),
        "n_edges": np.repeat(sizes, sizes),
        "p_adjusted": np.repeat(of_networks, sizes),
        "difference": test.effect[members],
    }
    whole = dict.fromkeys(["p_value", "p_adjusted"], omnibus or np.nan)
    return Inference(
        edges.assign(n1=test.n1, n2=test.n2),
        pd.DataFrame(in_networks, index=members),
        pd.DataFrame([{**whole, "pattern": pattern, "n_pairs": int(test.tested.sum())}]),
    )


def _summaries(scores: RealArray, threshold: float, n_nodes: int) -> RealArray:
    """Return a row for each of `_PATTERNS`, with a column per shuffle."""
    squares = scores**2
    return np.array(
        [
            np.sqrt(squares.max(axis=1)),
            np.einsum("ij,ij->i", squares, squares) ** 0.25,
            np.sqrt(squares.sum(axis=1)),
            np.abs(scores.sum(axis=1)),
            largest_network(scores, threshold, n_nodes) if n_nodes else np.zeros(len(scores)),
        ],
        dtype=float,
    )


def _omnibus(summaries: RealArray) -> tuple[float, str]:
    """Return the p-value of the first shuffle's most extreme summary, and what that suggests.

    Every shuffle picks its own most extreme summary, so the choice needs no further correction.
    """
    p_values = np.array([tail(row, row * (1 - 1e-4) - 1e-5) for row in summaries])
    smallest = p_values.min(axis=0)
    excess = (summaries[:, 0] - summaries.mean(axis=1)) / (summaries.std(axis=1) + 1e-9)
    best = np.lexsort([-excess, p_values[:, 0]])[0]
    return float(np.mean(smallest <= smallest[0])), list(_PATTERNS.values())[best]
