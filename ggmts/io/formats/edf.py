"""EDF and BDF files, with what MNE does not tell: truncation, each channel's rate, and gaps."""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.errors import InputError
from ggmts.io.formats.mne_objects import from_mne
from ggmts.io.opened import Cut, Elapsed, Opened, Pieces
from ggmts.io.segments.marks import Annotation, annotate
from ggmts.remarks import warning

_STAMP = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\x00]*)")
_EARLIEST = datetime(1985, 1, 1, tzinfo=UTC)
SAMPLE_BYTES = {".edf": 2, ".bdf": 3}


@dataclass
class Header:
    """What the header says. Each list has an entry for every signal, annotations included."""

    path: Path
    size: int
    is_discontinuous: bool
    started: datetime | None
    stated_records: int
    duration: float
    """Of one record, in seconds."""
    labels: list[str]
    samples: list[int]
    """In one record."""
    sample_bytes: int

    @property
    def record_bytes(self) -> int:
        return sum(self.samples) * self.sample_bytes

    @property
    def records(self) -> float:
        return (self.path.stat().st_size - self.size) / self.record_bytes

    @property
    def channels(self) -> list[int]:
        """The signals that hold samples, and not annotations."""
        notes = ("EDF Annotations", "BDF Annotations")
        return [signal for signal, label in enumerate(self.labels) if label not in notes]


def read_header(path: Path, sample_bytes: int) -> Header:
    """Read the header of a file with samples of 2 bytes (EDF) or 3 (BDF)."""

    def field(data: bytes) -> str:
        return data.decode("latin-1").split("\0")[0].strip()

    def column(offset: int, width: int) -> list[str]:
        starts = range(offset * count, (offset + width) * count, width)
        return [field(signals[start : start + width]) for start in starts]

    with path.open("rb") as stream:
        fixed = stream.read(256)
        if len(fixed) < 256 or not field(fixed[252:]).isdecimal():
            raise ValueError("it does not start with an EDF or BDF header")
        count = int(field(fixed[252:]))
        signals = stream.read(256 * count)
    if len(signals) < 256 * count or not count:
        raise ValueError("it ends within its header")
    if int(field(fixed[184:192])) != 256 * (count + 1):
        raise ValueError("the size that its header states does not fit its number of signals")
    return Header(
        path=path,
        size=256 * (count + 1),
        is_discontinuous=fixed[193:197] == b"DF+D",
        started=_start_date(field(fixed[168:184])),
        stated_records=int(field(fixed[236:244])),
        duration=float(field(fixed[244:252])) or 1.0,
        labels=column(0, 16),
        samples=[int(cell) for cell in column(216, 8)],
        sample_bytes=sample_bytes,
    )


def _start_date(stated: str) -> datetime | None:
    """Writers that know no date give the first moment that EDF can state."""
    if len(parts := re.findall(r"\d\d", stated)) != 6:
        return None
    day, month, year, hour, minute, second = map(int, parts)
    with suppress(ValueError):
        year += 1900 if year >= _EARLIEST.year % 100 else 2000
        if (date := datetime(year, month, day, hour, minute, second, tzinfo=UTC)) != _EARLIEST:
            return date
    return None


def read_annotations(header: Header) -> tuple[RealArray, list[Annotation]]:
    """Return the time at which each record starts (NaN if unstated), and the annotations."""
    signals = sorted(set(range(len(header.labels))) - set(header.channels))
    edges = (np.cumsum([0, *header.samples]) * header.sample_bytes).tolist()
    starts, annotations = np.full(int(header.records), np.nan), []
    with header.path.open("rb", buffering=0) as stream:
        for record in range(len(starts) if signals else 0):
            stamps = []
            for signal in signals:
                stream.seek(header.size + record * edges[-1] + edges[signal])
                stamps += _STAMP.findall(stream.read(edges[signal + 1] - edges[signal]))
            if stamps and (header.is_discontinuous or stamps[0][2][:1] in b"\x14"):
                starts[record] = float(stamps[0][0])
            for onset, duration, texts in stamps:
                for stored in filter(None, texts.split(b"\x14")):
                    text, *channels = _text(stored).split("@@")
                    annotations.append(
                        Annotation(float(onset), float(duration or 0), text, channels)
                    )
    return starts, annotations


def _text(stored: bytes) -> str:
    try:
        return stored.decode()
    except UnicodeDecodeError:
        return stored.decode("latin-1")


_GDF_NEW_SEGMENT = str(0x7FFE)
_GAP = "gaps between EDF+D records"
_ANNOTATIONS_MISPLACED = warning(
    "annotations_misplaced",
    "MNE misplaces annotations after a gap in an EDF+D file. Pass the file's path.",
)
_EDF_TRUNCATED = warning(
    "edf_truncated",
    "The file is truncated, or its header is wrong: it holds {seconds:g} s, but {promised}.",
    "The file is truncated, or its header is wrong.",
)
_EDF_RECORD_COUNT = warning(
    "edf_record_count",
    "The header's count of records ({stated}) is wrong, as when a recording is not closed "
    "properly. All {seconds:g} s in the file were read.",
    "The header's count of records is wrong. All of the file was read.",
)


def open_edf(path: Path, name: str, options: dict[str, Any]) -> Opened:
    """Open an EDF or BDF file whose suffix agrees with its content."""
    import mne

    header = _checked_header(path, name, path.suffix.lower())
    reader = mne.io.read_raw_bdf if header.sample_bytes == 3 else mne.io.read_raw_edf
    # Latin-1 accepts any byte.
    options = {"encoding": "latin1", "exclude_after_unique": True} | options

    def read(**chosen: Any) -> Opened:
        with warnings.catch_warnings():  # MNE misplaces annotations after a gap, so it gets no say
            warnings.filterwarnings("ignore", ".* annotation")
            return from_mne(reader(path, **options | chosen).set_annotations(None), name)

    def narrow(rows: list[int]) -> Opened:
        assert rates is not None
        part = read(include=[source.channels[row] for row in rows], exclude=())
        part.load = _whole_then_cut(part, [rates[row] for row in rows])
        return part

    source = read()
    rates = _rates(header, source.channels)
    if rates is not None and min(rates) < max(rates):
        source.rates, source.narrow = rates, narrow
    _describe(source, header)
    return source


def open_gdf(path: Path, name: str, options: dict[str, Any]) -> Opened:
    """Open a GDF file, which marks a break with an event that MNE only knows by its number."""
    import mne

    source = from_mne(mne.io.read_raw_gdf(path, **options), name)
    resumed = [round(m.onset) for m in source.marks[0].read() if m.name == _GDF_NEW_SEGMENT]
    source.cuts += [Cut(at, at, "new segments") for at in resumed if at]
    return source


def check_raw(source: Opened, raw: Any, path: Path) -> None:
    """Add the gaps and rates of the file from which the caller read a Raw."""
    header = read_header(path, SAMPLE_BYTES[path.suffix.lower()])
    own = dict(zip(header.labels, header.samples, strict=True))
    sfreq = raw.info["sfreq"]
    rates = [min(sfreq, own[ch] / header.duration) if ch in own else sfreq for ch in raw.ch_names]
    if min(rates) < sfreq * (1 - 1e-9):
        source.rates = rates
    starts = read_annotations(header)[0]
    if len(gaps := _gaps(header, starts, sfreq)):
        if len(raw.annotations):
            source.remarks.append(_ANNOTATIONS_MISPLACED())
        _add_gaps(source, header, starts, gaps, raw.first_time)


def _checked_header(path: Path, name: str, suffix: str) -> Header:
    header = read_header(path, SAMPLE_BYTES[suffix])
    if not header.channels:
        raise InputError(
            f"{name}: it holds annotations only, as a hypnogram does. Give the file with the "
            "signals."
        )
    if header.records < 1:
        fault = (
            "is truncated; it" if header.stated_records > 0 or header.records else "is empty; it"
        )
        raise InputError(
            f"{name}: the file {fault} ends before its first data record. Copy it again."
        )
    return header


def _rates(header: Header, channels: list[str]) -> list[float] | None:
    rates = [header.samples[signal] / header.duration for signal in header.channels]
    if len(rates) == len(channels):
        return rates
    if len(set(rates)) > 1:
        raise ValueError("with mixed sampling rates, choose channels by picks, not reader_options")
    return None


def _whole_then_cut(source: Opened, rates: list[float]) -> Any:
    """MNE upsamples slow channels by Fourier transform of whatever stretch it is asked for."""
    load = source.load
    if min(rates) == max(rates):
        return load

    def load_whole(rows: list[int], start: int, stop: int) -> Pieces:
        values = load(rows, 0, source.lengths[0])[0]
        for row in values:  # the transform leaves rounding noise on a flat channel
            if np.ptp(row) <= 1e-11 * abs(row[0]):
                row[:] = row[0]
        return [np.ascontiguousarray(values[:, start:stop])]

    return load_whole


def _gaps(header: Header, starts: RealArray, sfreq: float) -> IndexArray:
    """Return the records that do not follow on from the one before."""
    # Some recorders mark a file as continuous, but their records' times skip ahead all the same.
    advances = len(starts) > 1 and np.all(np.diff(starts) > header.duration - 0.5 / sfreq)
    if not (header.is_discontinuous or advances):
        return np.empty(0, dtype=np.intp)
    if len(untimed := np.flatnonzero(np.isnan(starts))):
        raise ValueError(f"it is marked discontinuous, but record {untimed[0] + 1} has no time")
    return np.flatnonzero(np.abs(np.diff(starts) - header.duration) > 0.5 / sfreq) + 1


def _add_gaps(
    source: Opened, header: Header, starts: RealArray, gaps: IndexArray, first_time: float = 0.0
) -> None:
    """Add the breaks, and the time that each took. A Raw may have been cropped to `first_time`."""
    assert source.sfreq is not None
    joins = gaps * header.duration - first_time
    source.cuts += [Cut(at, at, _GAP) for at in np.round(joins * source.sfreq).astype(int).tolist()]
    lengths = (starts[gaps] - starts[gaps - 1] - header.duration).clip(0)
    source.elapsed = Elapsed.of_pauses(joins[joins > 0], lengths[joins > 0])


def _describe(source: Opened, header: Header) -> None:
    """Add the gaps, the annotations and any truncation."""
    assert source.sfreq is not None
    starts, annotations = read_annotations(header)
    _add_gaps(source, header, starts, _gaps(header, starts, source.sfreq))
    origin = float(np.nan_to_num(starts[0]))
    source.started = header.started and header.started + timedelta(seconds=origin)
    annotate(source, [one._replace(onset=one.onset - origin) for one in annotations])
    held, stated = int(header.records) * header.duration, header.stated_records * header.duration
    if held < stated or (header.stated_records <= 0 and header.records % 1):
        promised = f"its header promises {stated:g} s" if stated > 0 else "stops within a record"
        source.remarks.append(_EDF_TRUNCATED(seconds=held, promised=promised))
    elif held > stated:
        source.remarks.append(_EDF_RECORD_COUNT(stated=header.stated_records, seconds=held))
