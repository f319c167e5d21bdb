"""Sliding windows, against a loop of separate calls and against wavelet coherence."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import numpy as np
from scipy import signal

import ggmts
from benchmarks.measuring import Work, cost_of, processor_time
from validation.runner import table

SFREQ, N_TRIALS, SPACING, BAND, ROUNDS = 160, 60, 7, (8, 30), 3
LENGTH, STRIDE, N_WINDOWS = 1, 0.25, 20
END = LENGTH + STRIDE * (N_WINDOWS - 1)


def noise(n_channels: int, seconds: int, sfreq: int) -> mne.io.BaseRaw:
    rng, x = np.random.default_rng(0), np.empty((n_channels, seconds * sfreq))
    for row in x:
        row[:] = signal.lfilter([1e-6], [1, -0.9], rng.standard_normal(len(row)))
    return mne.io.RawArray(x, mne.create_info(n_channels, sfreq, "eeg"), verbose="error")


def an_hour() -> Work:
    return partial(ggmts.sliding_graphs, noise(19, 3600, 256), (2, 2), band=(1, 40))


def least_time(work: Work) -> float:
    return min(processor_time(work) for _ in range(ROUNDS))


def both_ways(data: Any, **options: Any) -> tuple[float, float]:
    """Return the time of one call for all windows, and of a call for each."""

    def loop() -> None:
        for start in STRIDE * np.arange(N_WINDOWS):
            ggmts.timeseries_graph(data, band=BAND, tmin=start, tmax=start + LENGTH, **options)

    together = partial(ggmts.sliding_graphs, data, (LENGTH, STRIDE), band=BAND, tmax=END, **options)
    return least_time(together), least_time(loop)


def run() -> str:
    from mne_connectivity import spectral_connectivity_epochs

    raw = noise(64, N_TRIALS * SPACING, SFREQ)
    raw.set_annotations(mne.Annotations(SPACING * np.arange(N_TRIALS), 0, "cue"))
    epochs = mne.Epochs(raw, tmin=0, tmax=END, baseline=None, preload=True, verbose="error")
    with TemporaryDirectory() as folder:
        raw.save(path := Path(folder) / "trials_raw.fif", verbose="error")
        times = {"A file": both_ways(path, events=["cue"]), "Epochs in memory": both_ways(epochs)}
    rows = [[name, f"{a:.2f} s", f"{b:.2f} s", f"{a / b:.2f}"] for name, (a, b) in times.items()]
    frequencies = np.arange(BAND[0], BAND[1] + 1, 2.0)
    wavelets = {"mode": "cwt_morlet", "cwt_freqs": frequencies, "verbose": "error"}
    peer = processor_time(partial(spectral_connectivity_epochs, epochs, method="coh", **wavelets))
    hour = cost_of(an_hour)
    return f"""## Sliding windows

There are {N_TRIALS} trials of 64 channels at {SFREQ} Hz, tested at {BAND[0]}–{BAND[1]} Hz in
{N_WINDOWS} windows of {LENGTH} s, every {STRIDE} s. Times are processor times on one thread, the
least of {ROUNDS}. One call saves the reading and the diagnosis, but each window still needs its own
tests.

{table(["Data", "`sliding_graphs`", f"{N_WINDOWS} calls of `timeseries_graph`", "Ratio"], rows)}

On the same epochs, mne-connectivity's wavelet coherence at {len(frequencies)} frequencies takes
{peer:.1f} s. It gives a value at every sample, and neither conditions nor tests.

An hour of 19 channels at 256 Hz, in 1,800 windows of 2 s at 1–40 Hz, takes {hour.seconds:.0f} s.
The whole process holds at most {hour.peak / 1e9:.2f} GB.
"""
