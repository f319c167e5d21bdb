"""Fourier coefficients of clean segments, pooled in order of frequency.

The taper fades each segment in and out with ramps whose squares sum to one, and overlaps the
two ramps. That suppresses leakage like any taper, but turns white noise into white noise on a
circle. The coefficients therefore stay independent, which is what makes the null tractable.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import fft

from ggmts.core import long_fft
from ggmts.core.arrays import ComplexArray, IndexArray, RealArray, evenly
from ggmts.core.parallel import chunks, thread_map
from ggmts.errors import InputError
from ggmts.io.recording import Recording
from ggmts.remarks import note
from ggmts.timeseries.fourier.framing import MIN_SEGMENT, Framing, columns_in, framing_of
from ggmts.timeseries.fourier.nuisance import Nuisance, find_nuisance
from ggmts.timeseries.fourier.usable import (
    Hole,
    leaky_bands,
    line_holes,
    merged,
    outside_pass_band,
    stop_bands,
    subtract,
)
from ggmts.timeseries.fourier.whitening import fit_filters, shortened
from ggmts.timeseries.settings import Band, Settings

_CHUNK_SAMPLES = 1 << 18
# Four longer rows take over 50 MB with their copies, which is much beside so few channels.
_LONGEST_GROUPED, _FEW_CHANNELS = 1 << 19, 64
# More coefficients than this (128 MB) are held in single precision. That rounds them by 6e-8,
# as a 24-bit amplifier has done. All sums over them are still taken in double precision.
_MOST_DOUBLE = 1 << 23

SCRAPS = note(
    "short_segments",
    "Left out {count} of {total} clean segments ({n_times} samples), each shorter than "
    "{shortest:.0f} samples and so too short for a spectrum.",
    "Segments that are too short for a spectrum were left out.",
)
# So many coefficients, or so many for each channel, measure a correlation to about 0.01.
_PROBE, _PROBE_PER_CHANNEL = 4096, 16
_PILOT_STEP = 16  # one channel in so many, and at least two, are looked at first
_MOST_KEPT = 1 << 22  # coefficients, 64 MB; the copy that drops some of fewer would only cost time
_SECOND = 64  # samples that stand for a second where the rate is unknown
# Leakage is of the order of 1/N of the strongest power. A filter is needed once that reaches this
# share of the weakest, each measured over so many coefficients.
_TOLERATED_LEAKAGE, _POOLED = 1 / 32, 16


def storage_for(count: int) -> type[np.complexfloating]:
    """Return the type in which to hold so many coefficients."""
    return np.complex128 if count <= _MOST_DOUBLE else np.complex64


def coefficients_of(
    segments: Sequence[RealArray],
    framing: Framing,
    n_jobs: int = 1,
    nuisance: Nuisance | None = None,
    filters: RealArray | None = None,
) -> tuple[ComplexArray, RealArray]:
    """Return the coefficients, (channels, positions), and their `cell_power`.

    The nuisance is regressed out first. `filters`, (channels, taps), whiten each channel before
    the transform, which lessens leakage. Their response is divided out after it, so amplitudes
    and phases keep their meaning.
    """
    p, n_columns = len(segments[0]), len(framing.positions)
    values = np.empty((p, n_columns), dtype=storage_for(p * n_columns))
    power = np.empty((p, len(framing.cells) - 1))

    def fill(rows: slice, indices: list[int], columns: IndexArray) -> None:
        pieces = [segments[index][rows] for index in indices]
        found = _transformed(pieces, framing, nuisance, None if filters is None else filters[rows])
        if len(columns) == n_columns:  # segments of one length fill the columns in order
            values[rows].reshape(found.shape)[:] = found
        else:
            values[rows, columns] = found.reshape(len(found), -1)

    def work(rows: slice) -> None:
        for indices, columns in framing.groups:
            fill(rows, indices, columns)
        power[rows] = cell_power(values[rows].astype(complex, copy=False), framing.cells)

    thread_map(work, row_chunks(p, sum(framing.lengths)), n_jobs)
    return values, power


def _transformed(
    pieces: list[RealArray], framing: Framing, nuisance: Nuisance | None, filters: RealArray | None
) -> ComplexArray:
    """Return the coefficients of segments of one length, (channels, frequencies, segments)."""
    p, length = pieces[0].shape
    block = np.empty((p, len(pieces), length))
    np.concatenate(pieces, axis=1, out=block.reshape(p, -1))
    if nuisance is not None:
        nuisance.remove(block, framing)
    taps = None
    if filters is not None and framing.lead(length):
        taps = shortened(filters, framing.lead(length))
        _convolve(block, taps)
    found = _spectrum(block, framing, length)[..., 1:]
    if taps is not None:
        size = framing.circle(length) * (1 + framing.padded)
        found *= 1 / fft.rfft(taps, size)[:, None, 1:]
    return found.swapaxes(1, 2)


def _convolve(block: RealArray, taps: RealArray) -> None:
    """Filter each channel's segments in place, (channels, segments, times).

    They are filtered end to end. What one spills into the next stays within the `lead`.
    With the samples in rows as long as the filter, that takes two products with banded matrices,
    which is several times quicker than `numpy.convolve`.
    """
    width, n_times = taps.shape[1] - 1, block[0].size
    lags = np.arange(2 * width) - np.arange(width)[:, None]
    bands = np.pad(taps, [(0, 0), (0, width)])[:, lags]  # negative lags find the padding
    rows = np.zeros((-(-n_times // max(1, width)), width))
    for samples, band, own in zip(block.reshape(len(block), -1), bands, taps, strict=True):
        if own[1:].any():
            rows.ravel()[:n_times] = samples
            filtered = rows @ band[:, :width]
            filtered[1:] += rows[:-1] @ band[:, width:]
            samples[:] = filtered.ravel()[:n_times]


def _spectrum(block: RealArray, framing: Framing, length: int) -> ComplexArray:
    """Centre segments of one length, overlap their ends, and transform them.

    `block`, of shape (..., length), is overwritten. The result starts with zero frequency,
    which has no meaning.
    """
    block, circle = block[..., framing.lead(length) :], framing.circle(length)
    overlap, length = block.shape[-1] - circle, block.shape[-1]
    mean = np.einsum("...t->...", block)[..., None] / length
    ramp = rising_ramp(overlap)
    if framing.padded:
        block -= mean
        block *= np.sqrt(2)
        mean[:] = 0
    # A constant goes to zero frequency, so it needs removing only where the taper bends it.
    start, end = block[..., :overlap], block[..., circle:]
    start[:] = (start - mean) * ramp + (end - mean) * ramp[::-1] + mean
    return long_fft.rfft(block[..., :circle], circle * (1 + framing.padded))


@lru_cache(maxsize=16)
def rising_ramp(length: int) -> RealArray:
    """Return the taper's ramp. Its square and that of its mirror image sum to one."""
    return np.sin(np.pi / 2 * np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length) ** 2)


def row_chunks(p: int, row_length: int, most: int = _CHUNK_SAMPLES) -> list[slice]:
    """Cut the channels into sets that fit the cache.

    Each has a multiple of four, because the FFT transforms that many rows with one instruction.
    """
    if row_length > _LONGEST_GROUPED and p < _FEW_CHANNELS:
        return chunks(p, 1)
    return chunks(p, 4 * max(1, most // (4 * row_length)))


def cell_power(values: ComplexArray, edges: IndexArray) -> RealArray:
    """Return each channel's mean squared modulus in each cell."""
    counts, parts = np.diff(edges), values.view(float)
    if len(counts) == values.shape[1]:
        return np.square(values.real) + np.square(values.imag)
    if (counts[:-1] != counts[0]).any():
        return np.add.reduceat(np.square(parts), 2 * edges[:-1], axis=1) / counts
    power, width = np.empty((len(values), len(counts))), 2 * counts[0]
    whole, last = parts[:, : 2 * edges[-2]], parts[:, 2 * edges[-2] :]
    if width <= 16:
        sums = np.square(whole).reshape(-1, width) @ np.ones(width)
        power[:, :-1] = sums.reshape(len(values), -1)
    else:
        whole = whole.reshape(len(values), -1, width)
        np.vecdot(whole, whole, out=power[:, :-1])
    np.vecdot(last, last, out=power[:, -1])
    return np.divide(power, counts, out=power)


@dataclass(frozen=True)
class Spectrum:
    """A recording's coefficients, and what they show about it."""

    recording: Recording
    """Without the segments that were too short."""
    framing: Framing
    values: ComplexArray
    """(channels, `framing.positions`), of which `up_to` may have dropped the last."""
    holes: list[Hole]
    nuisance: Nuisance
    probe: ComplexArray
    """Some usable coefficients from before any filter, which would blur exact dependence."""
    probe_segments: IndexArray
    """The segment that each of those comes from."""

    @property
    def usable_columns(self) -> IndexArray:
        return _usable_columns(self.framing, self.holes)

    def rows_of(self, channels: Sequence[str]) -> IndexArray:
        row = {name: index for index, name in enumerate(self.recording.names)}
        return np.array([row[name] for name in channels])

    def up_to(self, top: float) -> "Spectrum":
        """Let go of the coefficients above a bin, if they are most of a large array."""
        needed = int(np.searchsorted(self.framing.positions, top + 1))
        if self.values.size <= _MOST_KEPT or 2 * needed > self.values.shape[1]:
            return self
        return replace(self, values=self.values[:, :needed].copy())


def survey(
    recording: Recording, settings: Settings, bands: Iterable[Band], n_jobs: int = 1
) -> Spectrum:
    """Transform a recording of which nothing is known yet, and find its nuisance and holes.

    The paper's full band takes the data as they are.
    """
    recording = without_scraps(recording)
    framing = framing_of(recording.lengths, recording.sfreq, settings)
    framing = replace(framing, free_share=recording.observed_share)
    if all(band == "full" for band in bands):
        return transform(recording, framing, Nuisance(), [], n_jobs)

    framing, segments = replace(framing, filtered=True, padded=False), recording.segments
    removed = _plain_to_see(recording, framing)
    values, power = _sound_coefficients(recording, framing, removed, n_jobs)
    nuisance = find_nuisance(values, power, framing, removed)
    if nuisance.remarks(framing) != removed.remarks(framing):
        del values
        values, power = coefficients_of(segments, framing, n_jobs, nuisance)
    ends = outside_pass_band(segments, framing)
    holes = _holes(recording, framing, power, nuisance)
    probe = _probe(values, framing, [*ends, *holes])
    if (filters := _leakage_filters(power, framing)) is not None:
        del values
        values, power = coefficients_of(segments, framing, n_jobs, nuisance, filters)
        holes = _holes(recording, framing, power, nuisance)
    holes = merged([*ends, *holes, *leaky_bands(values, power, framing)])
    return Spectrum(recording, framing, values, holes, nuisance, *probe)


def transform(
    recording: Recording, framing: Framing, nuisance: Nuisance, holes: list[Hole], n_jobs: int = 1
) -> Spectrum:
    """Transform a recording whose nuisance and holes are known."""
    values, power = _sound_coefficients(recording, framing, nuisance, n_jobs)
    probe = _probe(values, framing, holes)
    if (filters := _leakage_filters(power, framing)) is not None:
        del values
        values, _ = coefficients_of(recording.segments, framing, n_jobs, nuisance, filters)
    return Spectrum(recording, framing, values, holes, nuisance, *probe)


def _sound_coefficients(
    recording: Recording, framing: Framing, nuisance: Nuisance, n_jobs: int
) -> tuple[ComplexArray, RealArray]:
    values, power = coefficients_of(recording.segments, framing, n_jobs, nuisance)
    if not _is_sound(power):
        raise InputError(
            f"{recording.source}: a channel is constant within every clean segment, or its "
            "values are too large or small to square. Drop or rescale it."
        )
    return values, power


def _probe(
    values: ComplexArray, framing: Framing, holes: list[Hole]
) -> tuple[ComplexArray, IndexArray]:
    most = max(_PROBE, _PROBE_PER_CHANNEL * len(values))
    columns = evenly(_usable_columns(framing, holes), most)
    return values.take(columns, axis=1).astype(complex, copy=False), framing.owners[columns]


def shortest_segment(lengths: Sequence[int], sfreq: float | None) -> float:
    """Return the fewest samples worth keeping: a second, or half of the longest segment."""
    return max(MIN_SEGMENT, min(sfreq or _SECOND, max(lengths, default=0) / 2))


def without_scraps(recording: Recording) -> Recording:
    """Leave out segments too short to have a spectrum, and say so."""
    lengths = recording.lengths
    shortest = shortest_segment(lengths, recording.sfreq)
    scraps = [length for length in lengths if length < shortest]
    if len(scraps) == len(lengths):
        raise InputError(
            f"{recording.source}: it is too short: the longest clean segment has "
            f"{max(lengths, default=0)} samples, and a spectrum needs {MIN_SEGMENT}. "
            "Use a longer recording."
        )
    if not scraps:
        return recording
    kept = recording.keep(index for index, length in enumerate(lengths) if length >= shortest)
    least = float(np.ceil(shortest))
    remark = SCRAPS(count=len(scraps), total=len(lengths), n_times=sum(scraps), shortest=least)
    # Losing most of a recording is no routine decision.
    remark = replace(remark, is_warning=2 * sum(scraps) > sum(lengths))
    return replace(kept, remarks=[*kept.remarks, remark])


def _plain_to_see(recording: Recording, framing: Framing) -> Nuisance:
    """Return the nuisance that a few channels show. That mostly saves transforming all twice."""
    p = len(recording.names)
    if p < _PILOT_STEP:
        return Nuisance()
    step = min(_PILOT_STEP, -(-p // 2))
    values, power = coefficients_of([segment[::step] for segment in recording.segments], framing)
    if not _is_sound(power):
        return Nuisance()
    return find_nuisance(values, power, framing, Nuisance())


def _is_sound(power: RealArray) -> bool:
    return bool(np.isfinite(power).all() and power.any(axis=1).all())


def _usable_columns(framing: Framing, holes: list[Hole]) -> IndexArray:
    return columns_in(framing, subtract(((0.0, framing.bins / 2),), holes))


def _holes(
    recording: Recording, framing: Framing, power: RealArray, nuisance: Nuisance
) -> list[Hole]:
    holes = stop_bands(power, framing)
    if recording.sfreq:
        holes += line_holes(framing, recording.sfreq, nuisance.lines)
    if recording.sfreq and recording.max_frequency:
        reason = "above the Nyquist frequency of the slowest channel"
        holes.append(Hole(recording.max_frequency * framing.bins / recording.sfreq, np.inf, reason))
    return holes


def _leakage_filters(power: RealArray, framing: Framing) -> RealArray | None:
    """Return a whitening filter for each channel, or None if no spectrum is steep enough."""
    order = max(map(framing.lead, set(framing.lengths)))
    if not order:
        return None
    width = min(power.shape[1], int(np.ceil(_POOLED * power.shape[1] / len(framing.positions))))
    whole = power[:, : power.shape[1] // width * width]
    pooled = whole.reshape(len(power), -1, width) @ np.ones(width)
    leakage = pooled.max(axis=1) / min(framing.lengths)
    steep = leakage > _TOLERATED_LEAKAGE * pooled.min(axis=1)
    if not steep.any():
        return None
    fitted = fit_filters(power[steep], len(framing.positions), order)
    filters = np.zeros((len(power), fitted.shape[1]))
    filters[:, 0], filters[steep] = 1, fitted
    return filters if filters[:, 1:].any() else None
