"""The header and the annotations of an EDF or BDF file, as they are stored."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.io.segments.annotations import Annotation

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
