"""Annotations: those that mark data as bad or as discontinuous, and those that mark events."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ggmts.io.channels.names import channel_finder
from ggmts.io.opened import Cut, Mark, MarkSet, Opened
from ggmts.remarks import note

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
