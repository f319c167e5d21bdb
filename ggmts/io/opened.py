"""What a reader knows of a recording before any sample is loaded."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError
from ggmts.remarks import Remark

MAX_CHANNELS = 1024
MAX_VALUES = 2_000_000_000
"""Channels times samples: 16 GB as float64."""
_SLOW_HZ = 20.0  # fMRI and most fNIRS are sampled more slowly, and no EEG is

Position = tuple[float, float, float]
Pieces = list[RealArray] | RealArray
"""Stretches of (channels, times): a list, or one array of three dimensions."""


class Cut(NamedTuple):
    """Samples to leave out. With `start == stop`, a break: nothing is lost, or joined across."""

    start: int
    stop: int
    reason: str
    piece: int = 0
    channel: str | None = None
    """The one channel concerned, or None for all."""
    is_bad: bool = False
    """An annotation calls the samples bad, which costs an epoch that holds any of them."""


class Mark(NamedTuple):
    """An event that the option `events` can select."""

    names: tuple[str, ...]
    """All that it is called. An event that only has `columns` has none."""
    onset: float = 0.0
    duration: float = 0.0
    """Like the onset, in samples."""
    piece: int | None = None
    """The epoch that it labels, or None for a moment of a continuous recording."""
    code: str = ""
    """A label counts as a code only if it is the name of no event."""
    columns: Mapping[str, str] = {}
    """What a table of events, or an epoch's metadata, says of it. The keys are `column_key`s."""
    early: float = 0.0
    """The seconds by which it came before its onset, because the recording was paused."""

    @property
    def name(self) -> str:
        return self.names[0] if self.names else ""


class Elapsed(NamedTuple):
    """Times on the clock, and the same moments in the stored samples, which skip the pauses.

    Both are seconds from the first sample. Beyond the listed moments they run on together.
    """

    clock: RealArray = np.zeros(1)
    stored: RealArray = np.zeros(1)

    @classmethod
    def of_pauses(cls, places: RealArray, lengths: RealArray) -> "Elapsed":
        """Take the stored time of each pause, and how long it lasted."""
        stored = np.r_[0.0, np.repeat(places, 2)]
        lost = np.repeat(np.r_[0.0, np.cumsum(lengths)], 2)[:-1]
        return cls(stored + lost, stored)

    def stored_at(self, time: float) -> float:
        return time + float(np.interp(time, self.clock, self.stored - self.clock))

    def clock_at(self, time: float) -> float:
        """At a pause, return the moment at which the recording resumes."""
        return time + float(np.interp(time + 1e-9, self.stored, self.clock - self.stored))


class MarkSet(NamedTuple):
    """The events that a recording keeps in one place. They are read only if needed."""

    origin: str
    read: Callable[[], list[Mark]]


@dataclass
class Opened:
    """A recording that has been opened. Channels are referred to by position."""

    name: str
    channels: list[str]
    lengths: list[int]
    """Samples in each epoch or segment. A continuous recording has one entry."""
    load: Callable[[list[int], int, int], Pieces]
    """Return the given channels as float64, each piece cut to [start:stop]."""
    sfreq: float | None = None
    sfreq_tolerance: float = 1e-4
    """How far a given rate may differ from `sfreq`, as a ratio."""
    first_time: float = 0.0
    """The time of an epoch's first sample."""
    leads: list[int] | None = None
    """The samples by which each epoch starts after `first_time`, where all have a time of zero."""
    started: datetime | None = None
    """The date of the first sample."""
    first_sample: int = 0
    """The number that MNE's lists of events give the first sample."""
    elapsed: Elapsed = field(default_factory=Elapsed)
    epoched: bool = False
    starts: RealArray | None = None
    """Where each epoch starts in the recording that it was cut from, in samples."""
    trial_length: int | None = None
    """The samples in each epoch, where epochs are stored end to end as one piece."""
    may_overlap: bool = False
    """The epochs have yet to be searched for shared samples."""
    is_fresh: bool = False
    """What `load` returns belongs to nobody else."""
    has_names: bool = False
    """The channels are more than numbered, as are the columns of a DataFrame."""
    is_labelled: bool = False
    """The names come from a file or from MNE, and not from the caller."""
    is_brain: bool = False
    types: list[str] | None = None
    has_stated_types: bool = False
    """Someone gave each channel its type, where a reader may call them all EEG."""
    auxiliary: dict[int, str] = field(default_factory=dict)
    """Channels that are analysed only if picked, with the reason."""
    bad: dict[int, str] = field(default_factory=dict)
    ignored: dict[str, str] = field(default_factory=dict)
    """Columns that are not channels at all."""
    bipolar: dict[str, str] = field(default_factory=dict)
    """By their labels, the channels that a sidecar calls bipolar: the other contact, or ""."""
    rates: list[float] | None = None
    """Each channel's own rate, where they differ."""
    narrow: "Callable[[list[int]], Opened] | None" = None
    """Open the file again with only these channels, at the fastest of their own rates."""
    cuts: list[Cut] = field(default_factory=list)
    marks: list[MarkSet] = field(default_factory=list)
    """In order of authority: a label is taken from the first set that has it."""
    positions: dict[int, Position] = field(default_factory=dict)
    to_head: RealArray | None = None
    info: Any = None
    """The `mne.Info`, if the recording came through MNE."""
    remarks: list[Remark] = field(default_factory=list)


def is_slow(sfreq: float | None) -> bool:
    """Tell whether a sampling rate is too low for electrophysiology."""
    return sfreq is not None and sfreq < _SLOW_HZ


def check_size(source: str, n_channels: int, n_times: int) -> None:
    """Refuse a recording that is beyond the stated limits."""
    if n_channels > MAX_CHANNELS:
        raise InputError(
            f"{source}: {n_channels:,} channels are more than the limit of {MAX_CHANNELS:,}. "
            "Choose fewer with picks or drop; if these are time points, transpose the data."
        )
    if n_channels * n_times > MAX_VALUES:
        raise InputError(
            f"{source}: {n_channels:,} channels of {n_times:,} samples are more than the limit of "
            f"{MAX_VALUES:,} values. Crop with tmin and tmax, pick fewer channels or downsample."
        )
