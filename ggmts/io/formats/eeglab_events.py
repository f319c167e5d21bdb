"""The event to which each epoch of an EEGLAB set is locked.

MNE names an epoch after all the events in it, so that a label would choose its neighbours' too.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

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
