"""The BIDS sidecars of a recording: which apply to it, and what they add to its data file.

The reader of mne-bids is not used, because it replaces the file's annotations with events.tsv
and so can lose the marks of gaps.
"""

import json
import os
import re
import time
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.core.arrays import runs
from ggmts.errors import InputError, listing
from ggmts.io.channels.kinds import BRAIN_TYPES, set_types, stated_type
from ggmts.io.channels.names import channel_finder, numbered
from ggmts.io.failures import reading
from ggmts.io.frames import by_coordsystem, moved
from ggmts.io.opened import Cut, Opened
from ggmts.io.segments.censoring import restore_gaps
from ggmts.io.segments.marks import add_triggers, annotate, table_annotations
from ggmts.io.tables import column_key, read_table
from ggmts.io.text import MISSING, is_number, read_text, to_float
from ggmts.remarks import Remark, note, warning

DATATYPES = ("eeg", "ieeg", "meg")
_NAME = re.compile(r"((?:[a-zA-Z]+-[^_.]+_)*)([a-zA-Z]+)(\..*)?")
_SCAN_ENTITIES = ("sub", "ses", "task", "acq", "ce", "rec", "dir", "run", "echo", "part")
_RIVAL_SIDECARS = warning(
    "rival_sidecars",
    "{files:8} all apply to this recording, which BIDS forbids. The last was used.",
    "Several sidecars of one kind apply to the recording, which BIDS forbids.",
)


@dataclass(frozen=True)
class Name:
    """The parts of a BIDS file name."""

    entities: dict[str, str]
    suffix: str
    extension: str


@dataclass
class Sidecars:
    """The sidecars of one recording. Of tables only the nearest counts; JSON files are merged."""

    channels: Path | None = None
    events: Path | None = None
    electrodes: Path | None = None
    outliers: Path | None = None
    """The volumes that XCP-D censored."""
    description: list[Path] = field(default_factory=list)
    """Like the next two, from the top of the dataset down."""
    event_columns: list[Path] = field(default_factory=list)
    coordinates: list[Path] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)

    @property
    def paths(self) -> list[Path]:
        tables = filter(None, (self.channels, self.events, self.electrodes, self.outliers))
        return [*tables, *self.description, *self.event_columns, *self.coordinates]


def parse_name(name: str) -> Name | None:
    """Return the parts of a name such as sub-01_task-rest_eeg.edf, or None for any other."""
    if not (match := _NAME.fullmatch(name)):
        return None
    pairs = (pair.split("-", 1) for pair in match[1].split("_") if pair)
    return Name(dict(pairs), match[2], match[3] or "")


def find_sidecars(path: Path) -> Sidecars:
    """Return the sidecars of a file that has a BIDS name. Any other table has only its own JSON."""
    name, found = parse_name(path.name), Sidecars()
    own = path.with_name(path.name.removesuffix(".gz")).with_suffix(".json")
    if path.name.endswith((".tsv", ".csv", ".tsv.gz", ".csv.gz")) and own.is_file():
        found.description = [own]
    if not name or "sub" not in name.entities:
        return found
    if name.suffix == "timeseries":
        _find_scan(found, path.absolute().parent, name)
    if name.suffix not in (*DATATYPES, "raw", "epo"):
        return found
    levels = _levels(path.absolute().parent)
    datatype = name.suffix if name.suffix in DATATYPES else levels[-1].name
    listed = [(folder, _candidates(folder, name)) for folder in levels]

    def applicable(suffix: str, extension: str, **more: str) -> list[Path]:
        """Return the files from the least to the most specific."""
        files, entities = [], (name.entities | more).items()
        for folder, candidates in listed:
            counts = {
                folder / file: len(own.entities)
                for file, own in candidates.items()
                if (own.suffix, own.extension) == (suffix, extension)
                and own.entities.items() <= entities
            }
            files += sorted(counts, key=counts.__getitem__)
        return files

    def table(suffix: str, **more: str) -> Path | None:
        files = applicable(suffix, ".tsv", **more)
        rivals = [file.name for file in files[:-1] if file.parent == files[-1].parent]
        if any(not _entities(rival) <= _entities(files[-1].name) for rival in rivals):
            found.remarks.append(_RIVAL_SIDECARS(files=[*rivals, files[-1].name]))
        return files[-1] if files else None

    found.channels, found.events = table("channels"), table("events")
    found.description = applicable(datatype, ".json")
    found.event_columns = applicable("events", ".json")
    # Electrodes may be given in several spaces, which the recording's name does not choose from.
    spaces = {own.entities.get("space") for _, names in listed for own in names.values()} - {None}
    for space in sorted(map(str, {"", *spaces}), key=lambda space: (space != "CapTrak", space)):
        more = {"space": space} if space else {}
        if files := applicable("electrodes", ".tsv", **more):
            found.electrodes = files[-1]
            found.coordinates = applicable("coordsystem", ".json", **more)
            break
    return found


def _find_scan(found: Sidecars, folder: Path, table: Name) -> None:
    """Add the files in which XCP-D describes the scan that a table of regions was made from."""

    def scan(name: Name) -> dict[str, str]:
        return {key: label for key, label in name.entities.items() if key in _SCAN_ENTITIES}

    for file, name in _candidates(folder, table).items():
        kind = name.suffix + name.extension if scan(name) == scan(table) else ""
        if kind == "outliers.tsv":
            found.outliers = folder / file
        elif kind == "bold.json" and name.entities.get("desc") == "denoised":
            found.description.insert(0, folder / file)


def merged_json(paths: list[Path]) -> dict[str, Any]:
    """Return the keys of all the files, those of a later file replacing an earlier one's."""
    merged: dict[str, Any] = {}
    for path in paths:
        with reading(path.name, "JSON", "Correct it."):
            merged |= dict(json.loads(read_text(path)))
    return merged


def read_rows(path: Path, key: str) -> list[dict[str, str]]:
    """Return the rows of a BIDS table that has a column `key`, by lower-case column names."""
    table = read_table(path, header=True, expect=(key,), prefer_tabs=True)
    columns = list(map(column_key, table.columns))
    return [dict(zip(columns, row, strict=True)) for row in table.rows]


def _entities(file: str) -> set[str]:
    return set(file.split("_")[:-1])


def _levels(folder: Path) -> list[Path]:
    """Return the folders from the root of the dataset down to this one.

    A linked folder inherits from where it really lies and, more nearly, from where it is linked.
    """
    real, linked = _down_to(folder.resolve()), _down_to(folder)
    heights = [(len(own) - i, level) for own in (real, linked) for i, level in enumerate(own)]
    levels = [level for _, level in sorted(heights, key=lambda item: -item[0])]
    return list({level.resolve(): level for level in levels}.values())


def _down_to(folder: Path) -> list[Path]:
    for depth, above in enumerate([folder, *folder.parents][:3]):
        if above.name.startswith("sub-"):
            return [*reversed(folder.parents[: depth + 1]), folder]
    return [folder]


def _candidates(folder: Path, recording: Name) -> dict[str, Name]:
    own = f"sub-{recording.entities['sub']}_"
    files = [
        file
        for file in names_in(folder)
        if file.endswith((".tsv", ".json")) and (file.startswith(own) or file[:4] != "sub-")
    ]
    return {file: name for file in files if (name := parse_name(file))}


_BIPOLAR = re.compile(r"\W*(?!no|e[cmo]g)(?:\w+[ -])?bipolar\b", re.I)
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
_OUTLIERS_UNUSED = warning(
    "outliers_unused",
    "{file} was not used: it has {total} volumes and censors {count}, which does not fit the "
    "table's {length}. Censored volumes that count as data add edges, so make the two agree.",
    "The file of censored volumes does not fit the table, and was not used.",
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
    settings = merged_json(sidecars.description)
    if _BIPOLAR.match(str(settings.get("iEEGReference") or settings.get("EEGReference"))):
        source.bipolar = dict.fromkeys(source.channels, "")
    if sidecars.channels and not source.is_labelled:
        source.remarks.append(_CHANNELS_SIDECAR_UNUSED(file=sidecars.channels.name))
    elif sidecars.channels:
        _apply_channels(source, sidecars.channels)
    if sidecars.electrodes:
        try:
            _apply_electrodes(source, sidecars.electrodes, sidecars.coordinates)
        except InputError as error:  # the standard positions can stand in
            source.remarks.append(_ELECTRODES_SIDECAR_UNUSED(reason=str(error)))
    if source.epoched or len(source.lengths) > 1:
        return
    if sidecars.outliers:
        _apply_outliers(source, sidecars.outliers)
    if source.sfreq is None and isinstance(rate := settings.get("SamplingFrequency"), int | float):
        source.sfreq = float(rate)
    seconds = settings.get("RepetitionTime")
    if source.sfreq is None and isinstance(seconds, int | float) and seconds > 0:
        source.sfreq, source.sfreq_tolerance = 1 / seconds, 0.01  # people type 1.39 for 1 / 0.72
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


def _apply_outliers(source: Opened, sidecar: Path) -> None:
    """XCP-D deletes the volumes that it marks with 1, or else interpolates them."""
    column = "framewise_displacement"
    cells = [row.get(column, "") for row in read_rows(sidecar, column)]
    if not all(is_number(cell) and to_float(cell) in (0, 1) for cell in cells):
        raise InputError(
            f"{sidecar.name}: it needs a column {column}, with 1 for each censored volume and 0 "
            "for each other. Correct it, or move it away."
        )
    is_censored = np.array([to_float(cell) for cell in cells], dtype=bool)
    total, count, (length,) = len(cells), int(is_censored.sum()), source.lengths
    if length not in (total, total - count):
        remark = _OUTLIERS_UNUSED(file=sidecar.name, total=total, count=count, length=length)
        source.remarks.append(remark)
        return
    if length < total:
        restore_gaps(source, is_censored)
    reason = f"censoring in {sidecar.name}"
    source.cuts += [Cut(start, stop, reason) for start, stop in runs(is_censored).tolist()]


def _apply_channels(source: Opened, sidecar: Path) -> None:
    rows = read_rows(sidecar, "name")
    if not rows or "name" not in rows[0]:
        raise InputError(f"{sidecar.name}: it has no 'name' column or no rows. List each channel.")
    find = channel_finder(source.channels)
    types = list(source.types or ["eeg"] * len(source.channels))
    listed, strangers, references = set(), [], {}
    for row, name in zip(rows, numbered([row["name"] for row in rows]), strict=True):
        position = find(name if name in source.channels else row["name"])
        if position is None:
            strangers.append(row["name"])
            continue
        listed.add(position)
        if (reference := row.get("reference", "")).lower() not in MISSING:
            references[position] = reference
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
    own = {source.channels[i]: name for i, name in references.items() if types[i] in BRAIN_TYPES}
    source.bipolar |= {channel: "" for channel, name in own.items() if _BIPOLAR.match(name)}
    if 2 * len(set(own.values())) > len(own) > 2:  # most do not share a reference
        source.bipolar |= own
    source.has_stated_types = not {*BRAIN_TYPES, "stim"}.issuperset(types)
    if not source.epoched:
        add_triggers(source)
    source.remarks.append(_CHANNELS_SIDECAR(file=sidecar.name))


def _apply_electrodes(source: Opened, sidecar: Path, coordinates: list[Path]) -> None:
    find, rows = channel_finder(source.channels), {}
    for row in read_rows(sidecar, "name"):
        if all(map(is_number, cells := [row.get(axis, "") for axis in "xyz"])):
            rows[row.get("name", "")] = np.array([to_float(cell) for cell in cells])
    rows = {name: point for name, point in rows.items() if np.isfinite(point).all() and point.any()}
    points = {index: point for name, point in rows.items() if (index := find(name)) is not None}
    if not points:
        return
    transform, is_to_head = by_coordsystem(merged_json(coordinates), rows)
    source.to_head = np.eye(4) if is_to_head else None
    for index, point in points.items():
        x, y, z = moved(transform, point).tolist()
        source.positions[index] = x, y, z
    source.remarks.append(_ELECTRODES_SIDECAR(count=len(points), file=sidecar.name))


def _apply_events(source: Opened, sidecar: Path, descriptions: list[Path]) -> None:
    if sidecar.exists() and not read_text(sidecar).strip():
        return
    column = merged_json(descriptions).get("channel")
    delimiter = column.get("Delimiter") if isinstance(column, dict) else None
    rows = read_rows(sidecar, "onset")
    events = table_annotations(source, rows, sidecar.name, delimiter and str(delimiter))
    annotate(source, events, sidecar.name)


_SETTLED_NS = 3 * 10**9  # a folder changed more recently may change again within one clock tick


def names_in(folder: Path) -> list[str]:
    """Return the sorted names in a folder, or none if it may not be listed."""
    changed = folder.stat().st_mtime_ns
    is_settled = time.time_ns() - changed > _SETTLED_NS
    return (_list if is_settled else _list.__wrapped__)(folder.absolute(), changed)


@lru_cache(maxsize=256)
def _list(folder: Path, changed: int) -> list[str]:
    try:
        return sorted(os.listdir(folder))  # noqa: PTH208
    except PermissionError:
        return []
