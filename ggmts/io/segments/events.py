"""Finding the events that labels name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError, listing
from ggmts.io.opened import Mark, MarkSet, Opened
from ggmts.io.options import Events
from ggmts.io.text.numbers import MISSING
from ggmts.remarks import warning

_BRAINVISION_STIMULUS = re.compile(r"(?:Stimulus/)?S ?(\d+)")
_SIMILAR_EVENTS = warning(
    "similar_events",
    "Events {labels:8} were not used, though they are spelt almost like those that were. List "
    "them in events if they are the same.",
    "Events were not used that are spelt almost like those that were.",
)


class UnknownEventError(InputError):
    """A recording has no event with a label that was asked for."""


def find_events(source: Opened, events: Events) -> list[Mark]:
    """Return the events that have any of the labels, in order of time."""
    asked = events if isinstance(events, Iterable) and not isinstance(events, str) else [events]
    pending = list(dict.fromkeys(map(_plain, asked)))
    if not pending:
        raise InputError("events=[] names no event. Give their labels, or leave events out.")
    found: list[Mark] = []
    known = []
    for origin, read in source.marks:
        marks = read()
        counts = Counter(mark.labels for mark in marks)
        hits = {w: {labels for labels in counts if _is_called(labels, w)} for w in pending}
        chosen = set().union(*hits.values())
        taken = {_loosely(labels[0]) for labels in chosen}
        others = {labels[0] for labels in counts} - {labels[0] for labels in chosen}
        if alike := sorted(label for label in others if _loosely(label) in taken):
            source.remarks.append(_SIMILAR_EVENTS(labels=list(map(repr, alike))))
        found += [mark for mark in marks if mark.labels in chosen]
        pending = [label for label in pending if not hits[label]]
        if not pending:
            return sorted(found, key=lambda mark: (mark.piece or 0, mark.onset))
        if counts:
            shown = [f"{' or '.join(map(repr, k))} ({n})" for k, n in sorted(counts.items())]
            known.append(f"In its {origin} it has {listing(shown, 30)}. ")
    raise UnknownEventError(
        f"{source.name}: it has no event {listing(map(repr, pending))}. {''.join(known)}"
        + ("Choose events from these." if known else "It has no events at all. Leave events out.")
    )


def add_triggers(source: Opened) -> None:
    """Offer the codes in a continuous recording's trigger channels as events."""
    load, length = source.load, source.lengths[0]

    def read(row: int) -> list[Mark]:
        return _trigger_marks(load([row], 0, length)[0][0])

    rows = [row for row, kind in enumerate(source.types or []) if kind == "stim"]
    # MEG systems have a channel for each line, and one that sums them.
    sums = [row for row in rows if source.channels[row].replace(" ", "") in ("STI101", "STI014")]
    for row in sums or rows:
        origin = f"trigger channel {source.channels[row]}"
        if all(origin != known.origin for known in source.marks):
            source.marks.append(MarkSet(origin, cache(partial(read, row))))


def _trigger_marks(values: RealArray) -> list[Mark]:
    """Return the steps up in a trigger channel, as `mne.find_events` does."""
    codes = np.abs(np.nan_to_num(values, posinf=0, neginf=0)).astype(np.int64)
    marks = []
    for onset in np.flatnonzero(np.diff(codes) > 0) + 1:
        code = int(codes[onset])
        # BioSemi keeps the amplifier's state above the 16 bits of the code.
        labels = dict.fromkeys(map(str, [code & 0xFFFF or code, code]))
        marks.append(Mark(tuple(labels), int(onset)))
    return marks


def column_marks(cells: Any) -> list[Mark]:
    """Return each run of one label in a table's column as an event that lasts as long."""
    texts = np.array(list(map(str, cells)))
    edges = [0, *(np.flatnonzero(texts[1:] != texts[:-1]) + 1).tolist(), len(texts)]
    return [
        Mark((_plain(texts[start]),), start, stop - start)
        for start, stop in pairwise(edges)
        if texts[start].lower() not in MISSING
    ]


def _plain(label: object) -> str:
    """Return a label with single spaces, and a whole number without decimals."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", " ".join(str(label).split()))


def _loosely(label: str) -> str:
    return unicodedata.normalize("NFKC", _plain(label)).casefold().rstrip(".")


def _is_called(labels: tuple[str, ...], wanted: str) -> bool:
    """As in MNE, "left" names "auditory/left", and 1 names BrainVision's "Stimulus/S  1"."""
    for label in map(_plain, labels):
        code = _BRAINVISION_STIMULUS.fullmatch(label)
        if set(wanted.split("/")) <= set(label.split("/")) or (code and code[1] == wanted):
            return True
    return False
