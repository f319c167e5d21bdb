"""Coupling over time: a brief link, false edges in any window, and real seizures."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import io, signal, stats

import ggmts
from validation.recordings import (
    DATA,
    OWN_BURSTS_RATE,
    innovations,
    own_bursts,
    recordings,
    rows_of,
)
from validation.runner import repeat, table

RUNS, SEED = 200, 2026
SFREQ, N_TRIALS, N_CHANNELS, N_TIMES = 160, 60, 19, 480
ON = slice(160, 240)
"""The half second, from 1 s on, in which something happens."""
OPTIONS: dict[str, Any] = {"sliding": (0.5, 0.25), "sfreq": SFREQ, "band": (4, 40)}


def trials(rng: np.random.Generator, n_channels: int = N_CHANNELS) -> np.ndarray:
    """Return trials of independent channels whose power falls with frequency."""
    return signal.lfilter([1], [1, -0.8], rng.standard_normal((N_TRIALS, n_channels, N_TIMES)))


def with_link(x: np.ndarray) -> np.ndarray:
    x[:, 1, ON] += 0.5 * np.roll(x[:, 0], 3, axis=-1)[:, ON]
    return x


def with_power_step(x: np.ndarray) -> np.ndarray:
    """Half of the channels treble in amplitude, at a moment that is no window's end."""
    x[:, ::2, ON.start + 20 :] *= 3
    return x


def with_evoked_wave(x: np.ndarray, size: float) -> np.ndarray:
    times = np.arange(ON.stop - ON.start) / SFREQ
    x[:, :, ON] += size * np.hanning(len(times)) * np.sin(2 * np.pi * 10 * times)
    return x


def edges_of(data: Any, **options: Any) -> pd.DataFrame:
    return ggmts.sliding_graphs(data, **(OPTIONS | options)).edges.query("present")


def brief_link(rng: np.random.Generator) -> list[bool]:
    edges = edges_of(with_link(trials(rng)))
    is_link = (edges["node1"] == "0") & (edges["node2"] == "1")
    is_true = is_link & edges["time"].between(1, 1.5)
    return [(is_link & (edges["time"] == 1.25)).any(), not is_true.all()]


def false_edges() -> str:
    people = [
        innovations(one.segments[0][rows_of(one, N_CHANNELS)], one.sfreq)
        for one in recordings("eegmmidb", "*R07.edf").values()
    ]
    slower = {"sfreq": OWN_BURSTS_RATE, "band": (1, 30)}

    def bursts(rng: np.random.Generator) -> np.ndarray:
        return own_bursts(people[rng.integers(len(people))], rng)

    def along(rng: np.random.Generator, length: int, each_sample: bool = True) -> pd.DataFrame:
        x = np.hstack(list(bursts(rng)))
        x = x * rng.choice([-1, 1], x.shape) if each_sample else x
        return edges_of(x, **slower, sliding=(length, length))

    cases = {
        "Independent channels": lambda rng: edges_of(trials(rng)),
        "Half of them treble in amplitude": lambda rng: edges_of(with_power_step(trials(rng))),
        "A large evoked wave in all": lambda rng: edges_of(with_evoked_wave(trials(rng), 5)),
        "A faint one": lambda rng: edges_of(with_evoked_wave(trials(rng), 0.3)),
        "Own-bursts trials of 2 s": lambda rng: edges_of(bursts(rng), **slower),
        "Two minutes of them end to end, in windows of 10 s": lambda rng: along(rng, 10, False),
        "The same with a random sign for each sample": lambda rng: along(rng, 10),
        "Those in windows of 2 s, at 1–30 Hz": lambda rng: along(rng, 2),
    }
    shares = {
        name: repeat(lambda rng, edges=edges: len(edges(rng)) > 0, RUNS, SEED).mean()
        for name, edges in cases.items()
    }
    rows = [[name, f"{share:.1%}"] for name, share in shares.items()]
    return table(["Data without an edge", "Runs with an edge in any window"], rows)


def seizure_onset() -> str:
    clip, rows = np.load(DATA / "onset" / "pt01.npz"), []
    zone = clip["onset_zone"].astype(bool)
    for length in (1, 2):
        options = {"sfreq": 1000, "band": (4, 200), "sliding": (length, 1)}
        series = ggmts.sliding_graphs(clip["data"], **options)
        for time, graph in zip(series.times, series.graphs, strict=True):
            ends = graph.edges.melt("raw_strength", ["node1", "node2"])
            sums = ends.groupby("value")["raw_strength"].sum()[graph.nodes].to_numpy()
            ranks = stats.rankdata(-sums)
            above = np.mean(sums[zone][:, None] > sums[~zone])
            span = f"{time - 1 - length / 2:g} to {time - 1 + length / 2:g} s"
            figures = [f"{np.median(ranks[zone]):g}", int(np.sum(ranks[zone] <= 10))]
            rows.append([span, int(graph.edges["present"].sum()), *figures, f"{above:.2f}"])
    header = ["From the onset", "Edges", "Median rank of the zone", "Among the first ten", "AUC"]
    return table(header, rows)


def grid_clips() -> str:
    rows = []
    for path in sorted((DATA / "ecog").glob("*.mat")):
        (samples,) = (v for v in io.loadmat(path).values() if np.size(v) > 1000)
        rows.append([path.stem])
        for length in (1, 2):
            series = ggmts.sliding_graphs(samples.T, (length, length), sfreq=400, band=(4, 100))
            counts = series.edges.groupby("time")["present"].sum()
            rows[-1].append(f"{counts.min()} to {counts.max()}")
    return table(["Clip", "Edges in windows of 1 s", "In windows of 2 s"], rows)


def run() -> str:
    found, false = repeat(brief_link, RUNS, SEED).mean(axis=0)
    return f"""## Coupling over time

Unless stated, a run has {N_TRIALS} trials of 3 s and {N_CHANNELS} channels, tested at 4–40 Hz in
windows of 0.5 s every 0.25 s. Each figure rests on {RUNS} runs. A link of gain 0.5 that is on for
half a second in each trial is found in that window in {found:.1%} of runs, and {false:.1%} have a
false edge in any window.

{false_edges()}

Own-bursts data change each channel's sign only every 2 s, so within 10 s they keep some of the
person's real coupling. Windows of 2 s of one recording are too short for the robust null, and get a
warning.

In a seizure with 84 intracranial contacts, the clinicians named ten as the onset zone. The contacts
are ranked by the sum of their pairs' `raw_strength` at 4–200 Hz. The AUC is the chance that one in
the zone ranks above one outside it. This is one seizure of one patient.

{seizure_onset()}

Another patient's clips have 76 contacts for 10 s, before (`pre`) or during (`ict`) a seizure. They
were tested at 4–100 Hz.

{grid_clips()}
"""
