"""Trigger channels, in which each bit of the value is a line from the stimulus computer."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.io.opened import Cut, Mark, MarkSet, Opened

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
