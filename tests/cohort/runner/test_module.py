"""The workflow as a module, among a lab's own rules."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import ggmts
from ggmts.cli import main
from ggmts.cohort.runner import ROOT
from ggmts.cohort.runner.inputs import Inputs
from ggmts.cohort.runner.workers import ADDRESS, start_snakemake, workers
from ggmts.io.output import write_text

MANUAL = (ROOT / "docs" / "cluster.md").read_text(encoding="utf-8")
COPYING = """
import ggmts
rule own:
    input: "results/graphs/a.broad.h5"
    output: "own.h5"
    shell: "cp {input} {output}"
rule copy:
    input: "raw/{name}"
    output: %s("clean/{name}")
    shell: "cp {input} {output}"
module graphs:
    snakefile: ggmts.snakefile()
    config: {"samples": "config/s.tsv", "sfreq": 100, **config}
use rule * from graphs as ggmts_*
"""


def snakemake(folder, *words, fails=False):
    """Return Snakemake's messages. It and its steps are forked where they can be, to save time."""
    with workers(str(folder), True) as (address, serve), tempfile.TemporaryFile("w+") as log:
        environment = {**os.environ, ADDRESS: address}
        process = start_snakemake(
            [*words, "--cores", "1", "--force-use-threads"],
            str(folder),
            (),
            environment,
            log.fileno(),
        )
        while process.status() != "zombie":
            serve(0.02)
        status = process.wait()
        log.seek(0)
        said = log.read()
    assert bool(status) == fails, said
    return said


def files_read(folder, step):
    """Return the recordings that a step has read since the last call."""
    logs = list(folder.glob(f"results/logs/{step}-*"))
    names = [Path(line).name for log in logs for line in log.read_text().splitlines()]
    for log in logs:
        log.unlink()
    return sorted(names)


def test_the_example_cleans_estimates_and_repeats_only_what_changed(lab):
    folder = shutil.copytree(ROOT / "examples" / "pipeline", lab.folder.parent / "example")
    (folder / "raw").mkdir()
    for name in "ab":
        lab.add(name, suffix=".edf").rename(folder / "raw" / f"{name}.edf")
    people = folder / "people.tsv"
    people.write_text("id\tgroup\tbads\na\tall\t\nb\tall\t\n")
    snakemake(folder)
    common = pd.read_csv(folder / "common_edges.tsv", sep="\t")
    assert common[["node1", "node2"]].to_numpy().tolist() == [["Fp1", "Fp2"]]
    assert (folder / "results" / "report.html").exists()
    assert (
        files_read(folder, "ingest") == files_read(folder, "estimate") == ["a_raw.fif", "b_raw.fif"]
    )
    assert "Nothing to be done" in snakemake(folder)

    people.write_text("id\tgroup\tbads\na\tall\t\nb\tall\tO2\n")
    snakemake(folder, "results/graphs/b.alpha.h5")
    assert files_read(folder, "ingest") == ["b_raw.fif"]
    assert "O2" in ggmts.load(folder / "results" / "graphs" / "b.alpha.h5").info["unusable"]
    assert not (folder / "results" / "report.html").exists()


@pytest.fixture
def copying(tmp_path):
    """Two recordings, which a rule is to copy."""
    for name in ("raw", "scratch", "config"):
        (tmp_path / name).mkdir()
    (tmp_path / "config" / "s.tsv").write_text("id\tpath\na\t../clean/a.npy\nb\t../clean/b.npy\n")
    for name in "ab":
        record(tmp_path / "raw" / f"{name}.npy", gain=0)
    return tmp_path


def record(path, gain):
    noise = np.random.default_rng(ord(path.stem)).standard_normal((3, 3000))
    noise[1] += gain * noise[0]
    np.save(path, noise)


def edges(folder):
    return ggmts.load(folder / "own.h5").edges["present"].tolist()


def test_one_call_follows_each_change_even_without_snakemakes_records(copying):
    (copying / "Snakefile").write_text(COPYING % "str")
    (copying / "clean").symlink_to("scratch")  # as on many clusters
    snakemake(copying)
    assert edges(copying) == [False, False, False]
    assert not (copying / "results" / "group").exists()  # the lab's first rule is the default
    record(copying / "raw" / "a.npy", gain=1)
    snakemake(copying)
    assert edges(copying) == [True, False, False]

    sheet = copying / "config" / "s.tsv"
    sheet.write_text(sheet.read_text() + "c\t../clean/c.npy\n")
    assert "raw/c.npy" in snakemake(copying, fails=True)
    sheet.write_text("id\tpath\na\t../clean/a.npy\n")
    shutil.rmtree(copying / ".snakemake")
    snakemake(copying)
    assert [path.name for path in copying.glob("results/graphs/*.h5")] == ["a.broad.h5"]


def test_recordings_may_be_temporary(copying):
    (copying / "Snakefile").write_text(COPYING % "temp")
    snakemake(copying)
    assert not list(copying.glob("clean/*"))
    assert "Nothing to be done" in snakemake(copying)
    snakemake(copying, "--config", "alpha=0.01")
    assert ggmts.load(copying / "own.h5").info["alpha"] == 0.01


def test_a_sidecar_that_a_rule_makes_is_waited_for_until_it_is_ready(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    sidecar = "sub-1/eeg/sub-1_task-rest_channels.tsv"
    write_text(sidecar, "name\ttype\tunits\tstatus\nF3\tEEG\tuV\tbad\n")
    lab.raw().export("sub-1/eeg/sub-1_task-rest_eeg.edf", verbose="error")
    lab.sheet.write_text("id\tpath\na\tsub-1/eeg/sub-1_task-rest_eeg.edf\n")

    def never_ready(key):
        raise TimeoutError(*inputs.awaited[key])

    inputs = Inputs([SimpleNamespace(match=sidecar.__eq__, is_directory=False)], never_ready)
    for _ in range(2):  # Snakemake asks more than once
        with pytest.raises(TimeoutError, match=sidecar):
            inputs.project({"samples": "samples.tsv"})


def test_init_gives_a_project_whose_rules_can_ask_for_single_graphs(lab):
    project = lab.fill(2).folder.parent / "project"
    assert main(["init", str(project)]) == 0
    for row in lab.rows:
        shutil.move(lab.folder / row["path"], project / "config")
    os.utime(project / "config" / row["path"], (4e9, 4e9))  # from a clock that was wrong
    lab.sheet.replace(project / "config" / "samples.tsv")
    with (project / "Snakefile").open("a") as file:
        file.write(re.search(r"rule count_edges:.*?(?=```)", MANUAL, re.DOTALL)[0])
    snakemake(project)
    assert (project / "results" / "group" / "edges.tsv.gz").exists()
    snakemake(project, "--report", "provenance.html")
    assert "connectivity.tsv" in (project / "provenance.html").read_text(encoding="utf-8")
    command = [sys.executable, "-m", "snakemake", "--detailed-summary"]
    summary = subprocess.run(command, cwd=project, capture_output=True, text=True).stdout
    assert sum("0_raw.fif" in line for line in summary.splitlines()) == 2  # ingest and estimate

    (project / "results" / "graphs" / "s1.broad.h5").write_bytes(b"cut")
    assert "Damaged files" in snakemake(project, "edges/s1.txt")
    assert (project / "edges" / "s1.txt").read_text() == "1\n"
    assert "The ids are s0, s1" in snakemake(project, "edges/s9.txt", fails=True)
