"""Recordings held by MNE, as Raw or Epochs. The objects are never modified."""

import contextlib
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from copy import copy
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError, listing
from ggmts.io.channels.kinds import BRAIN_TYPES, set_types
from ggmts.io.formats.arrays import as_array, take
from ggmts.io.frames import by_fiducials
from ggmts.io.opened import Mark, MarkSet, Opened, Pieces
from ggmts.io.segments.events import plain_label
from ggmts.io.segments.marks import Annotation, add_triggers, annotate, cuts_for, is_bad, is_break
from ggmts.io.tables import column_key
from ggmts.io.text import is_number
from ggmts.remarks import Remark, note, warning

_HARMLESS = re.compile(
    r"naming conventions|meas(?:urement)?[ _]date|patient information|different \w+pass filters|"
    r"cutoff frequency|[Oo]nline software filter|'boundary' events|Limited \d+ annotation|"
    r"preload|[Cc]oordinate|[Ff]iducial|head radius|positions? |montage|Number of records|"
    r"eeglab.*events? will be dropped|without providing an info|No info dictionary|"
    r"Importing FieldTrip data without|unit for channel|are multiple events|"
    r"Adding annotations to Epochs"
)
_OUTSIDE = re.compile(r"Omitted \d+ annotation|outside (?:the )?data range")
_IDLE_PROJECTORS = note(
    "idle_projectors",
    "{count} projectors are stored but not applied, and were left so.",
    "Projectors are stored but not applied, and were left so.",
)
_MNE_WARNING = warning(
    "mne_warning", "MNE reports: {text}", "MNE warned of something in the recording."
)


@contextlib.contextmanager
def quietly(messages: list[Remark]) -> Iterator[None]:
    """Silence MNE, adding to `messages` those of its warnings that bear on the samples."""
    import mne

    with (
        warnings.catch_warnings(record=True) as caught,
        contextlib.redirect_stdout(io.StringIO()),
        mne.use_log_level("warning"),
    ):
        warnings.simplefilter("always")
        yield
    for raised in caught:
        text = " ".join(str(raised.message).split())
        relevant = issubclass(raised.category, RuntimeWarning | UserWarning)
        if relevant and not _HARMLESS.search(text):
            check = " Check that the file is not truncated." if _OUTSIDE.search(text) else ""
            if (message := _MNE_WARNING(text=text + check)) not in messages:
                messages.append(message)


def from_mne(instance: Any, name: str = "data") -> Opened:
    """Open a Raw or Epochs. Call this, and the source's `load`, within `quietly`."""
    import mne

    if isinstance(instance, mne.io.BaseRaw):
        source = _from_raw(instance, name)
    elif isinstance(instance, mne.BaseEpochs):
        source = from_epochs(instance, name)
    else:
        raise InputError(
            f"{name}: an MNE {type(instance).__name__} cannot be analysed. Give a Raw or Epochs."
        )
    info = source.info = instance.info
    source.is_labelled = True
    set_types(source, instance.get_channel_types())
    if not source.epoched:
        add_triggers(source)
    source.bad = {i: "marked bad" for i, ch in enumerate(info.ch_names) if ch in info["bads"]}
    head = mne.io.constants.FIFF.FIFFV_COORD_HEAD
    points = np.array([channel["loc"][:3] for channel in info["chs"]]).reshape(-1, 3)
    is_placed = np.isfinite(points).all(axis=1) & points.any(axis=1)
    for position in np.flatnonzero(is_placed).tolist():
        channel, point = info["chs"][position], points[position]
        if (
            channel["coord_frame"] == mne.io.constants.FIFF.FIFFV_COORD_DEVICE
            and info["dev_head_t"]
        ):
            point = mne.transforms.apply_trans(info["dev_head_t"], point)
        elif channel["coord_frame"] != head:
            continue
        source.positions[position] = float(point[0]), float(point[1]), float(point[2])
    source.to_head = by_fiducials(info)
    if idle := sum(not projector["active"] for projector in info["projs"]):
        source.remarks.append(_IDLE_PROJECTORS(count=idle))
    return source


def _from_raw(raw: Any, name: str) -> Opened:
    # MNE has no public way to see a preloaded Raw without copying it, so this one is optional.
    held = getattr(raw, "_data", None) if raw.preload else None
    if getattr(held, "shape", None) != (len(raw.ch_names), raw.n_times):
        held = None

    def load(rows: list[int], start: int, stop: int) -> Pieces:
        if held is not None:
            return [take(as_array(held, name), rows, start, stop, name)]
        values = as_array(raw.get_data(picks=rows, start=start, stop=stop), name)
        return [values.astype(float, copy=False)]

    sfreq = float(raw.info["sfreq"])
    source = Opened(
        name, list(raw.ch_names), [int(raw.n_times)], load, sfreq, is_fresh=held is None
    )
    source.first_sample = int(raw.first_samp)
    if date := raw.info["meas_date"]:
        source.started = date + timedelta(seconds=float(raw.first_time))
    annotate(source, annotations_of(raw.annotations, raw.first_time))
    return source


def annotations_of(held: Any, first_time: float = 0.0) -> list[Annotation]:
    """Return MNE's annotations, with their onsets counted from `first_time`."""
    parts = zip(
        held.onset, held.duration, held.description, held.ch_names, held.extras, strict=True
    )
    return [
        Annotation(onset - first_time, max(0.0, length), str(text), names, columns=cells_of(extras))
        for onset, length, text, names, extras in parts
    ]


_ENOUGH_TO_COMPARE = 32
_EPOCHS_DROPPED_BEFORE = note(
    "epochs_dropped_before",
    "MNE had already dropped {count} epochs: {reasons}.",
    "MNE had already dropped some epochs.",
)
_MOST_EPOCHS_DROPPED = warning(
    "most_epochs_dropped",
    "MNE had already dropped {count} epochs, more than remain: {reasons}.",
    "MNE had already dropped most of the epochs.",
)


def from_epochs(epochs: Any, name: str) -> Opened:
    """Open an Epochs, without the description of its channels."""
    if not epochs.preload:  # reading drops the rejected epochs from the object
        epochs = epochs.copy().drop_bad()
    if not len(epochs):
        raise InputError(f"{name}: all of its epochs were dropped. Relax their rejection limits.")
    n_times, sfreq = len(epochs.times), float(epochs.info["sfreq"])
    held = as_array(epochs.get_data(copy=False), name) if epochs.preload else None

    def load(rows: list[int], start: int, stop: int) -> Pieces:
        if held is not None:
            return take(held, rows, start, stop, name)
        values = np.empty((len(epochs), len(rows), stop - start))
        step = max(1, 2**20 // (n_times * len(epochs.ch_names)))
        for at in range(0, len(epochs), step):
            block = epochs.get_data(picks=rows, item=slice(at, at + step))
            values[at : at + step] = as_array(block, name)[..., start:stop]
        return values

    source = Opened(name, list(epochs.ch_names), [n_times] * len(epochs), load, sfreq)
    source.epoched = source.may_overlap = True
    source.first_time, source.is_fresh = float(epochs.times[0]), held is None
    marks = _marks(epochs)
    source.marks = [MarkSet("epochs", lambda: marks)]
    seconds = epochs.events[:, 0] / _event_rate(epochs)
    if _events_are_real(epochs, held, seconds * sfreq):
        source.starts = seconds * sfreq
    _add_cuts(source, epochs.annotations, seconds + source.first_time)
    dropped = Counter(log[0] for log in epochs.drop_log if log and log[0] != "IGNORED")
    if dropped:
        reasons = listing([f"{count} for {reason}" for reason, count in dropped.most_common()])
        kind = _MOST_EPOCHS_DROPPED if dropped.total() > len(epochs) else _EPOCHS_DROPPED_BEFORE
        source.remarks.append(kind(count=dropped.total(), reasons=reasons))
    return source


def cells_of(record: Mapping[Any, Any]) -> dict[str, str]:
    """Return an event's further values as the cells of a table, without those that are missing."""
    cells = {column_key(str(column)): str(value) for column, value in record.items()}
    return {name: cell for name, cell in cells.items() if cell not in ("", "nan", "None", "<NA>")}


def _marks(epochs: Any) -> list[Mark]:
    """Return the event of each epoch."""
    is_eeglab = type(epochs).__name__ == "EpochsEEGLAB"
    if is_eeglab and (locked := locking_events(epochs.filename)):
        return [
            Mark((plain_label(str(event["type"])),), piece=piece, columns=cells_of(event))
            for piece, event in enumerate(locked[index] for index in epochs.selection)
        ]
    names: dict[int, list[str]] = {}
    for name, code in epochs.event_id.items():
        names.setdefault(int(code), []).append(str(name))
    # Where names are themselves numbers, codes that differ from them are MNE's own numbering.
    numbers = {
        (plain_label(n), str(code)) for code, own in names.items() for n in own if is_number(n)
    }
    has_codes = not is_eeglab and all(name == code for name, code in numbers)
    metadata = [{}] * len(epochs) if epochs.metadata is None else epochs.metadata.to_dict("records")
    marks = []
    for piece, code in enumerate(epochs.events[:, 2].tolist()):
        own = tuple(names.get(code, [str(code)]))
        shown = str(code) if has_codes and str(code) not in own else ""
        marks.append(Mark(own, piece=piece, code=shown, columns=cells_of(metadata[piece])))
    return marks


def _add_cuts(source: Opened, annotations: Any, begins: RealArray) -> None:
    """MNE's own list of annotations for each epoch leaves out the channels that they concern."""
    assert source.sfreq is not None
    if annotations is None:
        return
    length = source.lengths[0] / source.sfreq
    for index, text in enumerate(map(str, annotations.description)):
        if is_bad(text) or is_break(text):
            onsets, duration = annotations.onset[index] - begins, annotations.duration[index]
            for piece in np.flatnonzero((onsets < length) & (onsets + duration >= 0)).tolist():
                seen = Annotation(onsets[piece], duration, text, annotations.ch_names[index])
                source.cuts += cuts_for(seen, source.sfreq, piece)


def _events_are_real(epochs: Any, held: Any, starts: RealArray) -> bool:
    """Tell whether the samples bear out the overlaps that the events imply.

    Epochs built from arrays carry made-up events, often 0, 1, 2 and so on.
    """
    if len(starts) > 2 and np.all(np.diff(epochs.events[:, 0]) == 1):
        return False
    order = np.argsort(starts, kind="stable")
    shared = np.ceil(len(epochs.times) - np.diff(starts[order]) - 1e-6).astype(int)
    pairs = np.flatnonzero(shared >= _ENOUGH_TO_COMPARE)[:10]
    if not len(pairs):
        return True
    kinds = zip(epochs.ch_names, epochs.get_channel_types(), strict=True)
    row = int(np.argmax([k in BRAIN_TYPES and ch not in epochs.info["bads"] for ch, k in kinds]))
    agreement = []
    for pair in pairs:
        earlier, later = (
            epochs.get_data(picks=[row], item=[int(i)])[0, 0] if held is None else held[i, row]
            for i in order[pair : pair + 2]
        )
        with np.errstate(all="ignore"):
            agreement.append(np.corrcoef(earlier[-shared[pair] :], later[: shared[pair]])[0, 1])
    return not (np.any(np.less(agreement, 0.4)) and np.nanmedian(agreement) < 0.4)


def _event_rate(epochs: Any) -> float:
    """Return the rate at which events are counted, which resampling the epochs leaves as it was.

    MNE does not publish it, but uses it to place an annotation relative to an epoch.
    """
    import mne

    index = int(np.argmax(epochs.events[:, 0]))
    sample = epochs.events[index, 0]
    if sample <= 0:
        return float(epochs.info["sfreq"])
    one = copy(epochs).set_annotations(mne.Annotations([-1e7], [2e7], ["all"]))
    rate = float(sample / (-1e7 - one.get_annotations_per_epoch()[index][0][0]))
    sfreq = float(epochs.info["sfreq"])
    return sfreq if abs(rate - sfreq) < 1e-3 else round(rate, 4)


Event = dict[str, Any]
"""The fields of an event, such as "type"."""


def locking_events(path: str | Path | None) -> list[Event]:
    """Return each epoch's event nearest to time zero, or nothing if the set does not tell."""
    from pymatreader import read_mat

    if path is None or not Path(path).is_file():
        return []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about MATLAB objects, which hold no events
        entries = read_mat(path, variable_names=["EEG", "epoch"])
    fields = entries.get("EEG", entries).get("epoch")
    if not isinstance(fields, dict) or not {"eventtype", "eventlatency"} <= fields.keys():
        return []
    columns = {key[5:]: own for key, own in fields.items() if key.startswith("event") and key[5:]}
    events = []
    for epoch, latencies in enumerate(columns["latency"]):
        distances = np.abs(np.array(_items(latencies), dtype=float))
        if not len(distances):
            return []
        values = {name: _items(column[epoch]) for name, column in columns.items()}
        nearest = int(distances.argmin())
        own = {name: v[nearest] for name, v in values.items() if len(v) == len(distances)}
        events.append({"type": ""} | {name: v for name, v in own.items() if np.size(v) == 1})
    return events


def _items(value: Any) -> list[Any]:
    """Reading drops the list around a single item."""
    return list(value) if isinstance(value, list) else list(np.atleast_1d(value).tolist())
