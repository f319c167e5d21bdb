"""Runs that are stopped, and the homes, names and damaged files that real machines have."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from ggmts import InputError, load
from ggmts.cli import main
from ggmts.cohort.compare import write_group
from ggmts.cohort.graph_sets import Excerpt
from ggmts.cohort.manifest import read_manifest
from ggmts.cohort.records import Batch, Job, Outcome
from ggmts.cohort.runner.folders import file_state
from ggmts.cohort.runner.jobs import discard_damaged, run_batch
from ggmts.cohort.runner.launch import _environment, passed_on

GGMTS = [sys.executable, "-m", "ggmts"]


def run_of(lab):
    return ["run", "--samples", str(lab.sheet), "--out", str(lab.out), "--cores", "1"]


@pytest.mark.parametrize("request_to_stop", [signal.SIGTERM, signal.SIGHUP])
def test_a_run_that_is_asked_to_stop_leaves_no_process_and_no_lock(lab, request_to_stop):
    endless = ["--set", "group.n_permutations=100000000"]
    process = subprocess.Popen(
        [*GGMTS, *run_of(lab.fill(24)), *endless],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(request_to_stop, signal.SIG_DFL),
    )
    step = "ingest-*" if request_to_stop == signal.SIGHUP else "group.log"
    while not list(lab.out.glob(f"logs/{step}")):
        assert process.poll() is None
        time.sleep(0.01)
    started = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(request_to_stop)
    said = process.communicate()[1].decode()
    assert process.returncode == 128 + request_to_stop
    assert "Finished work is kept" in said and "Traceback" not in said
    assert len(started) >= 3  # Snakemake, a rule and its worker
    assert not [p for p in started if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]
    assert not (lab.out / ".work" / "running").exists()
    assert not (lab.out / "group" / "summary.json").exists()


@pytest.mark.parametrize("size", [100, 3_000_000])
def test_files_of_one_size_and_time_that_swap_names_have_changed(tmp_path, size):
    paths = [tmp_path / "a", tmp_path / "b"]
    for seed, path in enumerate(paths):
        path.write_bytes(bytes(size // 2) + np.random.default_rng(seed).bytes(size // 2))
        os.utime(path, (1.6e9, 1.6e9))
    before = file_state(paths[0])
    paths[0].chmod(0o600)
    assert file_state(paths[0]) == before
    paths[1].replace(paths[0])
    assert file_state(paths[0]) != before


def test_a_run_needs_no_home_and_no_utf8_names(lab):
    folder = lab.fill(2).folder.rename(lab.folder.with_name(os.fsdecode(b"donn\xe9es {1}")))
    lab.sheet, lab.out = folder / lab.sheet.name, folder / "out"
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "MPLCONF"))}
    environment["HOME"] = str(lab.sheet / "home")  # not even root can make a folder under a file
    done = subprocess.run([*GGMTS, *run_of(lab)], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "atplotlib" not in done.stderr
    assert len(lab.result().graphs) == 2 and (lab.out / "report.html").exists()


def test_other_commands_meet_names_that_are_not_utf8(lab, capsys):
    name = os.fsdecode(b"donn\xe9es")
    path = lab.add("a", suffix=".edf").rename(lab.folder / f"{name}.edf")
    assert main(["estimate", str(path), "--save", str(lab.folder / "a.h5")]) == 0
    assert load(lab.folder / "a.h5").info["source"] == path.name
    (place := lab.folder / name / "sub-1" / "eeg").mkdir(parents=True)
    path.rename(place / "sub-1_task-rest_eeg.edf")
    assert main(["bids", str(lab.folder / name), str(lab.out), "group"]) == 2
    assert "is not UTF-8. Rename it" in capsys.readouterr().err


def test_jobs_on_other_nodes_do_not_count_on_this_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    assert "XDG_CACHE_HOME" not in _environment(tmp_path, is_local=True)
    assert _environment(tmp_path, is_local=False)["XDG_CACHE_HOME"] == str(tmp_path / "cache")


def test_damaged_files_are_made_again(lab, capsys):
    assert main(run_of(lab.fill(2))) == 0
    names = ["cohort.json", "report.html", "graphs/s0.broad.h5", "graphs/s1.broad.tsv"]
    graph = (lab.out / names[3]).read_bytes()
    for path in [*(lab.out / name for name in names), *lab.out.glob(".work/*.json")]:
        path.write_text("")
    table = lab.out / "group" / "connectivity.tsv"
    whole = table.read_bytes()
    table.write_bytes(whole[:-100])
    next(lab.out.glob(".work/ingest/*/result.json")).write_text('{"reas')
    with pytest.raises(InputError, match=r"cohort\.json: this file is damaged"):
        read_manifest(lab.out / "cohort.json")
    assert main(run_of(lab)) == 0
    assert "Damaged files will be made again" in capsys.readouterr().err
    assert all((lab.out / name).stat().st_size for name in names)
    assert ((lab.out / names[3]).read_bytes(), table.read_bytes()) == (graph, whole)
    discard_damaged(lab.out)
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[: len(data) // 2],
        lambda data: data[: len(data) // 2].ljust(len(data), b"\0"),
        lambda data: data[:300_000] + b"?" + data[300_001:],
        lambda data: None,
    ],
    ids=["cut short", "ends in zeros", "one byte", "deleted"],
)
@pytest.mark.parametrize("name", ["covariances.npz", "result.json"])
def test_any_damaged_file_of_a_job_has_only_that_job_run_again(tmp_path, name, damage):
    store, done = tmp_path / ".work" / "ingest", []
    batch = Batch("timeseries", {}, jobs=[Job(key, [Excerpt(key)]) for key in "ab"])
    kept = np.random.default_rng(0).bytes(500_000)

    def work(job, folder):
        done.append(job.key)
        folder.mkdir(parents=True)
        (folder / "covariances.npz").write_bytes(kept)
        return Outcome()

    run_batch(batch, store, marker := store / "batch-0.json", work)
    discard_damaged(tmp_path)
    assert marker.exists()
    path = store / "b" / name
    damaged = damage(path.read_bytes())
    path.write_bytes(damaged) if damaged else path.unlink()
    discard_damaged(tmp_path)
    assert not marker.exists()  # so Snakemake runs the batch
    run_batch(batch, store, marker, work)
    assert (done, (store / "b" / "covariances.npz").read_bytes()) == (["a", "b", "b"], kept)


def test_snakemakes_dry_run_does_not_call_missing_results_up_to_date(lab, capfd):
    assert main([*run_of(lab.fill(1)), "--", "-np"]) == 0
    said = "".join(capfd.readouterr())
    assert "ingest" in said and "up to date" not in said
    assert main([*run_of(lab), "--", "--no-such-flag"]) == 2
    assert "--no-such-flag" in capfd.readouterr().err


def test_new_graphs_never_stand_beside_the_results_of_old_ones(lab):
    lab.fill(2).run()
    write_group(lab.out / "cohort.json")
    (lab.out / "report.html").write_text("old")
    (lab.out / "group" / "mine.tsv").write_text("kept")
    lab.run(coupling="lagged")
    assert [path.name for path in (lab.out / "group").iterdir()] == ["mine.tsv"]
    assert not (lab.out / "report.html").exists() and not (lab.out / "exports").exists()


@pytest.mark.parametrize(
    ("words", "profile", "is_local", "needs_cores", "shares_software"),
    [
        ("", "", True, True, True),
        ("-c2", "", True, False, True),
        ("--jobs 2 --sdm conda", "", True, False, False),
        ("--executor=slurm --jobs 9", "", False, False, True),
        ("--profile slurm", "", False, False, True),
        ("--profile slurm -n", "", False, True, True),
        ("--profile slurm -np", "", False, True, True),
        ("--profile mine", "use-conda: true", True, True, False),
        ("--profile mine -e local", "executor: slurm", True, True, True),
    ],
)
def test_snakemakes_options_tell_where_jobs_run(
    tmp_path, monkeypatch, words, profile, is_local, needs_cores, shares_software
):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    (tmp_path / "snakemake" / "mine").mkdir(parents=True)
    (tmp_path / "snakemake" / "mine" / "config.v8+.yaml").write_text(profile)
    options = passed_on(words.split())
    assert (options.is_local, *options[3:]) == (is_local, needs_cores, shares_software)
