"""EDF and BDF files, with what MNE does not tell: truncation, each channel's rate, and gaps.

An ordinary file is read without MNE, which takes far longer to import than the file to analyse.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.errors import InputError
from ggmts.io.channels.types import set_types
from ggmts.io.formats.edf_records import Header, read_annotations, read_header, read_samples
from ggmts.io.formats.mne_objects import from_mne
from ggmts.io.opened import Cut, Opened, Pieces
from ggmts.io.segments.annotations import annotate
from ggmts.io.segments.events import add_triggers
from ggmts.remarks import warning

SAMPLE_BYTES = {".edf": 2, ".bdf": 3}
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


def open_ordinary_edf(path: Path, name: str, suffix: str) -> Opened | None:
    """Open a file whose channels have one rate, distinct names and valid ranges."""
    header = _checked_header(path, name, suffix)
    signals = header.channels
    labels = [header.labels[signal] for signal in signals]
    extents = np.diff(header.ranges[:, signals], axis=0)[::2]
    if (
        len({header.samples[signal] for signal in signals}) > 1
        or len({label.lower() for label in labels}) < len(labels)
        or not (np.isfinite(extents).all() and extents.all())
    ):
        return None

    def load(rows: list[int], start: int, stop: int) -> Pieces:
        return [read_samples(header, [signals[row] for row in rows], start, stop)]

    length = header.samples[signals[0]]
    source = Opened(name, labels, [int(header.records) * length], load, length / header.duration)
    source.is_fresh = source.is_labelled = True
    set_types(source, ["stim" if header.is_trigger(signal) else "eeg" for signal in signals])
    add_triggers(source)
    _describe(source, header)
    return source


def open_edf(path: Path, name: str, options: dict[str, Any]) -> Opened:
    """Open through MNE an EDF or BDF file whose suffix agrees with its content."""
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


def check_raw(source: Opened, raw: Any, path: Path) -> None:
    """Add the gaps and rates of the file from which the caller read a Raw."""
    header = read_header(path, SAMPLE_BYTES[path.suffix.lower()])
    own = dict(zip(header.labels, header.samples, strict=True))
    sfreq = raw.info["sfreq"]
    rates = [min(sfreq, own[ch] / header.duration) if ch in own else sfreq for ch in raw.ch_names]
    if min(rates) < sfreq * (1 - 1e-9):
        source.rates = rates
    if header.is_discontinuous and len(gaps := _gaps(header, read_annotations(header)[0], sfreq)):
        if len(raw.annotations):
            source.remarks.append(_ANNOTATIONS_MISPLACED())
        starts = np.round((gaps * header.duration - raw.first_time) * sfreq).astype(int)
        source.cuts += [Cut(int(start), int(start), _GAP) for start in starts]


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
    if not header.is_discontinuous:
        return np.empty(0, dtype=np.intp)
    if len(untimed := np.flatnonzero(np.isnan(starts))):
        raise ValueError(f"it is marked discontinuous, but record {untimed[0] + 1} has no time")
    return np.flatnonzero(np.abs(np.diff(starts) - header.duration) > 0.5 / sfreq) + 1


def _describe(source: Opened, header: Header) -> None:
    """Add the gaps, the annotations in the time of the joined records, and any truncation."""
    assert source.sfreq is not None
    starts, annotations = read_annotations(header)
    gaps = _gaps(header, starts, source.sfreq)
    origin = float(np.nan_to_num(starts[0]))

    def spliced(time: float) -> float:
        if not len(gaps):
            return time - origin
        record = max(0, int(starts.searchsorted(time, "right")) - 1)
        within = time - starts[record]
        is_last = record == len(starts) - 1
        return float(
            record * header.duration + (within if is_last else min(within, header.duration))
        )

    samples = np.round(gaps * header.duration * source.sfreq).astype(int).tolist()
    source.cuts += [Cut(sample, sample, _GAP) for sample in samples]
    for index, annotation in enumerate(annotations):
        start, stop = spliced(annotation.onset), spliced(annotation.onset + annotation.duration)
        annotations[index] = annotation._replace(onset=start, duration=stop - start)
    annotate(source, annotations)
    held, stated = int(header.records) * header.duration, header.stated_records * header.duration
    if held < stated or (header.stated_records <= 0 and header.records % 1):
        promised = f"its header promises {stated:g} s" if stated > 0 else "stops within a record"
        source.remarks.append(_EDF_TRUNCATED(seconds=held, promised=promised))
    elif held > stated:
        source.remarks.append(_EDF_RECORD_COUNT(stated=header.stated_records, seconds=held))
