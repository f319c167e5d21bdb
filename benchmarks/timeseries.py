"""The time-series test against its baselines and peers, and how it scales."""

import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import fft, signal
from threadpoolctl import threadpool_limits

import ggmts
from validation.runner import table

COLD = """
import time, numpy as np, ggmts
ggmts.timeseries_graph(np.random.default_rng(0).standard_normal((3, 100)))
x, start = np.random.default_rng(0).standard_normal((64, 8192)), time.perf_counter()
ggmts.timeseries_graph(x, half_width=128, null="calibrated")
print(time.perf_counter() - start)
"""
MEMORY = """
import numpy as np, ggmts
x = np.random.default_rng(0).standard_normal((256, 300_000))
x[:, 100_000:110_000] *= {loud}
ggmts.timeseries_graph(x, sfreq=500, n_jobs=2, null="{null}")
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
print(peak * 1024 / x.nbytes)
"""
CALIBRATED = {"null": "calibrated"}


def best(*calls: Callable[[], Any], rounds: int, inner: int = 1) -> list[float]:
    """Return each call's shortest time. The calls take turns, so that drift affects all alike."""
    times = np.full(len(calls), np.inf)
    for _ in range(rounds):
        for index, call in enumerate(calls):
            for _ in range(inner):
                start = time.perf_counter()
                call()
                times[index] = min(times[index], time.perf_counter() - start)
    return list(times)


def in_new_process(code: str) -> float:
    return float(
        subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    )


def smoothed(x: np.ndarray, m: int) -> np.ndarray:
    """Equation (8) at the frequencies 1 to N/2, with the convolution done by FFT."""
    n = x.shape[1]
    z = fft.fft(x - x.mean(axis=1, keepdims=True))[:, np.arange(1 - m, n // 2 + m + 1)].T
    weights = np.cos(np.pi * np.arange(-m, m + 1) / (2 * m))[:, None, None]
    return signal.fftconvolve(z[:, :, None] * z[:, None, :].conj(), weights, "valid", axes=0)


def batched_inverse(x: np.ndarray, m: int) -> np.ndarray:
    """Every edge's eKL from one `numpy.linalg.inv` over all Fourier frequencies."""
    precision = np.linalg.inv(smoothed(x, m))
    power, (a, b) = np.einsum("fii->fi", precision).real, np.triu_indices(len(x), 1)
    coherence = np.abs(precision[:, a, b]) ** 2 / (power[:, a] * power[:, b])
    return -np.log1p(-coherence).sum(axis=0) / x.shape[1]


def against_inverse(rng: np.random.Generator) -> str:
    rows = []
    white = rng.standard_normal((50, 2048))
    for name, x in [
        ("white noise", white),
        ("random VAR", ggmts.simulate.random_var(50, seed=0).sample(2048, seed=0)),
    ]:
        stack = np.ascontiguousarray(smoothed(x, 128))
        ours, whole, inverse = best(
            partial(ggmts.timeseries_graph, x, half_width=128, **CALIBRATED),
            partial(batched_inverse, x, 128),
            partial(np.linalg.inv, stack),
            rounds=4,
            inner=5,
        )
        ratios = [f"{other * 1e3:.0f} ms, {other / ours:.0f}×" for other in (whole, inverse)]
        rows.append([name, f"{ours * 1e3:.1f} ms", *ratios])
    return table(["Data", "ggmts", "Batched-inverse baseline", "Its `inv` call alone"], rows)


def against_coherence(rng: np.random.Generator) -> str:
    from mne_connectivity import spectral_connectivity_epochs

    rows, white = [], rng.standard_normal((64, 75_000))
    for name, x in [("white noise", white), ("AR(1) noise", signal.lfilter([1], [1, -0.9], white))]:
        epochs = np.ascontiguousarray(x.reshape(64, 150, 500).swapaxes(0, 1))
        options = {"method": "coh", "mode": "fourier", "sfreq": 250, "verbose": "error"}
        (peer,) = best(partial(spectral_connectivity_epochs, epochs, **options), rounds=3)
        ours, floor = best(
            partial(ggmts.timeseries_graph, x, sfreq=250, **CALIBRATED),
            lambda x=x: (fft.rfft(x), x @ x.T),
            rounds=9,
        )
        times = [
            f"{peer:.2f} s, {peer / ours:.1f}×",
            f"{floor * 1e3:.0f} ms; ggmts takes {ours / floor:.1f}×",
        ]
        rows.append([name, f"{ours * 1e3:.0f} ms", *times])
    return table(["Data", "ggmts", "mne-connectivity", "One real FFT and one Gram matrix"], rows)


def scaling(rng: np.random.Generator) -> str:
    x, rows = rng.standard_normal((256, 300_000)), []
    for name, null, loud in [
        ("Calibrated", "calibrated", 1),
        ("Robust", "robust", 1),
        ("Robust, with a burst", "robust", 3),
    ]:
        x[:, 100_000:110_000] *= loud
        test = partial(ggmts.timeseries_graph, x, sfreq=500, null=null)
        one, two = best(test, partial(test, n_jobs=2), rounds=3)
        memory = in_new_process(MEMORY.format(null=null, loud=loud))
        rows.append([name, f"{one:.2f} s", f"{two:.2f} s, {one / two:.2f}×", f"{memory:.2f}×"])
    return table(["Null", "One core", "Two cores", "Peak memory over the recording"], rows)


def durations(rng: np.random.Generator) -> str:
    x, rows = rng.standard_normal((64, 150_000)), []
    for window in ("cosine", "daniell", "bartlett-priestley", "parzen", "bartlett"):
        rows.append([window])
        for null in ("calibrated", "robust"):
            test = partial(ggmts.timeseries_graph, sfreq=250, window=window, null=null)
            long, short = best(partial(test, x), partial(test, x[:, :15_000].copy()), rounds=3)
            rows[-1].append(f"{long:.2f} s, {long / short:.1f}×")
    return table(["Window", "Calibrated null", "Robust null"], rows)


def run() -> str:
    rng = np.random.default_rng(0)
    cold = in_new_process(COLD)
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ggmts.AnalysisWarning)
        inverse, coherence = against_inverse(rng), against_coherence(rng)
        scale, longer = scaling(rng), durations(rng)
    return f"""## Simulated recordings

Each time here is the best of several calls of `timeseries_graph`, from array to edge table, on one
thread unless stated. The first two tables use `null="calibrated"`.

The first has 50 channels of 2,048 samples and `half_width=128`, with the null already computed. The
baseline smooths the periodogram by FFT, calls `numpy.linalg.inv` on all 1,024 Fourier frequencies,
and sums the divergences. Computing the null too, a call on 64 channels of 8,192 samples takes
{cold:.2f} s.

{inverse}

The second has 64 channels, for 5 minutes at 250 Hz, over all frequencies. The peer is as above.

{coherence}

The third has 256 channels, for 10 minutes at 500 Hz. Peak memory is that of the whole process, and
includes the recording itself as float64.

{scale}

The last gives the time for 10 minutes of 64 channels at 250 Hz, and its ratio to that for 1 minute.

{longer}
"""
