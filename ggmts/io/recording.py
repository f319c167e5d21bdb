"""A recording once it has been read and cleaned."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.errors import InputError, listing
from ggmts.io.channels.names import channel_keys, other_widths
from ggmts.io.opened import Position
from ggmts.remarks import Remark, pooled


class Lock(NamedTuple):
    """Where a segment lies in the epoch that it was cut from."""

    event: str
    """The type of the epoch's event, or "" if that is unknown."""
    start: int
    """The index of the segment's first sample within its epoch."""


@dataclass(frozen=True)
class Recording:
    """Clean segments of the channels to analyse, and an account of all that was left out."""

    source: str
    """What messages call it: a file name, or "data"."""
    segments: list[RealArray]
    """Finite float64 arrays, (len(names), times), in time order. May be views: never modify."""
    sfreq: float | None
    names: list[str]
    """The rows of each segment."""
    nodes: list[str]
    """`names` and the keys of `unusable`, in the order of the input."""
    unusable: dict[str, str] = field(default_factory=dict)
    """Wanted channels without usable data (marked bad, flat, missing), each with its reason."""
    left_out: dict[str, str] = field(default_factory=dict)
    """Channels that are no part of the graph (ECG, triggers, not picked), with the reason."""
    positions: dict[str, Position] = field(default_factory=dict)
    """Sensor positions, where the file has them."""
    to_head: RealArray | None = field(default=None, compare=False, repr=False)
    """The transform of those to the head's frame, if landmarks or a stated space give one."""
    is_brain: bool = False
    """The input declares itself EEG, MEG or iEEG, or is a file with 10-20 channel names."""
    max_frequency: float | None = None
    """The Nyquist frequency of the slowest channel, where the reader upsampled some."""
    locks: list[Lock | None] = field(default_factory=list)
    """For each segment, its place in an epoch, or None for continuous data."""
    onsets: list[float] = field(default_factory=list)
    """The time of each segment's first sample as `tmin` counts it, in seconds or else samples."""
    remarks: list[Remark] = field(default_factory=list)
    """What was decided or found in reading."""
    types: dict[str, str] = field(default_factory=dict)
    """The MNE channel type of each node in the input. Empty if the input states none."""
    labels: dict[str, str] = field(default_factory=dict)
    """Each node's name in the input, before it was renamed or respelt."""
    bipolar: dict[str, str] = field(default_factory=dict)
    """By their labels, the channels that a sidecar calls bipolar: the other contact, or ""."""
    n_unnamed: int = 0
    """The number of channels in an input that does not name them, so that only their places do."""
    info: Any = field(default=None, compare=False, repr=False)
    """The `mne.Info` of an input that came through MNE, or of the first run. Never modify it."""
    observed: list[BoolArray] = field(default_factory=list)
    """For each segment, the samples that are not filled in. Empty if none is."""
    removed: RealArray | None = field(default=None, compare=False, repr=False)
    """The topographies that an ICA solution took out, (len(names), k). Each run has its own, so
    joined runs have none, and their diagnoses are pooled."""

    def __post_init__(self) -> None:
        if len(self.onsets) != len(self.segments):
            object.__setattr__(self, "onsets", [0.0] * len(self.segments))
        if not any(self.locks):
            object.__setattr__(self, "locks", [None] * len(self.segments))
        elif len(self.locks) != len(self.segments):
            raise ValueError("Segments and locks are out of step. Use keep, shorten or between.")

    @cached_property
    def lengths(self) -> tuple[int, ...]:
        """Samples in each segment."""
        return tuple(segment.shape[1] for segment in self.segments)

    @property
    def n_times(self) -> int:
        """Clean samples per channel."""
        return sum(self.lengths)

    @property
    def observed_share(self) -> float:
        """The share of those samples that are not filled in."""
        return float(np.concatenate(self.observed).mean()) if self.observed else 1.0

    def keep(self, indices: Iterable[int]) -> "Recording":
        """Return the recording with only these segments."""
        return self.parts((index, 0, self.segments[index].shape[1]) for index in indices)

    def shorten(self, lengths: Iterable[int]) -> "Recording":
        """Return the first segments, cut to these lengths. A length of 0 leaves one out."""
        return self.parts((index, 0, length) for index, length in enumerate(lengths))

    def between(self, start: int, stop: int) -> "Recording":
        """Return the clean samples from `start` up to `stop`, counted through all segments."""
        parts, offset = [], 0
        for index, length in enumerate(self.lengths):
            parts.append((index, max(0, start - offset), min(length, stop - offset)))
            offset += length
        return self.parts(parts)

    def parts(self, parts: Iterable[tuple[int, int, int]]) -> "Recording":
        """Return some samples of some segments, given each one's index, start and stop."""
        segments, locks, onsets, observed = [], [], [], []
        for index, start, stop in parts:
            if start < stop:
                lock = self.locks[index]
                segments.append(self.segments[index][:, start:stop])
                locks.append(lock and Lock(lock.event, lock.start + start))
                onsets.append(self.onsets[index] + start / (self.sfreq or 1))
                if self.observed:
                    observed.append(self.observed[index][start:stop])
        return replace(self, segments=segments, locks=locks, onsets=onsets, observed=observed)


def observed_in(parts: Sequence[Recording]) -> list[BoolArray]:
    """Return `Recording.observed` for the segments of several recordings in turn."""
    if not any(part.observed for part in parts):
        return []
    masks = (part.observed or [np.ones(n, dtype=bool) for n in part.lengths] for part in parts)
    return [mask for own in masks for mask in own]


def join_runs(runs: Sequence[Recording]) -> Recording:
    """Return one recording with the segments of several, in order.

    Channels are matched by name and spelt as in the first run that has them. A channel that any
    run cannot use is unusable in the result.
    """
    first = runs[0]
    if len(runs) == 1:
        return first
    source = " + ".join(dict.fromkeys(run.source for run in runs))
    if any(abs((run.sfreq or 1) / (first.sfreq or 1) - 1) > 1e-3 for run in runs):
        rates = [f"{run.source} has {f'{run.sfreq:g} Hz' if run.sfreq else 'none'}" for run in runs]
        raise InputError(
            f"{source}: runs with different sampling rates cannot be pooled: {listing(rates)}. "
            "Resample them to one rate."
        )
    if misfits := other_widths({place: run.n_unnamed for place, run in enumerate(runs)}):
        place, why = misfits.popitem()
        raise InputError(f"{runs[place].source} cannot be pooled. {why}", kind="other_width")
    own_names = [dict(zip(channel_keys(run.nodes), run.nodes, strict=True)) for run in runs]
    nodes: dict[str, str] = {}
    unusable: dict[str, str] = {}
    positions: dict[str, Position] = {}
    types: dict[str, str] = {}
    labels: dict[str, str] = {}
    for key in dict.fromkeys(key for own in own_names for key in own):
        name = nodes[key] = next(own[key] for own in own_names if key in own)
        for run, own in zip(runs, own_names, strict=True):
            if reason := run.unusable.get(own[key]) if key in own else "absent":
                unusable.setdefault(name, f"{reason} in {run.source}")
            if own.get(key) in run.positions:
                positions.setdefault(name, run.positions[own[key]])
            if own.get(key) in run.types:
                types.setdefault(name, run.types[own[key]])
            if own.get(key) in run.labels:
                labels.setdefault(name, run.labels[own[key]])
    usable = [key for key, name in nodes.items() if name not in unusable]
    if len(usable) < 2:
        lost = listing([f"{name} ({reason})" for name, reason in unusable.items()], 6)
        raise InputError(
            f"{source}: fewer than 2 channels are usable in all of these runs. Not used: {lost}. "
            "Pool only runs that have the same channels."
        )
    segments = []
    for run, own in zip(runs, own_names, strict=True):
        rows = [run.names.index(own[key]) for key in usable]
        whole = rows == list(range(len(run.names)))
        segments += [segment if whole else segment[rows] for segment in run.segments]
    left_out = {name: reason for run in runs for name, reason in run.left_out.items()}
    said = {run.source: run.remarks for run in runs}
    if len(said) < len(runs):
        said = {f"{run.source}, run {number}": run.remarks for number, run in enumerate(runs, 1)}
    return Recording(
        source=source,
        segments=segments,
        sfreq=first.sfreq,
        names=[nodes[key] for key in usable],
        nodes=list(nodes.values()),
        unusable=unusable,
        left_out={name: why for name, why in left_out.items() if name not in nodes.values()},
        positions=positions,
        to_head=next((run.to_head for run in runs if run.positions), None),
        is_brain=any(run.is_brain for run in runs),
        max_frequency=min((r.max_frequency for r in runs if r.max_frequency), default=None),
        locks=[lock for run in runs for lock in run.locks],
        onsets=[onset for run in runs for onset in run.onsets],
        remarks=pooled(said, "run"),
        types=types,
        labels=labels,
        bipolar=first.bipolar,
        n_unnamed=first.n_unnamed,
        info=first.info,
        observed=observed_in(runs),
    )
