"""The trials that the events of a continuous recording ask for."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from typing import NamedTuple

import numpy as np

from ggmts.errors import InputError, listing
from ggmts.io.opened import Mark, Opened
from ggmts.io.options import Events
from ggmts.remarks import note, warning

LONGEST_EPOCH = 30.0
"""Seconds. A longer stretch is a block, which loses only its bad parts and not all of itself."""
_INSTANT = 1.5
"""Samples. BrainVision gives a mark without a duration the length of one."""
PAUSE = "a pause in the recording"
_TRIAL_TIMES = note(
    "trial_times",
    "Each event gave the data from {start:g} s to {end}.",
    "Each trial was cut out around its event.",
)
_EVENTS_DROPPED = note(
    "events_dropped", "Dropped {count} of {total} events: {losses}.", "Some events were dropped."
)
_MANY_EVENTS_DROPPED = warning(
    "many_events_dropped",
    "Dropped {count} of {total} events: {losses}.",
    "More than a quarter of the events were dropped.",
)
_EVENTS_CUT_SHORT = note(
    "events_cut_short",
    "The ends of the recording cut short {count} of the events.",
    "The ends of the recording cut some events short.",
)
_TMAX_BEYOND_MARKS = note(
    "tmax_beyond_marks",
    "tmax lies beyond the marked duration of {count} of the events.",
    "tmax lies beyond the marked duration of some events.",
)


class Span(NamedTuple):
    """The part of a recording that one graph is made from."""

    events: Events | None = None
    tmin: float | None = None
    tmax: float | None = None
    needs_all: bool = True
    """Whether it is a fault if the recording has only some of the events."""


class Window(NamedTuple):
    """Samples of one piece."""

    piece: int
    start: int
    stop: int
    event: str | None = None
    """The type of event that it is locked to, or None for continuous data."""
    lead: int = 0
    """Samples that it lacks at its start, where the recording began too late."""


class _Trial(NamedTuple):
    """The samples that one event asks for."""

    start: int
    stop: int
    is_paused: bool


def sample_at(seconds: float, rate: float) -> int:
    """Return the first sample at or after a time."""
    return math.ceil(min(max(seconds * rate, -1e18), 1e18) - 1e-6)


def around_events(source: Opened, marks: list[Mark], span: Span) -> list[Window]:
    """Return a window for each event of a continuous recording."""
    rate, total = source.sfreq or 1.0, source.lengths[0]
    first = sample_at(span.tmin or 0, rate)
    last = None if span.tmax is None else sample_at(span.tmax, rate)
    _check_times(source, marks, span, first, last)
    source.epoched = last is not None and last - first <= LONGEST_EPOCH * rate + 1
    bad = [cut for cut in source.cuts if cut.is_bad] if source.epoched else []
    bad_starts, bad_stops = np.array([cut[:2] for cut in bad]).reshape(-1, 2).T
    breaks = sorted(c.start for c in source.cuts if c.start == c.stop and c.channel is None)
    asked: dict[_Trial, str] = {}
    for mark in marks:  # an event that is marked twice counts once
        asked.setdefault(_trial(source, mark, first, last, breaks), mark.name)
    windows, shortened = [], 0
    dropped: Counter[str] = Counter()
    for (start, stop, is_paused), event in asked.items():
        inside = max(start, 0), min(stop, total)
        touched = np.flatnonzero((bad_starts < stop) & (bad_stops > start))
        # A window may be meant to hold several of the trials in which the data are stored.
        is_one_trial = source.epoched and stop - start <= (source.trial_length or total)
        if start >= stop:
            empty = "ending before tmin" if first > 0 else "having no duration"
            dropped[PAUSE if is_paused else empty] += 1
        elif inside[0] >= inside[1] or (source.epoched and inside != (start, stop)):
            dropped["reaching outside the recording"] += 1
        elif len(touched):
            dropped[bad[touched[0]].reason] += 1
        elif is_paused and is_one_trial:
            dropped[PAUSE] += 1
        else:
            shortened += inside != (start, stop)
            windows.append(Window(0, *inside, event, inside[0] - start))
    end = "the end of its mark" if span.tmax is None else f"{span.tmax:g} s"
    source.remarks.append(_TRIAL_TIMES(start=span.tmin or 0, end=end))
    report_dropped(source, dropped, len(asked))
    if shortened:
        source.remarks.append(_EVENTS_CUT_SHORT(count=shortened))
    return windows


def _trial(source: Opened, mark: Mark, first: int, last: int | None, breaks: list[int]) -> _Trial:
    """Place an event's samples. Its times run on the clock, which does not stop for a pause."""
    rate, onset = source.sfreq or 1.0, round(mark.onset)
    start, stop = onset + first, round(mark.onset + mark.duration) if last is None else onset + last
    if last is None and not mark.duration > _INSTANT:
        return _Trial(start, start, bool(mark.early))
    is_paused = bool(mark.early) or _lies_within(breaks, min(onset, start), max(onset + 1, stop))
    if not is_paused or len(source.elapsed.clock) == 1:
        return _Trial(start, stop, is_paused)
    time = source.elapsed.clock_at(onset / rate) - mark.early
    start = round(rate * source.elapsed.stored_at(time + first / rate))
    if last is None:
        return _Trial(start, stop, True)
    stop = round(rate * source.elapsed.stored_at(time + last / rate))
    if abs(stop - start - (last - first)) > 1 or _lies_within(breaks, start, stop):
        return _Trial(start, stop, True)
    return _Trial(start, start + last - first, False)


def _lies_within(breaks: list[int], start: int, stop: int) -> bool:
    return bisect_right(breaks, start) < bisect_left(breaks, stop)


def report_dropped(source: Opened, dropped: Counter[str], total: int) -> None:
    """Say how many events were dropped for each reason, and refuse if none is left."""
    losses = listing([f"{count} for {reason}" for reason, count in dropped.items()])
    if dropped.total() == total:
        raise InputError(
            f"{source.name}: none of its {total} events is left after dropping {losses}. "
            "Check the annotations, and tmin and tmax, which count from each event."
        )
    if dropped.total():
        kind = _MANY_EVENTS_DROPPED if 4 * dropped.total() > total else _EVENTS_DROPPED
        source.remarks.append(kind(count=dropped.total(), total=total, losses=losses))


def _check_times(
    source: Opened, marks: list[Mark], span: Span, first: int, last: int | None
) -> None:
    # Cropping a recording at the end of a mark leaves an empty one among those that last.
    lasting = {mark.name for mark in marks if mark.duration > _INSTANT}
    instants = sorted({mark.name for mark in marks if not mark.early} - lasting)
    if last is None and instants:
        raise InputError(
            f"{source.name}: the events {listing(map(repr, instants))} have no duration. Give "
            "tmax, the seconds after each onset at which to stop."
        )
    if last is not None and first >= last:
        raise InputError(
            f"{source.name}: tmin={span.tmin or 0:g} and tmax={span.tmax:g} leave nothing of "
            "each event. Both count from its onset, and tmin comes first."
        )
    if last is not None and (count := sum(_INSTANT < mark.duration < last - 1 for mark in marks)):
        source.remarks.append(_TMAX_BEYOND_MARKS(count=count))
