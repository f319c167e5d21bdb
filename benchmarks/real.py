"""One real recording, as recorded and cleaned, against the peer's plain coherence."""

from functools import partial

import mne
import numpy as np
from mne_connectivity import spectral_connectivity_epochs

import ggmts
from benchmarks.measuring import Work, processor_time
from validation.invariance import without_components
from validation.recordings import recordings
from validation.runner import table

ROUNDS, SFREQ, SECONDS = 3, 160, 120
PEER = {"method": "coh", "mode": "fourier", "fmin": 1, "fmax": 30, "verbose": "error"}
WORKFLOW = {"diagnostics": True, "profile": True, "measures": ["coherence"]}
CASES = {
    "As recorded": ("recorded", {}),
    "After an average reference": ("average", {}),
    "After that and removing five ICA components": ("ica", {}),
    'As recorded, `null="calibrated"`': ("recorded", {"null": "calibrated"}),
    "As recorded, with the workflow's diagnostics, coherence and profile": ("recorded", WORKFLOW),
}


def calls_on(x: np.ndarray, names: list[str]) -> list[Work]:
    """Return the peer's call, and then each case's on continuous data and on epochs."""
    average = x - x.mean(axis=0)
    cleaned = without_components(average, 5, np.linalg.matrix_rank(average))
    info, forms = mne.create_info(names, SFREQ, "eeg"), {}
    for name, values in {"recorded": x, "average": average, "ica": cleaned}.items():
        raw = mne.io.RawArray(values, info, verbose="error")
        forms[name] = raw, mne.make_fixed_length_epochs(raw, 2, preload=True, verbose="error")
    ours = [
        partial(ggmts.timeseries_graph, data, band=(1, 30), **options)
        for name, options in CASES.values()
        for data in forms[name]
    ]
    return [partial(spectral_connectivity_epochs, forms["recorded"][1], **PEER), *ours]


def run() -> str:
    times = []
    for one in recordings("eegmmidb", "*R03.edf").values():
        calls = calls_on(one.segments[0][:, : SECONDS * SFREQ], one.names)
        rounds = [[processor_time(call) for call in calls] for _ in range(ROUNDS)]
        times.append(np.median(rounds, axis=0))
    peer, *ours = np.transpose(times)
    cells = [
        f"{np.median(own) * 1e3:.0f} ms, {np.median(peer / own):.1f}× "
        f"({min(peer / own):.1f}–{max(peer / own):.1f})"
        for own in ours
    ]
    rows = list(map(list, zip(CASES, cells[::2], cells[1::2], strict=True)))
    return f"""## One real recording

The data are 2 minutes of 64-channel EEG from each of {len(peer)} people in PhysioNet's eegmmidb,
held as MNE objects. Both tools work on 1–30 Hz with one thread. The peer, mne-connectivity,
computes ordinary coherence with `mode="fourier"` on epochs of 2 s, and tests nothing. ggmts runs
`timeseries_graph`, with its defaults unless stated. The removed components are the five largest of
FastICA.

Each recording's processor time is the median of {ROUNDS} calls. The table gives the median time
over the recordings, and how many times faster than the peer that is, as the median and the range.
mne-connectivity takes {np.median(peer) * 1e3:.0f} ms.

{table(["Data and options", "Continuous", "Epochs of 2 s"], rows)}
"""
