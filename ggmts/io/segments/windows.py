"""The stretches that `events`, `tmin` and `tmax` ask for."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ggmts.errors import InputError
from ggmts.io.opened import Cut, Mark, Opened
from ggmts.io.segments import overlap
from ggmts.io.segments.events import find_events, stimuli
from ggmts.io.segments.trials import PAUSE, Span, Window, around_events, report_dropped, sample_at
from ggmts.remarks import note, warning

_EVENTS_USED = note("events_used", "Events used: {counts:8}.", "Only the chosen events were used.")
_TMAX_BEYOND_DATA = warning(
    "tmax_beyond_data",
    "tmax={tmax:g} lies beyond the data, which run from {extent}.",
    "tmax lies beyond the end of the data.",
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
            windows.append(Window(piece, first, last, event, max(0, lead - start)))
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
            f"{source.name}: tmin={tmin} and tmax={tmax} leave nothing of the data, which run "
            f"from {extent}. Choose times within that, with tmin first."
        )
    if end > longest:
        source.remarks.append(_TMAX_BEYOND_DATA(tmax=tmax, extent=extent))
    each = "each piece " if len(source.lengths) > 1 else ""
    source.remarks.append(_CROPPED(each=each, start=first + start / rate, stop=first + stop / rate))
    return start, stop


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
