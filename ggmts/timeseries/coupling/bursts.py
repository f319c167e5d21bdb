"""Finding the moments at which a band is unusually loud, and giving them less weight.

All channels are scaled by one slow function of time. That keeps the graph, which scaling each
channel by itself would not.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from ggmts.core.arrays import RealArray, Stack, quantile
from ggmts.core.parallel import chunks, thread_map
from ggmts.timeseries.coupling.matrices import SmoothedBand
from ggmts.timeseries.fourier.band import BandCoefficients, Segments, segments_of
from ggmts.timeseries.fourier.transform import row_chunks
from ggmts.timeseries.settings import Settings

_SMOOTHING_SECONDS = 0.1  # the standard deviation of the Gaussian that smooths the loudness
_SMOOTHING_SAMPLES = 3.0  # the same, where the sampling rate is unknown
_THRESHOLD = 3.0  # standard deviations of a stationary Gaussian signal's loudness
# The weights are refined until they change by less than the second, unless the share that they take
# still grows by the third, as it does while a burst is coming out from behind its own covariance.
_ROUNDS, _SETTLED, _GROWTH = 8, 0.02, 1.3
_NEGLIGIBLE = 0.005  # a share of the weight
_SAMPLED_VALUES, _SAMPLED_PER_CHANNEL = 100_000, 24  # plenty for a covariance
_CHUNK = 1 << 17


@dataclass(frozen=True)
class AnalyticSignal:
    """A band in time: each segment's samples, one segment after another."""

    samples: Stack
    groups: list[Segments]
    lengths: list[int]
    """Samples in a segment of each group. A few extra keep the band's two ends apart."""
    n_lost: int
    n_jobs: int

    def split(self, values: Stack) -> list[Stack]:
        """Return views, (..., segments, samples), of values with one entry per sample."""
        parts, start = [], 0
        for group, length in zip(self.groups, self.lengths, strict=True):
            part = values[..., start : (start := start + len(group.members) * length)]
            parts.append(part.reshape(*part.shape[:-1], -1, length))
        return parts

    @cached_property
    def _stride(self) -> int:
        p, total = self.samples.shape
        return max(1, total // max(_SAMPLED_VALUES // p, _SAMPLED_PER_CHANNEL * p))

    @cached_property
    def _gram(self) -> RealArray:
        return _real_gram(self.samples[:, :: self._stride])

    def _covariance(self, weights: RealArray | None) -> RealArray:
        """Most samples keep their weight, so only what the others lose is taken off."""
        sample = self.samples[:, :: self._stride]
        if weights is None:
            return self._gram / sample.shape[1]
        own = weights[:: self._stride]
        loud = np.flatnonzero(own < 1)
        return (self._gram - _real_gram(sample.take(loud, axis=1), 1 - own[loud])) / own.sum()

    def loudness(self, weights: RealArray | None = None) -> tuple[RealArray, float]:
        """Return each sample's sum of squared powers, and the non-stationarity.

        The powers are those of the decorrelated channels, each of mean one. Their squares show a
        burst in a few channels as well as one in all. The non-stationarity is the mean product
        of two of them. Channels that outnumber the samples are only scaled.
        """
        (p, total), covariance = self.samples.shape, self._covariance(weights)
        scale = np.diag(covariance) ** -0.5
        whiten, real = np.diag(scale), self.samples.real.dtype
        if sum(group.members.size for group in self.groups) > p - self.n_lost:
            values, vectors = np.linalg.eigh(covariance * scale[:, None] * scale)
            values, vectors = np.maximum(values[self.n_lost :], 1e-14), vectors[:, self.n_lost :]
            whiten = (vectors / np.sqrt(values)) @ vectors.T * scale
        whiten, ones = whiten.astype(real), np.ones(p, dtype=real)

        def work(part: slice) -> RealArray:
            power = np.abs((whiten @ self.samples[:, part].view(real)).view(self.samples.dtype))
            energy = ones @ np.square(power, out=power)
            return np.array([energy, ones @ np.square(power, out=power)], dtype=float)

        energy, squares = np.hstack(thread_map(work, chunks(total, _CHUNK // p), self.n_jobs))
        return squares, float(np.mean(energy**2 - squares) / energy.mean() ** 2 * p / (p - 1))


def _real_gram(samples: Stack, weights: RealArray | None = None) -> RealArray:
    """Weak directions need double precision here."""
    parts = np.array(samples, dtype=complex, order="C").view(float)
    if weights is not None:
        parts *= np.sqrt(weights).repeat(2)
    return np.asarray(parts @ parts.T)


def weighed(band: SmoothedBand, settings: Settings) -> SmoothedBand:
    """Look at a band in time. Under the robust null, give its bursts less weight."""
    coefficients, is_robust = band.coefficients, settings.null == "robust"
    if not (is_robust or settings.diagnostics):
        return band
    signal = analytic_signal(coefficients, band.n_lost, band.n_jobs)
    loudness, nonstationarity = signal.loudness()
    band = replace(band, nonstationarity=nonstationarity if settings.diagnostics else None)
    if not is_robust:
        return band
    if (weights := burst_weights(signal, loudness, coefficients.framing.seconds)) is None:
        return replace(band, downweighted=0.0)
    coefficients = coefficients.holding(weighted(signal, weights))
    return replace(band, coefficients=coefficients, downweighted=float(1 - weights.mean()))


def analytic_signal(coefficients: BandCoefficients, n_lost: int, n_jobs: int) -> AnalyticSignal:
    """Transform a band back to time."""
    p, groups = coefficients.n_channels, segments_of(coefficients.framing, coefficients.intervals)
    lengths = [
        fft.next_fast_len(group.members.shape[1] + min(256, int(0.03 * group.members.shape[1]) + 2))
        for group in groups
    ]
    total = sum(len(group.members) * n for group, n in zip(groups, lengths, strict=True))
    samples = np.empty((p, total), dtype=coefficients.quick_type)
    signal = AnalyticSignal(samples, groups, lengths, n_lost, n_jobs)

    def work(rows: slice) -> None:
        block = coefficients.take(slice(None), rows, samples.dtype.type)
        for group, out in zip(groups, signal.split(samples[rows]), strict=True):
            width, real = group.members.shape[1], samples.real.dtype.type
            np.multiply(group.among(block), real(width**-0.5), out=out[..., :width])
            out[..., width:] = 0
            out[:] = fft.ifft(out, norm="forward", overwrite_x=True)

    thread_map(work, row_chunks(p, total, _CHUNK), n_jobs)
    return signal


def burst_weights(
    signal: AnalyticSignal, loudness: RealArray, seconds: float | None
) -> RealArray | None:
    """Return the weight of each sample's power, or None if there are no bursts to speak of.

    Above a threshold, the weight falls as the local mean of the loudness rises. A burst masks
    itself in the covariance, so the weights and the covariance are refined in turn.
    """
    total, p = len(loudness), len(signal.samples) - signal.n_lost
    width = max(0.8, _SMOOTHING_SECONDS * total / seconds) if seconds else _SMOOTHING_SAMPLES
    independent = sum(group.members.size for group in signal.groups) / total
    # The square of an exponential variable has a relative variance of 5.
    margin = (1 + _THRESHOLD * np.sqrt(5 / (p * width * 2 * np.sqrt(np.pi) * independent)) / 2) ** 2
    weights = np.ones(total)
    for count in range(1, _ROUNDS + 1):
        local = np.concatenate([_blur(part, width).ravel() for part in signal.split(loudness)])
        limit = max(quantile(local, 0.5) * margin, 1e-9 * local.mean())
        weights, last = limit / np.maximum(local, limit), weights
        change = np.abs(weights - last) @ np.sqrt(loudness / limit) / total
        growing = 1 - weights.mean() > max(_GROWTH * (1 - last.mean()), _NEGLIGIBLE)
        if (change < _SETTLED and not growing) or count == _ROUNDS:
            break
        loudness, _ = signal.loudness(weights)
    return weights if weights.mean() < 1 - _NEGLIGIBLE else None


def _blur(values: RealArray, width: float) -> RealArray:
    length = values.shape[-1]
    response = np.exp(-2 * (np.pi * width * fft.rfftfreq(length)) ** 2)
    return np.asarray(fft.irfft(fft.rfft(values) * response, length))


def weighted(signal: AnalyticSignal, weights: RealArray) -> Any:
    """Return the band's coefficients under the weights. The signal is overwritten."""
    samples = signal.samples
    n_members = sum(group.members.size for group in signal.groups)
    amplitudes = signal.split(np.sqrt(weights / weights.mean()).astype(samples.real.dtype))

    def work(rows: slice) -> None:
        block = np.empty((rows.stop - rows.start, n_members), dtype=samples.dtype)
        parts = zip(signal.groups, signal.split(samples[rows]), amplitudes, strict=True)
        for group, part, amplitude in parts:
            length, width = part.shape[-1], group.members.shape[1]
            own = fft.fft(part * (amplitude * (width**0.5 / length)), overwrite_x=True)
            group.put(block, own[..., :width])
        samples[rows, :n_members] = block

    p, total = samples.shape
    thread_map(work, row_chunks(p, total, _CHUNK), signal.n_jobs)
    return samples[:, :n_members]
