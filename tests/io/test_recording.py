from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ggmts import InputError
from ggmts.io.read import read_recording
from ggmts.io.recording import Lock, Recording, join_runs
from ggmts.remarks import note


def run(source="a", names=("Fz", "T3", "Pz"), unusable=None, sfreq=100.0, **fields):
    """Two epochs of 10 samples. A value is 100 × its row, plus its time."""
    values = 100.0 * np.arange(len(names))[:, None] + np.arange(20)
    segments, unusable = [values[:, :10], values[:, 10:]], unusable or {}
    fields.setdefault("locks", [Lock("left", 0), Lock("right", 2)])
    return Recording(source, segments, sfreq, list(names), [*names, *unusable], unusable, **fields)


def test_locks_follow_their_segments():
    assert run().keep([1]).locks == [Lock("right", 2)]
    assert run().shorten([0, 4]).locks == [Lock("right", 2)]
    assert run().shorten([4]).lengths == (4,)
    middle = run().between(7, 13)
    assert middle.locks == [Lock("left", 7), Lock("right", 2)]
    assert_array_equal(np.hstack(middle.segments)[0], np.arange(7, 13))
    assert run(locks=[]).between(12, 20).locks == [None]
    with pytest.raises(ValueError, match="out of step"):
        replace(run(), segments=run().segments[:1])


def test_runs_are_joined_by_channel_name():
    both, own = note("both", "Both.")(), note("own", "Own.")()
    types = {"T7": "eeg", "Oz": "ecog"}
    other = run("b", ["T7", "Oz", "FZ"], {"Pz": "flat"}, locks=[], remarks=[both, own], types=types)
    joined = join_runs([run(remarks=[both], labels={"Fz": "EEG FZ"}), other])
    assert (joined.types, joined.labels) == ({"T3": "eeg", "Oz": "ecog"}, {"Fz": "EEG FZ"})
    assert (joined.names, joined.nodes) == (["Fz", "T3"], ["Fz", "T3", "Pz", "Oz"])
    assert joined.unusable == {"Pz": "flat in b", "Oz": "absent in a"}
    assert [list(s[:, 0]) for s in joined.segments] == [[0, 100], [10, 110], [200, 0], [210, 10]]
    assert joined.locks == [Lock("left", 0), Lock("right", 2), None, None]
    assert list(map(str, joined.remarks)) == ["In each run: Both.", "b: Own."]
    assert [(r.code, r.fields) for r in joined.remarks] == [("both", {}), ("own", {})]


@pytest.mark.parametrize(
    ("other", "message"),
    [(run("b", sfreq=250.0), "b has 250 Hz"), (run("b", ["Fz", "O1"]), "T3 .absent in b")],
)
def test_runs_that_do_not_fit_are_refused(other, message):
    with pytest.raises(InputError, match=message):
        join_runs([run(), other])


def test_unnamed_runs_of_different_widths_are_not_pooled(noise):
    runs = [read_recording(noise(width, 100), drop=["0"]) for width in (5, 5, 4)]
    assert join_runs(runs[:2]).n_unnamed == 5
    with pytest.raises(InputError, match="4 unnamed columns where others have 5"):
        join_runs(runs)
    named = [read_recording(noise(width, 100), names=list("01234")[:width]) for width in (5, 4)]
    assert list(join_runs(named).unusable) == ["4"]
