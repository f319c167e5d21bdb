"""The workflow through Snakemake itself."""

import os
import shutil
import signal
import subprocess
import sys
import time

from ggmts.cohort.compare import write_group

GGMTS = [sys.executable, "-m", "ggmts"]


def call(command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_a_killed_run_resumes_and_only_changes_are_repeated(lab):
    lab.fill(2).list("broken", lab.folder / "broken.edf").write_text("no EDF")
    run = [*GGMTS, "run", "--samples", lab.sheet, "--out", lab.out, "--set", "batch_size=1"]
    process = subprocess.Popen(run, start_new_session=True, stderr=subprocess.DEVNULL)
    while process.poll() is None and not list(lab.out.glob(".work/estimate/*/*.h5")):
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert not (lab.out / "report.html").exists()

    printed = call(run)
    assert "Analysed 2 of 3 recordings.\nExcluded:\n  - broken: broken.edf" in printed
    assert "Select jobs" not in printed
    assert "Select jobs" in (lab.out / "logs" / "snakemake.log").read_text(encoding="utf-8")
    resumed, lab.out = lab.out, lab.folder / "clean"
    lab.run()
    write_group(lab.out / "cohort.json")
    for path in lab.out.rglob("*.tsv"):
        if ".work" in path.parts:
            continue
        assert path.read_bytes() == (resumed / path.relative_to(lab.out)).read_bytes()
    lab.out = resumed
    assert "Nothing to be done" in call(run)

    logs = lab.times("logs/*")
    lab.fill(1)
    call(run)
    again = [path.name.split("-")[0] for path, _ in lab.times("logs/*-*").items() - logs.items()]
    assert sorted(again) == ["estimate", "ingest", "plan"]

    logs = lab.times("logs/ingest*")
    assert "rule estimate" in call([*run, "--verbose", "--", "--config", "alpha=0.01"])
    assert lab.times("logs/ingest*") == logs
    assert lab.result().graphs["s0", "broad"].info["alpha"] == 0.01


def test_results_are_never_stale(lab):
    run = [*GGMTS, "run", "--samples", lab.fill(2).sheet, "--out", lab.out]
    call(run)
    for _ in range(2):
        refused = subprocess.run([*run, "--set", "duration=60"], capture_output=True, text=True)
        assert (refused.returncode, "Too short" in refused.stderr) == (2, True)
    shutil.rmtree(lab.out / ".snakemake")
    call([*run, "--set", "coupling=lagged"])
    assert lab.result().graphs["s0", "broad"].info["coupling"] == "lagged"
    deleted = [lab.out / "graphs" / "s0.broad.tsv", lab.out / "group" / "connectivity.tsv"]
    for path in deleted:
        path.unlink()
    call([*run, "--set", "coupling=lagged"])
    assert all(path.exists() for path in deleted)


def test_problems_stop_the_run_before_any_job(lab):
    lab.list("a", lab.folder / "absent.edf")
    run = [*GGMTS, "run", "--samples", lab.sheet, "--out", lab.out, "--set", "bnads=1"]
    done = subprocess.run(run, capture_output=True, text=True)
    assert done.returncode == 2
    assert "2 problems" in done.stderr
    assert "Traceback" not in done.stderr
    assert not lab.out.exists()


def test_a_queued_job_keeps_to_the_project_that_was_planned(lab):
    """A stand-in for sbatch lists another recording, and saves a note, while each job waits."""
    submit, job = lab.fill(1).folder.parent / "submit", lab.folder.parent / "job"
    submit.write_text(
        f"""#!/bin/sh
if grep -q '"rule": "estimate"' "$1"; then cp "$1" {job}; fi
echo sleepy > '{lab.folder}/0_raw.txt'; printf 'late\\tlate.edf\\ta\\n' >> '{lab.sheet}'
exec sh "$1"
"""
    )
    submit.chmod(0o755)
    lab.out = lab.folder.parent / "out"
    run = [*GGMTS, "run", "--samples", lab.sheet, "--out", lab.out, "--set", "n_jobs=999", "--"]
    run += ["--executor", "cluster-sync", "--cluster-sync-submit-cmd", submit, "--jobs", "9"]
    printed = call([*run, "--until", "collect", "--seconds-between-status-checks", "1"])
    assert "Analysed 1 of 1" in printed
    assert '"threads": 999' in job.read_text()


def test_a_failure_shows_snakemakes_output(lab):
    run = [*GGMTS, "run", "--samples", lab.fill(1).sheet, "--out", lab.out]
    done = subprocess.run([*run, "--", "no_such_rule"], capture_output=True, text=True)
    assert done.returncode == 1
    assert "MissingRuleException" in done.stderr
    assert "the run did not finish" in done.stderr
