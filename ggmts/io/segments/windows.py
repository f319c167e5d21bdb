"""The stretches that `events`, `tmin` and `tmax` ask for, and loading them in one pass."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ggmts.errors import InputError, listing
from ggmts.io.opened import Cut, Mark, MarkSet, Opened, Pieces, check_size
from ggmts.io.options import Events
from ggmts.io.segments import overlap
from ggmts.io.segments.events import find_events, stimuli
from ggmts.remarks import note, warning
from ggmts.spelling import setting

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
    onset: float
    """The time of its first sample as tmin would count it, but in samples."""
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
            lead = inside[0] - start
            windows.append(Window(0, *inside, first + lead, event, lead))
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
            f"{source.name}: {_times(span.tmin, span.tmax)} leaves nothing of each "
            "event. Times count from its onset, and tmin comes before tmax."
        )
    if last is not None and (count := sum(_INSTANT < mark.duration < last - 1 for mark in marks)):
        source.remarks.append(_TMAX_BEYOND_MARKS(count=count))


_EVENTS_USED = note("events_used", "Events used: {counts:8}.", "Only the chosen events were used.")
_TMAX_BEYOND_DATA = warning(
    "tmax_beyond_data",
    "{=tmax} lies beyond the data, which run from {extent}.",
    "tmax lies beyond the end of the data.",
)
_TMIN_BEFORE_DATA = warning(
    "tmin_before_data",
    "{=tmin} lies before the data, which run from {extent}.",
    "tmin lies before the start of the data.",
)
_CROPPED = note(
    "cropped", "Cropped {each}to {start:g}–{stop:g} s.", "The data were cropped to tmin and tmax."
)


def cut_out(whole: Opened, span: Span) -> tuple[Opened, list[Window]]:
    """Return a span's windows, and an account of the recording in which they are the pieces."""
    if not max(whole.lengths):
        raise InputError(f"{whole.name}: it holds no samples. Copy or export it again.")
    if whole.sfreq is None and (span.tmin is not None or span.tmax is not None):
        raise InputError(
            f"{whole.name}: tmin and tmax are in seconds, so they need sfreq. Give it."
        )
    part = replace(whole, remarks=[*whole.remarks])
    marks = [] if span.events is None else find_events(part, span.events, span.needs_all)
    if marks and marks[0].piece is None:
        windows = around_events(part, marks, span)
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


def _cropped(source: Opened, marks: list[Mark], span: Span) -> list[Window]:
    """Return the same times from every piece, or from the epochs that the marks label."""
    start, stop = _crop(source, span.tmin, span.tmax)
    events = {mark.piece: mark.name for mark in marks}
    if not marks and source.marks and len(source.lengths) > 1:
        labelled = source.marks[0].read()
        events = dict(zip((mark.piece for mark in labelled), stimuli(labelled), strict=True))
    unknown = "" if source.epoched or source.leads else None
    windows = []
    for piece, length in enumerate(source.lengths):
        if not marks or piece in events:
            lead = source.leads[piece] if source.leads else 0
            first = min(max(0, start - lead), length)
            last = max(first, min(stop - lead, length))
            event = events.get(piece, unknown)
            onset = source.first_time * (source.sfreq or 0) + lead + first
            windows.append(Window(piece, first, last, onset, event, max(0, lead - start)))
    if not source.epoched:
        return windows
    breaks = [cut for cut in _cuts_within(source.cuts, windows) if cut.start == cut.stop]
    paused = {cut.piece for cut in breaks if cut.channel is None}
    report_dropped(source, Counter({PAUSE: len(paused)}), len(windows))
    return [window for index, window in enumerate(windows) if index not in paused]


def _crop(source: Opened, tmin: float | None, tmax: float | None) -> tuple[int, int]:
    longest = int(np.add(source.lengths, source.leads or 0).max())
    first, rate = source.first_time, source.sfreq
    if rate is None or (tmin is None and tmax is None):
        return 0, longest
    start = 0 if tmin is None else max(0, sample_at(tmin - first, rate))
    end = longest if tmax is None else sample_at(tmax - first, rate)
    stop = min(end, longest)
    extent = f"{first:g} to {first + longest / rate:g} s"
    if start >= stop:
        raise InputError(
            f"{source.name}: {_times(tmin, tmax)} leaves nothing of the data, which run "
            f"from {extent}. Choose times within that, with tmin first."
        )
    if tmin is not None and sample_at(tmin - first, rate) < 0:
        source.remarks.append(_TMIN_BEFORE_DATA(tmin=tmin, extent=extent))
    if end > longest:
        source.remarks.append(_TMAX_BEYOND_DATA(tmax=tmax, extent=extent))
    each = "each piece " if len(source.lengths) > 1 else ""
    source.remarks.append(_CROPPED(each=each, start=first + start / rate, stop=first + stop / rate))
    return start, stop


def _times(tmin: float | None, tmax: float | None) -> str:
    given = {"tmin": tmin, "tmax": tmax}
    return " with ".join(setting(name, time) for name, time in given.items() if time is not None)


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


def narrowed(source: Opened, rows: list[int]) -> Opened:
    """Return the recording at the rate of these channels, where others are sampled faster."""
    if source.narrow is None:
        return source
    part = source.narrow(rows)
    assert part.sfreq is not None and source.sfreq is not None
    ratio = part.sfreq / source.sfreq

    def load(wanted: list[int], start: int, stop: int) -> Pieces:
        return part.load([rows.index(row) for row in wanted], start, stop)

    def rescaled(marks: MarkSet) -> list[Mark]:
        return [
            m._replace(onset=m.onset * ratio, duration=m.duration * ratio) for m in marks.read()
        ]

    return replace(
        source,
        load=load,
        sfreq=part.sfreq,
        lengths=part.lengths,
        cuts=[
            c._replace(start=round(c.start * ratio), stop=round(c.stop * ratio))
            for c in source.cuts
        ],
        marks=[MarkSet(marks.origin, partial(rescaled, marks)) for marks in source.marks],
        trial_length=source.trial_length and round(source.trial_length * ratio),
    )


def load_windows(
    source: Opened, rows: list[int], spans: list[list[Window]]
) -> tuple[list[Pieces], bool]:
    """Return a piece for each window of each span, and whether the pieces may be overwritten."""
    windows = [window for span in spans for window in span]
    if not windows:
        return [], False
    first, last = min(w.start for w in windows), max(w.stop for w in windows)
    needed = sum(window.stop - window.start for window in windows)
    # A few events in a long recording are not worth all that lies between them.
    if len(source.lengths) == 1 and source.narrow is None and 4 * needed < last - first:
        check_size(source.name, len(rows), needed)
        apart = [[source.load(rows, w.start, w.stop)[0] for w in span] for span in spans]
        return list(apart), source.is_fresh
    check_size(source.name, len(rows), sum(max(0, min(n, last) - first) for n in source.lengths))
    whole = source.load(rows, first, last)
    is_whole = [w.piece for w in windows] == list(range(len(source.lengths)))
    if len(spans) == 1 and is_whole and not any(source.leads or ()):
        return [whole], source.is_fresh
    views = [[whole[w.piece][:, w.start - first : w.stop - first] for w in span] for span in spans]
    return list(views), False
