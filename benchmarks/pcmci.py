"""A peer that does the same job: tigramite's PCMCI, which also gives a graph with p-values."""

import time
from itertools import combinations

import numpy as np
from threadpoolctl import threadpool_limits
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI

import ggmts
from validation.runner import table

RUNS, CHANNELS, SAMPLES, LAGS, ALPHA = 40, 8, 2000, 3, 0.05
PAIRS = list(combinations(range(CHANNELS), 2))
IS_EDGE = np.array([second == first + 1 for first, second in PAIRS])


def chain(rng: np.random.Generator, has_bursts: bool) -> np.ndarray:
    """Each channel follows its own past and that of the channel before it."""
    x = rng.standard_normal((SAMPLES, CHANNELS))
    if has_bursts:
        is_loud = rng.random(SAMPLES // 100) < 0.1
        x *= np.where(is_loud, 4, 1).repeat(100)[:, None]
    coupling = 0.5 * np.eye(CHANNELS) + 0.2 * np.eye(CHANNELS, k=-1)
    for now in range(1, SAMPLES):
        x[now] += coupling @ x[now - 1]
    return x.T


def by_ggmts(x: np.ndarray) -> np.ndarray:
    return ggmts.timeseries_graph(x, sfreq=100, alpha=ALPHA).edges["present"].to_numpy()


def by_pcmci(x: np.ndarray) -> np.ndarray:
    """Join two channels if any of their links passes Bonferroni's correction."""
    p_values = PCMCI(DataFrame(x.T), ParCorr()).run_pcmci(tau_min=1, tau_max=LAGS)["p_matrix"]
    smallest = p_values[:, :, 1:].min(axis=2)
    limit = ALPHA / (2 * LAGS * len(PAIRS))
    return np.array([min(smallest[a, b], smallest[b, a]) < limit for a, b in PAIRS])


def run() -> str:
    rng, rows = np.random.default_rng(0), []
    for name, has_bursts in [("Stationary", False), ("With bursts", True)]:
        recordings = [chain(rng, has_bursts) for _ in range(RUNS)]
        for tool, estimate in [("ggmts", by_ggmts), ("PCMCI", by_pcmci)]:
            with threadpool_limits(1):
                estimate(recordings[0])
                start = time.process_time()
                graphs = np.array([estimate(x) for x in recordings])
                seconds = (time.process_time() - start) / RUNS
            wrong, found = graphs[:, ~IS_EDGE].any(axis=1).mean(), graphs[:, IS_EDGE].mean()
            rows.append([name, tool, f"{seconds * 1e3:.0f} ms", f"{wrong:.0%}", f"{found:.0%}"])
    header = ["Data", "Tool", "Processor time", "Graphs with a false edge", "True edges found"]
    return f"""## A peer with p-values

Tigramite's PCMCI also tests each pair given other channels. It works in time, and gives a p-value
for each direction and lag. Here it uses partial correlation with lags 1 to {LAGS}, and two channels
are joined if any of their links passes Bonferroni's correction. ggmts has its defaults. Both aim
for a false edge in at most {ALPHA:.0%} of graphs.

The data are {RUNS} recordings of {CHANNELS} channels and {SAMPLES:,} samples at 100 Hz. Each
channel drives the next after one sample, so both methods have the same true graph. With bursts, the
noise of all channels is four times as large in a tenth of the seconds. That breaks the constant
variance which PCMCI's partial correlation assumes; tigramite has other tests, which were not tried.
With {RUNS} recordings, a true rate of 5% shows as anything up to 13%.

{table(header, rows)}
"""
