"""From the option `head` to a lead field."""

import re
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest

import ggmts
from ggmts.head import forward
from ggmts.head.subject import TEMPLATE_FILES, Subject, find_subject
from ggmts.io.read import read_recording
from tests.heads import coarse_subject
from validation import brain


def noise(kind):
    count = len(brain.sensors(kind).ch_names)
    return brain.as_raw(kind, 1e-6 * np.random.default_rng(0).standard_normal((count, 500)))


def field(raw, head, /, store=None, **changes):
    own = {"atlas": "aparc", **head, **changes}
    return forward.lead_field(read_recording(raw), store=store, **own)


@pytest.fixture(scope="module")
def solution(head):
    """MNE's own forward solution for 32 electrodes, on a sparse cortex."""
    folder = head["subjects_dir"] / "coarse" / "bem"
    with mne.use_log_level("error"):
        source = mne.setup_source_space("coarse", "ico3", "white", head["subjects_dir"], False)
        conductor = mne.make_bem_solution(mne.read_bem_surfaces(folder / "coarse-bem.fif"))
        info = noise(32).set_montage("colin27_1005").info
        return mne.make_forward_solution(info, folder / "coarse-trans.fif", source, conductor)


def test_a_subject_gives_the_fields_of_mnes_own_solution(head, solution, tmp_path):
    mne.write_forward_solution(tmp_path / "a-fwd.fif", solution, verbose="error")
    ours = field(noise(32), head)
    for given in (solution, tmp_path / "a-fwd.fif"):
        theirs = field(noise(32), head, head=given)
        distances = np.linalg.norm(ours.points[:, None] - theirs.points, axis=2)
        own, other = np.nonzero(distances < 1e-5)
        assert len(own) > 20
        assert (ours.regions, ours.channels) == (theirs.regions, theirs.channels)
        np.testing.assert_array_equal(ours.region[own], theirs.region[other])
        np.testing.assert_allclose(ours.gain[:, own], theirs.gain[:, other], rtol=1e-3, atol=0.05)


def test_a_montage_is_solved_once_whichever_channels_are_bad(head, tmp_path, monkeypatch):
    calls, solve = [], forward._solve
    monkeypatch.setattr(forward, "_solve", lambda *args: calls.append(1) or solve(*args))
    first, other = field(noise(19), head, tmp_path), noise(19)
    other.info["bads"] = ["Cz"]
    np.testing.assert_array_equal(field(other, head, tmp_path).gain, first.gain)
    assert len(calls) == 1
    field(noise(32), head, tmp_path)
    assert len(calls) == 2


def test_a_store_that_cannot_be_written_does_no_harm(head, tmp_path):
    (tmp_path / "file").touch()
    assert field(noise(19), head, tmp_path / "file" / "heads").gain.any()


def test_a_transform_moves_the_head(head, tmp_path):
    moved = mne.read_trans(brain.TRANS)
    moved["trans"][0, 3] += 0.005
    mne.write_trans(tmp_path / "own-trans.fif", moved)
    usual, own = (
        field(noise(19), head, head=given).gain
        for given in ("coarse", ("coarse", tmp_path / "own-trans.fif"))
    )
    assert 0.02 < np.linalg.norm(own - usual) / np.linalg.norm(usual) < 1


def test_positions_in_a_wrong_unit_give_way_to_the_standard_ones(head):
    raw = noise(19).set_montage("colin27_1005")
    for channel in raw.info["chs"]:
        channel["loc"][:3] *= 1000
    found = field(raw, head)
    assert [remark.code for remark in found.remarks] == ["standard_positions"]
    np.testing.assert_allclose(found.gain, field(noise(19), head).gain)
    with pytest.raises(ggmts.InputError, match="do not match the head"):
        field(raw.rename_channels(lambda name: f"electrode {raw.ch_names.index(name)}x"), head)


def test_what_a_head_cannot_use_is_refused_with_the_cause(head, solution):
    unplaced, far = noise("meg"), noise(32).set_montage("colin27_1005")
    unplaced.info["dev_head_t"] = None
    for channel in far.info["chs"]:
        channel["loc"][2] += 0.05
    numbered = noise(19).rename_channels(lambda name: f"EEG {brain.TEN_TWENTY.index(name):03}")
    laplacian = noise(19).set_channel_types({"Cz": "ecog"})
    for raw, changes, words in [
        (noise(19).pick(range(8)), {}, "at least 16 channels, and it has 8"),
        (numbered, {}, "position is not known"),
        (laplacian, {}, "Cz has the type ecog"),
        (unplaced, {}, "where the head was in the MEG helmet"),
        (noise(19), {"head": "nobody"}, "which has coarse"),
        (noise(19), {"atlas": "glasser"}, "which has aparc"),
        (noise(19), {"head": "absent-fwd.fif"}, "no file absent-fwd.fif"),
        (noise("meg"), {"head": solution}, "not in the forward solution"),
        (far, {"head": solution}, "5 cm from those of the forward solution"),
    ]:
        with pytest.raises(ggmts.InputError, match=words):
            field(raw, head, **changes)


def test_the_files_that_ggmts_picks_are_in_mnes_download(tmp_path):
    lists = Path(mne.datasets.__file__).parent / "_fsaverage"
    names = (lists / "root.txt").read_text().split()
    names += [f"fsaverage/{name}" for name in (lists / "bem.txt").read_text().split()]
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert {f"fsaverage/{name}" for name in TEMPLATE_FILES} <= set(names)
    subject = Subject(tmp_path / "fsaverage")
    picked = subject.conductor(), subject.source_space(), subject.transform()
    assert [path.relative_to(subject.folder).as_posix() for path in picked] == [*TEMPLATE_FILES[:3]]


def test_the_template_is_fetched_once(head, tmp_path, monkeypatch):
    calls = []

    def fetch(root, verbose):
        calls.append(shutil.rmtree(root) or coarse_subject(root, "fsaverage"))

    monkeypatch.setattr(mne.datasets, "fetch_fsaverage", fetch)
    monkeypatch.setenv("SUBJECTS_DIR", str(tmp_path / "subjects"))
    assert find_subject("fsaverage", None) == find_subject("fsaverage", None)
    assert len(calls) == 1


def test_without_a_network_the_error_says_what_to_copy_where(tmp_path, monkeypatch):
    def fetch(root, verbose):
        raise ConnectionError("no route")

    monkeypatch.setattr(mne.datasets, "fetch_fsaverage", fetch)
    wanted = rf"Copy .* to {re.escape(str(tmp_path / 'fsaverage'))}.*fsaverage-ico-5-src\.fif"
    with pytest.raises(ggmts.InputError, match=wanted):
        ggmts.timeseries_graph(noise(19), head="fsaverage", subjects_dir=tmp_path)
