"""Whole cohorts, as the README runs them."""

import json
from io import StringIO

import mne_bids
import pandas as pd
import pytest

from ggmts.cli import main
from ggmts.cohort.manifest import read_record
from ggmts.cohort.records import Plan
from ggmts.cohort.runner.project import load_project
from ggmts.cohort.steps import ingest, plan
from tools.pages import ROOT, blocks, run


def test_the_demo_recovers_its_planted_difference_and_prints_what_the_manual_shows(tmp_path, capfd):
    out = tmp_path / "results" / "demo"
    assert main(["demo", "--out", str(out)]) == 0
    assert capfd.readouterr().out.endswith(f"Report: {out / 'report.html'}\n")
    found = pd.read_csv(out / "group" / "differences.tsv", sep="\t").query("p_adjusted < 0.05")
    assert sorted(found[["measure", "node1", "node2"]].to_numpy().tolist()) == [
        ["presence", "F3", "P4"],
        ["strength", "F3", "P4"],
    ]
    (block,) = blocks((ROOT / "docs/outputs.md").read_text("utf-8"))
    shown, printed = (
        pd.read_csv(StringIO(text), sep=r"\s+", skiprows=[1])  # that row only names the index
        for text in (block["output"], run(block, tmp_path))
    )
    pd.testing.assert_frame_equal(printed, shown, atol=0.0011, obj="Renewed by `make figures`:")


@pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")
def test_the_public_cohort(lab, shared_data):
    lab.sheet = shared_data / "eegmat" / "samples.tsv"
    result = lab.run()
    assert (len(result.graphs), result.reasons, result.duration) == (32, {}, 59)
    for words in ("ECG", "A2-A1"):
        assert words in result.said
    assert "constant padding" in " ".join(result.recordings[0]["notes"])
    assert len(result.nodes) == 19


def test_bridges_in_the_movement_cohort_cost_no_channel(lab, shared_data):
    config = {"samples": str(shared_data / "eegmmidb" / "samples.tsv"), "out": str(lab.out)}
    project, work = load_project(config), lab.out / ".work"
    for batch in project.batches.values():
        ingest(batch, work, work / "done.json")
    plan(project.job, work, work / "plan.json")
    planned = read_record(work / "plan.json", Plan)
    assert (len(planned.manifest.nodes), len(planned.estimate_keys)) == (64, 48)


def test_a_bids_dataset(lab, capfd):
    root = lab.folder / "bids"
    for index in range(4):
        lab.rows.append(None)
        raw = lab.raw()
        raw.info["bads"] = ["O1"] * (index == 0)
        path = mne_bids.BIDSPath(subject=f"0{index}", task="rest", datatype="eeg", root=root)
        mne_bids.write_raw_bids(raw, path, allow_preload=True, format="EDF", verbose="error")
    lines = [f"sub-0{index}\t{'ab'[index % 2]}\t{20 + index}" for index in range(4)]
    (root / "participants.tsv").write_text("\n".join(["participant_id\tgroup\tage", *lines]))

    assert main(["bids", str(root), str(lab.out), "participant"]) == 0
    assert not (lab.out / "report.html").exists()
    graphs = lab.times("graphs/*")
    assert main(["bids", str(root), str(lab.out), "group"]) == 0
    assert lab.times("graphs/*") == graphs
    result = lab.result()
    assert [r["group"] for r in result.recordings] == list("abab")
    assert [list(graph.info["unusable"]) for graph in result.graphs.values()] == [
        ["O1"],
        [],
        [],
        [],
    ]
    assert (
        json.loads((lab.out / "dataset_description.json").read_text())["DatasetType"]
        == "derivative"
    )
    assert "Report: " in capfd.readouterr().out
