"""A recording's Fourier coefficients, rid of drift and mains, and its usable frequencies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ggmts.core.arrays import ComplexArray, IndexArray, RealArray, evenly
from ggmts.errors import InputError
from ggmts.io.recording import Recording
from ggmts.remarks import Remark, note
from ggmts.timeseries.screening import Screening
from ggmts.timeseries.settings import Band
from ggmts.timeseries.transform.fourier import coefficients_of
from ggmts.timeseries.transform.framing import MIN_SEGMENT, Framing
from ggmts.timeseries.transform.leakage import leaky_bands
from ggmts.timeseries.transform.mains import line_holes
from ggmts.timeseries.transform.nuisance import Nuisance, find_nuisance
from ggmts.timeseries.transform.passband import outside_pass_band
from ggmts.timeseries.transform.support import columns_in
from ggmts.timeseries.transform.usable import Hole, merged, stop_bands, subtract
from ggmts.timeseries.transform.whitening import fit_filters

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


@dataclass(frozen=True)
class Spectrum:
    """A recording's coefficients, and what they show about it."""

    recording: Recording
    """Without the segments that were too short."""
    framing: Framing
    values: ComplexArray
    """(channels, `framing.positions`), of which `for_bands` may have dropped the last."""
    holes: list[Hole]
    nuisance: Nuisance
    probe: ComplexArray
    """Some usable coefficients from before any filter, which would blur exact dependence."""
    probe_segments: IndexArray
    """The segment that each of those comes from."""
    remarks: list[Remark]

    @property
    def usable_columns(self) -> IndexArray:
        return _usable_columns(self.framing, self.holes)

    @property
    def bin_width(self) -> float:
        """In Hz, or in cycles per sample."""
        return (self.recording.sfreq or 1.0) / self.framing.bins

    def for_bands(self, bands: Sequence[Band]) -> "Spectrum":
        """Let go of the coefficients above all these bands, if they are most of a large array."""
        top = max(band[1] if isinstance(band, tuple) else np.inf for band in bands)
        needed = int(np.searchsorted(self.framing.positions, top / self.bin_width + 1))
        if self.values.size <= _MOST_KEPT or 2 * needed > self.values.shape[1]:
            return self
        return replace(self, values=self.values[:, :needed].copy())


def transform(
    recording: Recording, screening: Screening, n_jobs: int, free_share: float = 1.0
) -> Spectrum:
    """Transform every channel. `free_share` is what the removal of a mean epoch has left."""
    recording, remarks = without_scraps(recording)
    free_share *= recording.observed_share
    framing = replace(framing_of(recording.lengths, screening), free_share=free_share)
    if not screening.find_holes:
        return replace(_transform(recording, framing, Nuisance(), n_jobs), remarks=remarks)
    clear = replace(framing, filtered=True, padded=False)
    spectrum = _transform(recording, clear, None, n_jobs)
    if framing != clear:
        holes = [hole.scaled(framing.bins / clear.bins) for hole in spectrum.holes]
        nuisance, probe, owners = spectrum.nuisance, spectrum.probe, spectrum.probe_segments
        del spectrum
        spectrum = _transform(recording, framing, nuisance, n_jobs)
        spectrum = replace(spectrum, holes=holes, probe=probe, probe_segments=owners)
    return replace(spectrum, remarks=remarks)


def framing_of(lengths: tuple[int, ...], screening: Screening) -> Framing:
    """Return how segments of these lengths become coefficients."""
    textbook = screening.by_lag and not screening.taper and len(lengths) == 1
    return Framing(lengths, screening.taper, screening.prewhiten, padded=textbook)


def shortest_segment(lengths: Sequence[int], sfreq: float | None) -> float:
    """Return the fewest samples worth keeping: a second, or half of the longest segment."""
    return max(MIN_SEGMENT, min(sfreq or _SECOND, max(lengths, default=0) / 2))


def without_scraps(recording: Recording) -> tuple[Recording, list[Remark]]:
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
        return recording, []
    kept = recording.keep(index for index, length in enumerate(lengths) if length >= shortest)
    least = float(np.ceil(shortest))
    remark = SCRAPS(count=len(scraps), total=len(lengths), n_times=sum(scraps), shortest=least)
    # Losing most of a recording is no routine decision.
    return kept, [replace(remark, is_warning=2 * sum(scraps) > sum(lengths))]


def _transform(
    recording: Recording, framing: Framing, known: Nuisance | None, n_jobs: int
) -> Spectrum:
    """Transform, and again whenever that shows a need to. Screen unless the nuisance is `known`."""
    segments, screen = recording.segments, known is None
    nuisance = known or _plain_to_see(recording, framing)
    values, power = coefficients_of(segments, framing, n_jobs, nuisance)
    if not _is_sound(power):
        raise InputError(
            f"{recording.source}: a channel is constant within every clean segment, or its "
            "values are too large or small to square. Drop or rescale it."
        )
    holes = []
    if screen:
        removed = nuisance
        nuisance = find_nuisance(values, power, framing, recording.sfreq, removed)
        if nuisance.remarks != removed.remarks:
            del values
            values, power = coefficients_of(segments, framing, n_jobs, nuisance)
        ends = outside_pass_band(segments, framing)
        holes = ends + _holes(recording, framing, power, nuisance)
    most = max(_PROBE, _PROBE_PER_CHANNEL * len(values))
    columns = evenly(_usable_columns(framing, holes), most)
    probe = values.take(columns, axis=1).astype(complex, copy=False)

    if (filters := _leakage_filters(power, framing)) is not None:
        del values
        values, power = coefficients_of(segments, framing, n_jobs, nuisance, filters)
        holes = _holes(recording, framing, power, nuisance) if screen else []
    if screen:
        holes = merged([*ends, *holes, *leaky_bands(values, power, framing)])
    return Spectrum(recording, framing, values, holes, nuisance, probe, framing.owners[columns], [])


def _plain_to_see(recording: Recording, framing: Framing) -> Nuisance:
    """Return the nuisance that a few channels show. That mostly saves transforming all twice."""
    p = len(recording.names)
    if p < _PILOT_STEP:
        return Nuisance()
    step = min(_PILOT_STEP, -(-p // 2))
    values, power = coefficients_of([segment[::step] for segment in recording.segments], framing)
    if not _is_sound(power):
        return Nuisance()
    return find_nuisance(values, power, framing, recording.sfreq, Nuisance())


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
