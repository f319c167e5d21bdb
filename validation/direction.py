"""Who leads, by how long, and which edges conditioning made, beside Granger's test."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import fft, signal, stats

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

RUNS, SEED, SFREQ, N_TIMES = 200, 2026, 250, 15_000
OPTIONS = {"sfreq": SFREQ, "band": (1, 40), "measures": ["direction"]}


def later(x: np.ndarray, seconds: float) -> np.ndarray:
    return fft.irfft(fft.rfft(x) * np.exp(-2j * np.pi * fft.rfftfreq(len(x), 1 / SFREQ) * seconds))


def in_epochs(x: np.ndarray, seconds: float) -> np.ndarray:
    return x.reshape(len(x), -1, round(seconds * SFREQ)).swapaxes(0, 1)


def granger(x: np.ndarray, order: int) -> np.ndarray:
    """Return the F test's log p for each row (first index) helping to predict each other one."""
    x, p = x - x.mean(axis=1, keepdims=True), len(x)
    past = np.stack([x[:, order - k : -k] for k in range(1, order + 1)], axis=1).reshape(
        p * order, -1
    )
    inverse = np.linalg.inv(past @ past.T)
    weights = inverse @ past @ x[:, order:].T
    left = past.shape[1] - p * order
    variance = np.sum((x[:, order:] - weights.T @ past) ** 2, axis=1) / left
    blocks = [slice(row * order, (row + 1) * order) for row in range(p)]
    gains = [
        np.sum(weights[b] * np.linalg.solve(inverse[b, b], weights[b]), axis=0) for b in blocks
    ]
    scores = np.array(gains) / order / variance
    return np.where(
        np.eye(p), 0, np.maximum(stats.f.logsf(scores, order, left), -order * scores / 2)
    )


def granger_names_any(x: np.ndarray) -> bool:
    return bool(granger(x, 10).min() < np.log(0.05 / (len(x) * (len(x) - 1))))


def links() -> str:
    rows = []
    for name, gain, mixing, band in [
        ("1–40 Hz", 0.5, 0, (1, 40)),
        ("With a gain of −0.5", -0.5, 0, (1, 40)),
        ("With 0.7 of the leader also mixed in without delay", 0.5, 0.7, (1, 40)),
        ("With −0.7 of it mixed in", 0.5, -0.7, (1, 40)),
        ("8–13 Hz", 0.5, 0, (8, 13)),
        ("10–11 Hz", 0.5, 0, (10, 11)),
    ]:

        def work(rng: np.random.Generator, case: Any = (gain, mixing, band)) -> list[float]:
            x, delay = rng.standard_normal((4, N_TIMES)), rng.uniform(0.008, 0.1)
            x = signal.lfilter([1], [1, -rng.uniform(0, 0.9)], x)
            x[1] += case[0] * later(x[0], delay) + case[1] * x[0]
            edge = ggmts.timeseries_graph(x, **(OPTIONS | {"band": case[2]})).edges.iloc[0]
            covers = edge["delay_low"] <= delay <= edge["delay_high"]
            return [
                edge["leader"] == "0",
                edge["leader"] == "1",
                abs(edge["delay"] - delay),
                covers,
            ]

        results = repeat(work, RUNS, SEED)
        given = results[~np.isnan(results[:, 2])]
        sizes = ["no delay given"] * 2
        if len(given) > RUNS // 10:
            sizes = [f"{1e3 * np.median(given[:, 2]):.2f} ms", f"{given[:, 3].mean():.0%}"]
        rows.append([name, *(f"{share:.1%}" for share in results[:, :2].mean(axis=0)), *sizes])
    return table(["Case", "Right leader", "Wrong leader", "Median error", "Coverage"], rows)


def trials() -> str:
    lengths, bands = (0.5, 1, 2, 4, N_TIMES / SFREQ), [(1, 40), (8, 13)]

    def work(rng: np.random.Generator) -> list[list[list[bool]]]:
        x = signal.lfilter([1], [1, -rng.uniform(0, 0.9)], rng.standard_normal((2, N_TIMES)))
        x[1] += 0.5 * later(x[0], rng.uniform(0.008, 0.1))
        options = {"sfreq": SFREQ, "measures": ["direction"]}
        cuts = (in_epochs(x, seconds) for seconds in lengths)
        graphs = (ggmts.band_graphs(cut, {str(b): b for b in bands}, **options) for cut in cuts)
        leaders = [[one.edges["leader"][0] for one in both.values()] for both in graphs]
        return [[[leader == "0", leader == "1"] for leader in both] for both in leaders]

    shares = repeat(work, RUNS, SEED).mean(axis=0).reshape(len(lengths), -1)
    names = [*(f"{seconds:g} s" for seconds in lengths[:-1]), "Uncut"]
    rows = [[n, *(f"{one:.1%}" for one in own)] for n, own in zip(names, shares, strict=True)]
    return table(["Trials", "Right at 1–40 Hz", "Wrong", "Right at 8–13 Hz", "Wrong"], rows)


def mixed(rng: np.random.Generator, reference: bool) -> list[bool]:
    poles = rng.uniform(0, 0.95, 6)
    sources = [signal.lfilter([1], [1, -pole], rng.standard_normal(N_TIMES)) for pole in poles]
    noise = rng.uniform(0.1, 3, (6, 1)) * rng.standard_normal((6, N_TIMES))
    x = rng.standard_normal((6, 6)) @ sources + noise
    x = x[1:] - x[0] if reference else x
    return [
        ggmts.timeseries_graph(x, **OPTIONS).edges["leader"].notna().any(),
        granger_names_any(x),
    ]


def no_leaders() -> str:
    people = [
        innovations(one.segments[0][rows_of(one, 19)], one.sfreq)
        for one in recordings("eegmmidb", "*R07.edf").values()
    ]

    def bursts(rng: np.random.Generator, mix: bool) -> list[bool]:
        epochs = own_bursts(people[rng.integers(len(people))], rng)
        epochs = (np.eye(19) + mix * 0.3 * rng.standard_normal((19, 19))) @ epochs
        options = OPTIONS | {"sfreq": OWN_BURSTS_RATE, "band": (1, 30)}
        edges = ggmts.timeseries_graph(epochs, **options).edges
        return [edges["leader"].notna().any(), granger_names_any(np.hstack(list(epochs)))]

    cases = {
        "Six sources, mixed without delay, with unequal noise": lambda rng: mixed(rng, False),
        "The same against a common reference": lambda rng: mixed(rng, True),
        "Own-bursts recordings of 19 channels": lambda rng: bursts(rng, False),
        "The same, mixed without delay": lambda rng: bursts(rng, True),
    }
    rows = [[name, *repeat(work, RUNS, SEED).mean(axis=0)] for name, work in cases.items()]
    return table(["Data without any lag", "ggmts", "Granger's test"], rows)


def danube() -> str:
    flow, discharge = (pd.read_csv(DATA / "danube" / f"{n}.csv") for n in ("flow", "discharge"))
    rows, gauges = [], list(discharge)
    for name, data in (("Discharge", discharge), ("Its logarithm", np.log(discharge))):
        edges = ggmts.timeseries_graph(data, measures=["direction"]).edges
        named = {frozenset((e.node1, e.node2)): e.leader for e in edges.itertuples()}
        leaders = [named[frozenset(link)] for link in flow.to_numpy()]
        chances = granger(data.to_numpy().T, 5)
        up, down = (flow[end].map(gauges.index) for end in ("upstream", "downstream"))
        right, wrong = (int((flow[end] == leaders).sum()) for end in ("upstream", "downstream"))
        rows.append([name, right, wrong, int(np.sum(chances[up, down] < chances[down, up]))])
    return table(["Data", "Upstream leads", "Downstream leads", "Granger favours upstream"], rows)


def common_child(rng: np.random.Generator) -> list[float]:
    x = rng.standard_normal((4, N_TIMES))
    x[2] += sum(0.6 * later(x[parent], rng.uniform(0, 0.05)) for parent in (0, 1))
    edges = ggmts.timeseries_graph(x, **OPTIONS).edges
    return [edges["induced"][0], edges["induced"][[1, 3]].mean()]


def run() -> str:
    parents, true = repeat(common_child, RUNS, SEED).mean(axis=0)
    return f"""## Direction

One of four channels drives another with a gain of 0.5 and a delay of 8 to 100 ms, for 60 s.
Coverage is the share of 95% intervals that hold the true delay. Each row of this section has {RUNS}
runs.

{links()}

The leader of such a link between two channels, with the same 60 s cut into trials:

{trials()}

The next table gives the share of graphs that name any leader where nothing lags. Granger's test is
the F test in a vector autoregression of order 10, with Bonferroni's correction.

{no_leaders()}

The Danube's 31 gauges have 30 links, in which the upstream gauge should lead. Most delays are
shorter than the day between two samples. Granger's test (order 5) is made to choose a side for
every link. The rule for a delay beside mixing was refined on these same data.

{danube()}

Where two independent channels drive a third with gains of 0.6, the edge between them is marked
`induced` in {parents:.1%} of runs. The two true links are marked in {true:.1%}.
"""
