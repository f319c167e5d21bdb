"""The designs that labs run: sessions in separate files, baselines, and stages that some lack."""

import mne
import numpy as np
import pandas as pd
import pytest

import ggmts
from ggmts.cohort.compare import write_group
from ggmts.cohort.options import RecordingCohortOptions
from ggmts.cohort.runner.project import load_project
from ggmts.options.declare import options_of

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")


def marked(lab, labels, seconds=5):
    onsets = seconds * np.arange(len(labels))
    return lab.raw(seconds * len(labels)).set_annotations(mne.Annotations(onsets, seconds, labels))


def linked(raw, during):
    """Join O1 and O2 in some of the samples."""
    raw[9, :] = raw[9, :][0] + during * raw[8, :][0]
    return raw


def test_groups_by_sessions_with_their_own_files_of_events_give_the_interaction(lab):
    rng = np.random.default_rng(0)
    for person in range(24):
        group = ["placebo", "drug"][person % 2]
        for session in ("pre", "post"):
            onset, name = int(rng.integers(0, 8)), f"p{person}-{session}"
            table = f"onset\tduration\ttrial_type\n{onset}\t12\ttask\n"
            (lab.folder / f"{name}.tsv").write_text(table)
            in_task = np.isin(np.arange(20 * 128) // 128, onset + np.arange(12))
            # Outside the task, the other three cells have the edge, and so the opposite effect.
            raw = linked(lab.raw(20), in_task == ((group, session) == ("drug", "post")))
            labels = {"group": group, "subject": f"p{person}", "condition": session}
            lab.add(name, raw, annotations=f"{name}.tsv", **labels)
    result = lab.run(
        events="task", picks=["Fp1", "Fp2", "C3", "O1", "O2"], group={"n_permutations": 1000}
    )
    assert result.warnings == []
    write_group(lab.out / "cohort.json")
    table = pd.read_csv(lab.out / "group/differences.tsv", sep="\t").query("p_adjusted <= 0.05")
    assert set(table["node1"] + table["node2"]) == {"O1O2"} and (table["difference"] > 0).all()
    assert table.query("measure == 'strength'")[["group1", "group2"]].to_numpy().tolist() == [
        ["drug, pre", "drug, post"],
        ["placebo, post", "drug, post"],
        ["placebo, post − pre", "drug, post − pre"],
    ]


def labels_of(lab, **config):
    sets = load_project({"samples": str(lab.sheet), "out": str(lab.out), **config}).sets
    return [(s.labels.id, s.labels.group, s.labels.condition, len(s.excerpts)) for s in sets]


def test_runs_are_pooled_within_a_session(lab):
    for index, session in enumerate(["pre", "pre", "post"]):
        lab.add(f"r{index}", lab.raw(2), subject="p", condition=session, group=None)
    assert labels_of(lab, pool_runs=True) == [
        ("p_pre", "pre", "pre", 2),
        ("p_post", "post", "post", 1),
    ]
    crossed = labels_of(lab, pool_runs=True, conditions={"rest": "R", "move": "M"})
    assert crossed[1:3] == [("p_pre_move", "pre", "move", 2), ("p_post_rest", "post", "rest", 1)]
    old = labels_of(lab, pool_runs=True, group={"covariates": ["condition"]})
    assert old == [("p", "all", None, 3)]


def test_an_edited_file_of_events_is_noticed(lab):
    events = lab.folder / "events.tsv"
    events.write_text("onset\tduration\ttrial_type\n0\t10\ttask\n")
    lab.add("x", annotations=events.name)
    assert lab.run(events="task").duration == 10
    events.write_text("onset\tduration\ttrial_type\n0\t20.0\ttask\n")
    assert lab.run(events="task").graphs["x", "broad"].info["n_times"] == 20 * 128


def test_a_baseline_is_compared_with_the_time_after_a_stimulus(lab):
    raw = linked(lab.raw(60), np.arange(60 * 128) // 128 % 2)
    lab.add("x", raw.set_annotations(mne.Annotations(np.arange(1, 60, 2), 0, "cue")), group=None)
    times = {"before": {"tmin": -1, "tmax": 0}, "after": {"events": "cue"}}
    result = lab.run(conditions=times, events="cue", tmin=0, tmax=1)
    assert [g.edges["present"].iloc[-1] for g in result.graphs.values()] == [False, True]
    assert "same samples" not in result.said


def test_a_condition_takes_whichever_of_its_labels_a_recording_has(lab):
    lab.add("light", marked(lab, ["2", "3", "3", "2"]), group=None)
    config = {"conditions": {"N2": [2], "N3": [3, 4]}}
    assert "No recording has the event '4'" in lab.run(**config).said
    lab.add("deep", marked(lab, ["2", "3", "4", "2"]), group=None)
    result = lab.run(**config)
    assert (result.reasons, result.duration) == ({}, 10)
    with pytest.raises(ggmts.InputError, match="no recording has the event '5'"):
        lab.run(conditions={"N2": [2], "N3": [3, 4, 5]})


def test_conditions_that_hold_the_same_samples_are_warned_of(lab):
    lab.add("x", marked(lab, ["cue/left", "cue/right"] * 3), group=None)
    assert "same samples" not in lab.run(conditions={"a": "left", "b": "right"}).said
    assert "whole: x_a and x_b." in " ".join(lab.run(conditions={"a": "left", "b": "cue"}).warnings)


def test_a_pooled_run_that_repeats_another_is_left_out(lab):
    raw = lab.raw()
    lab.add("raw", raw, subject="p", group=None)
    lab.add("filtered", raw.filter(1, 40, verbose="error"), ".edf", subject="p", group=None)
    result = lab.run(pool_runs=True)
    assert result.duration == 30
    assert "1.edf holds samples that 0_raw.fif has" in " ".join(result.entries["p"]["warnings"])


def test_the_right_runs_are_analysed_after_a_broken_one_and_a_repeat(lab):
    first = lab.raw()
    lab.add("broken", suffix=".edf", subject="p", group=None).write_text("no EDF")
    last = lab.raw()
    for name, raw in {"first": first, "again": first, "last": last}.items():
        lab.add(name, raw, subject="p", group=None)
    for name, raw in {"q1": first, "q2": last}.items():
        lab.add(name, raw, subject="q", group=None)
    result = lab.run(pool_runs=True)
    thinned, plain = (result.graphs[name, "broad"].edges["statistic"] for name in "pq")
    assert thinned.tolist() == plain.tolist()
    assert " ".join(result.entries["p"]["warnings"]).count("Left out one of the pooled runs") == 2


def test_faulty_covariates_are_reported_with_the_sheets_other_faults(lab):
    lab.add("a", lab.raw(2), age="70", score="high")
    lab.add("b", lab.raw(2), age="old", score="low")
    lab.add("b", lab.raw(2), age="71", score="low")
    with pytest.raises(ggmts.InputError, match=r"(?s)3 problems.*'b'.*'old'.*'high'"):
        labels_of(lab, group={"covariates": ["age"], "predictors": ["score"]})


def test_a_condition_with_times_can_be_typed_after_a_flag():
    parse = options_of(RecordingCohortOptions)["conditions"].kind.parse
    assert parse(["a={events: [x, y], tmin: -1}", "b=x,kind=face"]) == {
        "a": {"events": ["x", "y"], "tmin": -1},
        "b": ["x", "kind=face"],
    }


def test_losing_most_of_a_recording_to_pauses_is_a_warning(lab):
    raw = lab.raw().set_annotations(mne.Annotations(np.arange(10, 30, 0.25), 0, "boundary"))
    assert "too short" in " ".join(ggmts.timeseries_graph(raw).info["warnings"])
    lab.add("x", raw)
    assert "too short" in " ".join(lab.run().entries["x"]["warnings"])
