"""Conditions, spans and pooled runs."""

import mne
import numpy as np
import pandas as pd
import pytest

import ggmts
from ggmts.cohort import recordings as reading

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")
TASK = {"conditions": {"rest": ["R"], "move": ["L", "M"]}, "tmin": 0, "tmax": 2}


def session(lab, labels="RLRM" * 6):
    """Blocks of 2 s, in which O1 and O2 are also joined unless the label is R."""
    raw = lab.raw(2 * len(labels))
    samples = raw.get_data()
    samples[9] += np.repeat([label != "R" for label in labels], 256) * samples[8]
    raw[:, :] = samples
    return raw.set_annotations(mne.Annotations(2 * np.arange(len(labels)), 2, list(labels)))


def joined(graph):
    return graph.edges["strength"].iloc[-1] > 0.2


def labels_of(result):
    return [(r["id"], r["group"], r["subject"], r["condition"]) for r in result.recordings]


def test_conditions_are_paired_groups_with_the_graphs_of_mnes_epochs(lab):
    path = lab.add("x", session(lab), group=None)
    result = lab.run(**TASK)
    assert labels_of(result) == [("x_rest", "rest", "x", "rest"), ("x_move", "move", "x", "move")]
    assert [joined(graph) for graph in result.graphs.values()] == [False, True]
    raw = mne.io.read_raw(path, verbose="error")
    events, codes = mne.events_from_annotations(raw, {"L": 1, "M": 2}, verbose="error")
    epochs = mne.Epochs(raw, events, codes, 0, 2 - 1 / 128, None, verbose="error")
    expected, found = ggmts.timeseries_graph(epochs, band=(1, 30)), result.graphs["x_move", "broad"]
    pd.testing.assert_frame_equal(found.edges[expected.edges.columns], expected.edges)
    assert (found.info["events"], found.info["tmax"]) == (["L", "M"], 2)
    assert pd.read_csv(lab.out / "recordings.tsv", sep="\t")["condition"].tolist() == [
        "rest",
        "move",
    ]


def test_a_rare_condition_sets_the_number_of_epochs_for_all(lab):
    raw = session(lab, "L" * 50 + "M" * 50 + "R" * 10)
    raw[9, : 40 * 256] = raw[9, : 40 * 256][0] - raw[8, : 40 * 256][0]
    lab.add("x", raw)
    result = lab.run(**TASK)
    assert [entry["quality"]["used_segments"] for entry in result.recordings] == [10, 10]
    assert "20 clean seconds (10 epochs)" in result.said
    # The first ten epochs of movement show nothing, but the later ones do.
    assert result.graphs["x_move", "broad"].edges["strength"].iloc[-1] > 0.1


def test_runs_are_pooled_and_each_file_is_read_once_in_a_step(lab, monkeypatch):
    for index in range(4):
        columns = {"subject": f"p{index % 2}", "age": 30 + index % 2, "run": index // 2}
        lab.add(f"r{index}", session(lab), **columns)
    read, opened = reading.read_spans, []
    monkeypatch.setattr(
        reading, "read_spans", lambda p, *a, **k: opened.append(p) or read(p, *a, **k)
    )
    result = lab.run(**TASK, pool_runs=True, batch_size=1)
    assert (len(opened), len(set(opened))) == (8, 4)
    assert labels_of(result)[1:3] == [
        ("p0_move", "a", "p0", "move"),
        ("p1_rest", "b", "p1", "rest"),
    ]
    assert {graph.info["n_times"] for graph in result.graphs.values()} == {2 * 12 * 256}
    assert "In each run: Events used: 6 of 'L'" in " ".join(result.entries["p0_move"]["notes"])
    assert result.entries["p1_rest"]["covariates"] == {"age": "31", "run": ""}


def test_a_subjects_groups_are_not_pooled(lab):
    for index in range(4):
        lab.add(f"r{index}", lab.raw(10), subject="p")
    result = lab.run(pool_runs=True)
    assert (list(result.entries), result.duration) == (["p_a", "p_b"], 20)


def test_a_broken_run_costs_only_itself(lab):
    lab.add("good", subject="p", group=None)
    lab.add("broken", suffix=".edf", subject="p", group=None).write_text("no EDF")
    result = lab.run(pool_runs=True)
    assert "Left out one of the pooled runs. 1.edf" in result.entries["p"]["warnings"][0]
    with pytest.raises(ggmts.InputError, match=r"(?s)strict is true.*1\.edf"):
        lab.run(pool_runs=True, strict=True)


def test_pooled_average_references_with_different_bad_channels_stay_sparse(lab):
    for bad in ("C3", "T7"):
        raw = lab.raw()
        raw.info["bads"] = [bad]
        lab.add(bad, raw.set_eeg_reference(verbose="error"), subject="p", group=None)
    edges = lab.run(pool_runs=True).graphs["p", "broad"].edges
    assert edges["present"].count() == 28
    assert edges["strength"][1:].mean() < 0.02


def test_a_bridge_in_one_run_is_left_out_of_the_pool(lab):
    raw = lab.raw(10)
    raw[3, :] = raw[2, :][0]
    lab.add("bridged", raw, subject="p", group=None)
    lab.add("sound", lab.raw(10), subject="p", group=None)
    lab.add("other", lab.raw(20), subject="q", group=None)
    graph = lab.run(pool_runs=True).graphs["p", "broad"]
    assert graph.info["unusable"] == {"F4": "a duplicate of F3 in 0_raw.fif"}


def test_a_channel_lost_in_one_condition_is_left_out_of_the_other(lab):
    raw = session(lab)
    rest = np.repeat([True, False] * 12, 256)
    raw[3, :] = np.where(rest, raw[2, :][0], raw[3, :][0])
    lab.add("x", raw, group=None)
    lab.add("y", session(lab), group=None)
    unusable = [graph.info["unusable"] for graph in lab.run(**TASK).graphs.values()]
    assert unusable[1:] == [{"F4": "a duplicate of F3, in the condition rest"}, {}, {}]


def test_an_evoked_response_in_one_recording_is_subtracted_in_all(lab):
    raw = session(lab)
    raw[:, :] = raw.get_data() + np.tile(3e-5 * np.hanning(256) * np.sin(np.arange(256) / 3), 24)
    lab.add("quiet", session(lab))
    lab.add("blocks", lab.raw(48).set_annotations(mne.Annotations(0, 24, "R")))

    def removed(**config):
        return [g.info["evoked_removed"] for g in lab.run(events="R", **config).graphs.values()]

    assert removed() == [False, False]
    lab.add("evoked", raw)
    assert (removed(), removed(evoked="keep")) == ([True, False, True], [False] * 3)


def test_rows_choose_their_own_spans(lab):
    path = lab.add("early", session(lab, "R" * 10 + "L" * 10), tmin=0, tmax=20)
    lab.list("late", path, tmin=20, tmax=40)
    lab.list("marked", path, events="L")
    result = lab.run(tmax=2)
    assert [joined(graph) for graph in result.graphs.values()] == [False, True, True]
    assert result.duration == 20
    lab.rows[0] |= {"tmin": 19, "tmax": 39}
    lab.list("rest", path, events="R")
    assert joined(lab.run(tmax=2).graphs["early", "broad"])


def test_an_event_that_no_recording_has_is_refused_with_those_that_exist(lab):
    lab.add("x", session(lab))
    with pytest.raises(ggmts.InputError, match=r"(?s)condition move.*no event 'X'.*'L'.*'M'.*'R'"):
        lab.run(conditions={"rest": "R", "move": "X"})


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"pool_runs": True}, "Add a column subject"),
        ({"conditions": {"a": ["R"]}, "events": "R"}, "Keep one of them"),
        ({"conditions": {"a": []}}, "one or more events each"),
        ({"conditions": {"a": {"tmin": 2, "tmax": 1}}}, "before their tmax"),
        ({"conditions": {"a": {"event": "R"}}}, "one or more events each"),
        ({"annotations": "absent.tsv"}, "'absent.tsv' does not exist"),
        ({"conditions": {"a": "R", "A": "L"}}, "several graphs would be named s0_a, s0_A"),
    ],
)
def test_impossible_designs_are_refused(lab, config, message):
    with pytest.raises(ggmts.InputError, match=message):
        lab.fill(1).run(**config)


def test_a_note_that_holds_in_one_band_names_it(lab):
    for name in ("r0", "r1"):
        raw = lab.raw(60)
        lab.add(
            name,
            raw.apply_function(lambda x: x + 1e-4 * np.sin(100 * np.pi * np.arange(len(x)) / 128)),
        )
    notes = lab.run(bands={"low": [1, 20], "high": [20, 60]}).entries["r0"]["notes"]
    (said,) = (text for text in notes if "mains line" in text)
    assert said.startswith("Band high: Left out 49")
