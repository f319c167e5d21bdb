"""Time and memory for a night's recording, and for a tenth of it."""

from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import mne
import numpy as np
from scipy import signal

import ggmts
from benchmarks.measuring import Work, cost_of
from tests.heads import coarse_subject
from validation import brain
from validation.runner import table

CHANNELS, SFREQ, HOURS, ROUNDS = 19, 256, 8, 3


def night(n_times: int, options: dict[str, Any]) -> Work:
    """Return the analysis of drifting coloured noise with a burst. A short call comes first."""
    rng, x = np.random.default_rng(0), np.empty((CHANNELS, n_times))
    for row in x:
        row[:] = signal.lfilter([1e-6], [1, -0.9], rng.standard_normal(n_times))
        row[: n_times // 50] *= 3
        row += np.linspace(0, 1e-4, n_times)
    info = mne.create_info(brain.sensors(CHANNELS).ch_names, SFREQ, "eeg")
    graph = partial(ggmts.timeseries_graph, band=(1, 30), **options)
    graph(mne.io.RawArray(x[:, : 60 * SFREQ], info, verbose="error"))
    return partial(graph, mne.io.RawArray(x, info, verbose="error"))


def run() -> str:
    n_times, rows = HOURS * 3600 * SFREQ, []
    size = 8 * CHANNELS * n_times
    with TemporaryDirectory() as folder:
        cases = {
            "The defaults": {},
            '`conditioning="neighbours"`': {"conditioning": "neighbours"},
            "Brain regions": coarse_subject(Path(folder)),
        }
        for name, options in cases.items():
            costs = [cost_of(night, n_times // part, options) for part in (1, 10) * ROUNDS]
            whole, tenth = (median(cost.seconds for cost in costs[at::2]) for at in (0, 1))
            peak = max(cost.peak for cost in costs)
            memory = f"{peak / 1e9:.2f} GB, {peak / size:.2f}×"
            rows.append([name, f"{whole:.1f} s", f"{whole / tenth:.1f}×", memory])
    header = ["Analysis", "Processor time", "Over that for a tenth", "Peak memory"]
    return f"""## A night's recording

The data are {HOURS} hours of {CHANNELS} channels at {SFREQ} Hz, with drift and a burst, analysed
over 1–30 Hz on one thread. As float64 they take {size / 1e9:.2f} GB. Peak memory is that of the
whole process, with the recording and Python's libraries, and is also given as a multiple of that
size. Times are medians of {ROUNDS} runs.

{table(header, rows)}
"""
