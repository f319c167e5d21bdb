"""Participant jobs into one folder. `make test-slurm` runs eight of them as a job array."""

import os
import signal
import subprocess
import sys
import time

import mne
import pandas as pd
import pytest

from ggmts.cli import main
from ggmts.cohort.runner import participants
from ggmts.cohort.runner.participants import adopt, own_folder, share


@pytest.fixture
def dataset(lab):
    root = lab.folder / "bids"
    for label in "abcd":
        lab.rows.append(None)
        path = root / f"sub-{label}" / "eeg" / f"sub-{label}_task-rest_eeg.edf"
        path.parent.mkdir(parents=True)
        raw = lab.raw(seconds=40 if label == "d" else 30)
        raw.set_annotations(mne.Annotations([0, 15], 15, ["shut", "open"]))
        raw.export(path, verbose="error")
    (root / "participants.tsv").write_text(
        "participant_id\tsex\nsub-a\tf\nsub-b\tm\nsub-c\tf\nsub-d\tm\n"
    )
    return root


def test_parallel_jobs_and_then_group_equal_one_run(lab, dataset):
    bids, flags = ["bids", str(dataset)], ["--group-column", "sex", "--cores", "1"]

    def start(*labels):
        words = [*bids, lab.out, "participant", "--participant-label", *labels, *flags]
        return subprocess.Popen([sys.executable, "-m", "ggmts", *words], start_new_session=True)

    killed, others = start("a"), [start("b", "sub-c"), start("d")]
    while not list(lab.out.glob("participants/sub-a/.work/ingest/*/*")):
        assert killed.poll() is None
        time.sleep(0.02)
    os.killpg(killed.pid, signal.SIGKILL)
    killed.wait()
    assert [job.wait() for job in (start("a"), *others)] == [0, 0, 0]
    ids = [f"sub-{label}_task-rest" for label in "abcd"]
    assert [name for name, _ in lab.result().graphs] == ids
    assert pd.read_csv(lab.out / "recordings.tsv", sep="\t")["id"].tolist() == ids

    assert main([*bids, str(lab.out), "group", *flags]) == 0
    shared, single = lab.out, lab.folder / "single"
    assert main([*bids, str(single), "group", *flags]) == 0
    for path in [single / "recordings.tsv", *single.glob("gr*/*.tsv")]:
        assert path.read_bytes() == (shared / path.relative_to(single)).read_bytes(), path.name
    # No file was read for the plan again. Only sub-d was estimated again, on less of its data.
    worked = {log.name.split("-")[0]: log.read_text().split() for log in shared.glob("logs/*-*")}
    assert worked["ingest"] == []
    assert [word[-23:] for word in worked["estimate"] if "sub-" in word] == [f"{ids[3]}_eeg.edf"]

    graphs = lab.times("graphs/*") | lab.times("cohort.json")
    assert not share(shared / "participants" / "sub-d")
    assert main([*bids, str(shared), "participant", "--set", "coupling=lagged", *flags]) == 0
    assert (shared / "report.html").exists()
    assert lab.times("graphs/*") | lab.times("cohort.json") == graphs


def test_conditions_are_the_groups_of_a_dataset_without_any(lab, dataset):
    flags = ["--conditions", "closed=shut", "open=open", "--participant-label", "a"]
    assert main(["bids", str(dataset), str(lab.out), "participant", *flags]) == 0
    assert [entry["group"] for entry in lab.result().recordings] == ["closed", "open"]


def test_a_rerun_replaces_only_its_own_graphs(lab):
    lab.fill(2).list("broken", lab.folder / "broken.edf").write_text("no EDF")
    shared, rows = lab.out, list(lab.rows)

    def run(name, chosen, **config):
        lab.out = shared / "participants" / name
        pd.DataFrame([rows[i] for i in chosen]).to_csv(lab.sheet, sep="\t", index=False)
        lab.run(**config)
        assert share(lab.out)

    run("first", [0, 2])
    run("second", [1], bands={"old": [8, 13]})
    run("third", [1], bands={"new": [8, 13]})
    assert sorted(path.name for path in shared.glob("graphs/*.h5")) == ["s0.broad.h5", "s1.new.h5"]
    lab.out = shared
    result = lab.result()
    assert (list(result.graphs), list(result.reasons)) == (
        [("s0", "broad"), ("s1", "new")],
        ["broken"],
    )
    assert "separate runs" in result.said
    adopt(shared)
    assert len(list(shared.glob(".work/ingest/*/result.json"))) == 2


def test_a_job_that_finishes_meanwhile_is_not_written_over(lab, monkeypatch):
    shared, rows = lab.out, list(lab.fill(2).rows)
    for row in rows:
        lab.out = shared / "participants" / row["id"]
        pd.DataFrame([row]).to_csv(lab.sheet, sep="\t", index=False)
        lab.run()
    write = participants.write_record

    def overtaken(*arguments):
        monkeypatch.undo()
        share(shared / "participants" / "s1")
        write(*arguments)

    monkeypatch.setattr(participants, "write_record", overtaken)
    share(shared / "participants" / "s0")
    lab.out = shared
    assert [entry["id"] for entry in lab.result().recordings] == ["s0", "s1"]


def test_each_choice_of_labels_has_one_folder(tmp_path):
    def name(**labels):
        return own_folder(tmp_path, labels).name

    assert name(sub=["2", "sub-1"], ses=None, task=["rest"]) == "sub-1+2_task-rest"
    assert len(name(sub=list(map(str, range(500))))) < 200
