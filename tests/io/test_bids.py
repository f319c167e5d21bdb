import json

import mne
import pytest

from ggmts import InputError
from ggmts.io.bids import bids_rows, write_description
from ggmts.io.read import read_recording
from ggmts.io.sheet import read_sheet, sheet_text


@pytest.fixture
def root(write, tmp_path):
    for name in (
        "sub-01/ses-a/eeg/sub-01_ses-a_task-rest_run-1_eeg.vhdr",
        "sub-01/ses-a/eeg/sub-01_ses-a_task-rest_run-1_eeg.eeg",
        "sub-01/ses-b/eeg/sub-01_ses-b_task-maths_eeg.EDF",
        "sub-02/meg/sub-02_task-rest_split-01_meg.fif",
        "sub-02/meg/sub-02_task-rest_split-02_meg.fif",
        "sub-02/meg/sub-02_acq-crosstalk_meg.fif",
        "derivatives/x/sub-01/eeg/sub-01_task-rest_eeg.edf",
        "sourcedata/sub-03/eeg/sub-03_task-rest_eeg.edf",
    ):
        write("x", name)
    people = "participant_id\tGroup\tage\nsub-01\tpatient\t30\nsub-02\tcontrol\tn/a\nsub-09\tx\t1\n"
    write(people, "participants.tsv")
    return tmp_path


def test_only_the_recordings_that_exist_are_listed(root):
    sheet = bids_rows(root)
    assert sheet.problems == []
    assert [(r["id"], r["group"], r["subject"], r["covariates"]) for r in sheet.rows] == [
        ("sub-01_ses-a_task-rest_run-1", "patient", "01", {"age": "30"}),
        ("sub-01_ses-b_task-maths", "patient", "01", {"age": "30"}),
        ("sub-02_task-rest", "control", "02", {"age": ""}),
    ]
    assert sheet.rows[2]["path"].endswith("split-01_meg.fif")


def test_filters_and_groups(root):
    by_task = bids_rows(root, participants=["sub-01"], group_column="task")
    assert [row["group"] for row in by_task.rows] == ["rest", "maths"]
    assert len(bids_rows(root, tasks=["rest"], sessions="a").rows) == 1
    first, second = map(str, bids_rows(root, participants=["01", "9"], group_column="sex").problems)
    assert "sub-9" in first and "'sex'" in second
    assert "no recordings" in str(bids_rows(root / "sub-01").problems[0])


@pytest.mark.parametrize("sidecar", ["eeg/sub-01_task-rest_run-1", "sub-01_task-rest"])
def test_sidecars_add_to_the_file(make_raw, write, tmp_path, sidecar):
    raw = make_raw(["a", "b", "c", "d"]).set_annotations(mne.Annotations([5], [0], ["boundary"]))
    path = write("", "sub-01/eeg/sub-01_task-rest_run-1_eeg.edf")
    raw.export(path, overwrite=True)
    rows = "name\ttype\tstatus\nd\tEEG\tgood\nc\tEOG\tgood\nb\tEEG\tbad\na\tEEG\tn/a\n"
    channels = write(rows, f"sub-01/{sidecar}_channels.tsv")
    write("onset\tduration\ttrial_type\n10\t2\tBAD_move\n", f"sub-01/{sidecar}_events.tsv")
    recording = read_recording(path)
    assert recording.names == ["a", "d"] and "channels.tsv" in recording.unusable["b"]
    assert [segment.shape[1] for segment in recording.segments] == [500, 500, 800]
    channels.write_text(rows.replace("b\t", "other\t"))
    with pytest.raises(InputError, match="lists other, but the recording has b"):
        read_recording(path)


def test_description_marks_derivatives_and_spares_other_datasets(root, write):
    for _ in range(2):
        write_description(root / "out", root)
    description = json.loads((root / "out" / "dataset_description.json").read_text())
    assert description["DatasetType"] == "derivative"
    assert description["SourceDatasets"] == [{"URL": root.resolve().as_uri()}]
    other = write('{"Name": "raw"}', "other/dataset_description.json")
    with pytest.raises(InputError, match="another dataset"):
        write_description(other.parent, root)


def test_each_recording_that_is_skipped_is_named(root, write):
    skipped = [
        "sub-02/eeg/sub-02_task-rest_run_1_eeg.edf",
        "sub-02/eeg/sub-02_task-lost_eeg.eeg",
        "sub-02/eeg/sub-02_task-odd_eeg.xyz",
        "sub-02/eeg/session two.bdf",
        "sub-02/sub-02_task-high_eeg.edf",
        "sub-02/meg/sub-02_task-noise_meg.fif",
        "sub-02/meg/sub-02_task-late_split-02_meg.fif",
        "sub-emptyroom/meg/sub-emptyroom_task-noise_meg.fif",
        "sub-01/ses-a/eeg/sub-01_ses-a_task-rest_run-1_eeg.edf",
    ]
    for name in [*skipped, "sub-02/eeg/sub-02_task-rest_eeg.json"]:
        write("x", name)
    sheet = bids_rows(root)
    said = " ".join(map(str, sheet.remarks))
    assert len(sheet.rows) == 3 and "sub-09" in said and "json" not in said
    assert [name for name in skipped if name.split("/")[-1] not in said] == []


def test_derivatives_give_the_cleanest_stage(write, tmp_path):
    stages = {
        "01": ["run-1_proc-filt_raw", "run-1_proc-clean_raw", "run-2_proc-clean_raw", "epo"],
        "02": ["proc-filt_raw", "proc-ica_epo", "proc-clean_epo", "proc-ica_ica", "ave"],
        "03": ["proc-filt_raw", "epo"],
    }
    for person, names in stages.items():
        for name in names:
            write("x", f"derivatives/x/sub-{person}/eeg/sub-{person}_task-a_{name}.fif")
    write("participant_id\tgroup\nsub-01\ta\nsub-02\tb\nsub-03\tb\n", "participants.tsv")
    sheet = bids_rows(tmp_path / "derivatives/x")
    assert [row["group"] for row in sheet.rows] == list("aabb")
    assert [row["path"].rpartition("task-a_")[2] for row in sheet.rows] == [
        "run-1_proc-clean_raw.fif",
        "run-2_proc-clean_raw.fif",
        "proc-clean_epo.fif",
        "proc-filt_raw.fif",
    ]
    assert "not named as cleaned (proc-clean): sub-03" in str(sheet.remarks[-1])


def test_sessions_add_covariates_and_groups(root, write):
    write("session_id\tAge\tdrug\nses-a\tn/a\toff\nses-b\t31\ton\n", "sub-01/sub-01_sessions.tsv")
    rows = bids_rows(root, group_column="drug").rows
    assert [(row["group"], row["covariates"]["age"]) for row in rows] == [
        ("off", "30"),
        ("on", "31"),
        ("n/a", ""),
    ]


def test_any_column_of_participants_survives_as_a_covariate(root, write):
    columns = ["ID", "n", "Path", "group", "tmin", "events", "sfreq", "subject", "height"]
    cells = ["a, b, c", "many", "#1", "x", "?", "3", "fast", "%", "5'10\""]
    lines = [["participant_id", *columns], ["sub-01", *cells], ["sub-02", *cells]]
    write("".join("\t".join(line) + "\n" for line in lines), "participants.tsv")
    rows = bids_rows(root, group_column="task").rows
    again = read_sheet(write(sheet_text(rows), "sheet.tsv"))
    assert (again.problems, again.rows) == ([], rows)
    assert list(rows[0]["covariates"].values()) == cells


@pytest.mark.parametrize(
    ("stored", "used"),
    [
        (["desc-imported_eeg.edf", "desc-filtered_eeg.edf"], [1]),
        (["eeg.edf", "desc-unfiltered_eeg.edf"], [0]),
        (["run-1_eeg.edf", "run-1_desc-preproc_eeg.set", "run-2_eeg.edf"], [1, 2]),
        (["meg.fif", "proc-tsss_meg.fif"], [1]),
        (["proc-icafit_epo.fif", "proc-ica_epo.fif"], [1]),
        (["proc-one_epo.fif", "proc-two_epo.fif"], [0]),
    ],
)
def test_each_recording_counts_at_one_stage(write, tmp_path, stored, used):
    paths = [str(write("x", f"sub-1/eeg/sub-1_task-a_{name}").resolve()) for name in stored]
    sheet = bids_rows(tmp_path)
    assert [row["path"] for row in sheet.rows] == [paths[index] for index in used]
    assert "files_skipped" in [remark.code for remark in sheet.remarks]


def sessions(write, *labels):
    for person, own in enumerate(labels):
        for session in own.split():
            write("x", f"sub-{person}/ses-{session}/eeg/sub-{person}_ses-{session}_task-a_eeg.edf")


def test_sessions_that_most_people_have_are_conditions(write, tmp_path):
    sessions(write, "a b", "a b", "a")

    def conditions(**options):
        sheet = bids_rows(tmp_path, pool_runs=True, **options)
        rows = read_sheet(write(sheet_text(sheet.rows), "sheet.tsv")).rows
        assert sheet.problems == []
        return [row["condition"] for row in rows]

    assert conditions() == list("ababa")
    assert conditions(participants="2") == ["a"]
    assert conditions(condition_columns=["task", "session"])[:2] == ["a_a", "a_b"]
    assert (
        conditions(condition_columns=["none"]) == conditions(group_column="session") == [None] * 5
    )


def test_sessions_named_by_date_are_not_pooled_unasked(write, tmp_path):
    sessions(write, "0301 0405", "0302 0406")
    assert not bids_rows(tmp_path).has_conditions
    (problem,) = bids_rows(tmp_path, pool_runs=True).problems
    assert problem.fields == {"participants": ["sub-0", "sub-1"]}


def test_a_participants_column_named_condition_stays_the_covariate_it_was(write, tmp_path):
    sessions(write, "a b", "a b")
    write("participant_id\tcondition\nsub-0\tmild\nsub-1\tsevere\n", "participants.tsv")
    row = bids_rows(tmp_path, covariates=["condition"]).rows[0]
    assert (row["condition"], row["covariates"]) == (None, {"condition": "mild"})


@pytest.mark.parametrize("linked", ["sub-1", "sub-1/eeg"])
def test_a_linked_folder_keeps_the_sidecars_above_it(make_raw, write, tmp_path, linked):
    stored = write("", f"store/{linked.replace('sub-1', 'x')}/.keep").parent
    (tmp_path / "ds" / linked).parent.mkdir(parents=True)
    (tmp_path / "ds" / linked).symlink_to(stored)
    path = write("", "ds/sub-1/eeg/sub-1_task-a_eeg.edf")
    make_raw(["a", "b", "c"]).export(path, overwrite=True)
    write("name\tstatus\na\tbad\nb\tgood\nc\tgood\n", "ds/task-a_channels.tsv")
    (row,) = read_sheet(write(sheet_text(bids_rows(tmp_path / "ds").rows), "sheet.tsv")).rows
    assert read_recording(row["path"]).names == ["b", "c"]
    (tmp_path / "shortcut").symlink_to(write("", "ds/sub-2/eeg/.keep").parent)
    make_raw(["a", "b", "c"]).export(other := tmp_path / "shortcut/sub-2_task-a_eeg.edf")
    assert read_recording(other).names == ["b", "c"]
