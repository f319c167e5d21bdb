"""What the sidecars of a BIDS recording add to its data file.

The reader of mne-bids is not used, because it replaces the file's annotations with events.tsv
and so can lose the marks of gaps.
"""

import re
from pathlib import Path

import numpy as np

from ggmts.errors import InputError, listing
from ggmts.io.bids.inheritance import Sidecars, merged_json, read_rows
from ggmts.io.channels.names import channel_finder, numbered
from ggmts.io.channels.types import BRAIN_TYPES, set_types, stated_type
from ggmts.io.opened import Cut, Opened
from ggmts.io.segments.annotations import annotate
from ggmts.io.segments.event_tables import table_annotations
from ggmts.io.segments.triggers import add_triggers
from ggmts.io.text.decode import read_text
from ggmts.io.text.numbers import MISSING, is_number, to_float
from ggmts.remarks import note, warning

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_NOSE_ALONG_X = ("CTF", "4DBti", "KitYokogawa", "EEGLAB", "EEGLAB-HJ")
_CHANNELS_SIDECAR_UNUSED = note(
    "channels_sidecar_unused",
    "{file} was not used, as the file names no channels.",
    "channels.tsv was not used, as the file names no channels.",
)
_ELECTRODES_SIDECAR_UNUSED = note(
    "electrodes_sidecar_unused",
    "The positions of the electrodes were not used. {reason}",
    "The positions in electrodes.tsv could not be used.",
)
_BREAKS_UNMARKED = warning(
    "breaks_unmarked",
    "{file} calls the recording {kind}, but nothing marks where it breaks. Add 'boundary' events.",
    "The recording is said to have breaks, but nothing marks them.",
)
_CHANNELS_SIDECAR = note(
    "channels_sidecar",
    "Channel types and bad channels are those of {file}.",
    "Channel types and bad channels are those of channels.tsv.",
)
_ELECTRODES_SIDECAR = note(
    "electrodes_sidecar",
    "The positions of {count} electrodes are those of {file}.",
    "The positions of the electrodes are those of electrodes.tsv.",
)


def apply_sidecars(source: Opened, sidecars: Sidecars) -> None:
    """Take channel types, bad channels, positions, events and epochs from the sidecars."""
    source.remarks += sidecars.remarks
    if sidecars.channels and not source.is_labelled:
        source.remarks.append(_CHANNELS_SIDECAR_UNUSED(file=sidecars.channels.name))
    elif sidecars.channels:
        _apply_channels(source, sidecars.channels)
    if sidecars.electrodes:
        try:
            _apply_electrodes(source, sidecars.electrodes, sidecars.coordinates)
        except InputError as error:  # positions only serve the drawing
            source.remarks.append(_ELECTRODES_SIDECAR_UNUSED(reason=str(error)))
    if source.epoched or len(source.lengths) > 1:
        return
    settings = merged_json(sidecars.description)
    if source.sfreq is None and isinstance(rate := settings.get("SamplingFrequency"), int | float):
        source.sfreq = float(rate)
    seconds = settings.get("RepetitionTime")
    if source.sfreq is None and isinstance(seconds, int | float) and seconds > 0:
        source.sfreq = 1 / seconds
    if source.sfreq is None:
        return
    if sidecars.events:
        _apply_events(source, sidecars.events, sidecars.event_columns)
    kind, length = settings.get("RecordingType"), settings.get("EpochLength")
    if kind == "epoched" and isinstance(length, int | float) and 0 < length < np.inf:
        step = source.trial_length = max(1, round(length * source.sfreq))
        source.cuts += [Cut(i, i, "a new epoch") for i in range(step, source.lengths[0], step)]
    elif kind in ("epoched", "discontinuous") and not source.cuts:
        source.remarks.append(_BREAKS_UNMARKED(file=sidecars.description[-1].name, kind=kind))


def _apply_channels(source: Opened, sidecar: Path) -> None:
    rows = read_rows(sidecar, "name")
    if not rows or "name" not in rows[0]:
        raise InputError(f"{sidecar.name}: it has no 'name' column or no rows. List each channel.")
    find = channel_finder(source.channels)
    types = list(source.types or ["eeg"] * len(source.channels))
    listed, strangers = set(), []
    for row, name in zip(rows, numbered([row["name"] for row in rows]), strict=True):
        position = find(name if name in source.channels else row["name"])
        if position is None:
            strangers.append(row["name"])
            continue
        listed.add(position)
        kind = row.get("type", "").lower()
        is_known_meg = types[position] in ("mag", "grad") and kind.startswith("meg")
        if kind not in MISSING and (not is_known_meg or kind.startswith("megref")):
            types[position] = stated_type(kind)
        if row.get("status", "").lower() == "bad":
            why = row.get("status_description", "")
            why = "" if why.lower() in MISSING else f" ({why})"
            source.bad[position] = f"marked bad in channels.tsv{why}"
    unlisted = [name for i, name in enumerate(source.channels) if i not in listed]
    if strangers and unlisted:
        raise InputError(
            f"{source.name}: {sidecar.name} lists {listing(strangers)}, but the recording has "
            f"{listing(unlisted)}, so types and bad channels cannot be matched. Use the same names."
        )
    set_types(source, types)
    source.has_stated_types = not {*BRAIN_TYPES, "stim"}.issuperset(types)
    if not source.epoched:
        add_triggers(source)
    source.remarks.append(_CHANNELS_SIDECAR(file=sidecar.name))


def _apply_electrodes(source: Opened, sidecar: Path, coordinates: list[Path]) -> None:
    find, points = channel_finder(source.channels), {}
    for row in read_rows(sidecar, "name"):
        cells = [row.get(axis, "") for axis in "xyz"]
        if (position := find(row.get("name", ""))) is not None and all(map(is_number, cells)):
            points[position] = np.array([to_float(cell) for cell in cells])
    points = {i: point for i, point in points.items() if np.isfinite(point).all() and point.any()}
    if not points:
        return
    settings = {re.sub("^i?EEG", "", key): v for key, v in merged_json(coordinates).items()}
    # Without a unit, the size of a head tells it.
    size = float(np.median(np.linalg.norm(list(points.values()), axis=1)))
    guess = min(_METRES.values(), key=lambda metres: abs(np.log(size * metres / 0.09)))
    scale = _METRES.get(str(settings.get("CoordinateUnits")), guess)
    is_turned = settings.get("CoordinateSystem") in _NOSE_ALONG_X
    for position, point in points.items():
        x, y, z = (point * scale).tolist()
        source.positions[position] = (-y, x, z) if is_turned else (x, y, z)
    source.remarks.append(_ELECTRODES_SIDECAR(count=len(points), file=sidecar.name))


def _apply_events(source: Opened, sidecar: Path, descriptions: list[Path]) -> None:
    if sidecar.exists() and not read_text(sidecar).strip():
        return
    column = merged_json(descriptions).get("channel")
    delimiter = column.get("Delimiter") if isinstance(column, dict) else None
    rows = read_rows(sidecar, "onset")
    events = table_annotations(source, rows, sidecar.name, delimiter and str(delimiter))
    annotate(source, events, sidecar.name)
