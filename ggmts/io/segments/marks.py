"""Annotations, tables of events and trigger channels, as bad stretches and as events."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.io.channels.names import channel_finder
from ggmts.io.opened import Cut, Mark, MarkSet, Opened
from ggmts.io.segments.events import plain_label
from ggmts.io.text import is_number, is_text, to_float
from ggmts.remarks import note, warning

_NEVER = 1e12  # seconds, in place of an infinite duration
# BrainVision puts the marker's type in front: "Comment/BAD_blink".
_BAD = re.compile(r"\s*(?:comment/\s*)*bad", re.I)
_BREAK = re.compile(
    r"\s*(?:comment/\s*)*"
    r"(?:edge(?![a-z])|boundary|new segment|dc correction|recording (?:resum|paus|gap))|"
    r"stimulus/boundary$",
    re.I,
)
_BAD_TAGS_KEPT = note(
    "bad_tags_kept",
    "Data marked {tags:8} were kept, as only a description that starts with BAD marks data as bad.",
    "Data were kept whose description holds the word bad but does not start with it.",
)
_MARKS_OUTSIDE = warning(
    "marks_outside",
    "In {origin}, {count} of {total} {marks} fell outside the recording, which lasts {seconds:g} "
    "s. Check that the times are in seconds from its first sample.",
    "Most marks lie outside the recording.",
)
_BAD_INSTANTS = warning(
    "bad_instants",
    "In {origin}, {count:#BAD mark} without a duration split the data, but left nothing out. Give "
    "each a duration in seconds.",
    "Some BAD marks have no duration, and leave nothing out.",
)


class Annotation(NamedTuple):
    """A described stretch, in seconds on the clock from the first sample."""

    onset: float
    duration: float
    text: str
    channels: Sequence[str] = ()
    """The channels concerned, or none for all."""
    code: str = ""
    columns: Mapping[str, str] = {}


def is_bad(text: str) -> bool:
    """Tell whether a description marks data as bad. As in MNE, it must start with the word."""
    return _BAD.match(text) is not None


def is_break(text: str) -> bool:
    """Tell whether a description marks a place where the recording was interrupted."""
    return _BREAK.match(text) is not None


def annotate(
    source: Opened, annotations: Sequence[Annotation], origin: str = "annotations"
) -> None:
    """Give a continuous recording the cuts and the events of some annotations."""
    rate, elapsed, find = source.sfreq, source.elapsed, channel_finder(source.channels)
    assert rate is not None
    marks = []
    for annotation in annotations:
        onset, duration, text, named, code, columns = annotation
        start = elapsed.stored_at(onset)
        length = elapsed.stored_at(min(onset + duration, _NEVER)) - start
        early = elapsed.clock_at(round(start * rate) / rate) - onset
        mark = Mark((text,) if text else (), start * rate, length * rate, None, code, columns)
        marks.append(mark._replace(early=early) if early * rate > 1 else mark)
        # A mark on channels that cannot be found counts for all, so that it is not lost.
        channels = [source.channels[i] for i in map(find, named) if i is not None]
        # A value such as "bad" beside a trial type is an outcome, and not a verdict on the data.
        for verdict in [text, code] if is_break(code) or code.startswith("BAD") else [text]:
            source.cuts += cuts_for(Annotation(start, length, verdict, channels), rate)
    source.marks.insert(0, MarkSet(origin, lambda: marks))
    _note_tags(source, (annotation.text for annotation in annotations))
    _check_effect(source, annotations, "the annotations" if origin == "annotations" else origin)


def _check_effect(source: Opened, annotations: Sequence[Annotation], origin: str) -> None:
    """Warn of marks that cannot do what they were made for, as when they are in milliseconds."""
    assert source.sfreq is not None
    end = source.elapsed.clock_at(source.lengths[0] / source.sfreq)
    # MNE marks the place where it joined two recordings with an instant, "BAD boundary".
    bad = [one for one in annotations if is_bad(one.text) and "boundary" not in one.text.lower()]
    for marks, some in (("marks", annotations), ("BAD marks", bad)):
        count = sum(one.onset > end or one.onset + one.duration < 0 for one in some)
        if 2 * count > len(some):
            where = {"origin": origin, "seconds": float(end)}
            source.remarks.append(
                _MARKS_OUTSIDE(count=int(count), total=len(some), marks=marks, **where)
            )
            return
    # Cropping leaves an empty mark at either end.
    if count := sum(0 < one.onset < end - 1 / source.sfreq and not one.duration > 0 for one in bad):
        source.remarks.append(_BAD_INSTANTS(origin=origin, count=int(count)))


def _note_tags(source: Opened, texts: Iterable[str]) -> None:
    """Say that descriptions such as "feedback/bad" were taken as events."""
    if tags := sorted(t for t in set(texts) if re.search(r"/\s*bad", t, re.I) and not is_bad(t)):
        source.remarks.append(_BAD_TAGS_KEPT(tags=list(map(repr, tags))))


def cuts_for(annotation: Annotation, sfreq: float, piece: int = 0) -> list[Cut]:
    """Return what an annotation removes."""
    onset, duration, text, channels, *_ = annotation
    reason = f"annotations {text.strip()!r}"
    if is_bad(text):
        start = round(onset * sfreq)
        stop = round((onset + (duration if duration > 0 else 0)) * sfreq)
        each = [Cut(start, stop, reason, piece, channel) for channel in channels]
        return each or [Cut(start, stop, reason, piece, is_bad=True)]
    if is_break(text):
        # EEGLAB puts a boundary between two samples. Its duration is that of data already removed.
        start = math.ceil(onset * sfreq - 0.25)
        return [Cut(start, start, reason, piece)]
    return []


Row = dict[str, str]
"""Cells by the names that BIDS gives their columns, in lower case."""
_UNTIMED_EVENTS = warning(
    "untimed_events",
    "In {file}, an onset or duration is not a number, so these events were left out or given no "
    "duration: {rows:3}.",
    "Some events have an onset or duration that is not a number.",
)


def table_annotations(
    source: Opened, rows: Sequence[Row], file: str, delimiter: str | None = None
) -> list[Annotation]:
    """Return the events of a table. `delimiter` parts the names in its column `channel`."""
    find, annotations, untimed = channel_finder(source.channels), [], []
    has_codes = not _are_renumbered(rows)
    for row in rows:
        times = [normalize("NFKC", row.get(column, "")) for column in ("onset", "duration")]
        onset, duration = (to_float(cell) if is_number(cell) else math.nan for cell in times)
        if not math.isfinite(onset) or is_text(times[1]):
            untimed.append(repr(" ".join(row.values())))
        if not math.isfinite(onset):
            continue
        cells = {name: cell for name, cell in row.items() if name and cell not in ("", "n/a")}
        value = plain_label(cells.get("value", ""))
        name = cells.get("trial_type", value)
        listed = cells.get("channel", "")
        separator = re.escape(delimiter) if delimiter else "[,;|]"
        parts = [listed] if find(listed) is not None else re.split(separator, listed.strip("[]"))
        channels = [part.strip(" '\"") for part in parts if part]
        code = value if has_codes and value != name else ""
        annotations.append(
            Annotation(onset, duration if duration > 0 else 0.0, name, channels, code, cells)
        )
    if untimed:
        source.remarks.append(_UNTIMED_EVENTS(file=file, rows=untimed))
    return annotations


def _are_renumbered(rows: Sequence[Row]) -> bool:
    """Tell whether the values only count the types 1, 2, 3 and so on, though these are numbers."""
    pairs = {(row.get("trial_type", ""), row.get("value", "")) for row in rows}
    counted = {str(number + 1) for number in range(len(pairs))}
    return {value for _, value in pairs} == counted and any(name.isdecimal() for name, _ in pairs)


_SETTLING = 0.002
"""Seconds within which the lines of one code all switch, as in MNE's usual `min_duration`."""
_SHORTEST_BLOCK = 1.0
"""Seconds. A code that is held for this long names a block, even if lines only fell to reach it."""
_LOW_BYTE, _SIXTEEN_BITS = 0xFF, 0xFFFF
_BIOSEMI_RESUMES = 1 << 16
"""BioSemi keeps the amplifier's state above the code, and raises this bit after each pause."""


class _Level(NamedTuple):
    """Samples in which no line switches."""

    code: int
    onset: int
    length: int


def add_triggers(source: Opened) -> None:
    """Offer the codes in a continuous recording's trigger channels as events."""
    load, length = source.load, source.lengths[0]
    sfreq = source.sfreq or 1.0

    def lines(row: int) -> IndexArray:
        return _unsigned(load([row], 0, length)[0][0])

    def read(row: int) -> list[Mark]:
        return _marks(lines(row), sfreq)

    rows = [row for row, kind in enumerate(source.types or []) if kind == "stim"]
    # MEG systems have a channel for each line, and one that sums them.
    sums = [row for row in rows if source.channels[row].replace(" ", "") in ("STI101", "STI014")]
    for row in sums or rows:
        origin = f"trigger channel {source.channels[row]}"
        if any(origin == known.origin for known in source.marks):
            continue
        events = partial(read, row)
        if source.channels[row].lower() == "status" and length:
            status = lines(row)
            resumed = np.flatnonzero(np.diff(status & _BIOSEMI_RESUMES) > 0) + 1
            source.cuts += [Cut(at, at, "pauses in the recording") for at in resumed.tolist()]
            events = partial(_marks, status & _SIXTEEN_BITS, sfreq)
        source.marks.append(MarkSet(origin, cache(events)))


def _unsigned(values: RealArray) -> IndexArray:
    """A signed channel is far below zero while its 16th line is high. Others only invert codes."""
    codes = np.round(np.nan_to_num(values, posinf=0, neginf=0)).astype(np.int64)
    if codes.min(initial=0) < -_LOW_BYTE:
        return np.where(codes < 0, codes & _SIXTEEN_BITS, codes)
    return np.abs(codes)


def _marks(codes: IndexArray, sfreq: float) -> list[Mark]:
    """Return an event for each new code. It is named without the lines that merely stay high."""
    levels = _settled(codes, max(1, round(_SETTLING * sfreq)))
    if len(levels) < 2:
        return []
    values, counts = np.unique(codes, return_counts=True)
    usual = int(values[counts.argmax()])
    stuck = usual if all(level.code & usual == usual for level in levels) else 0
    marks, held = [], 0
    for before, level, after in zip(levels, levels[1:], [*levels[2:], None], strict=False):
        if level.code & ~before.code:
            held = stuck | _held_lines(before, level, after)
        elif held or level.code in (0, stuck):
            continue  # a code ends, and leaves the lines that were high before it
        elif before.code != usual and level.length < _SHORTEST_BLOCK * sfreq:
            continue  # one of two overlapping codes ends
        names = dict.fromkeys(map(str, [level.code & ~held, level.code]))
        marks.append(Mark(tuple(names), level.onset))
    return marks


def _settled(codes: IndexArray, settling: int) -> list[_Level]:
    """Return the levels, less those that only last while the lines switch one after another."""
    onsets = np.r_[0, np.flatnonzero(np.diff(codes)) + 1][: len(codes)]
    lengths = np.diff(onsets, append=len(codes))
    raw = list(map(_Level, codes[onsets].tolist(), onsets.tolist(), lengths.tolist()))
    levels, first_rise = raw[:1], None
    for level, after in zip(raw[1:], [*raw[2:], None], strict=False):
        before = levels[-1].code
        if after and level.length <= settling and _lies_between(before, level.code, after.code):
            if first_rise is None and level.code & ~before:
                first_rise = level.onset
            continue
        levels.append(level if first_rise is None else level._replace(onset=first_rise))
        first_rise = None
    return levels


def _lies_between(before: int, code: int, after: int) -> bool:
    """Tell whether a code is reached by switching only some of the lines that are to switch."""
    return code != 0 and not (code ^ before) & ~(before ^ after)


def _held_lines(before: _Level, level: _Level, after: _Level | None) -> int:
    """Return the lines that were high already, and belong to something else, such as a button."""
    kept, risen = before.code & level.code, level.code & ~before.code
    if _is_pulse(before, level, after):
        return kept
    return kept & ~_LOW_BYTE if risen & _LOW_BYTE else kept & _LOW_BYTE


def _is_pulse(before: _Level, level: _Level, after: _Level | None) -> bool:
    """Tell whether a level is a brief step up from a longer one, to which the channel returns."""
    if after is None or after.code != before.code or before.code & ~level.code:
        return False
    return level.length < min(before.length, after.length)
