"""An atlas of 400 regions, against scikit-learn's cross-validated graphical lasso."""

from functools import partial

import numpy as np
from scipy.signal import lfilter

import ggmts
from benchmarks.measuring import Work, cost_of
from validation.runner import table

NODES, SAMPLES, SFREQ = 400, 1200, 1 / 0.72
PATIENCE = 10  # times ggmts's time, after which the peer is stopped


def scan() -> np.ndarray:
    """Return slow signals in a chain, with a signal that they all share."""
    rng = np.random.default_rng(0)
    x = lfilter([1], [1, -0.5], rng.standard_normal((NODES, SAMPLES)), axis=0)
    x = lfilter([1], [1, -0.5], x + 0.5 * rng.standard_normal(SAMPLES))
    return x / x.std(axis=1, keepdims=True)


def by_ggmts(options: dict[str, str]) -> Work:
    return partial(ggmts.timeseries_graph, scan(), sfreq=SFREQ, **options)


def by_lasso() -> Work:
    from sklearn.covariance import GraphicalLassoCV

    return partial(GraphicalLassoCV().fit, scan().T)


def run() -> str:
    costs = {
        "ggmts, defaults": cost_of(by_ggmts, {}),
        'ggmts, `coupling="instant"`': cost_of(by_ggmts, {"coupling": "instant"}),
    }
    limit = PATIENCE * max(cost.seconds for cost in costs.values())
    peer = cost_of(by_lasso, limit=limit)
    costs["GraphicalLassoCV" if peer.is_finished else "GraphicalLassoCV, stopped unfinished"] = peer
    rows = [
        [name, f"{cost.seconds:.1f} s", f"{cost.peak / 1e6:.0f} MB"] for name, cost in costs.items()
    ]
    return f"""## Many nodes

The data are {NODES} nodes by {SAMPLES:,} samples, as in an fMRI scan with a fine atlas. The nodes
form a chain, and share a global signal. The peer is scikit-learn's `GraphicalLassoCV` with its
defaults, which gives no p-values. It is stopped once it has taken {PATIENCE} times as long as the
slower of ggmts's two runs. Each tool has one thread, and peak memory is that of the whole process.

{table(["Tool", "Processor time", "Peak memory"], rows)}
"""
