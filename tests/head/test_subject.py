"""A subject's files, and fetching the template. Only the download itself is replaced."""

import errno
import os
import re
import shutil
from pathlib import Path

import mne
import pytest
from mne.datasets._fsaverage import base

import ggmts
from ggmts.head.forward import check_head, memory_of
from ggmts.head.subject import TEMPLATE_FILES
from tests.head.helpers import field, noise

SHIPPED = Path(mne.__file__).parent / "data" / "fsaverage"


@pytest.fixture
def anna(head, tmp_path):
    folder = tmp_path / "subjects" / "anna"
    shutil.copytree(head["subjects_dir"] / "coarse", folder, copy_function=shutil.copyfile)
    for part in ("label", "surf"):
        (folder / part).chmod(0o755)
    return folder


def picked(folder, head=None):
    return [path.name for path in check_head(head or folder.name, "aparc", folder.parent)[:-2]]


def halve(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


@pytest.mark.filterwarnings("ignore:.*naming conventions")
def test_files_are_taken_for_what_they_hold(anna):
    bem = anna / "bem"
    (bem / "coarse-ico-5-src.fif").rename(bem / "volunteer.fif")
    (bem / "coarse-trans.fif").rename(bem / "coreg.fif")
    shutil.copy(bem / "coreg.fif", bem / "same-trans.fif")
    for path in SHIPPED.glob("fsaverage-[fhi]*.fif"):  # the skull alone is the largest model
        shutil.copy(path, bem)
    with mne.use_log_level("error"):
        mne.setup_volume_source_space(pos=8, sphere=(0, 0, 0, 0.09)).save(bem / "a-src.fif")
        sparse = mne.setup_source_space("anna", "ico1", subjects_dir=anna.parent, add_dist=False)
        sparse.save(bem / "b-src.fif.gz")
    wanted = ["volunteer.fif", "fsaverage-inner_skull-bem.fif", "coarse-bem.fif", "coreg.fif"]
    assert picked(anna) == wanted
    (bem / "volunteer.fif").unlink()
    assert picked(anna)[0] == "b-src.fif.gz"


def test_a_fault_of_a_subjects_files_is_named(anna, tmp_path):
    def refusal(head="anna"):
        with pytest.raises(ggmts.InputError) as caught:
            field(noise(19), {"head": head, "subjects_dir": anna.parent}, tmp_path / "store")
        return str(caught.value)

    bem = anna / "bem"
    assert "neither a forward solution nor a transform" in refusal(bem / "coarse-bem.fif")
    mne.write_trans(tmp_path / "device-trans.fif", mne.Transform("meg", "head"))
    assert "from MEG device to head" in refusal(["anna", tmp_path / "device-trans.fif"])
    shutil.copy(SHIPPED / "fsaverage-inner_skull-bem.fif", bem / "coarse-bem.fif")
    assert "EEG needs a head model of three layers" in refusal()
    mne.write_trans(bem / "other-trans.fif", mne.Transform("head", "mri"))
    assert "transforms differ (coarse-trans.fif, other-trans.fif)" in refusal()
    halve(anna / "label" / "lh.aparc.annot")
    assert "h.aparc.annot: it cannot be read as a parcellation" in refusal()
    halve(bem / "coarse-ico-5-src.fif")
    assert "coarse-ico-5-src.fif: it is cut short" in refusal()


def test_a_finer_head_model_asks_for_more_memory(head, shared_data):
    coarse, fine = memory_of(**head), memory_of("fsaverage5", shared_data / "subjects")
    assert fine - coarse > 8 * (3 * 642) ** 2


@pytest.fixture
def downloads(anna, tmp_path, monkeypatch):
    """Unpack a small head in MNE's way, which keeps any file that exists. Return where it went."""
    folders = []
    sources = ["bem/coarse-bem.fif", "bem/coarse-ico-5-src.fif", "bem/coarse-trans.fif"]

    def download(manifest_path, destination, **_):
        if manifest_path.name == "bem.txt":
            folders.append(destination)
            for name, source in zip(TEMPLATE_FILES, [*sources, *TEMPLATE_FILES[3:]], strict=True):
                (destination / name).parent.mkdir(exist_ok=True)
                if not (destination / name).exists():
                    shutil.copyfile(anna / source, destination / name)

    monkeypatch.setattr(base, "_manifest_check_download", download)
    for name in ("SUBJECTS_DIR", "MNE_DATA", "_MNE_FAKE_HOME_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    return folders


def test_the_files_that_ggmts_needs_are_in_mnes_download():
    lists = Path(base.__file__).parent
    names = (lists / "root.txt").read_text().replace("fsaverage/", "").split()
    assert set(TEMPLATE_FILES) <= {*names, *(lists / "bem.txt").read_text().split()}


def test_the_template_is_fetched_once_and_mnes_settings_stay(downloads, tmp_path):
    assert picked(tmp_path / "fsaverage") == picked(tmp_path / "fsaverage")
    assert downloads == [tmp_path / "fsaverage"]
    assert "SUBJECTS_DIR" not in os.environ and not (tmp_path / "home").exists()


@pytest.mark.parametrize("damage", [Path.unlink, halve, lambda path: path.write_bytes(b"")])
def test_a_broken_download_is_completed(downloads, tmp_path, damage):
    check_head("fsaverage", "aparc", tmp_path)
    for path in (tmp_path / "fsaverage" / name for name in TEMPLATE_FILES):
        whole = path.read_bytes()
        damage(path)
        check_head("fsaverage", "aparc", tmp_path)
        assert path.read_bytes() == whole


def test_beside_freesurfers_own_folder_the_template_goes_to_mnes(
    downloads, anna, tmp_path, monkeypatch
):
    theirs = tmp_path / "freesurfer" / "fsaverage"
    (theirs / "label").mkdir(parents=True)
    for side in ("lh", "rh"):
        shutil.copy(anna / "label" / f"{side}.aparc.annot", theirs / "label" / f"{side}.own.annot")
    monkeypatch.setenv("SUBJECTS_DIR", str(theirs.parent))
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write anywhere
    with pytest.raises(ggmts.InputError, match=r"neither .* can be written to"):
        check_head("fsaverage", "aparc", None)
    monkeypatch.setattr(os, "access", lambda path, _: Path(path) != theirs)
    files = check_head("fsaverage", "own", None)
    assert downloads == [tmp_path / "home/mne_data/MNE-fsaverage-data/fsaverage"]
    assert (files[0].parents[1], files[-1].parents[1]) == (downloads[0], theirs)
    assert os.environ["SUBJECTS_DIR"] == str(theirs.parent)


def test_a_failed_download_names_its_cause(downloads, tmp_path, monkeypatch):
    copy = rf"Copy .* to {re.escape(str(tmp_path / 'fsaverage'))}.*fsaverage-ico-5-src\.fif"
    for error, words in (ConnectionError(), copy), (OSError(errno.ENOSPC, ""), "a disk is full"):

        def download(error=error, **_):
            raise error

        monkeypatch.setattr(base, "_manifest_check_download", download)
        with pytest.raises(ggmts.InputError, match=words):
            ggmts.timeseries_graph(noise(19), head="fsaverage", subjects_dir=tmp_path)
