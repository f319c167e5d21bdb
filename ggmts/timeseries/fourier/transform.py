"""Fourier coefficients of clean segments, pooled in order of frequency.

The taper fades each segment in and out with ramps whose squares sum to one, and overlaps the
two ramps. That suppresses leakage like any taper, but turns white noise into white noise on a
circle. The coefficients therefore stay independent, which is what makes the null tractable.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import fft

from ggmts.core import long_fft
from ggmts.core.arrays import ComplexArray, IndexArray, RealArray, Stack, evenly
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

_CHUNK_SAMPLES = 1 << 19
_NARROWEST_ROW = 16  # samples, below which a product with a banded matrix is slow
# Single precision adds 1e-13 of the mean power at every frequency, and its squares end at 1e-38.
_SINGLE_RANGE, _SINGLE_LEAST = 1e-7, 1e-30
_LARGEST_OFFSET = 100  # times the swing of a few samples; more costs too many of its digits
_FEWEST_QUICK = 1 << 19  # samples; on fewer it saves less than a millisecond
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
_FEWEST_SAMPLED = 16  # epochs, which show the spectrum that the filters have to flatten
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
    is_quick: bool = False,
) -> tuple[ComplexArray, RealArray]:
    """Return the coefficients, (channels, positions), and their `cell_power`.

    The nuisance is regressed out first. `filters`, (channels, taps), whiten each channel before
    the transform, which lessens leakage. Their response is divided out after it, so amplitudes
    and phases keep their meaning. Single precision `is_quick`.
    """
    p, n_columns, nuisance = len(segments[0]), len(framing.positions), nuisance or Nuisance()
    real, exact = (np.float32, np.complex64) if is_quick else (np.float64, np.complex128)
    values: Stack = np.empty((p, n_columns), exact if is_quick else storage_for(p * n_columns))
    power: Stack = np.empty((p, len(framing.cells) - 1), dtype=real)

    def fill(rows: slice, indices: list[int], columns: IndexArray) -> None:
        # A drift may dwarf the signal, so it goes before any digits do.
        pieces = [segments[index][rows] for index in indices]
        block = _stacked(pieces, np.float64 if nuisance.drifts else real)
        nuisance.remove(block, framing)
        own = None if filters is None else filters[rows]
        found = _transformed(block.astype(real, copy=False), framing, own)
        if len(columns) == n_columns:  # segments of one length fill the columns in order
            values[rows].reshape(found.shape)[:] = found
        else:
            values[rows, columns] = found.reshape(len(found), -1)

    def work(rows: slice) -> None:
        with np.errstate(over="ignore", invalid="ignore"):  # `_is_sound` sees to that
            for indices, columns in framing.groups:
                fill(rows, indices, columns)
            power[rows] = cell_power(values[rows].astype(exact, copy=False), framing.cells)

    thread_map(work, row_chunks(p, sum(framing.lengths)), n_jobs)
    return values, power


def _stacked(pieces: list[RealArray], real: type) -> Stack:
    """Return segments of one length, (channels, segments, times), less any large offset."""
    p, length = pieces[0].shape
    block: Stack = np.empty((p, len(pieces), length), dtype=real)
    np.concatenate(pieces, axis=1, out=block.reshape(p, -1))
    swing = np.ptp(block[:, 0, :_NARROWEST_ROW], axis=1, keepdims=True)
    if (np.abs(block[:, :, 0]) > _LARGEST_OFFSET * swing).any():
        for place, piece in enumerate(pieces):
            np.subtract(piece, piece[:, :1], out=block[:, place])
    return block


def _transformed(block: Stack, framing: Framing, filters: RealArray | None) -> ComplexArray:
    """Return the coefficients of segments of one length, (channels, frequencies, segments)."""
    length = block.shape[-1]
    if filters is None or not framing.lead(length):
        return _spectrum(block, framing)[..., 1:].swapaxes(1, 2)
    taps = shortened(filters, framing.lead(length))
    found = _spectrum(_filtered(block, taps), framing)
    size = framing.circle(length) * (1 + framing.padded)
    found *= (1 / fft.rfft(taps, size)).astype(found.dtype)[:, None]
    return found[..., 1:].swapaxes(1, 2)


def _filtered(block: Stack, taps: RealArray) -> Stack:
    """Filter each channel's segments, (channels, segments, times).

    They are filtered end to end. What one spills into the next stays within the `lead`.
    With the samples in rows as long as the filter, that takes two products with banded matrices,
    which is several times quicker than `numpy.convolve`.
    """
    p, n_times, width = len(block), block[0].size, max(_NARROWEST_ROW, taps.shape[1] - 1)
    lags = np.arange(2 * width) - np.arange(width)[:, None]
    padded = np.zeros((p, 3 * width), dtype=block.dtype)  # negative lags find the padding
    padded[:, : taps.shape[1]] = taps
    rows: Stack = block.reshape(p, -1)
    if n_times % width:
        rows = np.pad(rows, [(0, 0), (0, -n_times % width)])
    rows = rows.reshape(p, -1, width)
    filtered = rows @ padded.take(lags[:, :width], axis=1)
    filtered[:, 1:] += rows[:, :-1] @ padded.take(lags[:, width:], axis=1)
    return filtered.reshape(p, -1)[:, :n_times].reshape(block.shape)


def _spectrum(block: Stack, framing: Framing) -> ComplexArray:
    """Overlap the ends of segments of one length, (..., times), and transform them.

    `block` is overwritten. The result starts with zero frequency, which has no meaning.
    """
    block, circle = block[..., framing.lead(block.shape[-1]) :], framing.circle(block.shape[-1])
    overlap = block.shape[-1] - circle
    mean = np.einsum("...t->...", block)[..., None] / block.shape[-1]
    if framing.padded:
        block, mean = (block - mean) * 2**0.5, 0 * mean
    # A constant goes to zero frequency, so it needs removing only where the taper bends it.
    ramp, start, end = (
        rising_ramp(overlap).astype(block.dtype),
        block[..., :overlap],
        block[..., circle:],
    )
    start[:] = start * ramp + end * ramp[::-1] + mean * (1 - ramp - ramp[::-1])
    return long_fft.rfft(block[..., :circle], circle * (1 + framing.padded))


def cell_power(values: ComplexArray, edges: IndexArray) -> RealArray:
    """Return each channel's mean squared modulus in each cell."""
    counts, squares = np.diff(edges), np.square(values.view(values.real.dtype))
    if (counts[:-1] != counts[0]).any():
        return np.add.reduceat(squares, 2 * edges[:-1], axis=1) / counts
    power, width = np.empty((len(values), len(counts)), dtype=squares.dtype), 2 * counts[0]
    whole = squares[:, : 2 * edges[-2]].reshape(len(values), -1, width)
    power[:, :-1] = whole @ np.full(width, 1 / counts[0], dtype=squares.dtype)
    power[:, -1] = squares[:, 2 * edges[-2] :].sum(axis=1) / counts[-1]
    return power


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
    fours = chunks(-(-p // 4), most // (4 * row_length))
    return [slice(4 * part.start, min(4 * part.stop, p)) for part in fours]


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
    recording, is_quick = without_scraps(recording), settings.null == "robust"
    framing = framing_of(recording.lengths, recording.sfreq, settings)
    framing = replace(framing, free_share=recording.observed_share)
    if all(band == "full" for band in bands):
        return transform(recording, framing, Nuisance(), [], is_quick, n_jobs)
    framing = replace(framing, filtered=True, padded=False)
    nuisance = _plain_to_see(recording, framing, n_jobs)
    return transform(recording, framing, nuisance, None, is_quick, n_jobs)


def transform(
    recording: Recording,
    framing: Framing,
    nuisance: Nuisance,
    holes: list[Hole] | None,
    is_quick: bool = False,
    n_jobs: int = 1,
) -> Spectrum:
    """Transform a recording. Without its `holes`, look for those and for further nuisance.

    A first pass, over a sample of many epochs, gives the probe and the filters against leakage.
    Single precision `is_quick`. It is used only where that counts, and where it holds the weakest
    usable frequency.
    """
    is_quick &= len(recording.names) * recording.n_times >= _FEWEST_QUICK
    segments, sampled, owners = _sample(recording, framing)
    values, power = coefficients_of(segments, sampled, n_jobs, nuisance, None, is_quick)
    if not _is_sound(power) and not is_quick:
        raise InputError(
            f"{recording.source}: a channel is constant within every clean segment, or its "
            "values are too large or small to square. Drop or rescale it."
        )
    found, ends = holes or [], []
    if holes is None and _is_sound(power):
        removed, nuisance = nuisance, find_nuisance(values, power, sampled, nuisance)
        if nuisance.remarks(framing) != removed.remarks(framing):
            del values
            return transform(recording, framing, nuisance, None, is_quick, n_jobs)
        ends = outside_pass_band(recording.segments, framing)
        found = [*ends, *_holes(recording, sampled, power, nuisance)]
    usable = _usable_columns(sampled, found)
    if is_quick and not _fits_single_precision(power, sampled, usable):
        del values
        return transform(recording, framing, nuisance, holes, False, n_jobs)
    columns = evenly(usable, _probe_size(len(values)))
    probe = values.take(columns, axis=1), owners[sampled.owners[columns]]

    filters = _leakage_filters(power, sampled)
    if filters is not None or sampled is not framing:
        del values
        values, power = coefficients_of(
            recording.segments, framing, n_jobs, nuisance, filters, is_quick
        )
        if holes is None:
            nuisance = find_nuisance(values, power, framing, removed := nuisance)
            if nuisance.remarks(framing) != removed.remarks(framing):
                return transform(recording, framing, nuisance, None, is_quick, n_jobs)
            found = [*ends, *_holes(recording, framing, power, nuisance)]
    if holes is None:
        holes = merged([*found, *leaky_bands(values, power, framing)])
    return Spectrum(recording, framing, values, holes, nuisance, *probe)


def _probe_size(p: int) -> int:
    return max(_PROBE, _PROBE_PER_CHANNEL * p)


def _sample(recording: Recording, framing: Framing) -> tuple[list[RealArray], Framing, IndexArray]:
    """Return enough segments for a probe, their framing, and their places.

    Those are all of them, unless they are epochs of one length and half of them will do.
    """
    every, lengths = np.arange(len(framing.lengths)), framing.lengths
    share = _probe_size(len(recording.names)) / len(framing.positions)
    count = max(_FEWEST_SAMPLED, math.ceil(share * len(every)))
    if 2 * count > len(every) or len(set(lengths)) > 1 or not framing.lead(lengths[0]):
        return recording.segments, framing, every
    places = evenly(every, count)
    return (
        [recording.segments[at] for at in places],
        replace(framing, lengths=lengths[:count]),
        places,
    )


def _plain_to_see(recording: Recording, framing: Framing, n_jobs: int) -> Nuisance:
    """Return the nuisance that a few channels show. That mostly saves transforming all twice."""
    p = len(recording.names)
    if p < _PILOT_STEP:
        return Nuisance()
    step = min(_PILOT_STEP, -(-p // 2))
    segments, framing, _ = _sample(recording, framing)
    values, power = coefficients_of([segment[::step] for segment in segments], framing, n_jobs)
    return find_nuisance(values, power, framing, Nuisance()) if _is_sound(power) else Nuisance()


def _is_sound(power: RealArray) -> bool:
    totals = power.sum(axis=1)
    return bool(np.isfinite(totals).all() and totals.all())


def _fits_single_precision(power: RealArray, framing: Framing, usable: IndexArray) -> bool:
    """Tell whether the weakest eighth of the usable frequencies stands clear of its rounding."""
    if not (_is_sound(power) and len(usable)):
        return False
    cells = np.searchsorted(framing.cells, evenly(usable, 64), "right") - 1
    weak, mean = np.sort(power[:, cells])[:, len(cells) // 8], power.mean(axis=1)
    return bool(
        (weak > np.maximum(_SINGLE_RANGE * mean, _SINGLE_LEAST)).all()
        and mean.max() < 1 / _SINGLE_LEAST
    )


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
    pooled = whole.reshape(len(power), -1, width) @ np.ones(width, power.dtype)
    leakage = pooled.max(axis=1) / min(framing.lengths)
    steep = leakage > _TOLERATED_LEAKAGE * pooled.min(axis=1)
    if not steep.any():
        return None
    fitted = fit_filters(power[steep].astype(float), len(framing.positions), order)
    filters = np.zeros((len(power), fitted.shape[1]))
    filters[:, 0], filters[steep] = 1, fitted
    return filters if filters[:, 1:].any() else None
