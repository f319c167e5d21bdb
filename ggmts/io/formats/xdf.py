"""XDF files, as the Lab Streaming Layer records them: several streams, each with its own times."""

import logging
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.errors import InputError, listing
from ggmts.io.channels.kinds import BRAIN_TYPES, set_types, stated_type
from ggmts.io.formats import clock
from ggmts.io.formats.arrays import from_array
from ggmts.io.opened import Cut, Opened
from ggmts.io.options import Reading, check_options, reader_option
from ggmts.io.segments.marks import Annotation, add_triggers, annotate
from ggmts.remarks import note, warning

Stream = dict[str, Any]
"""As pyxdf returns it."""
_STREAM_CLOCK_DISAGREES = warning(
    "stream_clock_disagrees",
    "The stream's rate of {sfreq:g} Hz was used, but its timestamps give {estimate:.4g} Hz. "
    "Samples may have been lost.",
    "The timestamps disagree with the stream's rate. Samples may have been lost.",
)
_STREAM_CHOSEN = note(
    "stream_chosen", "The stream {name!r} was read.", "One stream of the file was read."
)
_STREAMS_UNREAD = note(
    "streams_unread", "Streams that were not read: {names:8}.", "Some streams were not read."
)
_PYXDF_ERROR = warning(
    "pyxdf_error", "pyxdf reports: {text}", "pyxdf reported a fault in the file."
)


def open_xdf(path: Path, given: Reading, stack: ExitStack) -> Opened:
    """Open the stream of signals in an XDF file, with its marker streams as annotations."""
    options = check_options(given, ("stream",), path.name)
    streams, complaints = _load(path)
    chosen = _choose(streams, options.get("stream"), path.name)
    source = from_array(np.asarray(chosen["time_series"]).T, path.name)
    source.sfreq = _rate(chosen)
    _describe_channels(source, chosen)
    times = np.asarray(chosen["time_stamps"], dtype=float)
    origin = float(times[0])
    if found := clock.read_clock(times, sfreq=source.sfreq):
        source.cuts += [Cut(row, row, "gaps in the timestamps") for row in found.breaks.tolist()]
        if abs(found.step * source.sfreq - 1) > 0.03:
            source.remarks.append(
                _STREAM_CLOCK_DISAGREES(sfreq=source.sfreq, estimate=1 / found.step)
            )
        origin, source.elapsed = clock.elapsed(times, found, 1.0, source.sfreq)
    markers = [
        s for s in streams if not _rate(s) or _field(s["info"], "channel_format") == "string"
    ]
    annotate(source, [a for stream in markers for a in _annotations(stream, origin)])
    add_triggers(source)
    source.remarks.append(_STREAM_CHOSEN(name=_name(chosen)))
    if others := [repr(_name(s)) for s in streams if all(s is not x for x in (chosen, *markers))]:
        source.remarks.append(_STREAMS_UNREAD(names=others))
    source.remarks += [_PYXDF_ERROR(text=text) for text in complaints]
    return source


def _load(path: Path) -> tuple[list[Stream], list[str]]:
    """Return the streams, and the errors that pyxdf only logs before it reads on."""
    import pyxdf

    complaints: dict[str, None] = {}

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            complaints[record.getMessage()] = None
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(collect)
    try:  # pyxdf's smoothing of the times would hide any gap of less than a second
        streams, _ = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
    finally:
        logger.removeFilter(collect)
    return streams, list(complaints)


def _choose(streams: list[Stream], asked: object, name: str) -> Stream:
    signals = [
        stream
        for stream in streams
        if _rate(stream)
        and len(stream["time_stamps"])
        and not isinstance(stream["time_series"], list)
    ]
    if not signals:
        raise InputError(
            f"{name}: none of its streams holds regularly sampled signals. Give another recording."
        )
    if asked is None:
        fitting = [s for s in signals if _type(s["info"]) in BRAIN_TYPES] or signals
    else:
        fitting = [s for s in signals if str(asked) in (_name(s), str(s["info"]["stream_id"]))]
    if len(fitting) != 1:
        known = [f"{_name(s)!r} (number {s['info']['stream_id']})" for s in signals]
        raise InputError(
            f"{name}: it is not clear which stream is the recording; those with signals are "
            f"{listing(known)}. Choose one with {reader_option(stream=_name(signals[0]))}."
        )
    return fitting[0]


def _describe_channels(source: Opened, stream: Stream) -> None:
    channels = (_field(_field(stream["info"], "desc"), "channels") or {}).get("channel", [])
    if len(channels) != len(source.channels):
        channels = [{}] * len(source.channels)
    labels = [_field(channel, "label") or _field(channel, "name") for channel in channels]
    if all(labels):
        source.channels, source.is_labelled = labels, True
    types = [_type(channel) or _type(stream["info"]) for channel in channels]
    if not BRAIN_TYPES.isdisjoint(types):
        set_types(source, types)


def _annotations(stream: Stream, origin: float) -> list[Annotation]:
    markers = zip(stream["time_stamps"], stream["time_series"], strict=True)
    return [Annotation(float(stamp) - origin, 0.0, str(values[0])) for stamp, values in markers]


def _field(element: Any, key: str) -> Any:
    """Return the first child of an XML element, or "" if it has none."""
    return (element.get(key) or [""])[0] or "" if isinstance(element, dict) else ""


def _name(stream: Stream) -> str:
    return str(_field(stream["info"], "name"))


def _rate(stream: Stream) -> float:
    return float(_field(stream["info"], "nominal_srate") or 0)


def _type(element: Any) -> str:
    return stated_type(_field(element, "type"))
