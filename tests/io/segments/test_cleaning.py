"""Numbered samples, with random events, pauses and marks, come back from every format."""

import mne
import numpy as np
import pandas as pd
import pybv
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ggmts import InputError
from ggmts.io.read import read_recording
from tests.io.writers import edf, xdf

N_TIMES, NAMES = 1200, ["Cz", "Pz"]
# Each sample has its own value, in an order that no reader could take for a counter.
VALUES = np.array([np.random.default_rng(seed).permutation(N_TIMES) + 1 for seed in (0, 1)])
NUMBERS = np.argsort(VALUES[0])


class Plant:
    """Times are ticks of a clock at 100 Hz, which runs on through the pauses."""

    def __init__(self, pauses, marks):
        self.joins = sorted(100 * second for second in pauses)
        lost = np.zeros(N_TIMES, int)
        for second, length in pauses.items():
            lost[100 * second] = 100 * length
        self.ticks = np.arange(N_TIMES) + np.cumsum(lost)
        self.marks = [mark for mark in marks if mark[0] <= self.ticks[-1]]

    def chosen(self, first, last):
        """The definition: epochs count whole or not at all, and blocks lose what is bad."""
        stored = set(self.ticks.tolist())
        bad = {t for at, n, name in self.marks if name == "BAD" for t in range(at, at + n)}
        kept = set()
        for at, length, name in self.marks:
            trial = set(range(at, at + length) if last is None else range(at + first, at + last))
            if name == "1" and (last is None or trial <= stored - bad):
                kept |= trial & stored - bad
        return sorted(kept)

    def on_clock(self):
        return [(at / 100, length / 100, name) for at, length, name in self.marks]

    def as_stored(self, blocks):
        """A format that keeps no clock has only what happened while it was recording."""
        rows = []
        for at, length, name in self.marks:
            start, stop = self.ticks.searchsorted([at, at + length])
            if stop > start and (at in self.ticks or blocks or name == "BAD"):
                rows.append((start / 100, (stop - start) / 100, name))
        return rows


def table(path, rows):
    rows = [*rows, (0, 0, "start")]
    pd.DataFrame(rows, columns=["onset", "duration", "trial_type"]).to_csv(
        path, sep="\t", index=False
    )
    return path


def written(kind, plant, folder, blocks):
    """Return the recording, any file of annotations, and the unit of its samples."""
    signals, starts = dict(zip(NAMES, VALUES, strict=True)), plant.ticks[::100] // 100
    if kind == "edf":
        return edf(folder / "a.edf", signals, starts, plant.on_clock()), None, 1e-6
    if kind == "bids":
        table(folder / "sub-1_task-a_events.tsv", plant.on_clock())
        return edf(folder / "sub-1_task-a_eeg.edf", signals, starts), None, 1e-6
    if kind == "csv":
        pd.DataFrame(signals | {"time_s": plant.ticks / 100}).to_csv(folder / "a.csv", index=False)
        return folder / "a.csv", table(folder / "a.tsv", plant.on_clock()), 1
    if kind == "xdf":
        markers = [] if blocks else [row for row in plant.on_clock() if row[2] != "BAD"]
        streams = [("amp", "EEG", 100, NAMES, 50 + plant.ticks / 100, VALUES.T.astype(float))]
        if markers:
            times, texts = [50 + row[0] for row in markers], [[row[2]] for row in markers]
            streams.append(("task", "Markers", 0, [], times, texts))
        others = [row for row in plant.on_clock() if row not in markers]
        return xdf(folder / "a.xdf", *streams), table(folder / "a.tsv", others), 1
    rows = plant.as_stored(blocks)
    if kind == "bdf":
        status = np.full(N_TIMES, 1 << 20)
        for join in plant.joins:
            status[join : join + 10] |= 1 << 16
        triggers = [] if blocks else [row for row in rows if row[2] != "BAD"]
        for onset, _, name in triggers:
            status[round(100 * onset) :][:2] |= int(name)
        others = table(folder / "a.tsv", [row for row in rows if row not in triggers])
        return edf(folder / "a.bdf", signals | {"Status": status}), others, 1e-6
    rows += [(join / 100, 0, "boundary") for join in plant.joins]
    if kind == "vhdr":  # MNE's export rounds times down
        events = [
            {
                "onset": round(100 * t),
                "duration": round(100 * n),
                "description": name,
                "type": "Comment",
            }
            for t, n, name in rows
        ]
        about = {"sfreq": 100, "ch_names": NAMES, "fname_base": "a", "folder_out": folder}
        pybv.write_brainvision(data=1e-6 * VALUES, events=events, overwrite=True, **about)
        return folder / "a.vhdr", None, 1e-6
    raw = mne.io.RawArray(1e-6 * VALUES, mne.create_info(NAMES, 100.0, "eeg"))
    raw.set_annotations(mne.Annotations(*zip(*rows, (0, 0, "start"), strict=True)))
    path = folder / ("a_raw.fif" if kind == "fif" else f"a.{kind}")
    (raw.save if kind == "fif" else raw.export)(path, overwrite=True)
    return path, None, 1e-6


# Onsets are 7 ticks apart, so that triggers do not run together.
MARKS = st.lists(
    st.tuples(
        st.integers(1, 220).map(lambda step: 7 * step),
        st.integers(20, 300),
        st.sampled_from(["1", "1", "1", "2", "BAD"]),
    ),
    min_size=4,
    max_size=10,
    unique_by=lambda mark: mark[0],
)


@pytest.mark.parametrize("kind", ["edf", "bids", "bdf", "fif", "vhdr", "set", "xdf", "csv"])
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    pauses=st.dictionaries(st.integers(1, 11), st.integers(1, 3), max_size=3),
    marks=MARKS,
    times=st.just((0, None)) | st.tuples(st.integers(-60, 0), st.integers(20, 150)),
)
def test_exactly_the_chosen_samples_come_back(tmp_path, kind, pauses, marks, times):
    plant, (first, last) = Plant(pauses, marks), times
    path, annotations, unit = written(kind, plant, tmp_path, blocks=last is None)
    options = {"events": 1, "tmin": first / 100, "tmax": last and last / 100}
    if not (expected := plant.chosen(first, last)):
        with pytest.raises(InputError, match=r"no event|none of its|no clean data|no duration"):
            read_recording(path, annotations=annotations, **options)
        return
    segments = read_recording(path, annotations=annotations, **options).segments
    ticks = [plant.ticks[NUMBERS[np.round(own[0] / unit).astype(int) - 1]] for own in segments]
    assert sorted(np.concatenate(ticks).tolist()) == expected
    assert all((np.diff(own) == 1).all() for own in ticks)
