"""Which attributes carry each edge: Sections 4 and 6.1 of Kolar, Liu and Xing."""

from collections import Counter
from typing import Any

import numpy as np

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.core.blas import factorise
from ggmts.core.divergence import as_adjacency, pair_indices
from ggmts.remarks import note
from ggmts.static.correlation import COLLINEAR, as_correlation
from ggmts.static.sample import Estimate, UsableSample

MIXED = "mixed"
_WEIGHTS_SHRUNK = note(
    "weights_shrunk",
    "For {count:#edge} the samples cannot support a regression on the Markov blanket, so the "
    "canonical correlation and weights come from the penalised precision matrix and are shrunk.",
    "Some canonical correlations and weights come from the penalised fit, and are shrunk.",
)


def interpret_edges(estimate: Estimate, sample: UsableSample, threshold: float) -> None:
    """Add each present edge's partial canonical correlation, attribute weights and class."""
    members = [(node, names) for node, names in sample.members.items() if names]
    adjacency = as_adjacency(estimate.present, len(members))
    owner = np.repeat(np.arange(len(members)), sample.sizes)
    first, second = pair_indices(len(members))
    canonical = np.full(len(first), np.nan)
    shares1, shares2, classes = np.full((3, len(first)), None, dtype=object)
    records: list[dict[str, Any]] = []
    tallies: dict[str, Counter[str]] = {}
    n_fitted = 0
    for pair in np.flatnonzero(estimate.present):
        a, b = first[pair], second[pair]
        blanket = adjacency[a] | adjacency[b]
        blanket[[a, b]] = False
        rows = np.flatnonzero((owner == a) | (owner == b))
        residual = _given(estimate.covariance, rows, np.flatnonzero(blanket[owner]), sample.n)
        if residual is None and estimate.precision is not None:
            residual = np.linalg.inv(estimate.precision[np.ix_(rows, rows)]).astype(float)
            n_fitted += 1
        if residual is None:
            continue
        canonical[pair], weights = _canonical(residual, len(members[a][1]))
        labelled = [
            dict(zip(_attributes(*members[end]), (vector**2).tolist(), strict=True))
            for end, vector in zip((a, b), weights, strict=True)
        ]
        shares1[pair], shares2[pair] = (
            "; ".join(f"{name}={share:.3f}" for name, share in shares.items())
            for shares in labelled
        )
        deciding = labelled[0] if len(labelled[0]) > 1 else labelled[1]
        name, share = max(deciding.items(), key=lambda item: item[1])
        classes[pair] = name if share > 1 - threshold else MIXED
        for end in (a, b):
            tallies.setdefault(members[end][0], Counter())[classes[pair]] += 1
        records.append(
            {"node1": members[a][0], "node2": members[b][0]}
            | {"weights1": weights[0].tolist(), "weights2": weights[1].tolist()}
        )
    if n_fitted:
        sample.remarks.append(_WEIGHTS_SHRUNK(count=n_fitted))
    estimate.columns.update(
        canonical_correlation=canonical, weights1=shares1, weights2=shares2, edge_class=classes
    )
    estimate.info["attribute_weights"] = records
    estimate.info["node_classes"] = {node: _node_class(tally) for node, tally in tallies.items()}


def _given(
    covariance: RealArray, rows: IndexArray, blanket: IndexArray, n: int
) -> RealArray | None:
    """Return the covariance of `rows` given `blanket`, or None if it is singular."""
    order = np.append(blanket, rows)
    if len(order) >= n:
        return None
    factor = factorise(covariance[np.ix_(order, order)])
    if factor is None or (factor[0].diagonal() ** 2 < COLLINEAR * covariance[order, order]).any():
        return None
    root = np.triu(factor[0][len(blanket) :, len(blanket) :])
    return root.T @ root


def _canonical(residual: RealArray, size: int) -> tuple[float, list[RealArray]]:
    """Solve (13) on the residuals' correlation matrix, for weight vectors of unit length."""
    matrix = as_correlation(residual)
    left = np.linalg.inv(np.linalg.cholesky(matrix[:size, :size]))
    right = np.linalg.inv(np.linalg.cholesky(matrix[size:, size:]))
    u, values, vt = np.linalg.svd(left @ matrix[:size, size:] @ right.T)
    weights = [u[:, 0] @ left, vt[0] @ right]
    sign = np.sign(weights[0][np.argmax(np.abs(weights[0]))])
    return float(values[0]), [sign * vector / np.linalg.norm(vector) for vector in weights]


def _attributes(node: str, variables: list[str]) -> list[str]:
    """Name attributes by what their columns add to the node's name: gene1_rna gives rna."""
    short = [
        (name.removeprefix(node) if name.startswith(node) else name.removesuffix(node)).strip(
            "_-.: "
        )
        for name in variables
    ]
    return short if all(short) and len(set(short)) == len(short) else variables


def _node_class(tally: Counter[str]) -> dict[str, Any]:
    proportions = {name: count / tally.total() for name, count in tally.most_common()}
    leader, share = next(iter(proportions.items()))
    return {"class": leader if share > 0.5 else MIXED, "proportions": proportions}
