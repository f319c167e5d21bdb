"""Tests of an edge's size, the coverage of intervals, and strong edges with delays."""

from typing import Any

import numpy as np

import ggmts
from validation.runner import repeat, table

EEG = {"sfreq": 250, "band": (1, 30)}
RUNS = 400


def coupled(
    rng: np.random.Generator, p: int, strength: float, loud: float, delay: int = 0
) -> np.ndarray:
    """60 s in which channels 0–1, 2–3 and so on have this squared partial coherence."""
    x = rng.standard_normal((p, 15_000))
    x[1::2] += np.sqrt(strength / (1 - strength)) * np.roll(x[: p - 1 : 2], delay, axis=1)
    return x * np.where(np.repeat(rng.random(120) < 0.15, 125), loud, 1.0)


def sizes() -> str:
    rows = []
    for name, p, loud, delay, options in [
        ("10 channels", 10, 1, 0, EEG),
        ("10 channels, bursts", 10, 3, 0, EEG),
        ("19 channels, 8–13 Hz", 19, 1, 2, {"sfreq": 250, "band": (8, 13)}),
        ("19 channels, 8–13 Hz, bursts", 19, 3, 2, {"sfreq": 250, "band": (8, 13)}),
        ("64 channels, bursts", 64, 3, 0, EEG),
    ]:
        first, second = np.triu_indices(p, 1)
        true = (first % 2 == 0) & (second == first + 1)

        def work(rng: np.random.Generator, case: Any = (p, loud, delay, options, true)) -> Any:
            found, covered = [], []
            for strength in (0.05, 0.15):
                x = coupled(rng, case[0], strength, case[1], case[2])
                edges = ggmts.timeseries_graph(x, min_strength=0.05, **case[3]).edges
                found.append(edges["present"].to_numpy(bool))
                inside = (edges["strength_low"] <= strength) & (strength <= edges["strength_high"])
                covered.append(inside[case[4]].mean())
            return [found[0].any(), found[1][case[4]].mean(), *covered]

        rows.append([name, *repeat(work, RUNS if p < 64 else RUNS // 8).mean(axis=0)])
    header = ["Data", "Any edge at 0.05", "Edges found at 0.15"]
    return table([*header, "Coverage at 0.05", "Coverage at 0.15"], rows)


def delayed(rng: np.random.Generator, milliseconds: int, loop: bool) -> np.ndarray:
    """A chain of four channels with a gain of 2. With `loop`, the first also drives the last."""
    lag = milliseconds // 4
    x = rng.standard_normal((4, 15_000 + 3 * lag))
    for row in (1, 2, 3):
        x[row, lag:] += 2 * x[row - 1, :-lag]
    x[3] += 2 * loop * x[0]
    return x[:, 3 * lag :]


def delays() -> str:
    rows = []
    for shape, milliseconds in [
        *(("chain", ms) for ms in (4, 20, 40, 100, 200, 300, 500, 1000)),
        *(("chain in epochs of 2 s", ms) for ms in (20, 40, 100, 200, 300)),
        *(("loop", ms) for ms in (20, 40, 100, 300)),
    ]:

        def work(rng: np.random.Generator, shape: str = shape, ms: int = milliseconds) -> Any:
            x = delayed(rng, ms, shape == "loop")
            data = x.reshape(4, -1, 500).swapaxes(0, 1) if "epochs" in shape else x
            new, old = (
                ggmts.timeseries_graph(data, null=n, **EEG) for n in ("robust", "calibrated")
            )
            # In the loop, 0 and 2 both drive 3, which joins them.
            absent = ([1], [3]) if shape == "loop" else ([0, 0, 1], [2, 3, 3])
            false = new.adjacency[absent].any()
            warned = any("delays" in text for text in new.info["warnings"])
            return [false, false and not warned, old.adjacency[absent].any()]

        rows.append([shape, milliseconds, *repeat(work, RUNS // 2).mean(axis=0)])
    header = ["Graph", "Delay in ms", "Any false edge", "And no warning", "Calibrated null"]
    return table(header, rows)


def run() -> str:
    return f"""## The size of an edge

Channels are coupled in pairs, all with a true strength of 0.05 or all with 0.15, for 60 s. They are
tested with `min_strength=0.05`, in 1–30 Hz unless stated. Bursts triple the amplitude of all
channels for 15% of the time. Coverage is the share of true edges whose interval holds the truth.
Rows have {RUNS} runs, or {RUNS // 8} at 64 channels.

{sizes()}

## Delays

Each of four white channels drives the next with a gain of 2 and the same delay, for 60 s at 250 Hz.
In the loop, the first also drives the last without delay, so no shift of the channels can remove
all delays. The table gives shares of {RUNS // 2} runs in 1–30 Hz, for the default null and, in the
last column, the calibrated one.

{delays()}
"""
