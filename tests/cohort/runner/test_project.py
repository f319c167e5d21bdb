"""What makes work run again, and what each job asks for."""

import os
import shutil

import mne
import numpy as np
import pytest
from msgspec.structs import replace

import ggmts
from ggmts.cohort.graph_sets import Excerpt, GraphSet
from ggmts.cohort.manifest import BandLimits, Labels, Manifest
from ggmts.cohort.records import Batch, Job
from ggmts.cohort.runner import resources
from ggmts.cohort.runner.config import complete
from ggmts.cohort.runner.jobs import run_batch, run_step
from ggmts.cohort.runner.project import (
    Project,
    load_project,
    make_batches,
    save_project,
)
from ggmts.cohort.steps import ingest
from ggmts.head.forward import memory_of
from ggmts.simulate.made_up_head import SUBJECT, write_head


def project_of(lab, **config):
    return load_project({"samples": str(lab.sheet), "out": str(lab.out), **config})


def key(lab):
    return project_of(lab).sets[0].key


def edit_in_place(path):
    """Change one byte a second later, and so keep the size."""
    content, time = bytearray(path.read_bytes()), path.stat().st_mtime_ns + 10**9
    content[-2] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(time, time))


def jobs(count, size):
    files = [(f"/{i}.edf", size, 0) for i in range(count)]
    return [Job(str(i), [Excerpt(file[0], size_bytes=size)]) for i, file in enumerate(files)]


@pytest.mark.parametrize("suffix", [".vhdr", ".vmrk", ".eeg"])
def test_an_edit_that_keeps_the_size_changes_the_key(lab, suffix):
    header = lab.add("a", suffix=".vhdr")
    before = key(lab)
    header.with_suffix(".txt").write_text("a note")
    assert key(lab) == before
    edit_in_place(header.with_suffix(suffix))
    assert key(lab) != before


def test_only_the_options_for_reading_change_the_key(lab):
    before = key(lab.fill(1))
    assert project_of(lab, alpha=0.01, bands={"a": [8, 13]}).sets[0].key == before
    for option in ({"drop": ["Fp1"]}, {"sfreq": 100}, {"tmax": 10}, {"method": "sin"}):
        assert project_of(lab, **option).sets[0].key != before, option


def test_another_release_computes_everything_again(lab, monkeypatch):
    before = key(lab.fill(1))
    monkeypatch.setattr("ggmts.cohort.runner.project.version", lambda name: "99")
    assert key(lab) != before


def test_a_fault_of_the_machine_fails_the_job_and_excludes_no_recording(lab):
    def cannot_write(job, folder):
        raise PermissionError(13, "Permission denied")

    (batch,) = project_of(lab.fill(1)).batches.values()
    with pytest.raises(PermissionError):
        run_batch(batch, lab.out, lab.out / "marker", cannot_write)
    assert not lab.out.exists()


def test_the_key_and_the_memory_follow_the_data_file_of_a_header(lab):
    header = lab.add("a", lab.raw(seconds=300), ".vhdr")
    data = header.with_suffix(".eeg").rename(header.with_name("REC7.eeg"))
    header.write_bytes(header.read_bytes().replace(b"=0.eeg", b"=REC7.eeg"))
    project = project_of(lab)
    (batch,) = project.batches.values()
    assert resources.for_batch(batch).mem_mb >= 800 + 15 * data.stat().st_size / 1e6
    edit_in_place(data)
    assert key(lab) != project.sets[0].key


def test_an_inherited_sidecar_counts_from_when_it_appears(lab):
    path = lab.folder / "sub-01" / "eeg" / "sub-01_task-rest_run-1_eeg.edf"
    path.parent.mkdir(parents=True)
    lab.raw().export(path, verbose="error")
    lab.sheet.write_text(f"id\tpath\na\t{path}\n")
    sidecar, keys = path.with_name("sub-01_task-rest_channels.tsv"), [key(lab)]
    sidecar.write_text("name\ttype\tunits\tstatus\nF3\tEEG\tuV\tgood\n")
    keys.append(key(lab))
    edit_in_place(sidecar)
    assert len({*keys, key(lab)}) == 3


def test_a_changed_head_concerns_only_its_person_and_jobs_have_memory_for_it(lab):
    write_head(lab.folder)
    shutil.copytree(lab.folder / SUBJECT, lab.folder / "other")
    lab.add("a", head=SUBJECT)
    lab.add("b", head="other")
    before = project_of(lab, subjects_dir=str(lab.folder))
    edit_in_place(lab.folder / "other" / "label" / "lh.aparc.annot")
    after = project_of(lab, subjects_dir=str(lab.folder))
    assert [old.key == new.key for old, new in zip(before.sets, after.sets, strict=True)] == [
        True,
        False,
    ]
    (batch,) = after.batches.values()
    assert resources.for_batch(batch).mem_mb > 800 + memory_of(SUBJECT, lab.folder) / 1e6 > 900


def test_edge_tables_go_with_the_exports_of_the_recordings(lab):
    lab.fill(1).run(group={"exports": ["groups"]})
    assert [path.name for path in lab.out.glob("graphs/*")] == ["s0.broad.h5"]
    lab.run()
    assert (lab.out / "graphs" / "s0.broad.tsv").exists()


def test_the_configs_rate_is_for_every_file_that_states_none(lab):
    from scipy.io import savemat

    raw = lab.raw()
    savemat(lab.folder / "a.mat", {"x": raw.get_data()})
    lab.list("a", lab.folder / "a.mat")
    info = mne.create_info(raw.ch_names, 256, "eeg")
    lab.add("b", mne.io.RawArray(np.repeat(raw.get_data(), 2, axis=1), info, verbose="error"))
    result = lab.run(sfreq=128, names=raw.ch_names)
    assert [entry["quality"]["sfreq"] for entry in result.recordings] == [128, 256]


def test_a_recording_that_changes_during_the_run_stops_it(lab):
    path = lab.add("a")
    (batch,) = project_of(lab).batches.values()
    edit_in_place(path)
    with pytest.raises(ggmts.InputError, match="changed or removed after the run began"):
        ingest(batch, lab.out, lab.out / "marker")


def test_a_job_refuses_the_project_of_another_command(lab, capsys):
    asked = project_of(lab.fill(1)).key
    save_project(project_of(lab, alpha=0.01), lab.out)
    with pytest.raises(SystemExit):
        run_step("collect", asked, "1", str(lab.out / "logs" / "collect.log"))
    assert "another command began here" in capsys.readouterr().err


def test_a_new_recording_changes_one_batch():
    rows, empty = jobs(1001, 10**6), Batch("timeseries", {})
    before, after = (make_batches(some, empty, "auto") for some in (rows[1:], rows))
    assert len(before.keys() - after.keys()) == 1
    assert len(after) <= 8
    assert sorted(int(job.key) for b in after.values() for job in b.jobs) == list(range(1001))


def test_large_recordings_get_their_own_jobs_and_memory_also_to_cross_validate():
    batches = make_batches(jobs(4, 10**9), Batch("timeseries", {}), "auto")
    assert [resources.for_batch(batch).mem_mb > 12_000 for batch in batches.values()] == [True] * 4
    plain, cv = (
        resources.for_plan(Project(complete({"half_width": rule})[0], [], [], batches))
        for rule in ("auto", "cv")
    )
    assert plain.mem_mb < 2000 < 12_000 < cv.mem_mb
    assert cv.runtime > plain.runtime
    assert [cv.on_attempt(n) for n in (1, 3)] == [cv, (4 * cv.mem_mb, 4 * cv.runtime)]


@pytest.mark.parametrize("more", ["nodes", "bands", "groups", "permutations"])
def test_the_group_steps_time_grows_with_its_work(more):
    def minutes(nodes=1, bands=1, groups=1, permutations=1):
        sets = [GraphSet(Labels(str(i), str(i % (2 * groups))), []) for i in range(500)]
        config = complete({"group": {"n_permutations": 10_000 * permutations}})[0]
        planned = Manifest(kind="timeseries", config={}, bands={}, nodes=[], recordings=[])
        planned = replace(
            planned,
            nodes=list(map(str, range(128 * nodes))),
            bands={str(band): BandLimits() for band in range(bands)},
        )
        project = Project(config, sets, [], {})
        return (
            resources.for_groups(project, planned).runtime - resources.for_cohort(project).runtime
        )

    assert minutes(**{more: 8}) > 3 * minutes() > 0
