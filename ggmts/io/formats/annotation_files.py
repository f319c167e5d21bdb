"""Events or sleep stages in a file of their own: a table, or any format that MNE reads."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from ggmts.errors import InputError, listing
from ggmts.io.failures import reading
from ggmts.io.formats import edf
from ggmts.io.formats.mne_objects import annotations_of, quietly
from ggmts.io.opened import Opened
from ggmts.io.segments.marks import Annotation, Row, annotate, is_bad, table_annotations
from ggmts.io.tables import column_key, read_table
from ggmts.io.text import decimal_mark, is_number, read_text, to_float
from ggmts.remarks import note, warning

_TABLES = (".tsv", ".csv", ".txt", ".tab", ".xlsx", ".xlsm", ".tsv.gz", ".csv.gz")
_EVENT_LISTS = re.compile(r"(?:[-_.]eve(?:\.fif(?:\.gz)?|\.txt)?|\.lst)$")
_ONSETS = ("onset", "start", "start_time", "time")
_DURATIONS = ("duration", "length", "dur")
_ENDS = ("offset", "end", "stop", "end_time", "stop_time")
_LABELS = ("trial_type", "description", "stage", "sleep_stage", "label", "annotation", "event")
_SECONDS = re.compile(r"_*[(\[_](?:s|secs?|seconds)[)\]]?$")
_DATE = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)?")
_TEXT_ORIGIN = re.compile(rf"^# orig_time : ({_DATE.pattern})", re.M)
_NO_DATE = datetime(1970, 1, 1, tzinfo=UTC)
"""MNE counts from here when it writes the annotations of a recording without a date."""
_ANNOTATIONS_READ = note(
    "annotations_file",
    "Read {count:#annotation} from {file}.",
    "Annotations were read from a separate file.",
)
_ALIGNED = note(
    "annotations_aligned",
    "By their dates, the times in {file} count from {seconds:g} s after the first sample.",
    "The annotations were placed by the dates in both files.",
)
_BAD_ELSEWHERE = warning(
    "bad_in_other_column",
    "In {file}, BAD in the column {column!r} left nothing out, as the names are in {label!r}. "
    "Write BAD there.",
    "BAD marks left nothing out, as they are not in the column of names.",
)
_DATES_DISAGREE = warning(
    "annotation_dates_disagree",
    "By its date, nothing in {file} falls within the recording, so its times were counted from "
    "the first sample. Check that it belongs to this recording.",
    "The dates of the annotations and the recording disagree.",
)


class _Dated(NamedTuple):
    """Annotations, and the moment from which their onsets count if the file states it."""

    annotations: list[Annotation]
    origin: datetime | None = None
    needs_date: bool = False
    """The file gives dates alone, and no seconds from the start of the recording."""


def apply_annotations(source: Opened, path: Path) -> None:
    """Add the events, bad stretches and breaks of a separate file to a continuous recording."""
    if source.epoched or len(source.lengths) > 1 or source.sfreq is None:
        raise InputError(
            f"{source.name}: annotations need a continuous recording with a known sampling rate. "
            "Give the recording from before it was cut into epochs, or give sfreq."
        )
    if not path.exists():
        raise InputError(f"{path}: there is no such file of annotations. Check the path.")
    with reading(path.name, "annotations"):
        found = _read(source, path)
    if not found.annotations:
        raise InputError(f"{path.name}: it holds no events with a time in seconds. Check the file.")
    annotations = _aligned(source, found, path.name)
    if any(is_number(annotation.text) for annotation in annotations):
        source.marks = []  # a stage that the night lacks must not be taken for a trigger's code
    annotate(source, annotations, path.name)
    source.remarks.append(_ANNOTATIONS_READ(count=len(annotations), file=path.name))


def _read(source: Opened, path: Path) -> _Dated:
    name = path.name.lower()
    if name.endswith((".edf", ".bdf")):  # MNE drops the date, and misses records that are late
        header = edf.read_header(path, edf.SAMPLE_BYTES[name[-4:]])
        return _Dated(edf.read_annotations(header)[1], header.started)
    is_list = _EVENT_LISTS.search(name)
    if name.endswith(_TABLES) and not is_list and not _is_mne_text(path):
        return _read_table(source, path)

    import mne

    assert source.sfreq is not None
    with quietly(source.remarks):
        if is_list:
            samples, _, codes = mne.read_events(path).T
            onsets = (samples - source.first_sample) / source.sfreq
            return _Dated([Annotation(t, 0.0, str(c)) for t, c in zip(onsets, codes, strict=True)])
        has_header = path.with_suffix(".vhdr").exists() or name.endswith((".dat", ".cdt"))
        held = mne.read_annotations(path, sfreq="auto" if has_header else source.sfreq)
    origin = held.orig_time
    # MNE does not read back a date that it wrote with whole seconds.
    if name.endswith(".txt") and (stated := _TEXT_ORIGIN.search(read_text(path))):
        origin = _as_date(stated[1])
    return _Dated(annotations_of(held), origin)


def _as_date(text: str) -> datetime:
    date = datetime.fromisoformat(text)
    return date if date.tzinfo else date.replace(tzinfo=UTC)


def _is_mne_text(path: Path) -> bool:
    """MNE's text files have no header outside their comments, and start each row with its times."""
    if path.suffix.lower() != ".txt":
        return False
    lines = (line for line in read_text(path).splitlines() if line.strip() and line[0] != "#")
    cells = next(lines, "").split(",")
    return len(cells) > 2 and all(is_number(cell.strip()) for cell in cells[:2])


def _read_table(source: Opened, path: Path) -> _Dated:
    """Read a table, whose columns may have other usual names than those of BIDS."""
    table = read_table(path, header=True, expect=_ONSETS, prefer_tabs=True)
    source.remarks += table.remarks
    columns = [_SECONDS.sub("", column_key(name)) for name in table.columns]
    onset = next((name for name in _ONSETS if name in columns), None)
    duration = next((name for name in _DURATIONS if name in columns), "")
    end = next((name for name in _ENDS if name in columns and not duration), None)
    if onset is None:
        raise InputError(
            f"{path.name}: it has no column 'onset'; the header has {listing(table.columns)}. Give "
            "each event an onset and a duration in seconds, and a trial_type."
        )
    times = [name for name in (onset, duration, end) if name and name in columns]
    decimal_mark([table.text(columns.index(name)) for name in times], table.lines, path.name)
    others = [name for name in columns if name and name not in (*times, "channel", "ch_names")]
    verdicts = [n for n in others if any(c.startswith("BAD") for c in table.text(columns.index(n)))]
    label = next((name for name in _LABELS if name in others), None)
    label = label or next(iter(others if len(others) == 1 else verdicts), None)
    rows: list[Row] = []
    for cells in table.rows:
        row = dict(zip(map(column_key, table.columns), cells, strict=True))
        usual = dict(zip(columns, cells, strict=True))
        row |= {"onset": usual[onset], "duration": usual[duration] if duration else ""}
        if end and is_number(usual[end]) and is_number(usual[onset]):
            row["duration"] = str(to_float(usual[end]) - to_float(usual[onset]))
        if label:
            row["trial_type"] = usual[label]
        if "ch_names" in usual:
            row["channel"] = usual["ch_names"].replace(":", "|")
        rows.append(row)
    origin = _count_from_first_date(rows)
    annotations = table_annotations(source, rows, path.name)
    unnamed = [one for one in annotations if not (is_bad(one.text) or one.code.startswith("BAD"))]
    if stray := [n for n in verdicts if any(is_bad(one.columns.get(n, "")) for one in unnamed)]:
        source.remarks.append(_BAD_ELSEWHERE(file=path.name, column=stray[0], label=label))
    return _Dated(annotations, origin, needs_date=origin is not None)


def _count_from_first_date(rows: list[Row]) -> datetime | None:
    """Turn onsets that are dates, as in MNE's CSV, into seconds. Return where these count from."""
    if not rows or not all(_DATE.fullmatch(row["onset"]) for row in rows):
        return None
    dates = [_as_date(row["onset"]) for row in rows]
    origin = _NO_DATE if dates[0].year <= _NO_DATE.year else dates[0]
    for row, date in zip(rows, dates, strict=True):
        row["onset"] = str((date - origin).total_seconds())
    return None if origin is _NO_DATE else origin


def _aligned(source: Opened, found: _Dated, file: str) -> list[Annotation]:
    """Return the annotations in seconds from the first sample."""
    assert source.sfreq is not None
    if found.origin and source.started:
        shift = (found.origin - source.started).total_seconds()
        moved = [one._replace(onset=one.onset + shift) for one in found.annotations]
        end = source.elapsed.clock_at(source.lengths[0] / source.sfreq)
        if any(one.onset < end and one.onset + one.duration >= 0 for one in moved):
            if abs(shift) * source.sfreq > 0.5 and not found.needs_date:
                source.remarks.append(_ALIGNED(file=file, seconds=shift))
            return moved
        if shift and not found.needs_date:
            source.remarks.append(_DATES_DISAGREE(file=file))
    if found.needs_date:
        began = f"began at {source.started:%Y-%m-%d %H:%M:%S}" if source.started else "has no date"
        raise InputError(
            f"{file}: its onsets are dates from {found.origin:%Y-%m-%d %H:%M:%S}, but "
            f"{source.name} {began}. Give the onsets in seconds from the first sample."
        )
    return found.annotations
