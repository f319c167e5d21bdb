"""Which Fourier coefficients segments of given lengths have, and which of them lie in a band."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.timeseries.settings import Settings

MIN_SEGMENT = 16
"""A shorter segment has too few frequencies to be called a spectrum."""

_LONGEST_FILTERED = 1 << 14  # longer segments have ramps that are long enough to stop leakage
_MAX_LEAD = 16  # samples, and a sixteenth of the segment at most, which is little to lose
_FAST_SLACK = 5  # a quick FFT length may cost a fifth of the taper's share

Intervals = tuple[tuple[float, float], ...]
"""Ranges of frequency, in bins."""


@dataclass(frozen=True)
class Framing:
    """How segments of given lengths become coefficients. It does not depend on their values."""

    lengths: tuple[int, ...]
    taper: float = 0.0
    filtered: bool = False
    """Short segments give up their first samples to start a whitening filter."""
    padded: bool = False
    """Segments are padded with zeros to twice their length, so that no lag wraps around."""
    free_share: float = 1.0
    """The share of the degrees of freedom that censoring and the removal of a mean epoch leave."""
    sfreq: float | None = None

    def lead(self, length: int) -> int:
        """Return how many samples of a segment go to starting the filter."""
        short = self.filtered and length <= _LONGEST_FILTERED
        return min(_MAX_LEAD, length // 16) if short else 0

    def circle(self, length: int) -> int:
        """Return the length of a segment once its ends overlap."""
        length -= self.lead(length)
        if not self.taper:
            return length
        most = int(length * (1 - self.taper / 2))
        slack = int(length * self.taper / _FAST_SLACK)
        return _fast_length(most, least=max((length + 1) // 2, most - slack))

    def independent(self, count: int) -> int:
        """Return what so many coefficients are worth."""
        return int(count * self.free_share + 1e-6) // (1 + self.padded)

    @cached_property
    def bins(self) -> int:
        """Fourier bins in one cycle per sample. Positions count in these: the longest segment's."""
        return self.circle(max(self.lengths))

    @property
    def unit(self) -> float:
        """The width of a bin, in Hz or in cycles per sample."""
        return (self.sfreq or 1.0) / self.bins

    @property
    def seconds(self) -> float | None:
        """The duration of the segments, if the sampling rate is known."""
        return sum(self.lengths) / self.sfreq if self.sfreq else None

    @property
    def extent(self) -> str:
        """The amount of data, for a message."""
        return f"{self.seconds:.4g} s" if self.sfreq else f"{sum(self.lengths)} samples"

    def show(self, *frequencies: float) -> str:
        """Return a frequency or a range of them, for a message."""
        values = [f"{min(one, (self.sfreq or 1) / 2):.4g}" for one in frequencies]
        return f"{'–'.join(values)} {'Hz' if self.sfreq else 'cycles per sample'}"

    def count(self, intervals: Intervals | None) -> int:
        """Return the number of independent coefficients in a band, or in all frequencies."""
        inside = [self.positions] if intervals is None else _runs(self, intervals)
        return self.independent(sum(map(len, inside)))

    @cached_property
    def density(self) -> float:
        """Independent coefficients per bin, over all segments."""
        return _layout(self).n_samples * self.free_share / self.bins

    @cached_property
    def positions(self) -> RealArray:
        """The frequency of each coefficient in bins, ascending, without zero frequency."""
        return _layout(self).positions

    @cached_property
    def cells(self) -> IndexArray:
        """The `cell_edges` of all positions."""
        return _layout(self).cells

    @property
    def groups(self) -> list[tuple[list[int], IndexArray]]:
        """Segments of one length, and their coefficients' columns, by frequency, then segment."""
        return _layout(self).groups

    @property
    def owners(self) -> IndexArray:
        """The segment of each coefficient."""
        owners = np.empty(len(self.positions), dtype=np.intp)
        for indices, columns in self.groups:
            owners[columns.reshape(-1, len(indices))] = indices
        return owners

    @property
    def columns(self) -> dict[int, IndexArray]:
        """For each length of segment, the columns of its coefficients: (frequencies, segments)."""
        return {
            self.lengths[group[0]]: columns.reshape(-1, len(group))
            for group, columns in self.groups
        }


def framing_of(lengths: tuple[int, ...], sfreq: float | None, settings: Settings) -> Framing:
    """Return how segments of these lengths become coefficients."""
    by_lag = settings.window in ("parzen", "bartlett")
    textbook = by_lag and not settings.taper and len(lengths) == 1
    return Framing(lengths, float(settings.taper), settings.prewhiten, textbook, sfreq=sfreq)


@dataclass(frozen=True)
class _Layout:
    positions: RealArray
    cells: IndexArray
    groups: list[tuple[list[int], IndexArray]]
    n_samples: int


def cell_edges(positions: RealArray, most: int = 4096) -> IndexArray:
    """Cut ascending positions into at most `most` cells of equal width, never between equals."""
    span = positions[-1] - positions[0] + 1
    width = np.ceil(span / most)
    marks = positions[0] - 0.25 + width * np.arange(np.ceil(span / width))
    return np.unique(np.append(np.searchsorted(positions, marks), len(positions)))


@lru_cache(maxsize=1024)
def _fast_length(most: int, least: int) -> int:
    """Return the longest quick FFT length in a range, if there is one."""
    for real in (True, False):
        if (length := fft.prev_fast_len(most, real=real)) >= least:
            return int(length)
    return max(most, least)


@lru_cache(maxsize=8)
def _layout(framing: Framing) -> _Layout:
    members: dict[int, list[int]] = {}
    for index, length in enumerate(framing.lengths):
        members.setdefault(length, []).append(index)
    parts = []
    for length, indices in members.items():
        size = framing.circle(length) * (1 + framing.padded)
        parts.append(np.repeat(np.arange(1, size // 2 + 1) * framing.bins / size, len(indices)))
    positions, places = parts[0], np.arange(len(parts[0]))
    if len(parts) > 1:  # one length is in order already
        positions = np.concatenate(parts)
        order = np.argsort(positions, kind="stable")
        positions, places = positions[order], np.argsort(order)
    columns = np.split(places, np.cumsum([len(part) for part in parts])[:-1])
    groups = list(zip(members.values(), columns, strict=True))
    n_samples = sum(framing.circle(length) * len(indices) for length, indices in members.items())
    return _Layout(positions, cell_edges(positions), groups, n_samples)


@dataclass(frozen=True)
class Support:
    """The coefficients of a band, along an axis on which its holes are closed up."""

    columns: IndexArray
    positions: RealArray
    """Their frequencies, in bins."""
    axis: RealArray
    low: float
    high: float

    @cached_property
    def cell_edges(self) -> IndexArray:
        """The cells within which a whitening gain is constant."""
        return cell_edges(self.axis, 1024)


def columns_in(framing: Framing, intervals: Intervals) -> IndexArray:
    """Return the `columns` of a support alone, without keeping them."""
    runs = [np.arange(run.start, run.stop) for run in _runs(framing, intervals)]
    return np.concatenate(runs or [np.arange(0)])


def _runs(framing: Framing, intervals: Intervals) -> list[range]:
    # The coefficient at the Nyquist frequency is real, so it has another law.
    top = framing.bins / 2 - 1e-9
    ends = [(low - 1e-9, min(high + 1e-9, top)) for low, high in intervals]
    runs = [range(*np.searchsorted(framing.positions, pair)) for pair in ends]
    return [run for run in runs if run]


@lru_cache(maxsize=16)
def support(framing: Framing, intervals: Intervals | None) -> Support:
    """Return the coefficients inside `intervals` (in bins), or all of them for None."""
    positions = framing.positions
    if intervals is None:
        return Support(np.arange(len(positions)), positions, positions, 0.0, framing.bins / 2)
    axis, closed, last = [], 0.0, None
    for inside in _runs(framing, intervals):
        if last is not None:
            closed += max(0.0, np.floor(positions[inside[0]] - last - 1 + 1e-9))
        last = positions[inside[-1]]
        axis.append(positions[inside.start : inside.stop] - closed)
    if not axis:
        return Support(np.zeros(0, dtype=np.intp), np.zeros(0), np.zeros(0), 0.0, 0.0)
    chosen, joined = columns_in(framing, intervals), np.concatenate(axis)
    return Support(chosen, positions[chosen], joined, float(joined[0]), float(joined[-1]))
