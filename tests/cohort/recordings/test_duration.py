from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ggmts.cohort.duration import spread_lengths

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")


def cohort(lab, *seconds):
    for index, length in enumerate(seconds):
        lab.add(f"s{index}", lab.raw(length).pick(range(4)))
    return lab


def test_one_short_recording_does_not_halve_the_others(lab):
    result = cohort(lab, 21, *[40] * 7).run()
    assert (result.duration, list(result.reasons)) == (40, ["s0"])
    assert "Chose 7 recordings of 40 seconds over 8 of 21 seconds" in result.said
    assert "Set `duration: 21` to keep it" in result.reasons["s0"]
    for keep in ({"duration": 21}, {"min_length_share": 0.4}, {"strict": True}):
        result = lab.run(**keep)
        assert (result.duration, result.reasons) == (21, {})
        assert {graph.info["n_times"] for graph in result.graphs.values()} == {21 * 128}


@pytest.mark.parametrize(
    "seconds",
    [
        (31, *[40] * 19),
        (21, 40, 40, 40),
        (22, 60) * 4,
        (21, 21, 21, *[40] * 7),
        (28, 40) + (40,) * 4,
    ],
    ids=["nearly as long", "tiny groups", "a brief task", "many short", "small groups"],
)
def test_short_recordings_stay_where_that_is_worth_more(lab, seconds):
    result = cohort(lab, *seconds).run(diagnostics=False)
    assert (result.duration, result.reasons) == (min(seconds), {})


def test_all_the_data_on_request(lab):
    result = cohort(lab, 10, 40, 40).run(duration="all")
    assert [graph.info["n_times"] / 128 for graph in result.graphs.values()] == [10, 40, 40]
    assert "Longer ones show more edges" in result.said


def test_epochs_are_thinned_evenly_over_time_and_types():
    events = ["left"] * 30 + ["right"] * 10
    kept = spread_lengths([100] * 40, events, 2000)
    assert set(kept) == {0, 100}
    assert Counter(np.compress(kept, events)) == {"left": 15, "right": 5}
    assert set(np.diff(np.flatnonzero(kept))) == {2}


def test_long_blocks_are_all_shortened():
    assert spread_lengths([6000, 3000], ["a", "b"], 3000) == [2000, 1000]


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(1, 50), st.sampled_from("abc")), min_size=1), st.floats(0, 1))
def test_the_budget_is_met_exactly(segments, share):
    lengths, events = zip(*segments, strict=True)
    budget = round(share * sum(lengths))
    kept = spread_lengths(lengths, events, budget)
    assert sum(kept) == budget
    assert all(0 <= used <= length for used, length in zip(kept, lengths, strict=True))
