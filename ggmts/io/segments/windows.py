"""The stretches that `events`, `tmin` and `tmax` ask for."""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ggmts.errors import InputError, listing
from ggmts.io.opened import Cut, Mark, Opened
from ggmts.io.options import Events
from ggmts.io.segments import overlap
from ggmts.io.segments.events import find_events
from ggmts.remarks import note, warning

LONGEST_EPOCH = 30.0
"""Seconds. A longer stretch is a block, which loses only its bad parts and not all of itself."""
_EVENTS_USED = note("events_used", "Events used: {counts:8}.", "Only the chosen events were used.")
_TMAX_BEYOND_DATA = warning(
    "tmax_beyond_data",
    "tmax={tmax:g} lies beyond the data, which run from {extent}.",
    "tmax lies beyond the end of the data.",
)
_CROPPED = note(
    "cropped", "Cropped {each}to {start:g}–{stop:g} s.", "The data were cropped to tmin and tmax."
)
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


class Window(NamedTuple):
    """Samples of one piece."""

    piece: int
    start: int
    stop: int
    event: str | None = None
    """The type of event that it is locked to, or None for continuous data."""
    lead: int = 0
    """Samples that it lacks at its start, where the recording began too late."""


def cut_out(whole: Opened, span: Span) -> tuple[Opened, list[Window]]:
    """Return a span's windows, and an account of the recording in which they are the pieces."""
    if not max(whole.lengths):
        raise InputError(f"{whole.name}: it holds no samples. Copy or export it again.")
    if whole.sfreq is None and (span.tmin is not None or span.tmax is not None):
        raise InputError(
            f"{whole.name}: tmin and tmax are in seconds, so they need sfreq. Give it."
        )
    part = replace(whole, remarks=[*whole.remarks])
    marks = [] if span.events is None else find_events(part, span.events)
    if marks and marks[0].piece is None:
        windows = _around(part, marks, span)
        part.starts = np.zeros(1)
    else:
        windows = _cropped(part, marks, span)
    if marks:
        counts = Counter(window.event for window in windows)
        used = [f"{count} of {event!r}" for event, count in sorted(counts.items())]
        part.remarks.append(_EVENTS_USED(counts=used))
    part.cuts = _cuts_within(whole.cuts, windows)
    if part.starts is not None:
        starts = [part.starts[window.piece] + window.start for window in windows]
        shared = overlap.from_starts(starts, [window.stop - window.start for window in windows])
        part.cuts += shared
        part.may_overlap &= not shared
    part.lengths = [window.stop - window.start for window in windows]
    return part, windows


def _sample(seconds: float, rate: float) -> int:
    """Return the first sample at or after a time."""
    return math.ceil(min(max(seconds * rate, -1e18), 1e18) - 1e-6)


def _cropped(source: Opened, marks: list[Mark], span: Span) -> list[Window]:
    """Return the same times from every piece, or from the epochs that the marks label."""
    start, stop = _crop(source, span.tmin, span.tmax)
    labelled = source.marks[0].read() if source.marks and len(source.lengths) > 1 else []
    events = {mark.piece: mark.labels[0] for mark in marks or labelled}
    pieces = [p for p in range(len(source.lengths)) if not marks or p in events]
    unknown = "" if source.epoched else None
    return [
        Window(
            piece, start, max(start, min(stop, source.lengths[piece])), events.get(piece, unknown)
        )
        for piece in pieces
    ]


def _crop(source: Opened, tmin: float | None, tmax: float | None) -> tuple[int, int]:
    longest, first, rate = max(source.lengths), source.first_time, source.sfreq
    if rate is None or (tmin is None and tmax is None):
        return 0, longest
    start = 0 if tmin is None else max(0, _sample(tmin - first, rate))
    end = longest if tmax is None else _sample(tmax - first, rate)
    stop = min(end, longest)
    extent = f"{first:g} to {first + longest / rate:g} s"
    if start >= stop:
        raise InputError(
            f"{source.name}: tmin={tmin} and tmax={tmax} leave nothing of the data, which run "
            f"from {extent}. Choose times within that, with tmin first."
        )
    if end > longest:
        source.remarks.append(_TMAX_BEYOND_DATA(tmax=tmax, extent=extent))
    each = "each piece " if len(source.lengths) > 1 else ""
    source.remarks.append(_CROPPED(each=each, start=first + start / rate, stop=first + stop / rate))
    return start, stop


def _around(source: Opened, marks: list[Mark], span: Span) -> list[Window]:
    """Return a window for each event of a continuous recording."""
    rate, total = source.sfreq or 1.0, source.lengths[0]
    first = _sample(span.tmin or 0, rate)
    last = None if span.tmax is None else _sample(span.tmax, rate)
    _check_times(source, marks, span, first, last)
    source.epoched = last is not None and last - first <= LONGEST_EPOCH * rate + 1
    bad = [cut for cut in source.cuts if cut.is_bad] if source.epoched else []
    bad_starts, bad_stops = np.array([cut[:2] for cut in bad]).reshape(-1, 2).T
    asked: dict[tuple[int, int], str] = {}
    for mark in marks:  # an event that is marked twice counts once
        onset = round(mark.onset)
        stop = round(mark.onset + mark.duration) if last is None else onset + last
        asked.setdefault((onset + first, stop), mark.labels[0])
    windows, shortened = [], 0
    dropped: Counter[str] = Counter()
    for (start, stop), event in asked.items():
        inside = max(start, 0), min(stop, total)
        touched = np.flatnonzero((bad_starts < stop) & (bad_stops > start))
        if start >= stop:
            dropped["ending before tmin"] += 1
        elif inside[0] >= inside[1] or (source.epoched and inside != (start, stop)):
            dropped["reaching outside the recording"] += 1
        elif len(touched):
            dropped[bad[touched[0]].reason] += 1
        else:
            shortened += inside != (start, stop)
            windows.append(Window(0, *inside, event, inside[0] - start))
    losses = listing([f"{count} for {reason}" for reason, count in dropped.items()])
    if not windows:
        raise InputError(
            f"{source.name}: none of its {len(asked)} events is left after dropping {losses}. "
            "Check the annotations, and tmin and tmax, which count from each event."
        )
    end = "the end of its mark" if span.tmax is None else f"{span.tmax:g} s"
    source.remarks.append(_TRIAL_TIMES(start=span.tmin or 0, end=end))
    if dropped:
        kind = _MANY_EVENTS_DROPPED if 4 * dropped.total() > len(asked) else _EVENTS_DROPPED
        source.remarks.append(kind(count=dropped.total(), total=len(asked), losses=losses))
    if shortened:
        source.remarks.append(_EVENTS_CUT_SHORT(count=shortened))
    return windows


def _check_times(
    source: Opened, marks: list[Mark], span: Span, first: int, last: int | None
) -> None:
    # BrainVision gives a mark without a duration the length of one sample.
    instants = sorted({mark.labels[0] for mark in marks if not mark.duration > 1.5})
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
    if last is not None and (count := sum(1.5 < mark.duration < last - 1 for mark in marks)):
        source.remarks.append(_TMAX_BEYOND_MARKS(count=count))


def _cuts_within(cuts: list[Cut], windows: list[Window]) -> list[Cut]:
    """Return the cuts that touch each window, counted from its start."""
    pieces, starts, stops = np.array([window[:3] for window in windows]).T
    within = []
    for cut in cuts:
        touched = (pieces == cut.piece) & (starts < cut.stop) & (stops > cut.start)
        for index in np.flatnonzero(touched).tolist():
            _, start, stop, *_ = windows[index]
            inside = max(cut.start, start) - start, min(cut.stop, stop) - start
            within.append(cut._replace(start=inside[0], stop=inside[1], piece=index))
    return within
