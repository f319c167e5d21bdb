"""A graph of brain regions, against a beamformer with mne-connectivity."""

from functools import partial

import numpy as np

import ggmts
from benchmarks.measuring import Work, cost_of
from validation import brain, lcmv
from validation.runner import table

SENSORS = 64


def by_ggmts(x: np.ndarray) -> Work:
    graph = partial(ggmts.timeseries_graph, **brain.HEAD)
    graph(brain.as_raw(SENSORS, x[:, : x.shape[1] // 2]))  # solves the head, which is then kept
    return partial(graph, brain.as_raw(SENSORS, x))


def by_beamformer(x: np.ndarray) -> Work:
    raw = brain.as_raw(SENSORS, x)
    lcmv.forward_of(tuple(raw.ch_names))
    return partial(lcmv.mim, raw)


def run() -> str:
    rng = np.random.default_rng(0)
    x = brain.recording(SENSORS, brain.patches(4, rng), brain.TWO_LINKS, rng)
    ours, peer = cost_of(by_ggmts, x), cost_of(by_beamformer, x)
    rows = [
        [name, f"{cost.seconds:.2f} s", f"{cost.peak / 1e6:.0f} MB"]
        for name, cost in [("ggmts", ours), ("LCMV and MIM", peer)]
    ]
    return f"""## Brain regions

The data are 2 minutes of {SENSORS}-channel EEG from the [test brain](validation.md#brain-regions),
with two links, analysed in 8–13 Hz between {len(brain.cortex().names)} regions. The usual practice
is MNE's LCMV beamformer, three components of each region, and mne-connectivity's multivariate
interaction measure (MIM), which tests nothing. Each tool has one thread. The times leave out the
forward solution, while the peak memory of the whole process includes it.

{table(["Tool", "Processor time", "Peak memory"], rows)}

ggmts is {peer.seconds / ours.seconds:.0f} times as fast.
"""
