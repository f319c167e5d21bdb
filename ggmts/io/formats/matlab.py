"""MATLAB files: EEGLAB sets, FieldTrip structures and plain arrays."""

import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.errors import InputError, listing
from ggmts.io.channels.kinds import set_types, stated_type
from ggmts.io.formats.arrays import from_array, from_entries, labels_beside, rate_beside
from ggmts.io.formats.mne_objects import from_mne
from ggmts.io.opened import Mark, MarkSet, Opened
from ggmts.io.options import Reading, check_options, reader_option
from ggmts.remarks import note

_NOT_TRANSPOSED = note(
    "option_unused", "The reader option transpose has no effect on a FieldTrip structure."
)
_FIELDTRIP_STRUCTURE = note(
    "fieldtrip_structure",
    "The FieldTrip structure {name!r} was read.",
    "A FieldTrip structure was read.",
)


def open_eeglab(path: Path, name: str, options: dict[str, Any]) -> Opened:
    """Open an EEGLAB set, continuous or epoched."""
    import mne

    try:
        raw = mne.io.read_raw_eeglab(path, **options)
    except TypeError as error:
        if "trials" not in str(error):
            raise
        return from_mne(mne.read_epochs_eeglab(path, **options), name)
    data = Path(raw.filenames[0])
    needed = 4 * len(raw.ch_names) * raw.n_times
    if data.suffix.lower() == ".fdt" and (size := data.stat().st_size) != needed:
        raise InputError(
            f"{name}: {data.name} has {size:,} bytes where the set needs {needed:,}, so it is "
            "truncated or belongs to another set. Copy both files again."
        )
    return from_mne(raw, name)


def eeglab_data_file(path: Path) -> str | None:
    """Return the name of the file in which a set keeps its samples, if it keeps them apart."""
    entries = _read(path, ["EEG", "data"])
    data = entries.get("EEG", entries).get("data")
    return data if isinstance(data, str) else None


def eeglab_fields(path: Path) -> dict[str, Any]:
    """Return what a set says of its ICA."""
    names = ["icaweights", "icasphere", "icawinv", "icachansind", "chanlocs", "reject"]
    entries = _read(path, ["EEG", *names])
    return dict(entries.get("EEG", entries))


def open_matlab(path: Path, given: Reading, stack: ExitStack) -> Opened:
    """Open a MATLAB file: a FieldTrip structure, a cell of regions, or plain arrays."""
    entries, options = _read(path), check_options(given, ("dataset", "transpose"), path.name)
    for key, value in list(entries.items()):
        if not isinstance(value, dict):
            continue
        if {"trial", "label"} <= value.keys() and options.get("dataset", key) == key:
            source = _from_fieldtrip(value, path.name)
            source.remarks.append(_FIELDTRIP_STRUCTURE(name=key))
            source.remarks += [_NOT_TRANSPOSED()] if "transpose" in options else []
            return source
        entries |= {f"{key}/{field}": item for field, item in value.items()}
    cells = [key for key, value in entries.items() if _is_cell_of_series(value)]
    if "dataset" in options:
        chosen = [key for key in cells if key == options["dataset"]]
    elif any(np.ndim(value) > 1 for value in entries.values() if isinstance(value, np.ndarray)):
        chosen = [key for key in cells if key == "data"]
    else:
        chosen = [key for key in cells if key == "data"] or cells
    if chosen:
        check_options(given, ("dataset",), path.name)
        return _from_cell(entries, chosen, path.name)
    return from_entries(entries, path.name, given)


def _is_cell_of_series(value: Any) -> bool:
    return isinstance(value, list) and all(
        isinstance(item, np.ndarray) and item.dtype.kind in "iuf" for item in value or [None]
    )


def _from_cell(entries: dict[str, Any], keys: list[str], name: str) -> Opened:
    """Open a cell with a series for each region. CONN puts matrices of confounds among them."""
    key, cell = keys[0], entries[keys[0]]
    rows = [row for row, item in enumerate(cell) if item.ndim == 1]
    if len(keys) > 1:
        raise InputError(
            f"{name}: it holds the cell arrays {listing(keys)}. Name the recording with "
            f"{reader_option(dataset=key)}."
        )
    if len(rows) < 2 or len({len(cell[row]) for row in rows}) > 1:
        raise InputError(
            f"{name}: {key!r} is a cell array, but its cells are not one series each, all of one "
            "length. Save each recording as a matrix, in a file of its own."
        )
    source = from_array(np.array([cell[row] for row in rows], dtype=float), name)
    labels = labels_beside(entries, key, (len(cell), 0))
    if labels and len(labels) != len(cell):
        raise InputError(
            f"{name}: it has {len(labels)} names for the {len(cell)} cells of {key!r}. Save one "
            "name for each."
        )
    source.is_labelled, labels = bool(labels), labels or list(map(str, range(len(cell))))
    source.channels, source.sfreq = [labels[row] for row in rows], rate_beside(entries, key)
    source.ignored = {label: "not one series" for label in labels if label not in source.channels}
    return source


def _read(path: Path, variables: list[str] | None = None) -> dict[str, Any]:
    from pymatreader import read_mat

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about MATLAB objects, which hold no samples
        entries = read_mat(path, variable_names=variables)
    return {key: value for key, value in entries.items() if not key.startswith("__")}


def _from_fieldtrip(data: dict[str, Any], name: str) -> Opened:
    """MNE's FieldTrip readers refuse trials of unequal length, and need a second file."""
    labels = _texts(data["label"])
    trials = data["trial"]
    if isinstance(trials, list) or np.ndim(trials) < 2:
        # Reading drops every axis of length 1: that of one trial, one channel or one sample.
        is_several = len(trials) and (np.ndim(trials[0]) > 0 and np.size(trials[0]) >= len(labels))
        trials = [np.reshape(t, (len(labels), -1)) for t in (trials if is_several else [trials])]
    if not np.size(trials[0] if len(trials) else []):
        raise InputError(f"{name}: its FieldTrip structure holds no samples. Export it again.")
    source = from_array(trials, name)
    if len(source.channels) != len(labels):
        raise InputError(
            f"{name}: it names {len(labels)} channels, but its trials have "
            f"{len(source.channels)} rows. Export it again."
        )
    source.channels, source.is_labelled, source.is_brain = labels, True, True
    stored = data.get("time", 0.0)
    is_nested = isinstance(stored, list | np.ndarray) and np.ndim(stored[0])
    axes = [np.atleast_1d(axis) for axis in (stored if is_nested else [stored])]
    times = axes[0]
    if np.size(rate := data.get("fsample", [])):
        source.sfreq = float(np.ravel(rate)[0])
    elif len(times) > 1 and source.lengths[0] > 1:
        source.sfreq = round(float(1 / np.mean(np.diff(times))), 6)
    count = len(source.lengths)
    source.epoched = count > 1 and len(set(source.lengths)) == 1
    source.first_time = float(times[0]) if source.epoched else 0.0
    # Trials that all reach back to time zero are locked to an event, whatever their lengths.
    firsts = np.array([axis[0] for axis in axes], dtype=float)
    if source.sfreq and 1 < count == len(axes) and (firsts.max() <= 0 or not np.ptp(firsts)):
        source.first_time = float(firsts.min())
        leads = np.round((firsts - firsts.min()) * source.sfreq).astype(int)
        source.leads = leads.tolist() if firsts.any() else None
    codes = np.asarray(data.get("trialinfo", []))
    if count > 1 and codes.dtype.kind in "iuf" and codes.shape[:1] == (count,):
        marks = []
        for piece, row in enumerate(codes.reshape(count, -1).tolist()):
            columns = {f"trialinfo{i + 1}": f"{cell:.15g}" for i, cell in enumerate(row)}
            marks.append(Mark((columns["trialinfo1"],), piece=piece, columns=columns))
        source.marks = [MarkSet("trialinfo", lambda: marks)]
    stated: dict[str, str] = {}
    for sensors in (data.get(field) for field in ("hdr", "elec", "grad")):
        if isinstance(sensors, dict) and {"label", "chantype"} <= sensors.keys():
            pairs = zip(_texts(sensors["label"]), _texts(sensors["chantype"]), strict=False)
            stated |= {label: kind for label, kind in pairs if kind != "unknown"}
    if stated.keys() & set(labels):
        set_types(source, [stated_type(stated.get(label, "eeg")) for label in labels])
    return source


def _texts(cell: Any) -> list[str]:
    return [cell] if isinstance(cell, str) else [str(text) for text in cell]
