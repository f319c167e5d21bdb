"""Recordings held by MNE, as Raw or Epochs. The objects are never modified."""

import contextlib
import io
import re
import warnings
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import numpy as np

from ggmts.errors import InputError
from ggmts.io.channels.types import set_types
from ggmts.io.formats.arrays import as_array, take
from ggmts.io.formats.mne_epochs import cells_of, from_epochs
from ggmts.io.opened import Opened, Pieces
from ggmts.io.segments.annotations import Annotation, annotate
from ggmts.io.segments.triggers import add_triggers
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
