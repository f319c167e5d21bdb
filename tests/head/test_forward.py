"""From the option `head` to a lead field."""

import errno
import os
import shutil

import mne
import numpy as np
import pytest

import ggmts
from ggmts.head import forward, store
from tests.head.helpers import codes, field, noise
from validation import brain


def solved(info, head):
    """Return MNE's own forward solution, on a sparse cortex."""
    folder = head["subjects_dir"] / "coarse" / "bem"
    with mne.use_log_level("error"):
        source = mne.setup_source_space("coarse", "ico3", "white", head["subjects_dir"], False)
        conductor = mne.make_bem_solution(mne.read_bem_surfaces(folder / "coarse-bem.fif"))
        return mne.make_forward_solution(info, folder / "coarse-trans.fif", source, conductor)


@pytest.fixture(scope="module")
def solution(head):
    return solved(noise(32).set_montage("colin27_1005").info, head)


def assert_same_fields(ours, theirs):
    distances = np.linalg.norm(ours.points[:, None] - theirs.points, axis=2)
    own, other = np.nonzero(distances < 1e-5)
    assert len(own) > 20
    assert (ours.regions, ours.channels) == (theirs.regions, theirs.channels)
    np.testing.assert_array_equal(ours.region[own], theirs.region[other])
    sizes = ours.gain.std(axis=(1, 2), keepdims=True)
    np.testing.assert_allclose(ours.gain[:, own] / sizes, theirs.gain[:, other] / sizes, atol=0.01)


def test_a_subject_gives_the_fields_of_mnes_own_solution(head, solution, tmp_path):
    mne.write_forward_solution(tmp_path / "a-fwd.fif", solution, verbose="error")
    for given in (solution, (tmp_path / "a-fwd.fif").rename(tmp_path / "a-trans.fif")):
        assert_same_fields(field(noise(32), head), field(noise(32), head, head=given))


def test_a_montage_is_solved_once_whichever_channels_are_bad(head, tmp_path, monkeypatch):
    calls, solve = [], forward._solve
    monkeypatch.setattr(forward, "_solve", lambda *args: calls.append(1) or solve(*args))
    first, other = field(noise(19), head, tmp_path), noise(19)
    other.info["bads"] = ["Cz"]
    np.testing.assert_array_equal(field(other, head, tmp_path).gain, first.gain)
    assert len(calls) == 1
    field(noise(32), head, tmp_path)
    assert len(calls) == 2


def test_a_store_that_cannot_be_written_does_no_harm(tmp_path):
    (tmp_path / "file").touch()
    for value in (1, 2):
        assert store.kept(tmp_path / "file" / "heads", ".npy", [], lambda v=value: [v]) == [1]


def test_a_kept_file_that_is_damaged_is_made_again(head, tmp_path):
    first = field(noise(19), head, tmp_path)
    for path in set(tmp_path.iterdir()) - set(tmp_path.glob("*.lock")):
        whole = path.read_bytes()
        path.write_bytes(whole[: len(whole) // 2].ljust(len(whole), b"\0"))
    np.testing.assert_equal(vars(field(noise(19), head, tmp_path)), vars(first))


def test_a_kept_solution_does_not_outlive_its_head_model(tmp_path, head):
    shutil.copytree(head["subjects_dir"] / "coarse", tmp_path / "coarse", symlinks=True)
    own = {"head": "coarse", "subjects_dir": tmp_path}
    before, path = field(noise(19), own).gain, tmp_path / "coarse/bem/coarse-bem.fif"
    status, surfaces = path.stat(), mne.read_bem_surfaces(path, verbose="error")
    surfaces[1]["sigma"] *= 3
    mne.write_bem_surfaces(path, surfaces, overwrite=True, verbose="error")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert np.linalg.norm(field(noise(19), own).gain) > 1.1 * np.linalg.norm(before)


def test_no_lock_can_hang_another_job(tmp_path, monkeypatch):
    def made(name):
        return store.kept(tmp_path, ".npy", [name], lambda: [2])

    with monkeypatch.context() as patch:  # the holder is alive, and never ends
        patch.setattr(store, "_PATIENCE", 0.05)
        assert store.kept(tmp_path, ".npy", ["held"], lambda: made("held")) == [2]

    def flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    # Where the system has no locks, a job that is killed must leave no marker with its host's name.
    monkeypatch.setattr("fcntl.flock", flock)
    folder = tmp_path / "without_locks"
    (left,) = store.kept(folder, ".npy", [], lambda: [sum(map(os.path.getsize, folder.iterdir()))])
    assert left == 0


def test_a_transform_moves_the_head(head, tmp_path):
    moved = mne.read_trans(brain.TRANS)
    moved["trans"][0, 3] += 0.005
    mne.write_trans(tmp_path / "own-trans.fif", moved)
    usual, own = (
        field(noise(19), head, head=given).gain
        for given in ("coarse", ("coarse", tmp_path / "own-trans.fif"))
    )
    assert 0.02 < np.linalg.norm(own - usual) / np.linalg.norm(usual) < 1


def test_what_a_head_cannot_use_is_refused_with_the_cause(head, solution):
    far = noise(32).set_montage("colin27_1005")
    for channel in far.info["chs"]:
        channel["loc"][2] += 0.05
    numbered = noise(19).rename_channels(lambda name: f"EEG {brain.TEN_TWENTY.index(name):03}")
    laplacian = noise(19).set_channel_types({"Cz": "ecog"})
    for raw, changes, words in [
        (noise(19).pick(range(8)), {}, "at least 16 channels, and it has 8"),
        (numbered, {}, "position is not known"),
        (laplacian, {}, "Cz has the type ecog"),
        (noise(19), {"head": "nobody"}, "which has coarse"),
        (noise(19), {"atlas": "glasser"}, "which has aparc"),
        (noise(19), {"head": "absent-fwd.fif"}, "no file absent-fwd.fif"),
        (noise("meg"), {"head": solution}, "not in the forward solution"),
        (far, {"head": solution}, "5 cm from those of the forward solution"),
    ]:
        with pytest.raises(ggmts.InputError, match=words):
            field(raw, head, **changes)


def test_the_rows_of_a_solution_are_matched_by_name(head):
    """With EEG before MEG in the recording, MNE's gain has another order than its channels."""
    raw = noise(19).set_montage("colin27_1005")
    helmet = noise("meg").pick(range(0, 60, 2))
    helmet.info["dev_head_t"]["trans"][:3, :3] = mne.transforms.rotation(0.1, 0, 0.1)[:3, :3]
    raw.info["dev_head_t"] = helmet.info["dev_head_t"]
    raw.add_channels([helmet], force_update_info=True)
    solution = solved(raw.info, head)
    assert solution["sol"]["row_names"] != raw.ch_names
    assert_same_fields(field(raw, head), field(raw, head, head=solution))


def test_a_solution_whose_electrodes_belie_their_names_gets_a_warning(head, solution):
    assert codes(field(noise(32), head, head=solution)) == []
    for factor, shift in ([-1, 1, 1], 0), (1, [0, 0, -0.04]):
        wrong = solution.copy()
        for channel in wrong["info"]["chs"]:
            channel["loc"][:3] = channel["loc"][:3] * factor + shift
        assert codes(field(noise(32), head, head=wrong)) == ["forward_positions"]


def test_a_solutions_file_depends_on_its_subjects_atlas(head, solution, tmp_path):
    mne.write_forward_solution(tmp_path / "a-fwd.fif", solution, verbose="error")
    files = forward.check_head(tmp_path / "a-fwd.fif", "aparc", head["subjects_dir"])
    assert [path.name for path in files] == ["a-fwd.fif", "lh.aparc.annot", "rh.aparc.annot"]


@pytest.fixture
def labels(head):
    return mne.read_labels_from_annot("coarse", subjects_dir=head["subjects_dir"], verbose="error")


def test_the_medial_wall_is_no_region_however_it_is_spelt(head, solution, labels):
    walls = ["FreeSurfer_Defined_Medial_Wall-lh", "MEDIAL.WALL-rh", "???-lh", "Unknown_1-rh"]
    for label, name in zip(labels, [*walls, "medial_walnut", "unknown area"], strict=False):
        label.name = name
    found = field(noise(32), head, head=solution, atlas=labels[:6])
    assert found.regions == ["medial_walnut", "unknown area"]
    assert found.remarks[0].fields == {"labels": walls}


def test_labels_must_number_this_heads_vertices_whatever_they_are_called(head, solution, labels):
    def regions(subject, shift, has_places):
        atlas = [
            mne.Label(
                (x.vertices + shift)[x.vertices < 9000],
                x.pos[x.vertices < 9000] * has_places,
                hemi=x.hemi,
                name=x.name,
                subject=subject,
            )
            for x in labels[20:24]
        ]
        return field(noise(32), head, head=solution, atlas=atlas).regions

    assert regions("fsaverage", 0, True) == regions(None, 0, False) == regions("coarse", 0, False)
    for subject, has_places in ("sub-07", False), ("sub-07", True), (None, True):
        with pytest.raises(ggmts.InputError, match=f"belong to .*{subject or 'another subject'}"):
            regions(subject, 1000, has_places)
